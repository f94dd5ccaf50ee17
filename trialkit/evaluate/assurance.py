"""The chance of success averaged over a prior on the effect."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri

from trialkit.arrays import Array
from trialkit.errors import InputError
from trialkit.evaluate.measures import decisions
from trialkit.evaluate.runs import Simulator
from trialkit.spec.design import Design
from trialkit.spec.trial import changed
from trialkit.spec.truth import TruthError

_NODES = 32
# Every node runs the same participants, so a quarter of the trials at each loses little.
_SHARE_PER_NODE = 0.25


class Assured(NamedTuple):
    found: dict[str, Any]
    curve: list[dict[str, Any]]


def assure(simulator: Simulator, design: Design) -> Assured:
    """Gauss-Legendre quadrature over the prior's quantiles; the error is that of each trial's own average."""
    spec = design.assurance
    assert spec is not None
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    values, weights = _quantiles(spec.prior, (nodes + 1) / 2), weights / 2
    patch = {
        f"scenarios.{spec.scenario}.{spec.vary}": values.tolist(),
        "share_of_sims": design.share_of_sims * _SHARE_PER_NODE,
    }
    varied = changed(design, patch)
    try:
        runs = simulator.plan([varied], [spec.scenario])
    except TruthError as error:
        raise InputError(f"assurance.prior is too wide for scenarios.{spec.scenario}: {error}") from None
    n_trials = varied.n_trials
    simulator.total(runs, "Assurance", decisions_only=True)
    average, curve = np.zeros(n_trials), []
    for run, value, weight in zip(runs, values, weights, strict=True):
        batches = [
            decisions(varied, run.claims, record, course) for _, record, course in simulator.courses(run)
        ]
        success = np.concatenate([batch["success", "", ""][-1] for batch in batches])
        average += weight * success
        curve.append({"value": value, "weight": weight, **mean_with_error(success)})
    return Assured({"scenario": spec.scenario, "path": spec.vary, **mean_with_error(average)}, curve)


def mean_with_error(values: Array) -> dict[str, Any]:
    """The mean of one number per trial, as the last three columns of a summary."""
    degrees = len(values) - (values.dtype != bool)
    mcse = float(np.sqrt(values.var() / degrees)) if degrees > 0 else np.nan
    return {"estimate": float(values.mean()), "mcse": mcse, "n_trials": len(values)}


def _quantiles(prior: Any, shares: Array) -> Array:
    if prior.type == "beta":
        return betaincinv(prior.a, prior.b, shares)
    if prior.type == "lognormal":
        return prior.median * np.exp(prior.log_sd * ndtri(shares))
    return prior.mean + prior.sd * ndtri(shares)

"""The chance of success averaged over a prior on the effect.

Values of the prior are placed by z, the normal deviate with the same quantile.
"""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betainc, betaincinv, ndtr, ndtri

from trialkit.arrays import Array
from trialkit.errors import InputError
from trialkit.evaluate.calibration import Calibrated
from trialkit.evaluate.runs import Simulator
from trialkit.evaluate.threshold_error import shift
from trialkit.evaluate.totals import mean_with_error
from trialkit.outcomes.truth import TruthError
from trialkit.spec.design import Design
from trialkit.spec.paths import leaves
from trialkit.spec.trial import changed

__all__ = ["Assured", "assure", "mean_with_error"]

_FIRST_NODES = np.linspace(-2.99, 2.99, 13)
_TAIL_NODES = (-4.5, 4.5, -3.6, 3.6)
_MOST_NODES = 120
_FINEST = 1e-5
# Every node runs the same participants, so a quarter of the trials at each loses little.
_SHARE_PER_NODE = 0.25


class Assured(NamedTuple):
    found: dict[str, Any]
    curve: list[dict[str, Any]]


class _Node(NamedTuple):
    value: float
    success: Array
    """(trials,)"""
    shift: float
    """In the power, for one error in a calibrated threshold."""


def assure(simulator: Simulator, design: Design, calibrated: Calibrated | None = None) -> Assured:
    """Integrate the power, adding values of the prior until that errs less than the trials themselves."""
    spec = design.assurance
    assert spec is not None
    designs = [design, *(calibrated.neighbours() if calibrated else ())]
    try:
        nodes = _simulate(simulator, designs, np.union1d(_FIRST_NODES, _landmarks(design)))
    except TruthError as error:
        raise InputError(f"assurance.prior is too wide for scenarios.{spec.scenario}: {error}") from None
    tails = list(_TAIL_NODES)
    while True:
        z = np.array(sorted(nodes))
        power = np.array([nodes[each].success.mean() for each in z])
        weights, bends = _quadrature(z, power)
        average = mean_with_error(weights @ [nodes[each].success for each in z])
        allowed = float(np.fmax(average["mcse"], _FINEST))
        unseen = ndtr(z[0]) + ndtr(-z[-1])
        if tails and unseen > allowed:
            # The far tails may hold values that no population could have.
            with suppress(InputError):
                nodes |= _simulate(simulator, designs, np.array([tails.pop()]))
            continue
        # The most that a rise between two nodes could matter, wherever it lay.
        rises = np.diff(ndtr(z)) * np.abs(np.diff(power)) / 2
        rough = rises > allowed
        if abs(bends.sum()) > allowed / 3:
            rough |= np.abs(bends) > np.abs(bends).mean()
        if not rough.any() or len(z) + rough.sum() > _MOST_NODES:
            break
        nodes |= _simulate(simulator, designs, (z[:-1] + z[1:])[rough] / 2)
    moved = weights @ [nodes[each].shift for each in z]
    errors = [average["mcse"], moved, bends.sum(), unseen / 2, *rises[rises > allowed]]
    curve = []
    for each, weight in zip(z, weights, strict=True):
        row = {"value": nodes[each].value, "weight": weight, **mean_with_error(nodes[each].success)}
        curve.append(row | {"mcse": float(np.hypot(row["mcse"], nodes[each].shift))})
    found = {"scenario": spec.scenario, "path": spec.vary, **average, "mcse": float(np.linalg.norm(errors))}
    return Assured(found, curve)


def _simulate(simulator: Simulator, designs: list[Design], z: Array) -> dict[float, _Node]:
    """`designs` is the design, then any neighbours."""
    spec = designs[0].assurance
    assert spec is not None
    values = _quantiles(spec.prior, z)
    patch = {f"scenarios.{spec.scenario}.{spec.vary}": values.tolist()}
    varied = [
        changed(each, patch | {"share_of_sims": each.share_of_sims * _SHARE_PER_NODE}) for each in designs
    ]
    runs = simulator.plan(varied, [spec.scenario])
    successes = simulator.flags(runs, ["success"] * len(runs), "Assurance")
    nodes = {}
    for index, (each, value) in enumerate(zip(z, values, strict=True)):
        own, *beside = successes[index :: len(z)]
        nodes[each] = _Node(value, own, shift(beside[0].mean(), beside[1].mean()) if beside else 0.0)
    return nodes


def _landmarks(design: Design) -> Array:
    """The values with no effect, and the scenario's own. A narrow peak or dip in the power lies there."""
    spec = design.assurance
    assert spec is not None
    written = design.scenarios[spec.scenario].model_dump(exclude_unset=True)
    numbers = [
        value
        for path, value in leaves(written)
        if f"{spec.vary}.".startswith(".".join(map(str, path[: 3 if path[0] == "outcomes" else 1])) + ".")
        and isinstance(value, int | float)
    ]
    z = _deviates(spec.prior, np.array([0, 1, *numbers], dtype=float))
    return z[np.abs(z) < _FIRST_NODES[-1]].round(12)


def _quadrature(z: Array, power: Array) -> tuple[Array, Array]:
    """Weights that join the nodes by straight lines, and by interval, what a smooth curve would add."""
    points, shares = np.polynomial.legendre.leggauss(8)
    along = (points + 1) / 2
    inner = z[:-1, None] + np.diff(z)[:, None] * along
    mass = shares * np.exp(-(inner**2) / 2)
    mass *= (np.diff(ndtr(z)) / mass.sum(axis=1))[:, None]
    weights = np.append(mass @ (1 - along), ndtr(-z[-1])) + np.insert(mass @ along, 0, ndtr(z[0]))
    from scipy.interpolate import PchipInterpolator  # Slow to import, and most runs need no assurance.

    bends = mass * (PchipInterpolator(z, power)(inner) - np.interp(inner, z, power))
    return weights, bends.sum(axis=1)


def _quantiles(prior: Any, z: Array) -> Array:
    if prior.type == "beta":
        return betaincinv(prior.a, prior.b, ndtr(z)).clip(1e-12, 1 - 1e-12)
    if prior.type == "lognormal":
        return prior.median * np.exp(prior.log_sd * z)
    return prior.mean + prior.sd * z


@np.errstate(divide="ignore", invalid="ignore")
def _deviates(prior: Any, values: Array) -> Array:
    if prior.type == "beta":
        return ndtri(betainc(prior.a, prior.b, values))
    if prior.type == "lognormal":
        return np.log(values / prior.median) / prior.log_sd
    return (values - prior.mean) / prior.sd

"""Every kind of answer from an ordinal model's fast fit, beside the same from NUTS."""

from typing import NamedTuple

import numpy as np

from tests.outcomes.ordinal.cases import as_stats
from trialkit.arrays import select
from trialkit.inference import nuts
from trialkit.inference.draws import from_nuts, monte_carlo_error
from trialkit.inference.posterior import Contrast

TAILS = (0.02, 0.05, 0.2, 0.9, 0.98)


class Probability(NamedTuple):
    question: str
    fast: float
    reference: float
    mcse: float
    refitted: bool


class Audit(NamedTuple):
    probabilities: list[Probability]
    moments: dict[str, float]
    """The worst error of each kind, in posterior SDs."""
    sampled: nuts.Sampled


def audit(model, counts, draws, seed=0):
    """For three arms' counts. Bounds and margins put each probability near a usual threshold."""
    stats, everyone = as_stats(counts), np.ones((3, 1), bool)
    sampled = nuts.sample(model, select(stats, 0), draws=draws, seed=seed)
    exact, fit, found = from_nuts(sampled, model.setting.outcome.sign), model.fit(stats), []

    def record(question, ask, indicator):
        fit.refitted[:] = False
        fast = float(ask()[0])
        found.append(
            Probability(question, fast, indicator.mean(), monte_carlo_error(indicator), fit.refitted[0])
        )

    errors = {"estimate": [], "sd": [], "interval": [], "means": []}
    for scale in ("log_odds", "mean"):
        # Where the data all but fix the means, their differences are rounding error.
        if sampled.sites[scale][:, 2].std() < 0.01:
            continue
        for kind, than in {"one arm": (0,), "a number": 0.5, "two arms": (0, 1)}.items():
            contrast = Contrast(2, than, scale)
            benefit = exact.benefit(contrast)[:, 0]
            for bound in np.quantile(benefit, 1 - np.array(TAILS)):
                if np.mean(np.abs(benefit - bound) < 1e-6) < 0.002:
                    record(f"{scale}, {kind}", lambda c=contrast, b=bound: fit.exceeds(c, b), benefit > bound)
        span = exact.span(everyone, scale)[:, 0]
        margin = np.quantile(span, 0.9)
        record(
            f"{scale}, equivalent", lambda m=margin, s=scale: fit.equivalent(everyone, m, s), span < margin
        )
        contrast = Contrast(2, (1,), scale)
        wanted = exact.effect(contrast)
        gaps = np.abs(np.subtract(fit.effect(contrast), wanted))[:, 0] / wanted.sd[0]
        for name, gap in zip(("estimate", "sd", "interval", "interval"), gaps, strict=True):
            errors[name].append(gap)
    record("best", lambda: fit.best(everyone)[2], exact.is_best(everyone)[2, :, 0])
    errors["means"] = np.abs(fit.means() - exact.means())[:, 0] / (sampled.sites["mean"].std(axis=0) + 0.01)
    return Audit(found, {name: float(max(gaps)) for name, gaps in errors.items()}, sampled)


def assert_agrees(model, counts, draws):
    probabilities, moments, sampled = audit(model, counts, draws)
    assert sampled.converged
    assert [p for p in probabilities if abs(p.fast - p.reference) > 0.005 + 4 * p.mcse] == []
    noise = 4 / np.sqrt(sampled.ess)
    limits = {
        "estimate": 0.03 + noise,
        "means": 0.05 + noise,
        "sd": 0.08 + noise,
        "interval": 0.15 + 3 * noise,
    }
    assert {name: error for name, error in moments.items() if error > limits[name]} == {}

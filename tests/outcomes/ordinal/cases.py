"""Models and data sets for the ordinal models' tests and accuracy study."""

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import expit, logit

from trialkit.outcomes.base import Setting
from trialkit.outcomes.ordinal.models import ProportionalOddsModel, SmoothOrdinalModel
from trialkit.outcomes.ordinal.spec import OrdinalOutcome

TYPICAL = np.array([0.16, 0.28, 0.32, 0.12, 0.02, 0.02, 0.02, 0.06])
LOPSIDED = np.array([0.67, 0.2, 0.05, 0.01, 0.01, 0.01, 0.01, 0.04])
DAYS = np.arange(101)


def proportional_odds(
    n_arms=3, n_levels=8, better="lower", control=0, coding="stepwise", empty_levels="keep", **prior
):
    spec = ProportionalOddsModel(
        type="proportional_odds", coding=coding, empty_levels=empty_levels, prior={"effect_sd": 1} | prior
    )
    outcome = OrdinalOutcome(type="ordinal", lowest=1, highest=n_levels, better=better)
    return spec.build(Setting(n_arms, control, outcome, 10_000))


def smooth_ordinal(n_arms=3, n_levels=101, better="lower", control=0, knots=range(10, 100, 10), **prior):
    spec = SmoothOrdinalModel(type="smooth_ordinal", knots=tuple(knots), prior=prior)
    outcome = OrdinalOutcome(type="ordinal", lowest=0, highest=n_levels - 1, better=better)
    return spec.build(Setting(n_arms, control, outcome, 10_000))


def as_stats(counts):
    """From (arms, levels) or (arms, levels, trials)."""
    counts = np.atleast_3d(np.asarray(counts, float))
    return {"counts": counts, "pending": np.zeros_like(counts[:, 0])}


def shifted(probabilities, shift):
    cuts = logit(np.clip(np.cumsum(probabilities)[:-1], 0, 1))
    return np.diff(expit(cuts - shift), prepend=0, append=1)


def days(distribution):
    probabilities = np.diff(distribution.cdf(np.arange(102)))
    return probabilities / probabilities.sum()


def gamma_arms(shape, scale, means):
    base = days(stats.gamma(shape, scale=scale))
    shifts = [brentq(lambda s, mean=mean: shifted(base, s) @ DAYS - mean, -10, 10) for mean in means]
    return [shifted(base, shift) for shift in shifts]


def normal_arms(*moments):
    return [days(stats.norm(mean, sd)) for mean, sd in moments]


def simulate(arms, sizes, n_trials, seed=0):
    """Counts (arms, levels, trials) from each arm's level probabilities."""
    rng = np.random.default_rng(seed)
    sizes = np.broadcast_to(sizes, len(arms))
    return np.array([rng.multinomial(n, p, n_trials).T for n, p in zip(sizes, arms, strict=True)], float)


def _only(level, n_levels):
    return np.eye(n_levels)[level]


_BETTER = [TYPICAL, TYPICAL, shifted(TYPICAL, -0.4)]
_LOPSIDED = [LOPSIDED, LOPSIDED, shifted(LOPSIDED, -0.5)]
_MILD = gamma_arms(2, 15.8, [30, 10, 15])

# Each arm's level probabilities, and its size.
EIGHT_LEVELS = {
    "200 an arm": (_BETTER, 200),
    "70 an arm": (_BETTER, 70),
    "20 an arm": (_BETTER, 20),
    "5 an arm": (_BETTER, 5),
    "unequal arms": (_BETTER, [15, 150, 60]),
    "67% in one level, 200 an arm": (_LOPSIDED, 200),
    "67% in one level, 20 an arm": (_LOPSIDED, 20),
    "an empty arm": (_BETTER, [30, 0, 30]),
    "an empty control": (_BETTER, [0, 30, 30]),
    "no data": (_BETTER, 0),
    "an arm at the ceiling": ([TYPICAL, TYPICAL, _only(7, 8)], 20),
    "nearly all at the ceiling": ([shifted(TYPICAL, 5.5)] * 3, 30),
}
MANY_LEVELS = {
    "mild, 33 an arm": (_MILD, 33),
    "mild, 67 an arm": (_MILD, 67),
    "moderate, 33 an arm": (gamma_arms(5, 10.65, [50, 20, 25]), 33),
    "severe, 33 an arm": (gamma_arms(6, 15.9, [70, 30, 40]), 33),
    "mild, 20 an arm": (_MILD, 20),
    "mild, 7 an arm": (_MILD, 7),
    "odds not proportional, at the ceiling": (normal_arms((100, 10), (50, 10), (70, 20)), 33),
    "odds not proportional, near the ceiling": (normal_arms((90, 10), (50, 10), (70, 20)), 33),
    "67% in one level": ([0.67 * _only(0, 101) + 0.33 * arm for arm in _MILD], 33),
    "an empty arm": (_MILD, [33, 0, 33]),
    "an arm at the ceiling": ([_only(100, 101), *_MILD[1:]], 33),
    "everyone at the ceiling": ([_only(100, 101)] * 3, 33),
    "no data": (_MILD, 0),
}

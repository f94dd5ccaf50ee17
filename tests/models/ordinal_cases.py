"""Models and data sets for the ordinal models' tests and accuracy study."""

import numpy as np
from scipy import stats
from scipy.optimize import brentq
from scipy.special import expit, logit

from trialkit.models import build_model
from trialkit.models.base import Setting
from trialkit.spec.conduct import OrdinalOutcome
from trialkit.spec.models import ProportionalOddsModel, SmoothOrdinalModel

TYPICAL = np.array([0.16, 0.28, 0.32, 0.12, 0.02, 0.02, 0.02, 0.06])
LOPSIDED = np.array([0.67, 0.2, 0.05, 0.01, 0.01, 0.01, 0.01, 0.04])
DAYS = np.arange(101)


def proportional_odds(n_arms=3, n_levels=8, better="lower", control=0, coding="stepwise", **prior):
    spec = ProportionalOddsModel(type="proportional_odds", coding=coding, prior={"effect_sd": 1} | prior)
    outcome = OrdinalOutcome(type="ordinal", lowest=1, highest=n_levels, better=better)
    return build_model(spec, Setting(n_arms, control, outcome, 10_000))


def smooth_ordinal(n_arms=3, n_levels=101, better="lower", control=0, knots=range(10, 100, 10), **prior):
    spec = SmoothOrdinalModel(type="smooth_ordinal", knots=tuple(knots), prior=prior)
    outcome = OrdinalOutcome(type="ordinal", lowest=0, highest=n_levels - 1, better=better)
    return build_model(spec, Setting(n_arms, control, outcome, 10_000))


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

"""The design in historical_control.yml by exact sums, with SciPy alone."""

from functools import cache

import numpy as np
from scipy import stats


@cache
def benefit():
    """(21, 41): the posterior probability after each pair of counts."""
    risk = (np.arange(4000) + 0.5) / 4000
    prior = 0.8 * stats.beta.pdf(risk, 11, 32) + 0.2
    control = prior * stats.binom.pmf(np.arange(21)[:, None], 20, risk)
    events = np.arange(41)[:, None]
    return control / control.sum(axis=1, keepdims=True) @ stats.beta.sf(risk, 1 + events, 41 - events).T


def exact_success(control, treatment):
    wins = benefit() > 0.95
    return stats.binom.pmf(range(21), 20, control) @ wins @ stats.binom.pmf(range(41), 40, treatment)

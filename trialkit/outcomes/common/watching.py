"""The arithmetic of watching participants over time."""

import numpy as np

from trialkit.arrays import Array

WEEKS_PER_YEAR = 52


def loss_hazard(yearly_dropout: Array) -> Array:
    """Per week."""
    return -np.log1p(-yearly_dropout) / WEEKS_PER_YEAR


def earliest(weeks: Array, count: int) -> Array:
    """(count, trials): the first of `weeks` (participants, trials), in order; inf where there are no more."""
    found = np.full((count, weeks.shape[1]), np.inf)
    if kept := min(count, len(weeks)):
        by_trial = weeks.T.copy()
        by_trial.partition(kept - 1)
        found[:kept] = np.sort(by_trial[:, :kept]).T
    return found


def nth(ordered: Array, number: Array) -> Array:
    """Each trial's entry, counted from 1, of (entries, trials or 1); 0 for a number under 1."""
    return np.where(number > 0, np.take_along_axis(ordered, np.maximum(number, 1)[None] - 1, axis=0)[0], 0)


def week_of_event(weeks: Array, number: Array) -> Array:
    """(trials,): when each trial has had its `number` of events; inf if it never does."""
    return nth(earliest(weeks, max(int(number.max()), 1)), number)

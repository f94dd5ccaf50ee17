"""What a trial that runs to its last look can expect to see, worked out from the truth's curves."""

from functools import partial
from typing import Any

import numpy as np

from trialkit.arrays import Array, root_between

_GRID = np.geomspace(1e-4, 1e5, 2000)


def grid(breaks: Array, follow_up: float) -> Array:
    """Weeks since enrolment, so close that a hazard hardly changes between them."""
    return np.unique(np.minimum(np.concatenate([[0], _GRID, breaks]), follow_up))


def middles(values: Array) -> Array:
    return (values[..., 1:] + values[..., :-1]) / 2


def watched(design: Any, weeks: Array, end: Any) -> Array:
    """(steps,): how many have enrolled early enough to reach each step of the grid by the week `end`."""
    return np.minimum(design.pace.count_by(end - middles(weeks)), design.size)


def last_week(design: Any, weeks: Array, events: Array) -> float:
    """Of the last look. `events` has a participant's chance, in each step, of an event that counts."""
    enrolled = partial(watched, design, weeks)
    end = float(design.pace.week_of(design.size)) + weeks[-1]
    if design.look_events:
        wanted = design.look_events[-1]
        end = np.exp(root_between(lambda log: enrolled(np.exp(log)) @ events - wanted, -10, np.log(end), 25))
    elif design.look_weeks:
        end = design.look_weeks[-1]
    return float(min(end, design.max_weeks or np.inf))


@np.errstate(divide="ignore", invalid="ignore")
def cox_limit(events: Array, at_risk: Array) -> float:
    """The log hazard ratio that a Cox model tends to. Both are (2, steps): the arm, then its comparator."""
    if not events.any(axis=1).all():
        return float(np.diff(np.log(events.sum(axis=1))[::-1])[0])

    def excess(log_ratio: Array) -> Array:
        own = at_risk[0] * np.exp(log_ratio)
        return np.nansum(events.sum(axis=0) * own / (own + at_risk[1]) - events[0])

    return float(root_between(excess, -20.0, 20.0, 30))

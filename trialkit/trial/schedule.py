"""When participants arrive and when the looks fall."""

from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.spec.design import Design
from trialkit.trial.streams import Streams

# A visit that falls on the week of a look counts, whatever the rounding.
_SAME_MOMENT = 1e-9


class Schedule(NamedTuple):
    """The last axis is over trials, or has length 1 if all trials share the schedule."""

    weeks: Array
    """(looks, trials); NaN without recruitment."""
    enrolled: Array
    """(looks, trials)"""
    due: Array
    """(looks, visits, trials): the participants whose time for each visit has come."""


def draw_schedule(design: Design, streams: Streams | None) -> Schedule:
    """Without streams, the schedule of evenly spaced arrivals."""
    if design.recruitment is None:
        looks = np.array(design.looks)[:, None]
        return Schedule(np.full(looks.shape, np.nan), looks, looks[:, None])
    if design.recruitment.type == "poisson" and streams:
        arrival = streams.draw("arrival", design.size, "standard_exponential").cumsum(axis=0)
    else:
        arrival = np.arange(1.0, design.size + 1)[:, None]
    arrival /= design.per_week
    visits = np.array(design.outcome.visits)
    if design.looks:
        weeks = arrival[np.array(design.looks) - 1] + visits[-1]
    else:
        weeks = np.repeat(np.array(design.look_weeks)[:, None], arrival.shape[1], axis=1)
    arrived = np.array(
        [[(arrival <= week - wait + _SAME_MOMENT).sum(axis=0) for wait in (0, *visits)] for week in weeks]
    )
    return Schedule(weeks, arrived[:, 0], arrived[:, 1:])

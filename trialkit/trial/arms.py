"""Which arms are waiting, open or closed in each trial. Arrays are (arms, trials)."""

from collections.abc import Collection
from enum import IntEnum

import numpy as np

from trialkit.arrays import Array
from trialkit.spec.design import Design
from trialkit.spec.quantities import Ranking


class Status(IntEnum):
    WAITING = 0
    OPEN = 1
    DROPPED = 2
    GRADUATED = 3
    FULL = 4
    CONTROL = 5
    """It has replaced the control: it recruits and is compared with, but no rule is checked for it."""


def experimental(design: Design) -> Array:
    """(arms, 1): every arm but the controls."""
    return ~marked(design, design.controls)


def marked(design: Design, arms: Collection[str]) -> Array:
    """(arms, 1): true for these."""
    return np.array([[arm in arms] for arm in design.all_arms])


def domains(design: Design, only: str | None = None) -> list[Array]:
    """`marked`, for each domain or `only` one. A design without any is one domain."""
    return [marked(design, design.arms_in(name)) for name in ([only] if only else design.domains or [None])]


def ranked(design: Design, quantity: Ranking, status: Array) -> list[tuple[Array, Array]]:
    """For each set of arms that a quantity weighs: which they are, and which of them are still there."""
    there = (status == Status.OPEN) | ((status == Status.CONTROL) & (quantity.among != "active"))
    return [(own := marked(design, arms), own & there) for arms in design.ranked(quantity)]


def starting_status(design: Design, n_trials: int) -> Array:
    status = np.full((len(design.all_arms), n_trials), Status.WAITING, dtype=np.int8)
    status[: len(design.arms)] = Status.OPEN
    return status


def filling(design: Design, status: Array, enrolled: Array, pending: Array) -> Array:
    """The open arms that are at the cap with nobody left in follow-up, for which this look is the last."""
    at_cap = enrolled >= (design.cap or np.inf)
    return (status == Status.OPEN) & experimental(design) & at_cap & (pending == 0)


def in_final_analysis(before: Array, after: Array) -> Array:
    """Each arm's status in the final analysis, from that before and after the look that ended the trial."""
    counted = (after == Status.GRADUATED) | ((before == Status.OPEN) & (after != Status.DROPPED))
    return np.where(counted, np.int8(Status.OPEN), after)


def open_from_queue(design: Design, status: Array, recruiting: Array) -> Array:
    """Fill the places of closed arms, in the trials that still have participants to enrol."""
    if not design.queue:
        return status
    for own in domains(design):
        places = own & experimental(design)
        vacant = places[: len(design.arms)].sum() - ((status == Status.OPEN) & places).sum(axis=0)
        waiting = (status == Status.WAITING) & own
        status = np.where(
            waiting & (waiting.cumsum(axis=0) <= vacant) & recruiting, np.int8(Status.OPEN), status
        )
    return status


def exhausted(design: Design, status: Array) -> Array:
    """(trials,): no arm but a control is open."""
    return ~((status == Status.OPEN) & experimental(design)).any(axis=0)

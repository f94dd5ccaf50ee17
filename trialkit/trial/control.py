"""Arms that have replaced the control. Wherever a quantity names the control, it then means them."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from trialkit.arrays import Array
from trialkit.spec.design import Design
from trialkit.trial.arms import Status, domains


def successors(design: Design, holding: Array) -> Iterator[tuple[int, int]]:
    """Each arm that is `holding` (arms, trials) a control's place in some trial, and that control."""
    for arm in np.flatnonzero(holding.any(axis=1)).tolist():
        own = design.arms_in(design.domain_of(design.all_arms[arm]))
        yield arm, design.all_arms.index(next(control for control in design.controls if control in own))


def against_current(design: Design, quantity: Any, holding: Array, find: Callable[[Any], Array]) -> Array:
    """`find(quantity)`, (arms or 1, trials or 1), with each trial's own control as the comparator."""
    found = find(quantity)
    for arm, control in successors(design, holding):
        new, old = design.all_arms[arm], design.all_arms[control]
        if old in getattr(quantity, "comparators", ()) and quantity.arm != new:
            than = tuple(dict.fromkeys(new if each == old else each for each in quantity.comparators))
            moved = quantity.model_copy(update={"than": than if than[1:] else new})
            found = np.where(holding[arm], find(moved), found)
    return found


def replace(design: Design, before: Array, status: Array, merit: Array) -> Array:
    """Give the control's place to the arm with most `merit` (-inf for none), once a look in each domain.

    Updates `status`, and returns which arms took a place.
    """
    took = np.zeros(status.shape, dtype=bool)
    for own in domains(design):
        is_free = ~(own & (status == Status.CONTROL) & (before != Status.CONTROL)).any(axis=0)
        able = np.where(own & is_free, merit, -np.inf)
        winner = (np.arange(len(status))[:, None] == able.argmax(axis=0)) & (able > -np.inf)
        status[own & (status == Status.CONTROL) & winner.any(axis=0)] = Status.GRADUATED
        status[winner], took = Status.CONTROL, took | winner
    for arm, control in successors(design, took):
        status[control, took[arm]] = Status.DROPPED
    return took


def swapped(design: Design, status: Array, values: Array) -> Array:
    """`values` (arms, trials), with the rows of each control and its successor exchanged."""
    found = values.copy()
    for arm, control in successors(design, holding := status == Status.CONTROL):
        where = holding[arm]
        found[arm, where], found[control, where] = values[control, where], values[arm, where]
    return found

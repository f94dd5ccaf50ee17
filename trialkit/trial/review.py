"""One look at a batch of trials, real or simulated: compute the quantities and close arms."""

from collections.abc import Iterable
from copy import copy
from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.spec.design import Design
from trialkit.spec.quantities import Best, Equivalent, Predictive
from trialkit.trial.arms import Status
from trialkit.trial.evidence import Evidence
from trialkit.trial.predictive import RandomSource, predict
from trialkit.trial.quantities import Request, measure
from trialkit.trial.rules import Verdicts


class Review(NamedTuple):
    values: dict[str, Array]
    """By quantity, with p-values before adjustment."""
    effects: dict[str, Array]
    closed: dict[str, Array]
    """Whether each `drop` or `graduate` rule fired."""
    status: Array
    """Of each arm, after those rules."""


def looks_needing(design: Design, quantity: str) -> set[int]:
    """The looks, from 0, at which a predictive quantity is worth its cost: those at which a rule reads it."""
    every = set(range(design.n_looks))
    readers = [rule for rule in design.rules.values() if quantity in rule.parts]
    if (
        not readers
        or getattr(design.allocation, "by", None) == quantity
        or design.allocation.type == "custom"
    ):
        return every
    resized = any(rule.then == "resize" for rule in design.rules.values())
    named = {None: every, "interim": every - {max(every)}, "final": every if resized else {max(every)}}
    return set().union(
        *(
            {look - 1 for look in rule.at} if isinstance(rule.at, tuple) else named[rule.at]
            for rule in readers
        )
    )


def review(evidence: Evidence, look: int, predicted: Iterable[str], random: RandomSource) -> Review:
    """`look` counts from 0. Predictive quantities that are not in `predicted` are NaN."""
    design, values, effects = evidence.design, {}, {}
    for name, quantity in design.quantities.items():
        if isinstance(quantity, Predictive):
            values[name] = np.full(
                (len(design.all_arms) if design.per_arm(name) else 1, evidence.n_trials), np.nan
            )
            continue
        values[name], effect = measure(quantity, evidence, Request())
        if effect is not None:
            effects[name] = effect
    values |= predict(evidence, predicted, random)
    closed, status = _close_arms(evidence, values, look)
    return Review(values, effects, closed, status)


def _close_arms(evidence: Evidence, values: dict[str, Array], look: int) -> tuple[dict[str, Array], Array]:
    """Updates `values` too: closing an arm changes who is best, which may close another."""
    design, status = evidence.design, evidence.status.copy()
    # Dropping comes last, so that it counts if both hold.
    actions = {"graduate": Status.GRADUATED, "drop": Status.DROPPED}
    closers = [name for action in actions for name, rule in design.rules.items() if rule.then == action]
    relative = {name: each for name, each in design.quantities.items() if isinstance(each, Best | Equivalent)}
    closed: dict[str, Array] = {}
    while closers:
        verdicts = Verdicts(design, values, status == Status.OPEN, look, look == design.n_looks - 1)
        before = status.copy()
        for name in closers:
            closed[name] = closed.get(name, False) | verdicts.holds(name)
            status[np.broadcast_to(verdicts.by_arm(name), status.shape)] = actions[design.rules[name].then]
        changed = (status != before).any(axis=0)
        if not relative or not changed.any():
            break
        narrowed = copy(evidence)
        narrowed.open = status == Status.OPEN
        for name, quantity in relative.items():
            # A closed arm keeps the value that closed it.
            fresh = changed & narrowed.open if isinstance(quantity, Best) else changed
            values[name] = np.where(fresh, measure(quantity, narrowed, Request()).value, values[name])
    return closed, status

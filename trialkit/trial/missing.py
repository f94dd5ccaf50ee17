"""Where a quantity should have a value that the data do not give. Arrays are shaped as its values."""

from functools import partial
from typing import Any

import numpy as np

from trialkit.arrays import Array
from trialkit.outcomes.comparison import EACH, Comparison
from trialkit.spec.design import Design
from trialkit.spec.logic import measured_for, subgroup_of
from trialkit.spec.quantities import Events, Ranking
from trialkit.trial.arms import Status, experimental, ranked
from trialkit.trial.control import against_current
from trialkit.trial.evidence import Evidence, view_of
from trialkit.trial.quantities import comparators, compared_arms


def missing(name: str, value: Array, evidence: Evidence) -> Array:
    """It could not be computed, or it sets an arm with no outcomes against others."""
    design, lacking = evidence.design, np.isnan(value)
    evidence = evidence.within(subgroup_of(design, name))
    if design.uses_model(design.quantities[name]):
        for quantity in measured_for(design, name).values():
            find = partial(_prior_only, evidence=evidence.about(quantity))
            lacking = lacking | against_current(design, quantity, evidence.status == Status.CONTROL, find)
    return lacking & expected(design, name, evidence.status)


def expected(design: Design, name: str, status: Array) -> Array:
    """Where a quantity has something to judge: not for the control, a closed arm, or when it is skipped."""
    open_arms = status == Status.OPEN
    found = np.zeros((len(open_arms) if design.per_arm(name) else 1, open_arms.shape[1]), dtype=bool)
    for part, quantity in measured_for(design, name).items():
        if design.per_arm(part) != design.per_arm(name):
            continue
        if isinstance(quantity, Ranking):
            for _, there in ranked(design, quantity, status):
                enough = there.sum(axis=0) > (quantity.type != "best")
                found |= there & enough if len(found) > 1 else enough
        elif isinstance(quantity, Events) and quantity.arm == EACH:
            found |= open_arms & experimental(design)
        elif isinstance(quantity, Events):
            found |= open_arms[design.all_arms.index(quantity.arm)] if quantity.arm else True
        elif isinstance(quantity, Comparison):
            others = comparators(design, quantity)
            compared = open_arms[others].any(axis=0) if quantity.while_open and others else True
            for row, arm in compared_arms(design, quantity).items():
                found[row] |= open_arms[arm] & compared
    return found


def _prior_only(quantity: Any, evidence: Evidence) -> Array:
    design = evidence.design
    if isinstance(quantity, Events):
        return np.zeros((1, evidence.n_trials), dtype=bool)
    if isinstance(quantity, Ranking):
        empty, sets = ~evidence.informed(view_of(design, quantity)), ranked(design, quantity, evidence.status)
        found = np.any([own & (empty & there).any(axis=0) for own, there in sets], axis=0)
        return found.any(axis=0, keepdims=True) if quantity.type == "equivalent" else found
    found = np.zeros((len(evidence.open) if quantity.arm == EACH else 1, evidence.n_trials), dtype=bool)
    for row, arm in compared_arms(design, quantity).items():
        if not evidence.open[arm].any():
            continue
        view = view_of(design, quantity, arm)
        trials, empty = evidence.trials(view), ~evidence.informed(view)
        found[row, trials] = empty[view.position(arm)]
        for other in comparators(design, quantity):
            counted = evidence.open[other, trials] if quantity.while_open else True
            found[row, trials] |= empty[view.position(other)] & counted
    return found

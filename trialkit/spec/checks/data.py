"""Checks of the section on real data."""

from trialkit.grammar.checks import one_of
from trialkit.grammar.problems import Problem, show
from trialkit.spec.design import Design


def check_data_format(design: Design, arms: set[str]) -> None:
    for label, arm in design.data.arms.items():
        one_of(("data", "arms", label), arm, sorted(arms), "an arm")
    for label, subgroup in design.data.subgroups.items():
        one_of(("data", "subgroups", label), subgroup, design.subgroups, "a subgroup")
    each = [view.outcome.levels for view in design.each_outcome().values()]
    for label, level in design.data.levels.items():
        if (levels := each[0]) and all(other is not None and level not in other for other in each):
            message = f"is {show(level)}, but the outcome is a whole number from {levels[0]} to {levels[-1]}."
            raise Problem(("data", "levels", label), message)

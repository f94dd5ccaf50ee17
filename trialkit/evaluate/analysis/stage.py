"""Which of the planned looks a data set stands for."""

from numbers import Integral
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from trialkit.errors import InputError
from trialkit.grammar.problems import show
from trialkit.spec.design import Design
from trialkit.trial.schedule import draw_schedule

if TYPE_CHECKING:
    from trialkit.trial.dataset import Dataset


class Stage(NamedTuple):
    """Looks count from 1."""

    look: int
    final_look: int
    nearest: int
    stated: bool
    followed_up: bool = False
    """Whether this is the final analysis of a trial that ended at the look."""


def check_looks(design: Design, look: int | None, final_look: int | None) -> None:
    for name, value in (("look", look), ("final look", final_look)):
        if value is not None and not (isinstance(value, Integral) and 1 <= value <= design.n_looks):
            raise InputError(f"The {name} is {show(value)}, but looks count from 1 to {design.n_looks}.")
    if look and final_look and look > final_look:
        raise InputError(f"The look is {look}, which is after the final look, {final_look}.")


def check_final_analysis(design: Design, look: int | None) -> None:
    if design.final_analysis is None:
        raise InputError("The design has no `final_analysis` rule to check. Leave out --final-analysis.")
    if look is None and design.n_looks > 1:
        raise InputError("The final analysis needs the look at which the trial ended. Give it with --look.")


def find_stage(design: Design, dataset: "Dataset", look: int | None, final_look: int | None) -> Stage:
    """The nearest look is by endpoints that are due, then by enrolment. Of two as near, it is the earlier."""
    final_look = final_look or design.n_looks
    schedule = draw_schedule(design, None)
    gaps = [np.abs(schedule.due[:final_look, -1, 0] - (~dataset.pending).sum())]
    if design.look_weeks:
        # Before the first endpoint, only enrolment and the early visits tell the weeks apart.
        visits = schedule.due[:final_look, :, 0].sum(axis=1) - dataset.visits.sum()
        gaps.append(np.abs(schedule.enrolled[:final_look, 0] - len(dataset.arm)) + np.abs(visits))
    nearest = int(np.lexsort(gaps[::-1])[0]) + 1
    return Stage(int(look or nearest), int(final_look), nearest, look is not None)


def planned_endpoints(design: Design, look: int) -> int:
    return int(draw_schedule(design, None).due[look - 1, -1, 0])

"""Which of the planned looks a data set stands for."""

from collections.abc import Iterable, Sequence
from numbers import Integral
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from trialkit.errors import InputError
from trialkit.grammar.problems import show
from trialkit.spec.design import Design
from trialkit.trial.arms import Status
from trialkit.trial.schedule import draw_schedule

if TYPE_CHECKING:
    from trialkit.trial.dataset import Dataset


class Stage(NamedTuple):
    """Looks count from 1."""

    look: int
    final_look: int
    nearest: int | None
    """None if the data cannot tell the looks apart."""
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


class Progress(NamedTuple):
    """How far a data set has come, in what the looks count."""

    seen: int
    planned: Sequence[int]
    """At each look."""
    unit: str
    state: str
    """What follows the unit in a sentence about those that are `seen`."""


def progress(design: Design, dataset: "Dataset") -> Progress:
    outcome, due = design.outcome, ~dataset.pending
    if design.look_events:
        events = (dataset.visits == len(outcome.visits)) & (outcome.endpoint(dataset.outcome) > 0)
        if design.events_in in design.all_arms:
            events &= dataset.members(design.all_arms.index(design.events_in))
        elif design.events_in in design.subgroups:
            events &= dataset.subgroup == list(design.subgroups).index(design.events_in)
        return Progress(int(events.sum()), design.look_events, "events", "count so far")
    if design.looks_per_arm:
        is_open = np.flatnonzero(dataset.status == Status.OPEN)
        planned = [sum(design.arm_sizes(each)[arm] for arm in is_open) for each in design.looks_per_arm]
        return Progress(
            int(np.isin(dataset.arm[due], is_open).sum()), planned, "endpoints", "are due in open arms"
        )
    schedule = draw_schedule(design, None)
    if design.look_enrolled or outcome.watched:
        return Progress(len(dataset.arm), schedule.enrolled[:, 0].tolist(), "participants", "have enrolled")
    return Progress(int(due.sum()), schedule.due[:, -1, 0].tolist(), "endpoints", "are due")


def nearest_look(design: Design, dataset: "Dataset", final_look: int) -> int | None:
    """Of two as near, it is the earlier."""
    seen, planned, *_ = progress(design, dataset)
    gaps = [np.abs(np.array(planned[:final_look]) - seen)]
    if design.outcome.watched:
        # The data have no calendar, and an event or a loss ends follow-up at any time.
        index = int(gaps[0].argmin())
        told = design.look_events or (
            planned[:final_look].count(planned[index]) == 1 and not design.looks_per_arm
        )
        return index + 1 if told or final_look == 1 else None
    if design.look_weeks:
        # Before the first endpoint, only enrolment and the early visits tell the weeks apart.
        schedule = draw_schedule(design, None)
        visits = schedule.due[:final_look, :, 0].sum(axis=1) - dataset.visits.sum()
        gaps.append(np.abs(schedule.enrolled[:final_look, 0] - len(dataset.arm)) + np.abs(visits))
    return int(np.lexsort(gaps[::-1])[0]) + 1


def find_stage(design: Design, dataset: "Dataset", look: int | None, final_look: int | None) -> Stage:
    final_look = int(final_look or design.n_looks)
    nearest = nearest_look(design, dataset, final_look)
    if (taken := look or nearest) is None:
        raise InputError("These data could be those of several looks. Say which with --look.")
    return Stage(int(taken), final_look, nearest, look is not None)


def can_skip_looks(design: Design) -> bool:
    """Whether the final analysis may come before the trial has what the last look waits for."""
    return halts(design, design.rules) or bool(design.max_weeks or design.look_events)


def halts(design: Design, rules: Iterable[str]) -> bool:
    """Whether one of these rules stops recruitment."""
    return any(design.rules[name].then == "stop_recruiting" for name in rules)

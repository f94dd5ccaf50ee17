"""Apply a design's rules to the record of its trials, to find when and why each one ended."""

from typing import Any, NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.spec.design import Design
from trialkit.trial.arms import Status
from trialkit.trial.loop import Record
from trialkit.trial.rules import Verdicts

NO_OPEN_ARMS, LAST_LOOK = "no_open_arms", "last_look"


class Course(NamedTuple):
    """What became of each trial. Lists are over looks."""

    last: Array
    """(trials,): the look at which it ended, from 0."""
    reason: Array
    """(trials,): an index into `reasons(design)`."""
    fired: dict[str, Array]
    """By rule, (looks, arms or 1, trials); false after the end."""
    won: dict[str, Array]
    """As `fired`, for the `succeed` and `graduate` rules, where they counted."""
    verdicts: list[Verdicts]


def reasons(design: Design) -> list[str]:
    """The ways in which a trial can end. Of several at one look, the first counts."""
    enders = [
        name for then in ("stop", "succeed") for name, rule in design.rules.items() if rule.then == then
    ]
    return [*enders, *([NO_OPEN_ARMS] if design.arms_can_close else []), LAST_LOOK]


def entries(record: Record, kind: str, look: int | slice = slice(None)) -> dict[str, Array]:
    """The record's `value`, `effect`, `final` or `closed` entries, by name."""
    return {
        key[len(kind) + 1 :]: values[look] for key, values in record.items() if key.startswith(f"{kind} ")
    }


def conclude(
    verdicts: Verdicts, status: Array, exhausted: Array, final: Array
) -> tuple[Array, dict[str, Array]]:
    """At one look: each trial's index into `reasons` (-1 if it goes on), and the successes that count."""
    design = verdicts.design
    ways: dict[str, Any] = {NO_OPEN_ARMS: exhausted, LAST_LOOK: final}
    won = {}
    ways |= {
        name: verdicts.holds(name).any(axis=0) for name, rule in design.rules.items() if rule.then == "stop"
    }
    stopped = np.any([ways[name] for name in ways if name in design.rules], axis=0)
    for name, rule in design.rules.items():
        if rule.then == "graduate":
            won[name] = verdicts.by_arm(name) & (status == Status.GRADUATED)
        elif rule.then == "succeed":
            holds = verdicts.holds(name) & ~stopped
            won[name] = holds & (status != Status.DROPPED) if len(holds) > 1 else holds
            ways[name] = won[name].any(axis=0)
    reason = np.full(len(final), -1, dtype=np.int8)
    for index, way in reversed(list(enumerate(reasons(design)))):
        reason[ways[way]] = index
    return reason, won


def resized(verdicts: Verdicts, look: int, final_look: Array) -> Array:
    """Each trial's final look, from 0, after this look's `resize` rules."""
    planned = final_look
    for name, rule in verdicts.design.rules.items():
        if rule.then == "resize":
            chosen = max((verdicts.design.looks or ()).index(rule.to or 0), look)
            final_look = np.where(
                verdicts.holds(name).any(axis=0), np.minimum(final_look, chosen), final_look
            )
    if final_look is not planned:
        verdicts.make_final(final_look == look)
    return final_look


def replay(design: Design, record: Record) -> Course:
    n_trials = record["exhausted"].shape[-1]
    final_look = np.full(n_trials, design.n_looks - 1)
    last, reason = np.zeros(n_trials, dtype=np.intp), np.full(n_trials, -1, dtype=np.int8)
    fired: dict[str, list[Array]] = {name: [] for name in design.rules}
    won: dict[str, list[Array]] = {}
    every = []
    for look in range(design.n_looks):
        going = reason < 0
        values, closed = entries(record, "value", look), entries(record, "closed", look)
        verdicts = Verdicts(design, values, record["open"][look], look, final_look == look, closed)
        final_look = resized(verdicts, look, final_look)
        ending, wins = conclude(
            verdicts, record["status"][look], record["exhausted"][look], final_look == look
        )
        for name in design.rules:
            fired[name].append(verdicts.by_arm(name) & going)
        for name, win in wins.items():
            won.setdefault(name, []).append(win & going)
        last[going] = look
        reason = np.where(going, ending, reason)
        every.append(verdicts)
    stack = [{name: np.array(looks) for name, looks in each.items()} for each in (fired, won)]
    return Course(last, reason, stack[0], stack[1], every)


def confirmed(design: Design, record: Record, course: Course) -> Array:
    """(trials,): whether the `final_analysis` rule holds once everyone enrolled has been followed up."""
    assert design.final_analysis
    holds = []
    for look in range(design.n_looks):
        verdicts = Verdicts(design, entries(record, "final", look), record["open"][look], look, final=True)
        holds.append(verdicts.would_hold(design.final_analysis).any(axis=0))
    return np.take_along_axis(np.array(holds), course.last[None], axis=0)[0]

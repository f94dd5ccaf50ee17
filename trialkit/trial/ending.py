"""Apply a design's rules to the record of its trials, to find when and why each one ended."""

from typing import Any, NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.spec.design import Design
from trialkit.spec.split import split
from trialkit.trial.arms import Status, in_final_analysis
from trialkit.trial.closing import BECOMES
from trialkit.trial.loop import Record
from trialkit.trial.multiplicity import Rejected
from trialkit.trial.rules import Situation, Verdicts
from trialkit.trial.spending import Seen
from trialkit.trial.subgroups import Local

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
    final_look: Array
    """(looks, trials): the final look, from 0, as each look began."""


class Judgement(NamedTuple):
    """What the rules make of one look."""

    verdicts: Verdicts
    reason: Array
    """(trials,): an index into `reasons(design)`; -1 if the trial goes on."""
    won: dict[str, Array]
    """The successes that count."""
    final_look: Array
    """(trials,): from 0, after this look's `resize` rules."""


def reasons(design: Design) -> list[str]:
    """The ways in which a trial can end. Of several at one look, the first counts."""
    rules = split(design).rules
    enders = [name for then in ("stop", "succeed") for name, rule in rules.items() if rule.then == then]
    return [*enders, *([NO_OPEN_ARMS] if design.arms_can_close else []), LAST_LOOK]


def entries(record: Record, kind: str, look: int | slice = slice(None)) -> dict[str, Array]:
    """The record's entries of one kind, such as `value` or `effect`, by name."""
    return {
        key[len(kind) + 1 :]: values[look] for key, values in record.items() if key.startswith(f"{kind} ")
    }


def judge(
    design: Design, entry: Record, look: int, final_look: Array, rejected: Rejected, earlier: Seen
) -> Judgement:
    """The steps of a look that follow `review`, from that look's part of the record."""
    values, missing, settled = (entries(entry, kind) for kind in ("value", "missing", "closed"))
    situation = Situation(
        look, final_look == look, entry["before"], entry["status"], entry["filling"], rejected
    )
    situation = situation._replace(lasted=entry.get("lasted"), seen=(*earlier, entry))
    situation = situation._replace(
        local=Local(entry["local_before"], entry["local_status"], entry.get("local_lasted"))
    )
    verdicts = Verdicts(design, values, missing, situation, settled)
    if resizes := {name: verdicts.holds(name) for name, rule in design.rules.items() if rule.shortens_to}:
        for name, holds in resizes.items():
            chosen = max((design.looks or ()).index(design.rules[name].shortens_to or 0), look)
            final_look = np.where(holds.any(axis=0), np.minimum(final_look, chosen), final_look)
        situation = situation._replace(final=final_look == look)
        verdicts = Verdicts(design, values, missing, situation, settled | resizes)

    ways: dict[str, Any] = {
        name: verdicts.holds(name).any(axis=0) for name, rule in design.rules.items() if rule.then == "stop"
    }
    stopped, won = np.any(list(ways.values()), axis=0), {}
    for name, rule in design.rules.items():
        if rule.wins and rule.closes_arm:
            won[name] = verdicts.by_arm(name) & (verdicts.about(name).after == BECOMES[rule.then])
        elif rule.then == "succeed":
            won[name] = verdicts.counts(name) & ~stopped
            ways[name] = won[name].any(axis=0)
    ways |= {NO_OPEN_ARMS: entry["exhausted"], LAST_LOOK: situation.final}
    reason = np.full(len(final_look), -1, dtype=np.int8)
    for index, way in reversed(list(enumerate(reasons(design)))):
        reason[ways[way]] = index
    return Judgement(verdicts, reason, won, final_look)


def replay(design: Design, record: Record) -> Course:
    design, n_trials = split(design), record["exhausted"].shape[-1]
    if design.arms_can_close or design.queue:
        record = record | {
            "lasted": _lasted(record["open"] | (record["before"] == Status.CONTROL), record["rounds"]),
            "local_lasted": _lasted(record["local_before"] == Status.OPEN, record["local_rounds"]),
        }
    final_looks = [np.full(n_trials, design.n_looks - 1)]
    last, reason = np.zeros(n_trials, dtype=np.intp), np.full(n_trials, -1, dtype=np.int8)
    fired: dict[str, list[Array]] = {name: [] for name in design.rules}
    won: dict[str, list[Array]] = {}
    every: list[Verdicts] = []
    for look in range(design.n_looks):
        entry = {key: values[look] for key, values in record.items()}
        going = (reason < 0) & ~entry["skipped"]
        rejected, earlier = (every[-1].rejections(), every[-1].situation.seen) if every else ({}, ())
        found = judge(design, entry, look, final_looks[-1], rejected, earlier)
        for name in design.rules:
            fired[name].append(found.verdicts.by_arm(name) & going)
        for name, win in found.won.items():
            won.setdefault(name, []).append(win & going)
        last[going] = look
        reason = np.where(going, found.reason, reason)
        every.append(found.verdicts)
        final_looks.append(np.where(entry["skipped"], design.n_looks - 1, found.final_look))
    stack = [{name: np.array(looks) for name, looks in each.items()} for each in (fired, won)]
    return Course(last, reason, stack[0], stack[1], every, np.array(final_looks[:-1]))


def _lasted(was_open: Array, closed_in: Array) -> Array:
    """(looks, ..., arms, trials): the order in which the arms have closed, as `Situation.lasted`."""
    found, per_look = [np.full(was_open.shape[1:], -1)], int(closed_in.max(initial=0)) + 1
    for look, (is_open, rounds) in enumerate(zip(was_open, closed_in, strict=True)):
        found.append(
            np.where(is_open, look * per_look + np.where(rounds, rounds, per_look).astype(int), found[-1])
        )
    return np.array(found[1:])


def final_verdicts(
    design: Design,
    values: dict[str, Array],
    missing: dict[str, Array],
    look: int,
    status: Array,
    local: Array,
) -> Verdicts:
    """Of the final analysis of trials that ended at this look, which owes nothing to earlier rejections."""
    return Verdicts(design, values, missing, Situation(look, True, status, status, local=Local(local, local)))


def confirmed(design: Design, record: Record, course: Course, rule: str) -> Array:
    """(arms or 1, trials): whether a rule of the final analysis holds once everyone has been followed up."""
    holds, local = [], in_final_analysis(record["local_before"], record["local_status"])
    for look, status in enumerate(in_final_analysis(record["before"], record["status"])):
        values, missing = entries(record, "final", look), entries(record, "final_missing", look)
        verdicts = final_verdicts(design, values, missing, look, status, local[look])
        holds.append(verdicts.by_arm(rule, verdicts.would_hold(rule)))
    return np.take_along_axis(np.array(holds), course.last[None, None], axis=0)[0]

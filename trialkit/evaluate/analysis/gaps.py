"""What an analysis's rules lack: statistics that are missing, and word of what earlier looks decided."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from trialkit.arrays import Array
from trialkit.evaluate.analysis.look import AnalysedLook
from trialkit.grammar.phrases import names, quoted
from trialkit.grammar.problems import listing
from trialkit.grammar.shell import shell_word
from trialkit.spec.design import Design
from trialkit.spec.logic import closable_arms, hypotheses, rejecting_rules, testing_rules
from trialkit.spec.words import display_name
from trialkit.trial.arms import Status
from trialkit.trial.subgroups import closures


def missing_statistics(analysis: AnalysedLook) -> Iterator[str]:
    design, verdicts = analysis._split, analysis._verdicts
    label = partial(display_name, design)
    for name in design.quantities:
        blank = np.isnan(verdicts.values[name][:, 0])
        for rows, cause in (
            (blank, "cannot be computed from these data"),
            (~blank, "rests on the prior, because an arm that it compares has no outcome yet"),
        ):
            if (found := verdicts.missing[name][:, 0] & rows).any():
                arms = np.array(design.all_arms)[found].tolist() if design.per_arm(name) else []
                whom = f" for {names(arms, label)}" if arms else ""
                yield f"{quoted(name, label)}{whom} {cause}. No rule holds on it."


def untold(analysis: AnalysedLook) -> Iterator[str]:
    design, earlier, stage = analysis._split, analysis._earlier, analysis._stage
    label = partial(display_name, design)
    stated = {"arm_closed", "arm_status"} & set(analysis._table.columns) or closures(
        design, earlier.status, earlier.local
    )
    if stage.look > 1 and design.arms_can_close and not stated:
        yield "Every arm is taken to be open. Name any that closed with --graduated, --dropped or --full." + (
            " For one subgroup alone, write ARM.SUBGROUP." * design.closes_by_subgroup
            + " Name one that replaced the control with --control." * design.replaces_control
        )
    if arms := [arm for arm in earlier.unexplained if _graduation_matters(design, arm, stage.followed_up)]:
        yield (
            f"Nothing says why {names(arms, label)} closed, which is taken as being dropped. A graduation "
            "could change the result: give --graduated or --dropped in place of --closed."
        )
    if _rejects_silently(design, stage.look) and not (earlier.rejections_stated or stage.followed_up):
        yield (
            "No hypothesis is taken to have been rejected at an earlier look, unless a graduation shows it. "
            "Name any that was with --rejected."
        )


def for_later_looks(analysis: AnalysedLook) -> list[str]:
    """The options that tell the next analysis what has been decided by now."""
    design, verdicts, earlier = analysis._split, analysis._verdicts, analysis._earlier
    ended, options = analysis.decision.ended, []
    now = verdicts.situation
    assert now.local is not None
    # An arm that fills as the trial ends is still in its final analysis.
    after = [
        np.where(bool(ended) & (before == Status.OPEN) & (after == Status.FULL), before, after)
        for before, after in ((now.before, now.after), now.local[:2])
    ]
    for place, status in closures(design, *after).items():
        options.append(
            f"--{'closed' if place in earlier.unexplained else status.name.lower()} {shell_word(place)}"
        )
    if not ended:
        options += [
            f"--rejected {shell_word(name)}" for name in rejected_names(design, verdicts.rejections())
        ]
    return options


def rejected_names(design: Design, rejected: dict[str, Array]) -> list[str]:
    """Of one trial, as `--rejected` takes them."""
    return [
        label
        for label, (member, arm) in hypotheses(design).items()
        if rejected and rejected[member][design.all_arms.index(arm) if design.per_arm(member) else 0, 0]
    ]


def describe_earlier(analysis: AnalysedLook) -> list[str]:
    design, earlier = analysis._split, analysis._earlier
    label = partial(display_name, design)
    closed = [
        label(arm) + f" ({status.name.lower()})" * (arm not in earlier.unexplained)
        for arm, status in closures(design, earlier.status, earlier.local).items()
        if status != Status.CONTROL
    ]
    new = np.array(design.all_arms)[earlier.status == Status.CONTROL].tolist()
    rejected = rejected_names(design, analysis._verdicts.situation.rejected)
    return [
        f"Closed earlier: {listing(closed)}." if closed else "",
        f"The control is now {names(new, label)}; estimated effects stay against the first." if new else "",
        f"Rejected earlier, and so not adjusted again: {listing(rejected)}." if rejected else "",
    ]


def _graduation_matters(design: Design, arm: str, followed_up: bool) -> bool:
    named = {part for rule in design.rules.values() for part in rule.parts}
    gates = any(
        rule.then == "graduate" and name in named and design.closed_by(name) == arm
        for name, rule in design.rules.items()
    )
    tested = arm in [about for _, about in hypotheses(design).values()]
    return arm in closable_arms(design, "graduate") and (followed_up or gates or tested)


def _rejects_silently(design: Design, look: int) -> bool:
    """Whether a look before this one, from 1, could reject a hypothesis and leave no other trace."""
    ats = [design.rules[name].at for name in rejecting_rules(design)]
    if not any(
        (min(at) if isinstance(at, tuple) else 1) < look and (at != "final" or design.cap) for at in ats
    ):
        return False
    testing = testing_rules(design).values()
    return not all(testing) or any(
        not rule.wins or rule.unless or (rule.parts[1:] and (rule.when_all or rule.closes_arm))
        for rule in (design.rules[name] for each in testing for name in each)
    )

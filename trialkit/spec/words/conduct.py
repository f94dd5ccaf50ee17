"""How a trial is run, in words."""

from trialkit.grammar.phrases import (
    Label,
    all_quoted,
    counted,
    names,
    normal_words,
    number,
    numbers,
    percent,
    quoted,
    sentences,
)
from trialkit.grammar.problems import listing
from trialkit.outcomes.arm_priors import PriorsByArm, is_control
from trialkit.outcomes.regressed import Regressed
from trialkit.spec.conduct import AdaptiveAllocation
from trialkit.spec.design import Design

_SHARES: dict[str | None, str] = {
    "equal": "The control gets the share that it would if all open arms had the same.",
    "sqrt": "With k other arms open, the control gets the root of k times their average share.",
    "match": "The control gets the same share as the leading arm.",
}


def describe_arms(design: Design, label: Label) -> str:
    parts = _domains(design, label) if design.crossed else [_arms(design, label, "The trial")]
    if design.cap:
        parts.append(
            f"An arm other than the control takes at most {counted(design.cap, 'participant')}, "
            "and closes once their outcomes are in."
        )
    return sentences(*parts)


def _domains(design: Design, label: Label) -> list[str]:
    partly = " that they are eligible for" * any(each.eligible != 1 for each in design.domains.values())
    count = counted(len(design.domains), "domain")
    parts = [f"The trial has {count}, and a participant gets one arm in each{partly}."]
    for name, part in design.parts.items():
        parts.append(_arms(part, label, f"The domain {quoted(name, label)}"))
        if isinstance(eligible := design.domains[name].eligible, tuple):
            parts.append(f"It is open to {names(eligible, label)} alone.")
        elif eligible < 1:
            parts.append(f"It is open to {percent(eligible)} of participants.")
    if design.arms_can_close:
        parts.append(
            "Once a domain's other arms have closed, its control takes everyone, and the rest go on."
        )
    return parts


def _arms(design: Design, label: Label, whole: str) -> str:
    arms = [
        label(arm) + " (the control)" * (arm == design.control and label(arm).lower() != "control")
        for arm in design.arms
    ]
    if len(arms) == 1:
        return f"The trial has a single arm, {arms[0]}."
    uncontrolled = " and no control" * (design.control is None)
    has = "starts with" if design.queue else "has"
    parts = [f"{whole} {has} {len(arms)} arms{uncontrolled}: {listing(arms)}."]
    if len(design.queue) == 1:
        parts.append(f"{label(design.queue[0])} waits, and opens at the look where another arm closes.")
    elif design.queue:
        parts.append(
            f"{names(design.queue, label)} wait in that order; each time an arm closes, the next opens."
        )
    return sentences(*parts)


def describe_participants(design: Design, label: Label) -> str:
    """The subgroups, the covariates and the dropout."""
    parts = []
    if design.subgroups:
        shares = [f"{label(name)} ({percent(share)})" for name, share in design.subgroups.items()]
        parts.append(f"Participants fall into {counted(len(shares), 'subgroup')}: {listing(shares)}.")
    if design.closes_by_subgroup:
        left = "only the control left" if design.control else "no arm left open"
        parts.append(f"A subgroup with {left} stops recruiting, and its places go to the others.")
    measured = [f"{label(name)} ({each.describe(label)})" for name, each in design.covariates.items()]
    if measured:
        parts.append(f"At enrolment the trial records {listing(measured)}.")
    if lost := _lost(design, design.dropout, label):
        parts.append(f"The design expects {lost} to drop out at random, leaving their endpoint missing.")
    if lost := _lost(design, design.yearly_dropout, label):
        parts.append(f"The design expects {lost} to be lost to follow-up in a year, and censored then.")
    return sentences(*parts)


def _lost(design: Design, given: float | dict[str, float], label: Label) -> str:
    if not isinstance(given, dict):
        return f"{percent(given)} of participants" if given else ""
    by_arm = {arm: given.get(arm, given.get(design.control or "", 0)) for arm in design.all_arms}
    return listing([f"{percent(share)} in {label(arm)}" for arm, share in by_arm.items() if share])


def describe_outcome(design: Design, label: Label) -> str:
    each = design.each_outcome()
    counts = f"The looks count {quoted(design.leading or '', label)}." * (
        len(each) > 1 and not design.look_weeks
    )
    return sentences(*(_outcome(view, name, label) for name, view in each.items()), counts)


def _outcome(design: Design, name: str | None, label: Label) -> str:
    outcome = design.outcome
    kind, better = outcome.describe()
    subject = f"The outcome {quoted(name, label)}" if name else "The outcome"
    if outcome.label != "Outcome" and not (name and label(name) == label(outcome.label)):
        subject += f", {quoted(outcome.label, label)},"
    timing = ""
    if len(outcome.visits) > 1:
        timing = (
            f"It is checked {numbers(outcome.visits)} weeks after enrolment; the last visit is the endpoint."
        )
    elif outcome.visits[0]:
        timing = f"It is known {counted(outcome.visits[0], 'week')} after enrolment."
    if outcome.ends_by:
        timing = f"An event of {quoted(outcome.ends_by, label)} counts as one of it too."
    return sentences(f"{subject} is {kind}; {better} is better.", timing)


def describe_allocation(design: Design, label: Label) -> str:
    if not design.crossed:
        return _allocation(design, label, "Participants")
    alike: dict[str, list[str]] = {}
    for name, part in design.parts.items():
        alike.setdefault(_allocation(part, label, ""), []).append(name)
    if len(alike) == 1:
        return f"In each domain, participants{next(iter(alike))}"
    return sentences(*(f"In {all_quoted(own, label)}, participants{how}" for how, own in alike.items()))


def _allocation(design: Design, label: Label, who: str) -> str:
    allocation = design.allocation
    if len(design.arms) == 1:
        return ""
    shares = [number(allocation.ratio.get(arm, 1)) for arm in design.all_arms]
    if len(set(shares)) > 1:
        ratio = f"{':'.join(shares)} to {names(design.all_arms, label)}"
    else:
        ratio = "equally" if design.queue or len(shares) > 4 else ":".join("1" * len(shares))
    start = f"{who} are randomised {ratio}"
    match allocation.type:
        case "simple":
            return f"{start}, each independently of the others."
        case "blocks":
            strata = ", kept separately for each subgroup" * allocation.stratified
            return f"{start} in permuted blocks of {number(allocation.size)}{strata}."
        case "urn":
            return (
                f"{start} by a mass-weighted urn of mass {number(allocation.mass)}, restarted at each look."
            )
        case "fixed":
            return f"{start}, with exact counts in each arm{' and subgroup' * bool(design.subgroups)}."
        case "adaptive":
            return f"{start} until the first look. {_adaptation(design, allocation, label)}"
    return f"{start} until the first look, and then by a custom rule."


def _adaptation(design: Design, allocation: AdaptiveAllocation, label: Label) -> str:
    power = f" raised to the power {number(allocation.power)}" * (allocation.power != 1)
    floor = f", and no open arm gets less than {percent(allocation.minimum)}" * (allocation.minimum > 0)
    power += ", times the root of its posterior variance over its size" * allocation.by_information
    share = allocation.control_share
    control = f"The control keeps {percent(share)}." if isinstance(share, float) else _SHARES.get(share, "")
    where = " in each subgroup" * design.per_subgroup(allocation.by)
    return sentences(
        f"After that, each arm's share{where} follows {quoted(allocation.by, label)}{power}{floor}.", control
    )


def describe_model(design: Design, label: Label) -> str:
    each = design.each_outcome()
    if not design.has_model:
        return "The analysis uses frequentist tests alone."
    apart = "Each outcome is analysed by itself." * (len(each) > 1)
    return sentences(apart, *(_model(view, name, label) for name, view in each.items()))


def _model(design: Design, name: str | None, label: Label) -> str:
    model, analysis = design.model, f"The analysis of {quoted(name, label)}" if name else "The analysis"
    if model is None:
        return f"{analysis} uses frequentist tests alone."
    kind, priors = model.describe(design)
    if isinstance(model, PriorsByArm):
        priors[:0] = [
            f"{mixture.words} for the {model.subject_for(is_control(design, arm))} in {label(arm)}"
            for arm, mixture in model.mixtures(design).items()
        ]
    if model.covariates:
        kind += f", adjusted for {names(model.covariates, label)}"
    if model.covariate_sd:
        priors.append(f"{normal_words(0, model.covariate_sd)} for each covariate's coefficient")
    stated = f"The {'prior is' if len(priors) == 1 else 'priors are'} {listing(priors)}." if priors else ""
    joint = "It fits all domains at once, and adds up the effects of a participant's arms." * design.crossed
    borrowing = model.borrowing_words(design, label) if isinstance(model, Regressed) else ""
    return sentences(f"{analysis} uses {kind}.", joint, borrowing, stated)


def describe_truths(design: Design) -> str:
    """What the scenarios' numbers mean, where they could be misread."""
    notes = (note for scenario in design.scenarios.values() for note in scenario.notes(design))
    return sentences(*dict.fromkeys(notes))

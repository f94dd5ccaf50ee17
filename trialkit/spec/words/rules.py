"""What a trial decides, in words."""

import math

from trialkit.grammar.phrases import Label, all_quoted, counted, number, numbers, percent, quoted, sentences
from trialkit.grammar.problems import listing
from trialkit.spec.design import Design
from trialkit.spec.logic import is_combined, starting_weight
from trialkit.spec.rules import Rule, Spend
from trialkit.spec.spending import planned_checks, planned_thresholds

_PROCEDURES = {
    "bonferroni": "Bonferroni's",
    "holm": "Holm's",
    "hochberg": "Hochberg's",
    "graphical": "a graphical",
}


_SPENDING = {
    "obrien_fleming": "an O'Brien–Fleming-type",
    "pocock": "a Pocock-type",
    "hwang_shih_decani": "a Hwang–Shih–DeCani",
    "power": "a power",
}


def describe_rule(design: Design, name: str, label: Label) -> str:
    rule = design.rules[name]
    per_arm = any(design.per_arm(part) for part in design.inputs(name))
    when = _timing(design, rule)
    whom = f"for {label(rule.arm) if rule.arm else 'an arm'}" if per_arm else ""
    if rule.domain:
        whom = f"for an open arm in {quoted(rule.domain, label)}"
    if any(map(design.per_subgroup, design.inputs(name))):
        whom = sentences(whom, f"in {label(rule.subgroup) if rule.subgroup else 'a subgroup'}")
    joint = "where" if when.startswith("at an") else "if"
    condition = f"{joint} {_condition(design, name, label)}" if rule.parts else ""
    holds = sentences("holds", whom, when if when or condition else "at every look", condition)
    unless = f", unless the rule {quoted(rule.unless, label)} holds" if rule.unless else ""
    claim = f"Its claim is that of {all_quoted(rule.claimed, label)} alone." * bool(rule.claim)
    levels = _spending(design, name, rule.spend, label) if rule.spend else ""
    start = f"The rule {quoted(name, label)} {holds}{unless}."
    return sentences(start, claim, _action(design, name, label), levels)


def _spending(design: Design, name: str, spend: Spend, label: Label) -> str:
    tests = [part for part in design.rules[name].parts if part in design.quantities]
    shape = [
        f" ({key} {number(value)})" for key in ("gamma", "rho") if (value := getattr(spend, key)) is not None
    ]
    unit = "events" if design.look_events else "participants"
    fixed = all(is_combined(design.quantities[part]) for part in tests)
    basis = "are fixed in advance" if fixed else f"follow the share of the planned {unit} seen"
    parts = [
        f"The levels come from {_SPENDING[spend.type]} spending function{''.join(shape)}, with a total of "
        f"{number(spend.alpha)}, and {basis}."
    ]
    weights = {part: starting_weight(design, part) for part in tests}
    for weight in dict.fromkeys(weights.values()):
        levels = planned_thresholds(design, name, weight or 1)[planned_checks(design, name)]
        shown = listing([number(float(f"{level:.4g}")) for level in levels] or ["none"])
        own = all_quoted([part for part in tests if weights[part] == weight], label)
        whose = f"for {own} unadjusted, " + (
            f"while a hypothesis has {percent(weight)} of the total, "
            if weight
            else "once it has the whole total, "
        )
        parts.append(
            f"As planned, {whose * (weight != 1)}{'they are' if len(levels) > 1 else 'it is'} {shown}."
        )
    return sentences(*parts)


def _timing(design: Design, rule: Rule) -> str:
    if isinstance(rule.at, tuple):
        return f"at look{'s' * (len(rule.at) > 1)} {numbers(sorted(rule.at))}"
    if rule.at:
        return (
            f"at {'any' if rule.parts else 'every'} interim look"
            if rule.at == "interim"
            else "at the final look" + " (or when the arm is full)" * bool(design.cap and rule.parts)
        )
    return "at any look" if design.n_looks > 1 and rule.parts else ""


def _condition(design: Design, name: str, label: Label) -> str:
    rule = design.rules[name]
    joint = "or" if rule.when_any else "and"
    clauses = []
    if quantities := [part for part in rule.parts if part in design.quantities]:
        verb = (
            "is"
            if joint == "or" or len(quantities) == 1
            else "are both"
            if len(quantities) == 2
            else "are all"
        )
        clauses.append(f"{all_quoted(quantities, label, joint)} {verb} {_threshold(design, name)}")
    if rules := [part for part in rule.parts if part in design.rules]:
        several = joint == "and" and len(rules) > 1
        clauses.append(f"the rule{'s' * several} {all_quoted(rules, label, joint)} hold{'s' * (not several)}")
    return f", {joint} ".join(clauses)


def _threshold(design: Design, name: str) -> str:
    rule = design.rules[name]
    if rule.spend:
        return "below that look's level"
    side, value = ("above", rule.above) if rule.above is not None else ("below", rule.below or 0.0)
    calibrated = design.calibrate is not None and design.calibrate.rule == name
    if isinstance(value, tuple) and len(value) > 1:
        text = f"that look's threshold ({numbers(value)}, in order{', before calibration' * calibrated})"
    else:
        text = number(value[0] if isinstance(value, tuple) else value)
        text = f"a calibrated threshold ({text} before calibration)" if calibrated else text
    return f"{side} {text}" + " divided by the number of arms still compared" * rule.per_open_arm


def _action(design: Design, name: str, label: Label) -> str:
    rule = design.rules[name]
    if rule.closes_arm:
        arm = "That arm" if (closed := design.closed_by(name)) is None else label(closed)
        if rule.then == "replace_control":
            first = " If several could, the one with the strongest evidence does." * (closed is None)
            return (
                f"{arm} then becomes the control, which counts as a success, and the old one closes.{first}"
            )
        where = f" in {label(rule.subgroup)} alone" if rule.subgroup else ""
        where = " in that subgroup alone" if design.per_subgroup(name) else where
        return f"{arm} {'is then dropped' if rule.then == 'drop' else 'then graduates and closes'}{where}."
    if to := rule.reach:
        most = counted(to.between[1], "event" if design.look_events else "participant")
        return (
            f"The final look then moves to the smallest size, from {number(to.between[0])} to {most}, at "
            f"which {quoted(to.of, label)} reaches {number(to.reach)}"
            f"{' for some arm' * design.per_arm(to.of)}; failing that, to the largest."
        )
    if rule.shortens_to:
        return f"The look at {counted(rule.shortens_to, 'participant')} then becomes the final one."
    if rule.then == "stop_recruiting":
        wait = "once all have been followed up" if design.outcome.follow_up < math.inf else "as planned"
        return f"Nobody else then enrols, and the next analysis is the final one, {wait}."
    if rule.then == "record":
        return "By itself it changes nothing; it is only counted."
    return f"The trial then ends {'in' if rule.then == 'succeed' else 'without'} success."


def describe_multiplicity(design: Design, label: Label) -> str:
    procedure = design.multiplicity
    if procedure is None:
        return ""
    stands = "A rejection stands at later looks." * (design.n_looks > 1)
    if procedure.type == "fixed_sequence":
        return sentences(
            f"The p-values are adjusted for testing in the order {all_quoted(procedure.order, label)}: "
            "a hypothesis is rejected only if all before it are.",
            stands,
        )
    weights = listing(
        [f"{number(weight)} on {quoted(name, label)}" for name, weight in procedure.weights.items()]
    )
    parts = [f"The p-values are adjusted by {_PROCEDURES[procedure.type]} procedure, with weight {weights}."]
    if any(design.per_arm(name) for name in procedure.members):
        parts.append("Where each arm has a p-value, the arms share its weight equally.")
    if any(design.per_subgroup(name) for name in procedure.members):
        parts.append("Where each subgroup has a p-value, the subgroups share its weight equally.")
    for name, row in procedure.transitions.items():
        if passed := [f"{percent(share)} to {quoted(to, label)}" for to, share in row.items() if share]:
            parts.append(f"Once rejected, {quoted(name, label)} passes on its weight: {listing(passed)}.")
    return sentences(*parts, stands)


def describe_final_analysis(design: Design, label: Label) -> str:
    if design.final_analysis is None:
        return ""
    rule = quoted(design.final_analysis, label)
    return f"After the trial ends, everyone enrolled is followed up and the rule {rule} is checked again."

"""What a trial computes, in words."""

import numpy as np

from trialkit.grammar.phrases import (
    Label,
    counted,
    names,
    number,
    percent,
    quoted,
    sentences,
)
from trialkit.grammar.problems import listing
from trialkit.outcomes.comparison import EACH, Comparison
from trialkit.spec.design import Design
from trialkit.spec.logic import is_combined, is_summed, low_is_good, starting_weight, tested_by
from trialkit.spec.quantities import (
    Best,
    ConditionalPower,
    Equivalent,
    Estimate,
    Events,
    Predictive,
    Quantity,
    Ranking,
    Worst,
    Z,
)
from trialkit.spec.spending import planned_shares


def describe_quantity(design: Design, name: str, label: Label) -> str:
    quantity = design.quantities[name]
    each = ", in each subgroup," * design.per_subgroup(name)
    if isinstance(quantity, Predictive):
        return f"{quoted(name, label)} is{each} {_prediction(design, name, quantity, label)}."
    if isinstance(quantity, ConditionalPower):
        return f"{quoted(name, label)} is{each} {_conditional_power(design, name, quantity, label)}."
    notes, place, design = [], _place(design, quantity, label), design.about(quantity)
    if isinstance(quantity, Events):
        whose = {None: "all arms together", EACH: "each open arm"}.get(quantity.arm) or label(
            quantity.arm or ""
        )
        meaning = "the number of events" + f" in {whose}" * (len(design.all_arms) > 1)
        if quantity.than is not None:
            way = "above" if design.outcome.sign > 0 else "below"
            notes.append(f"A success on it claims that the risk is {way} {number(quantity.than)}.")
    elif isinstance(quantity, Best | Worst):
        meaning = (
            f"each open arm's posterior probability of being the {quantity.type} of the open arms{place}"
        )
    elif isinstance(quantity, Equivalent):
        scale = design.scale(quantity)
        within = (
            f"{'a factor of ' * bool(scale.power)}{number(quantity.margin)} of each other in {scale.noun}"
        )
        meaning = f"the posterior probability that all open arms{place} are within {within}"
    else:
        meaning = _comparison(design, name, quantity, label)
        if is_combined(quantity):
            weights = np.sqrt(np.diff(planned_shares(design), prepend=0))
            notes.append(
                "Each stage between looks is tested by itself, and the stages are joined by the inverse "
                f"normal method, with the weights {listing([f'{weight:.3g}' for weight in weights])}."
            )
        if quantity.concurrent:
            notes.append("Only those randomised while that arm was recruiting are compared.")
        if quantity.while_open:
            several = len(quantity.comparators) > 1
            skipped = f"Rules skip it once {names(quantity.comparators, label)} has closed."
            notes.append("A comparator that has closed is left out." if several else skipped)
    if isinstance(quantity, Ranking) and design.has_closing_rule:
        notes.append(
            "When a rule closes an arm, it is computed again among the arms left, and the rules at that same "
            "look read the new value."
        )
    among = f", in the subgroup {label(quantity.subgroup)}" if quantity.subgroup else ""
    among = ", in each subgroup" if design.per_subgroup(name) else among
    about = f", for the outcome {quoted(quantity.outcome, label)}," if quantity.outcome else ""
    return sentences(f"{quoted(name, label)} is{about} {meaning}{among}.", *notes)


def _comparison(design: Design, name: str, quantity: Comparison, label: Label) -> str:
    arm = "the arm" if quantity.arm == EACH else label(quantity.arm)
    scale = design.scale(quantity)
    measure, good = scale.noun, "higher" if design.outcome.sign * (scale.power or scale.flip) > 0 else "lower"
    if isinstance(quantity.than, float):
        bad = "lower" if good == "higher" else "higher"
        start, than, unit = f"the {measure} in {arm} is", number(quantity.than), ""
        beats, trails = f"{start} {good} than {than}", f"{start} not {bad} than {than}"
    else:
        every = {1: "", 2: "both "}.get(len(quantity.comparators), "all of ")
        beats = f"{arm} is better than {every}{names(quantity.comparators, label)}"
        any_of = {1: "", 2: "either "}.get(len(quantity.comparators), "any of ")
        trails = f"{arm} is not worse than {any_of}{names(quantity.comparators, label, 'or')}"
        unit = " on average" if measure == "mean" else f" in {measure}"
    bound = design.bound(quantity)
    if bound and scale.power:
        limit = f"{'above' if good == 'higher' else 'below'} {number(abs(quantity.bound))}"
        claim = f"{beats if bound > 0 else trails}, with the {scale.effect} {limit}"
    elif bound:
        claim = f"{beats if bound > 0 else trails} by more than {number(abs(bound))}{unit}"
    else:
        claim = beats + unit * (scale.site == "mean" and scale != next(iter(design.outcome.scales.values())))
    meaning = f"the posterior probability that {claim}"
    test = design.test_for(quantity)
    if isinstance(quantity, Estimate):
        other = (
            number(quantity.than) if isinstance(quantity.than, float) else names(quantity.comparators, label)
        )
        source = f"as it goes with {test.describe()}" if test else "from the model"
        way = "lower" if low_is_good(design, quantity) else "higher"
        meaning = f"the estimated {scale.effect}, {arm} against {other}, {source} ({way} is better)"
    elif test:
        what = "z value" if isinstance(quantity, Z) else "one-sided p-value"
        adjusted = f" adjusted for {names(test.covariates, label)}" * bool(test.covariates)
        meaning = f"the {what}, from {test.describe()}{adjusted}, for the claim that {claim}"
    each = f", for each open arm{_place(design, quantity, label)}"
    each += " other than the control" * bool(design.controls)
    return meaning + each * (quantity.arm == EACH)


def _place(design: Design, quantity: Quantity | Comparison, label: Label) -> str:
    if isinstance(quantity, Ranking) and quantity.listed:
        return f" among {names(quantity.listed, label)}"
    domain, active = design.domain_for(quantity), getattr(quantity, "among", None) == "active"
    place = f" in {quoted(domain, label) if domain else 'each domain'}" * design.crossed
    return " other than the control" * active + place


def _prediction(design: Design, name: str, quantity: Predictive, label: Label) -> str:
    rule = f"the rule {quoted(quantity.rule, label)}"
    event = f"{rule} will hold"
    if quantity.of in design.quantities:
        event = f"{quoted(quantity.of, label)} will pass the threshold of {rule}"
    elif quantity.of:
        event = f"the rule {quoted(quantity.of, label)} will hold"
    if quantity.horizon == "enrolled":
        when = "once everyone already enrolled has been followed up"
    elif quantity.horizon == "cap":
        when = f"when the arm reaches its cap of {number(design.cap or 0)}"
    else:
        when = (
            f"at {counted(design.size if quantity.horizon == 'max_n' else quantity.horizon, 'participant')}"
        )
    whose = "each open arm's" if design.per_arm(name) else "the"
    how = (
        "summed exactly"
        if is_summed(design, quantity)
        else f"from {counted(quantity.draws, 'simulated completion')}"
    )
    return f"{whose} predictive probability that {event} {when}, {how}"


def _conditional_power(design: Design, name: str, quantity: ConditionalPower, label: Label) -> str:
    test = tested_by(design, quantity)
    scale, weight = design.scale(design.quantities[test]), starting_weight(design, test)
    effect = "stays as observed"
    if quantity.effect is not None:
        way = "over" if scale.power else "less"
        effect = f"from now on is {number(quantity.effect)}" + f" (the arm {way} its comparator)" * (
            scale.power == 1 or scale.site == "mean"
        )
    return (
        f"{'each open arm’s' if design.per_arm(name) else 'the'} conditional power: the chance that "
        f"{quoted(test, label)} will pass the rule {quoted(quantity.rule, label)} at the last look as planned"
        f"{f', with {percent(weight)} of the level' * (weight < 1)}, if the {scale.effect} {effect}"
    )

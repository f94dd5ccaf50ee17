"""What a trial computes, in words."""

from trialkit.grammar.phrases import (
    Label,
    counted,
    names,
    number,
    quoted,
    sentences,
)
from trialkit.outcomes.base import Test
from trialkit.outcomes.comparison import EACH, Comparison
from trialkit.spec.design import Design
from trialkit.spec.quantities import Best, Equivalent, Predictive


def describe_quantity(design: Design, name: str, label: Label) -> str:
    quantity = design.quantities[name]
    if isinstance(quantity, Predictive):
        return f"{quoted(name, label)} is {_prediction(design, name, quantity, label)}."
    notes = []
    if isinstance(quantity, Best):
        meaning = "each open arm's posterior probability of being the best of the open arms"
    elif isinstance(quantity, Equivalent):
        scale = design.scale(quantity)
        within = (
            f"{'a factor of ' * bool(scale.power)}{number(quantity.margin)} of each other in {scale.noun}"
        )
        meaning = f"the posterior probability that all open arms are within {within}"
    else:
        meaning = _comparison(design, name, quantity, label)
        if quantity.concurrent:
            notes.append("Only those randomised while that arm was recruiting are compared.")
        if quantity.while_open:
            several = len(quantity.comparators) > 1
            skipped = f"Rules skip it once {names(quantity.comparators, label)} has closed."
            notes.append("A comparator that has closed is left out." if several else skipped)
    if isinstance(quantity, Best | Equivalent) and design.has_closing_rule:
        notes.append(
            "When a rule closes an arm, it is computed again among the arms left, and the rules at that same "
            "look read the new value."
        )
    among = f", in the subgroup {label(quantity.subgroup)}" if quantity.subgroup else ""
    return sentences(f"{quoted(name, label)} is {meaning}{among}.", *notes)


def _comparison(design: Design, name: str, quantity: Comparison, label: Label) -> str:
    arm = "the arm" if quantity.arm == EACH else label(quantity.arm)
    scale = design.scale(quantity)
    measure, good = scale.noun, "higher" if design.outcome.sign * (scale.power or 1) > 0 else "lower"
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
    if isinstance(quantity, Test):
        meaning = f"the one-sided p-value, from {quantity.describe()}, for the claim that {claim}"
    each = f", for each open arm{' other than the control' * (design.control is not None)}"
    return meaning + each * (quantity.arm == EACH)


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
    draws = counted(quantity.draws, "simulated completion")
    return f"{whose} predictive probability that {event} {when}, from {draws}"

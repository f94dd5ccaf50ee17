"""How a design's rules rest on each other, as far as the file alone tells."""

from trialkit.outcomes.base import Test
from trialkit.outcomes.comparison import Comparison
from trialkit.spec.design import Design
from trialkit.spec.quantities import (
    Better,
    ConditionalPower,
    Estimate,
    Events,
    Forecast,
    NoWorse,
    Predictive,
    Quantity,
    Worst,
)


def claiming_rules(design: Design) -> list[str]:
    """The rules that claim success and those that they claim it through, each before those that it names."""
    claiming = {name for name, rule in design.rules.items() if rule.wins}
    ordered = [name for name in reversed(design.behind(*design.rules)) if name in design.rules]
    for name in ordered:
        if name in claiming:
            claiming.update(design.rules[name].claimed)
    return [name for name in ordered if name in claiming]


def testing_rules(design: Design) -> dict[str, list[str]]:
    """For each p-value that `multiplicity` adjusts, the claiming rules that can reject its hypothesis."""
    claiming = [name for name in claiming_rules(design) if design.rules[name].wants_low]
    return {
        member: [name for name in claiming if member in design.rules[name].claimed]
        for member in (design.multiplicity.members if design.multiplicity else ())
    }


def rejecting_rules(design: Design) -> list[str]:
    """The `succeed` and `graduate` rules on which it depends what is rejected."""
    testing = {name for names in testing_rules(design).values() for name in names}
    return [name for name, rule in design.rules.items() if rule.wins and testing & set(design.behind(name))]


def measured_for(design: Design, name: str) -> dict[str, Quantity]:
    """A quantity itself or, for a forecast, those that it is about."""
    quantity = design.quantities[name]
    names = design.behind(*design.predicted_parts(quantity)) if isinstance(quantity, Forecast) else [name]
    return {each: design.quantities[each] for each in names if each in design.quantities}


def subject(design: Design, name: str) -> str | None:
    """The `arm` that a quantity is about, which may be `each`; None if it has no one arm."""
    arms = {getattr(quantity, "arm", None) for quantity in measured_for(design, name).values()}
    return arms.pop() if len(arms) == 1 else None


def subgroup_of(design: Design, name: str) -> str | None:
    """The subgroup whose open arms a quantity or rule is about; None for the whole trial."""
    if name in design.rules:
        return design.rules[name].subgroup
    return next((getattr(each, "subgroup", None) for each in measured_for(design, name).values()), None)


def closable_arms(design: Design, *actions: str) -> set[str]:
    """The arms that these actions can close: `drop`, `graduate`, or `fill` for the cap."""
    experimental = set(design.all_arms) - set(design.controls)
    found = set(experimental) if "fill" in actions and design.cap else set()
    for name, rule in design.rules.items():
        if rule.then == "replace_control" and "graduate" in actions:
            found |= {*design.controls, *design.covers(name)}
        elif rule.then in actions:
            found |= {arm} if (arm := design.closed_by(name)) else experimental & {*design.covers(name)}
    return found


def hypotheses(design: Design) -> dict[str, tuple[str, str]]:
    """Those of `multiplicity`, each with its p-value and its arm. A per-arm one is called `NAME.ARM`."""
    found: dict[str, tuple[str, str]] = {}
    for member in design.multiplicity.members if design.multiplicity else ():
        quantity = design.quantities[member]
        assert isinstance(quantity, Comparison)
        if design.per_arm(member):
            found |= {f"{member}.{arm}": (member, arm) for arm in design.compared(quantity)}
        else:
            found[member] = (member, quantity.arm)
    return found


def rejected_by_graduating(design: Design, arm: str, subgroup: str | None = None) -> set[str]:
    """The p-values that must have been significant for this arm to graduate there, by whichever rule."""
    needs: dict[str, set[str]] = {}
    for name in reversed(claiming_rules(design)):
        rule = design.rules[name]
        each = [needs.get(part, {part} if rule.wants_low else set()) for part in rule.claimed]
        needs[name] = (set.intersection if rule.when_any else set.union)(*each or [set()])
    ways = [
        needs[name]
        for name, rule in design.rules.items()
        if rule.then == "graduate" and design.closed_by(name) in (None, arm)
        if subgroup is None or rule.subgroup in (None, subgroup)
    ]
    return set.intersection(*ways) if ways else set()


def is_combined(quantity: Quantity | None) -> bool:
    return isinstance(quantity, Test) and quantity.combine is not None


def follows_information(design: Design) -> bool:
    """Whether a look depends on how much the earlier ones saw."""
    spends = any(rule.spend for rule in design.rules.values())
    return spends or any(map(is_combined, design.quantities.values()))


def tested_by(design: Design, quantity: ConditionalPower) -> str:
    """The p-value whose conditional power this is."""
    return design.predicted_parts(quantity)[0]


def starting_weight(design: Design, name: str) -> float:
    """The share of the level that each of a p-value's hypotheses has before any is rejected."""
    family = design.multiplicity
    if family is None or name not in family.members:
        return 1.0
    count = sum(member == name for member, _ in hypotheses(design).values())
    count *= len(design.subgroups) if design.per_subgroup(name) else 1
    return family.weights.get(name, float(name == family.members[0])) / count


def low_is_good(design: Design, quantity: Quantity) -> bool:
    """Whether it is a low value of the quantity that speaks for the arm."""
    design = design.about(quantity)
    sign = design.outcome.sign
    if isinstance(quantity, Estimate):
        scale = design.scale(quantity)
        return bool(scale.oriented(1.0, sign) < scale.oriented(0.0, sign))
    if isinstance(quantity, Events):
        # Where a later event is good, so are fewer of them.
        return (sign > 0) == design.outcome.watched
    return isinstance(quantity, Test | Worst)


def is_summed(design: Design, quantity: Predictive) -> bool:
    """Whether a prediction is exact: of one probability, which each arm's events move one way."""
    view, parts = design.on(design.outcome_of(quantity)), design.predicted_parts(quantity)
    part = design.quantities.get(parts[0]) if len(parts) == 1 else None
    losses = design.dropout.values() if isinstance(design.dropout, dict) else [design.dropout]
    simple = isinstance(part, Better | NoWorse) and len(part.comparators) < 2 and not any(losses)
    return simple and view.model is not None and view.model.sums_predictions


def drawn_predictions(design: Design) -> dict[str, Predictive]:
    """Those that rest on simulated completions, and so have an error of their own."""
    quantities = design.quantities.items()
    return {name: q for name, q in quantities if isinstance(q, Predictive) and not is_summed(design, q)}

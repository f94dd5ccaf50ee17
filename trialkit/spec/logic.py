"""How a design's rules rest on each other, as far as the file alone tells."""

from trialkit.outcomes.comparison import Comparison
from trialkit.spec.design import Design
from trialkit.spec.quantities import Predictive, Quantity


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
    claiming = [name for name in claiming_rules(design) if design.rules[name].below is not None]
    return {
        member: [name for name in claiming if member in design.rules[name].claimed]
        for member in (design.multiplicity.members if design.multiplicity else ())
    }


def rejecting_rules(design: Design) -> list[str]:
    """The `succeed` and `graduate` rules on which it depends what is rejected."""
    testing = {name for names in testing_rules(design).values() for name in names}
    return [name for name, rule in design.rules.items() if rule.wins and testing & set(design.behind(name))]


def measured_for(design: Design, name: str) -> dict[str, Quantity]:
    """A quantity itself or, for a predictive one, those that are measured in its completions."""
    quantity = design.quantities[name]
    names = design.behind(*design.predicted_parts(quantity)) if isinstance(quantity, Predictive) else [name]
    return {each: design.quantities[each] for each in names if each in design.quantities}


def subject(design: Design, name: str) -> str | None:
    """The `arm` that a quantity is about, which may be `each`; None if it has no one arm."""
    arms = {getattr(quantity, "arm", None) for quantity in measured_for(design, name).values()}
    return arms.pop() if len(arms) == 1 else None


def closable_arms(design: Design, *actions: str) -> set[str]:
    """The arms that these actions can close: `drop`, `graduate`, or `fill` for the cap."""
    experimental = set(design.all_arms) - {design.control}
    found = set(experimental) if "fill" in actions and design.cap else set()
    for name, rule in design.rules.items():
        if rule.then in actions:
            found |= {arm} if (arm := design.closed_by(name)) else experimental
    return found


def hypotheses(design: Design) -> dict[str, tuple[str, str]]:
    """Those of `multiplicity`, each with its p-value and its arm. A per-arm one is called `NAME.ARM`."""
    found: dict[str, tuple[str, str]] = {}
    for member in design.multiplicity.members if design.multiplicity else ():
        quantity = design.quantities[member]
        assert isinstance(quantity, Comparison)
        if design.per_arm(member):
            left_out = (design.control, *quantity.comparators)
            found |= {f"{member}.{arm}": (member, arm) for arm in design.all_arms if arm not in left_out}
        else:
            found[member] = (member, quantity.arm)
    return found


def rejected_by_graduating(design: Design, arm: str) -> set[str]:
    """The p-values that must have been significant for this arm to graduate, by whichever rule."""
    needs: dict[str, set[str]] = {}
    for name in reversed(claiming_rules(design)):
        rule = design.rules[name]
        each = [needs.get(part, {part} if rule.below is not None else set()) for part in rule.claimed]
        needs[name] = (set.intersection if rule.when_any else set.union)(*each or [set()])
    ways = [
        needs[name]
        for name, rule in design.rules.items()
        if rule.then == "graduate" and design.closed_by(name) in (None, arm)
    ]
    return set.intersection(*ways) if ways else set()

"""Whether what a quantity claims is true in the scenario."""

from itertools import accumulate

from scipy.special import expit, logit

from tests.reference.plain.quantities import Value, comparators
from tests.reference.plain.scales import Hurdle

ON_THE_BOUNDARY = 1e-9


def ordinal_mean(design, scenario, odds_ratio):
    shift = design.sign * logit(odds_ratio / (1 + odds_ratio))
    at_most = list(accumulate(scenario["distribution"]["probabilities"]))[:-1]
    return design.outcome["lowest"] + sum(1 - expit(logit(chance) - shift) for chance in at_most)


def true_mean(design, arm, subgroup):
    (scenario,) = design.file["scenarios"].values()
    (key,) = scenario.keys() & {"mean", "risk", "odds_ratio"}
    value = scenario[key][arm]
    if not isinstance(value, dict):
        return ordinal_mean(design, scenario, value) if key == "odds_ratio" else value
    if subgroup:
        return value[subgroup]
    return sum(prevalence * value[each] for each, prevalence in design.file["subgroups"].items())


def _predicted(design, name):
    quantity = design.quantities[name]
    return design.parts(name) if "of" in quantity else design.claimed_parts(quantity["rule"])


def is_true(design, name, row, value, status, closed_last):
    """`status` is as the look began, and `closed_last` are the arms that closed most recently."""
    quantity = design.quantities[name]
    if quantity["type"] == "predictive":
        claimed = [(each, row if design.per_arm(each) else None) for each in _predicted(design, name)]
        return all(is_true(design, *each, None, status, closed_last) for each in claimed)

    def mean(arm):
        return true_mean(design, arm, quantity.get("subgroup"))

    arm = design.about(name, row)
    against = value.against if isinstance(value, Value) else comparators(design, quantity, arm, status)
    if quantity["type"] == "best":
        against = against or [each for each in closed_last if each in design.ranked(quantity)]
    others = [mean(each) for each in against] if isinstance(against, list) else [against]
    if quantity["type"] == "equivalent":
        return max(others) - min(others) < quantity["margin"] - ON_THE_BOUNDARY
    if quantity["type"] == "worst":
        return any(design.sign * (mean(arm) - other) > ON_THE_BOUNDARY for other in others)
    hurdle = Hurdle(quantity, design.sign)
    return all(design.sign * (mean(arm) - hurdle.for_arm(other)) > ON_THE_BOUNDARY for other in others)

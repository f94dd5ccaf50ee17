"""Which rules a committee could overrule."""

from trialkit.spec.design import Design
from trialkit.spec.rules import Rule


def overruled_rules(design: Design) -> list[str]:
    """The stops for futility or harm, of the trial or of an arm.

    A `drop` with no condition, or of an arm that success is judged against, is part of the plan instead.
    """
    claims = [name for name, rule in design.rules.items() if rule.wins]
    yardsticks = {
        arm
        for name in design.behind(*claims)
        for arm in getattr(design.quantities.get(name), "comparators", ())
    }
    return [
        name
        for name, rule in design.rules.items()
        if rule.then == "stop" or (rule.then == "drop" and not (rule.arm and _planned(rule, yardsticks)))
    ]


def _planned(drop: Rule, yardsticks: set[str]) -> bool:
    return drop.arm in yardsticks or not (drop.parts or drop.unless)

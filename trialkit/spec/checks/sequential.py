"""Checks of spending, the inverse normal test, conditional power and re-estimation."""

from trialkit.grammar.checks import one_of
from trialkit.grammar.problems import Path, Problem, show
from trialkit.outcomes.base import Test
from trialkit.spec.design import Design
from trialkit.spec.logic import is_combined, starting_weight, tested_by, testing_rules
from trialkit.spec.quantities import ConditionalPower, Predictive
from trialkit.spec.rules import Reach, Rule
from trialkit.spec.spending import planned_checks

_PARAMETERS = {"gamma": "hwang_shih_decani", "rho": "power"}


def check_sequential(design: Design) -> None:
    for name, rule in design.rules.items():
        if rule.spend:
            _check_spending(design, rule, ("rules", name, "spend"))
        if rule.reach:
            _check_reach(design, name, rule.reach)
    for name, quantity in design.quantities.items():
        if is_combined(quantity):
            _check_plan(design, path := ("quantities", name, "combine"))
            if design.queue:
                raise Problem(path, "needs stages planned for each arm, which a `queue` prevents. Remove it.")
        elif isinstance(quantity, ConditionalPower):
            _check_conditional_power(design, quantity, ("quantities", name))
        elif isinstance(quantity, Predictive):
            _check_prediction(design, quantity, ("quantities", name))
    _check_family(design)
    for name in design.behind(design.final_analysis) if design.final_analysis else ():
        if is_combined(design.quantities.get(name)) or (name in design.rules and design.rules[name].spend):
            raise Problem(
                ("final_analysis",),
                f"rests on {show(name)}, which is defined only at the looks. "
                "Name a rule with a `below` of its own, on a test without `combine`.",
            )


def _check_plan(design: Design, path: Path) -> None:
    if design.planned_information is None:
        raise Problem(path, f"needs a planned number of events. Use `look_events` for `{design.looks_key}`.")
    for name, rule in design.rules.items():
        if rule.shortens_to:
            raise Problem(
                path,
                f"needs the last look to stay the final one, but the rule {show(name)} makes another final. "
                "Give that rule `to: {reach, of, between}`, or use `then: stop_recruiting`.",
            )


def _check_spending(design: Design, rule: Rule, path: Path) -> None:
    assert rule.spend is not None
    for key, kind in _PARAMETERS.items():
        if rule.spend.type == kind and getattr(rule.spend, key) is None:
            raise Problem((*path, key), f"is missing. Type {kind} needs it: give a number.")
        if rule.spend.type != kind and getattr(rule.spend, key) is not None:
            raise Problem((*path, key), f"goes only with type {kind}, not {rule.spend.type}. Remove it.")
    quantities = [part for part in rule.parts if part in design.quantities]
    if not quantities:
        raise Problem(path, "sets levels for a p-value, but the rule names none in `when`.")
    for part in quantities:
        if not isinstance(design.quantities[part], Test):
            message = f"sets levels for p-values, but {show(part)} is not a test. Use `above` or `below`."
            raise Problem(path, message)
    _check_plan(design, path)


def _check_family(design: Design) -> None:
    names = list(dict.fromkeys(name for each in testing_rules(design).values() for name in each))
    spends = {name: spend for name in names if (spend := design.rules[name].spend)}
    for first, spend in spends.items():
        for name in names:
            if name not in spends:
                raise Problem(
                    ("rules", name, "below"),
                    f"cannot share `multiplicity` with the rule {show(first)}, which spends. Give it `spend` "
                    "too; with `at: final`, it then has its whole level at the last look.",
                )
            if spends[name].alpha != spend.alpha:
                raise Problem(
                    ("rules", name, "spend", "alpha"),
                    f"is {show(spends[name].alpha)}, but the rule {show(first)} has {show(spend.alpha)}. "
                    "Give both the level of the whole family, which `multiplicity` shares out.",
                )
    for member, own in testing_rules(design).items():
        if spends and len({(spends[name], design.rules[name].at) for name in own}) > 1:
            raise Problem(
                ("rules", own[0], "spend"),
                f"spends on {show(member)}, and so does the rule {show(own[-1])}, in another way. "
                "Give both the same `spend` and `at`.",
            )


def _check_prediction(design: Design, quantity: Predictive, path: Path) -> None:
    look = (design.looks or ()).index(quantity.horizon) if isinstance(quantity.horizon, int) else -1
    for name in (quantity.rule, *design.behind(*design.predicted_parts(quantity))):
        if is_combined(design.quantities.get(name)):
            message = (
                f"rests on {show(name)}, whose stages cannot be predicted. Use `type: conditional_power`."
            )
            raise Problem((*path, "rule"), message)
        if name in design.rules:
            _check_has_level(design, name, look, path)


def _check_has_level(design: Design, name: str, look: int, path: Path) -> None:
    if design.rules[name].spend and not planned_checks(design, name)[look]:
        message = (
            f"needs the level of {show(name)} at a look where that rule spends nothing. Change its `at`."
        )
        raise Problem((*path, "rule"), message)


def _check_conditional_power(design: Design, quantity: ConditionalPower, path: Path) -> None:
    name, where = design.predicted_parts(quantity), (*path, "of" if quantity.of else "rule")
    test = design.quantities.get(name[0]) if len(name) == 1 else None
    if not (isinstance(test, Test) and design.rules[quantity.rule].wants_low):
        raise Problem(
            where,
            f"is {show(quantity.of or quantity.rule)}, but conditional power is of one p-value that must be "
            "low. Pick a part with `of`; for a posterior probability, use `type: predictive`.",
        )
    if design.cap or design.queue:
        message = "is conditional_power, but with a `cap` or a `queue` an arm's final size is not known."
        raise Problem((*path, "type"), f"{message} Use `type: predictive`.")
    if not starting_weight(design, tested_by(design, quantity)):
        raise Problem(where, f"is about {show(name[0])}, which starts with no weight in `multiplicity`.")
    _check_plan(design, (*path, "type"))
    _check_has_level(design, quantity.rule, -1, path)
    if (effect := quantity.effect) is None:
        return
    scale, sign = design.scale(test), design.outcome.sign
    start = f"is {show(effect)}, but"
    if scale.power and effect <= 0:
        raise Problem((*path, "effect"), f"{start} here it is the {scale.effect} itself, which is above 0.")
    if scale.site == "mean" and design.outcome.limits == (0, 1) and abs(effect) >= 1:
        raise Problem(
            (*path, "effect"), f"{start} a {scale.effect} is under 1. Did you mean {effect / 100:g}?"
        )
    if (benefit := scale.as_benefit(effect, sign)) < min(design.bound(test), 0) - 1e-9:
        raise Problem(
            (*path, "effect"),
            f"{start} that {scale.effect} is a loss, beyond any that the test accepts. It is the arm "
            f"{'over' if scale.power else 'less'} its comparator. "
            f"Did you mean {scale.oriented(-benefit, sign):.4g}?",
        )


def _check_reach(design: Design, name: str, to: Reach) -> None:
    path = ("rules", name, "to")
    if design.looks_key not in ("looks", "look_events", "look_enrolled"):
        message = f"needs `looks`, `look_events` or `look_enrolled` in place of `{design.looks_key}`."
        raise Problem(path, message)
    powers = [key for key, each in design.quantities.items() if isinstance(each, ConditionalPower)]
    if not powers:
        raise Problem((*path, "of"), "must name a quantity of `type: conditional_power`. Add one.")
    one_of((*path, "of"), to.of, powers, "a quantity of `type: conditional_power`")
    looks = [
        size for size, due in zip(design.milestones[:-1], planned_checks(design, name), strict=False) if due
    ]
    if not looks:
        raise Problem(
            ("rules", name), "resizes the trial, but is checked at no interim look. Change its `at`."
        )
    least, most = to.between
    if least > most:
        raise Problem((*path, "between"), f"is {show(to.between)}, but the smallest size must come first.")
    if least <= looks[-1]:
        message = f"starts at {least}, but it counts the whole trial, and the rule is checked at {looks[-1]}."
        raise Problem((*path, "between"), f"{message} Start above that.")
    if design.look_events and most > design.size:
        message = f"goes up to {most} events, but the trial has {design.size} participants. Raise `max_n`."
        raise Problem((*path, "between"), message)

"""Checks of the rules."""

from graphlib import CycleError, TopologicalSorter

from trialkit.grammar.checks import distinct, each_one_of, one_of
from trialkit.grammar.problems import Path, Problem, listing, show
from trialkit.spec.design import Design
from trialkit.spec.quantities import ConditionalPower, Forecast, Ranking, Statistic
from trialkit.spec.rules import RESERVED_RULES, Rule


def check_rules(design: Design) -> None:
    for name, rule in design.rules.items():
        path = ("rules", name)
        if name in RESERVED_RULES:
            raise Problem(path, "has a name that results use for one way a trial ends. Rename the rule.")
        if name in design.quantities:
            raise Problem(path, "has the name of a quantity, so `when` could mean either. Rename one.")
        _check_condition(design, rule, path)
        _check_threshold(design, rule, path)
    _check_no_cycle(design)
    for name, rule in design.rules.items():
        _check_closing(design, name, rule)
        _check_resizing(design, name, rule)
        if rule.per_open_arm:
            _check_shared_threshold(design, name, rule)
    _check_final_analysis(design)


def _check_condition(design: Design, rule: Rule, path: Path) -> None:
    given = [key for key in ("when", "when_all", "when_any") if getattr(rule, key) is not None]
    if len(given) > 1:
        raise Problem((*path, given[1]), f"cannot go with `{given[0]}`. Keep one, and remove the other.")
    for key in given:
        each_one_of(
            (*path, key), getattr(rule, key), [*design.quantities, *design.rules], "a quantity or a rule"
        )
    if rule.claim is not None:
        if not rule.when_all:
            raise Problem(
                (*path, "claim"), "picks among the parts of `when_all`, which this rule lacks. Remove it."
            )
        each_one_of((*path, "claim"), rule.claim, rule.when_all, "in `when_all`")
    if rule.unless is not None:
        one_of((*path, "unless"), rule.unless, design.rules, "a rule")
    if isinstance(rule.at, tuple):
        distinct((*path, "at"), rule.at)
        for index, look in enumerate(rule.at):
            if look > design.n_looks:
                sizes = design.milestones
                hint = f" Did you mean {sizes.index(look) + 1}?" if look in sizes else ""
                message = f"is {look}, but the looks are numbered from 1 to {design.n_looks}.{hint}"
                raise Problem((*path, "at", index), message)


def _check_threshold(design: Design, rule: Rule, path: Path) -> None:
    sides = [side for side in ("above", "below") if getattr(rule, side) is not None]
    quantities = [part for part in rule.parts if part in design.quantities]
    if rule.spend and sides:
        raise Problem((*path, sides[0]), "cannot go with `spend`, which sets the levels. Remove one of them.")
    if quantities and not (sides or rule.spend):
        raise Problem(path, f"names the quantity {show(quantities[0])}, so it needs `above` or `below`.")
    if len(sides) > 1:
        raise Problem(
            (*path, "below"), "cannot go with `above`. For a range, join two rules with `when_all`."
        )
    for side in sides:
        threshold = getattr(rule, side)
        if not quantities:
            message = f"is {show(threshold)}, but the rule names no quantity to compare with it in `when`."
            raise Problem((*path, side), message)
        if isinstance(threshold, tuple) and len(threshold) != design.n_looks:
            raise Problem(
                (*path, side),
                f"is {show(threshold)}, but the design has {design.n_looks} look(s). "
                "Give one number, or one for every look, whether or not the rule is checked there.",
            )


def _check_no_cycle(design: Design) -> None:
    needs = {name: design.inputs(name) for name in design.rules}
    for name, rule in design.rules.items():
        needs[name] += (rule.reach.of,) if rule.reach else ()
    for name, quantity in design.quantities.items():
        if isinstance(quantity, Forecast):
            needs[name] = design.predicted_parts(quantity)
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        section = "rules" if cycle[0] in design.rules else "quantities"
        raise Problem((section, cycle[0]), f"depends on itself: {' needs '.join(cycle)}.") from None


def _check_closing(design: Design, name: str, rule: Rule) -> None:
    path = ("rules", name)
    if not rule.closes_arm:
        if rule.arm is not None:
            message = f"is {show(rule.arm)}, but only drop and graduate act on an arm; `then` is {rule.then}."
            raise Problem((*path, "arm"), message)
        return
    if rule.arm is not None:
        one_of((*path, "arm"), rule.arm, design.all_arms, "an arm")
    arm = design.closed_by(name)
    if arm is None and not design.per_arm(name):
        message = (
            f"is {rule.then}, but nothing says which arm. Add `arm`, or use a quantity with `arm: each`."
        )
        raise Problem((*path, "then"), message)
    if rule.wins and arm in design.controls:
        verb = "graduate" if rule.then == "graduate" else "replace itself"
        raise Problem(
            (*path, "then"), f"is {rule.then}, but {show(arm)} is the control, which cannot {verb}."
        )


def _check_shared_threshold(design: Design, name: str, rule: Rule) -> None:
    path = ("rules", name, "per_open_arm")
    if rule.above is None and rule.below is None:
        raise Problem(path, "divides `above` or `below`, but the rule has neither. Remove it.")
    for part in rule.parts:
        if (quantity := design.quantities.get(part)) is None:
            continue
        if isinstance(quantity, Statistic) or not (design.per_arm(part) or isinstance(quantity, Ranking)):
            raise Problem(path, f"needs a probability for each arm, which {show(part)} is not. Remove it.")
        if design.multiplicity and part in design.multiplicity.members:
            raise Problem(path, f"would adjust {show(part)} again, after `multiplicity`. Remove one of them.")
    for other, quantity in design.quantities.items():
        if isinstance(quantity, ConditionalPower) and quantity.rule == name:
            raise Problem(path, f"leaves the last level unknown, which {show(other)} needs. Remove one.")


def _check_resizing(design: Design, name: str, rule: Rule) -> None:
    path = ("rules", name)
    if rule.then != "resize":
        if rule.to is not None:
            given = rule.shortens_to or "given"
            raise Problem(
                (*path, "to"), f"is {given}, but it goes only with `then: resize`, not {rule.then}."
            )
        return
    if rule.reach:
        return
    if design.looks is None:
        raise Problem((*path, "then"), f"is resize, which needs `looks` in place of `{design.looks_key}`.")
    if design.follow_up:
        message = "is resize, which needs outcomes known at once: with a delay, enrolment outruns the looks."
        raise Problem((*path, "then"), message)
    if not isinstance(rule.to, int) or rule.to not in design.looks:
        given = "is missing" if rule.to is None else f"is {rule.to}"
        choices = listing([str(look) for look in design.looks], "or")
        raise Problem((*path, "to"), f"{given}, but resize needs one of `looks`: {choices}.")
    first = min(rule.at) if isinstance(rule.at, tuple) else design.n_looks if rule.at == "final" else 1
    if rule.to < design.looks[first - 1]:
        message = f"is {rule.to}, but the rule is first checked at {design.looks[first - 1]} participants."
        raise Problem((*path, "to"), message)
    for other in design.behind(*(other for other, closing in design.rules.items() if closing.steers)):
        if other in design.rules and isinstance(at := design.rules[other].at, str):
            raise Problem(
                ("rules", other, "at"),
                f"is {at}, but this rule helps to close an arm or end enrolment, and {show(name)} moves "
                "the final look. List the looks by number.",
            )


def _check_final_analysis(design: Design) -> None:
    name, path = design.final_analysis, ("final_analysis",)
    if name is None:
        return
    one_of(path, name, design.rules, "a rule")
    for part in design.behind(name):
        if isinstance(design.quantities.get(part), Forecast):
            message = f"is {show(name)}, but by then {show(part)} has nothing left to predict."
            raise Problem(path, message)
    if design.recruitment is None:
        raise Problem(
            path, f"is {show(name)}, but without `recruitment` nobody is left to follow up. Add it."
        )

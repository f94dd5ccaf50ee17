"""Warnings of parameters that are valid, but may not do what their author expects."""

from collections.abc import Iterator
from typing import Any

from trialkit.grammar.problems import Path, Problem, listing, show, suggest
from trialkit.outcomes.base import Test
from trialkit.spec.design import Design
from trialkit.spec.idle import idle_keys
from trialkit.spec.logic import claiming_rules, is_combined, low_is_good
from trialkit.spec.origin import Origin
from trialkit.spec.quantities import Statistic, Worst
from trialkit.spec.tidy import names_in
from trialkit.spec.unreachable import dead_rules
from trialkit.spec.validation import File


def idle_settings(parameters: dict[str, Any], designs: dict[str, Design], origin: Origin) -> Iterator[str]:
    """Warnings of values that are valid but change nothing."""
    names = set(designs).union(*names_in(parameters, {}).values())
    for key in ("labels", "descriptions"):
        for name in parameters.get(key) or {}:
            if name not in names:
                yield origin.say(Problem((key, name), f"names nothing. {suggest(name, sorted(names))}"))
    file = File(parameters, origin)
    places: dict[tuple[Path, Path, str], list[str]] = {}
    for name, design in designs.items():
        for problem in (*idle_keys(design), *dead_rules(design), *_inflating(design)):
            place = (problem.path, file.written_at(problem.path, name), problem.message)
            places.setdefault(place, []).append(name)
    for (path, at, message), affected in places.items():
        which = [f"design {listing(affected)}"] if len(affected) < len(designs) else []
        yield origin.say(Problem(path, message), at, *which)
    for name, design in designs.items():
        predicts = any(quantity.type == "predictive" for quantity in design.quantities.values())
        if design.looks and design.size > design.looks[-1] and not (design.recruitment or predicts):
            message = (
                f"is {design.size}, but the trial ends at its last look, {design.looks[-1]}. Change `looks`."
            )
            yield origin.say(Problem(("max_n",), message), file.written_at(("max_n",), name))


def backward_rules(parameters: dict[str, Any], designs: dict[str, Design], origin: Origin) -> Iterator[str]:
    """Warnings of rules that succeed on evidence against the treatment."""
    file = File(parameters, origin)
    for name, design in designs.items():
        for key in reversed(claiming_rules(design)):
            rule = design.rules[key]
            for part in rule.claimed:
                quantity = design.quantities.get(part)
                # Equivalence has no good side, and a count of events in all arms speaks for none.
                if quantity is None or quantity.type == "equivalent" or getattr(quantity, "arm", "") is None:
                    continue
                side, usual = ("above", "below") if low_is_good(design, quantity) else ("below", "above")
                if getattr(rule, side) is not None:
                    weak = "a large p-value" if isinstance(quantity, Test) else "a small probability"
                    weak = "a poor result" if isinstance(quantity, Statistic | Worst) else weak
                    message = f"makes {weak} for {show(part)} a success. Did you mean `{usual}`?"
                    path = ("rules", key, side)
                    yield origin.say(Problem(path, message), file.written_at(path, name))


def _inflating(design: Design) -> Iterator[Problem]:
    """Rules that choose the final size from the data, where the test does not allow for that."""
    claimed = [
        (design.rules[name], part)
        for name in claiming_rules(design)
        for part in design.rules[name].claimed
        if isinstance(design.quantities.get(part), Test) and not is_combined(design.quantities[part])
    ]
    for name, rule in design.rules.items():
        chooses = rule.then == "stop_recruiting" and rule.parts
        tests = [part for claim, part in claimed if rule.reach or (chooses and claim.spend)]
        if tests and not design.calibrate:
            yield Problem(
                ("rules", name),
                "chooses the final size from the data, which can inflate the type I error of "
                f"{show(tests[0])}. Give that test `combine: inverse_normal`, or simulate the error.",
            )

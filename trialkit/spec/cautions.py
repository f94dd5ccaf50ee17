"""Warnings of parameters that are valid, but may not do what their author expects."""

from collections.abc import Iterator
from typing import Any

from trialkit.grammar.problems import Problem, show, suggest
from trialkit.outcomes.base import Test
from trialkit.spec.design import Design
from trialkit.spec.origin import Origin
from trialkit.spec.rules import Rule
from trialkit.spec.tidy import names_in
from trialkit.spec.validation import File


def idle_settings(parameters: dict[str, Any], designs: dict[str, Design], origin: Origin) -> Iterator[str]:
    """Warnings of values that are valid but change nothing."""
    names = set(designs).union(*names_in(parameters, {}).values())
    for key in ("labels", "descriptions"):
        for name in parameters.get(key) or {}:
            if name not in names:
                yield origin.say(Problem((key, name), f"names nothing. {suggest(name, sorted(names))}"))
    file = File(parameters, origin)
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
        for key, rule in _rules_for_success(design).items():
            for part in rule.parts:
                quantity = design.quantities.get(part)
                is_test = isinstance(quantity, Test)
                side, usual = ("above", "below") if is_test else ("below", "above")
                if quantity and quantity.type != "equivalent" and getattr(rule, side) is not None:
                    weak = "a large p-value" if is_test else "a small probability"
                    message = f"makes {weak} for {show(part)} a success. Did you mean `{usual}`?"
                    path = ("rules", key, side)
                    yield origin.say(Problem(path, message), file.written_at(path, name))


def _rules_for_success(design: Design) -> dict[str, Rule]:
    """The rules that claim success, and those that they rest on. What `unless` names points the other way."""
    found: dict[str, Rule] = {}
    waiting = [name for name, rule in design.rules.items() if rule.then in ("succeed", "graduate")]
    while waiting:
        if (name := waiting.pop(0)) in design.rules and name not in found:
            found[name] = design.rules[name]
            waiting += found[name].parts
    return found

"""Checks of a design in which an arm can replace the control."""

from collections.abc import Iterator

from trialkit.grammar.problems import Problem, show
from trialkit.spec.design import Design
from trialkit.spec.logic import follows_information
from trialkit.spec.quantities import Forecast

_HYPOTHESES = "whose hypotheses must stay the same from look to look"


def check_replacement(design: Design) -> None:
    for name, rule in design.rules.items():
        if rule.then != "replace_control":
            continue
        path, named = ("rules", name, "then"), design.closed_by(name)
        for arm in [named] if named else design.covers(name):
            if not {*design.controls} & {*design.arms_in(design.domain_of(arm))}:
                raise Problem(path, f"is replace_control, but {show(arm)} has no `control` to replace.")
        for obstacle in _obstacles(design):
            raise Problem(path, f"is replace_control, which cannot go with {obstacle}. Use graduate instead.")


def _obstacles(design: Design) -> Iterator[str]:
    if design.multiplicity:
        yield f"`multiplicity`, {_HYPOTHESES}"
    if follows_information(design):
        yield f"`spend` or `combine`, {_HYPOTHESES}"
    for key in ("cap", "looks_per_arm", "final_analysis"):
        if getattr(design, key):
            yield f"`{key}`, which takes the control to be fixed"
    if design.events_in in design.controls:
        yield "`events_in` the control, which then has no more participants"
    if design.goes_by_subgroup:
        yield "decisions by subgroup, which could each choose another control"
    for name, quantity in design.quantities.items():
        if isinstance(quantity, Forecast):
            yield f"{show(name)}, which cannot foresee what the control will be"
        if getattr(quantity, "while_open", False) or getattr(quantity, "arm", None) in design.controls:
            yield f"{show(name)}, which has `while_open` or the control as its `arm`"
    for name, rule in design.rules.items():
        if rule.then == "drop" and design.closed_by(name) in design.controls:
            yield f"the rule {show(name)}, which drops the control"
    for allocation in design.allocations:
        if allocation.type == "custom" or (
            allocation.type == "blocks" and {*allocation.ratio.values()} - {1}
        ):
            yield "a custom allocation, or blocks in unequal ratios"

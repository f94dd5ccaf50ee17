"""Checks of the quantities."""

from trialkit.grammar.checks import each_one_of, not_empty, one_of
from trialkit.grammar.problems import Path, Problem, show
from trialkit.spec.design import Design
from trialkit.spec.quantities import EACH, P_VALUES, Comparison, Predictive, Quantity


def check_quantities(design: Design) -> None:
    not_empty(("quantities",), design.quantities)
    for name, quantity in design.quantities.items():
        path = ("quantities", name)
        if isinstance(quantity, Predictive):
            _check_predicted_names(design, quantity, path)
            continue
        if quantity.subgroup is not None:
            one_of((*path, "subgroup"), quantity.subgroup, design.subgroups, "one of the `subgroups`")
        _check_suits_outcome(design, quantity, path)
        if isinstance(quantity, Comparison):
            _check_comparison(design, quantity, path)
        elif len(design.arms) < 2:
            raise Problem((*path, "type"), f"is {quantity.type}, which needs at least two arms.")


def _check_suits_outcome(design: Design, quantity: Quantity, path: Path) -> None:
    kind = design.outcome.type
    if isinstance(quantity, P_VALUES) and (quantity.type == "proportion_test") != (kind == "binary"):
        other = "proportion_test" if kind == "binary" else "t_test"
        raise Problem(
            (*path, "type"), f"is {quantity.type}, which does not suit a {kind} outcome. Use {other}."
        )
    if getattr(quantity, "scale", None) == "log_odds" and kind != "ordinal":
        message = f"is log_odds, which is for ordinal outcomes, but this one is {kind}. Remove it."
        raise Problem((*path, "scale"), message)
    for key in ("by", "margin"):
        if kind == "binary" and abs(amount := getattr(quantity, key, 0)) >= 1:
            message = f"is {show(amount)}, but a difference in risks is under 1. "
            raise Problem((*path, key), f"{message}Did you mean {show(amount / 100)}?")


def _check_comparison(design: Design, quantity: Comparison, path: Path) -> None:
    one_of((*path, "arm"), quantity.arm, (*design.all_arms, EACH), "an arm")
    than, at = quantity.than, (*path, "than")
    if isinstance(than, float):
        _check_number(design, quantity, than, at)
    else:
        each_one_of(at, than, design.all_arms, "an arm")
    for other in quantity.comparators:
        if other == quantity.arm:
            raise Problem(
                at, f"has {show(other)}, which is also `arm`. An arm cannot be compared with itself."
            )
        if quantity.arm == EACH and other != design.control:
            raise Problem(
                at,
                f"has {show(other)}, which `arm: each` would compare with itself. "
                "Make it the `control`, or write a quantity for each arm.",
            )
    if isinstance(than, tuple) and isinstance(quantity, P_VALUES):
        raise Problem(at, f"is {show(than)}, but a test compares with one arm or a number, not with a list.")
    if quantity.concurrent and design.control is None:
        raise Problem((*path, "concurrent"), "is true, but there is no `control` to be concurrent with.")
    if quantity.concurrent and not isinstance(than, str):
        raise Problem(at, f"is {show(than)}, but with `concurrent` it must be one arm.")
    if quantity.while_open and not quantity.comparators:
        raise Problem(
            (*path, "while_open"), "is true, but `than` is a number, which never closes. Remove it."
        )


def _check_number(design: Design, quantity: Comparison, than: float, path: Path) -> None:
    outcome = design.outcome
    if outcome.type == "binary" and not 0 < than < 1:
        hint = f" Did you mean {show(than / 100)}?" if 1 < than < 100 else ""
        raise Problem(
            path, f"is {show(than)}, but a risk to compare with lies strictly between 0 and 1.{hint}"
        )
    if outcome.type != "ordinal":
        return
    if getattr(quantity, "scale", "mean") != "mean":
        raise Problem(path, f"is {show(than)}, but a log odds ratio needs a second arm. Add `scale: mean`.")
    if not outcome.lowest < than < outcome.highest:
        raise Problem(
            path, f"is {show(than)}, but a mean lies between {outcome.lowest} and {outcome.highest}."
        )


def _check_predicted_names(design: Design, quantity: Predictive, path: Path) -> None:
    if quantity.rule in design.quantities:
        message = f"is {show(quantity.rule)}, a quantity. Name a rule, which gives it a threshold."
        raise Problem((*path, "rule"), message)
    one_of((*path, "rule"), quantity.rule, design.rules, "a rule")
    if quantity.of is not None:
        parts = design.rules[quantity.rule].parts
        one_of((*path, "of"), quantity.of, parts, f"a part of the rule {show(quantity.rule)}")

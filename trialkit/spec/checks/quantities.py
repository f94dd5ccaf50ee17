"""Checks of the quantities and of the adjustment for multiplicity."""

from trialkit.spec.checks.common import each_one_of, keys_of, not_empty, one_of, sums_to_one
from trialkit.spec.decisions import EACH, P_VALUES, Comparison, Predictive, Quantity
from trialkit.spec.design import Design
from trialkit.spec.problems import Path, Problem, listing, show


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


def check_predictions(design: Design) -> None:
    """What a prediction refits must be one data set. Runs once the rules are known to have no cycle."""
    for name, quantity in design.quantities.items():
        if not isinstance(quantity, Predictive):
            continue
        path = ("quantities", name, "of" if quantity.of else "rule")
        subject = f"is {show(quantity.of or quantity.rule)}"
        behind = design.behind(*design.predicted_parts(quantity))
        parts = {part: design.quantities[part] for part in behind if part in design.quantities}
        if not parts:
            raise Problem(path, f"{subject}, which rests on no quantity, so there is nothing to predict.")
        for part, inner in parts.items():
            if isinstance(inner, Predictive):
                message = (
                    f"{subject}, which rests on {show(part)}, itself predictive. Use `of` to leave it out."
                )
                raise Problem(path, message)
        adjusted = design.multiplicity.members if design.multiplicity else ()
        needed = [*parts, *(adjusted if parts.keys() & set(adjusted) else ())]
        for part in needed:
            if _view(design.quantities[part]) != _view(design.quantities[needed[0]]):
                why = "predict each with `of`" if part in parts else "`multiplicity` ties the two together"
                raise Problem(
                    path,
                    f"{subject}, but {show(needed[0])} and {show(part)} use different participants "
                    f"(see `subgroup` and `concurrent`), and a prediction completes one data set: {why}.",
                )
        _check_horizon(design, quantity, list(parts.values()), ("quantities", name, "horizon"))


def _view(quantity: Quantity) -> tuple[object, ...]:
    """Which participants a quantity is computed from."""
    pair = (quantity.arm, quantity.than) if isinstance(quantity, Comparison) and quantity.concurrent else None
    return getattr(quantity, "subgroup", None), pair


def _check_horizon(design: Design, quantity: Predictive, parts: list[Quantity], path: Path) -> None:
    horizon = quantity.horizon
    if isinstance(horizon, int) and horizon not in (design.looks or ()):
        choices = listing(["max_n", "enrolled", *map(str, design.looks or ())], "or")
        raise Problem(path, f"is {horizon}, which is not one of `looks`. Use {choices}.")
    if isinstance(horizon, int) and design.outcome.visits[-1]:
        raise Problem(path, f"is {horizon}, but with a delay more may be enrolled. Use max_n or enrolled.")
    if horizon != "cap":
        return
    if design.cap is None:
        raise Problem(path, "is cap, but the design has no `cap`. Add one, or use max_n.")
    arms = {getattr(part, "arm", design.control) for part in parts}
    if len(arms) > 1 or design.control in arms:
        raise Problem(
            path,
            "is cap, so the rule's quantities must all be comparisons with the same `arm`: "
            "each, or one arm other than the control.",
        )


def check_multiplicity(design: Design) -> None:
    procedure = design.multiplicity
    if procedure is None:
        return
    p_values = [name for name, quantity in design.quantities.items() if isinstance(quantity, P_VALUES)]
    uses = {"fixed_sequence": ("order",), "graphical": ("weights", "transitions")}.get(
        procedure.type, ("weights",)
    )
    for key in ("order", "weights", "transitions"):
        if getattr(procedure, key) and key not in uses:
            message = f"does not go with type {procedure.type}, which uses {listing(uses)}."
            raise Problem(("multiplicity", key), message)
    path = ("multiplicity", uses[0])
    if not procedure.members:
        raise Problem(path, f"is missing. Type {procedure.type} needs it, to say which p-values it adjusts.")
    if procedure.order:
        each_one_of(path, procedure.order, p_values, "a p-value")
    else:
        keys_of(path, procedure.weights, p_values, "a p-value")
        sums_to_one(path, procedure.weights.values(), or_less=procedure.type in ("bonferroni", "graphical"))
        if not any(procedure.weights.values()):
            raise Problem(path, "are all 0, so nothing could be rejected.")
    for name in procedure.members:
        if procedure.type in ("fixed_sequence", "graphical") and design.per_arm(name):
            raise Problem(
                path,
                f"has {show(name)}, which has a p-value for each arm, but {procedure.type} needs each "
                "hypothesis named. Write a quantity for each arm, or use bonferroni, holm or hochberg.",
            )
    path = ("multiplicity", "transitions")
    keys_of(path, procedure.transitions, procedure.weights, "in `weights`")
    for name, row in procedure.transitions.items():
        keys_of((*path, name), row, procedure.weights, "in `weights`")
        if row.get(name):
            raise Problem((*path, name, name), "passes weight from a hypothesis to itself. Remove it.")
        sums_to_one((*path, name), row.values(), or_less=True)

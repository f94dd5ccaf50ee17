"""Checks of the predictive quantities."""

from trialkit.grammar.problems import Path, Problem, listing, show
from trialkit.outcomes.comparison import Comparison
from trialkit.spec.design import Design
from trialkit.spec.quantities import Forecast, Predictive, Quantity


def check_predictions(design: Design) -> None:
    """What a prediction refits must be one data set. Runs once the rules are known to have no cycle."""
    for name, quantity in design.quantities.items():
        if not isinstance(quantity, Predictive):
            continue
        path = ("quantities", name, "of" if quantity.of else "rule")
        subject = f"is {show(quantity.of or quantity.rule)}"
        behind = design.behind(*design.predicted_parts(quantity))
        parts = {part: design.quantities[part] for part in behind if part in design.quantities}
        if (model := design.about(quantity).model) and model.borrows_across:
            message = "is predictive, which cannot go with `model.borrow`. Use a posterior probability."
            raise Problem(("quantities", name, "type"), message)
        if not parts:
            raise Problem(path, f"{subject}, which rests on no quantity, so there is nothing to predict.")
        for part, inner in parts.items():
            if getattr(inner, "covariates", ()):
                message = f"{subject}, which rests on {show(part)}, an ANCOVA. Use `type: conditional_power`."
                raise Problem(path, message)
            if isinstance(inner, Forecast):
                message = (
                    f"{subject}, which rests on {show(part)}, itself predictive. Use `of` to leave it out."
                )
                raise Problem(path, message)
        adjusted = design.multiplicity.members if design.multiplicity else ()
        needed = [*parts, *(adjusted if parts.keys() & set(adjusted) else ())]
        for part in needed:
            first, other = design.quantities[needed[0]], design.quantities[part]
            why = "predict each with `of`" if part in parts else "`multiplicity` ties the two together"
            if design.outcome_of(other) != design.outcome_of(first):
                why += ", so use `type: conditional_power`" * (part not in parts)
                raise Problem(
                    path,
                    f"{subject}, but {show(needed[0])} and {show(part)} are about different outcomes, and no "
                    f"model joins them: {why}.",
                )
            if _view(other) != _view(first):
                raise Problem(
                    path,
                    f"{subject}, but {show(needed[0])} and {show(part)} use different participants "
                    f"(see `subgroup` and `concurrent`), and a prediction completes one data set: {why}.",
                )
        _check_horizon(design, quantity, list(parts.values()), ("quantities", name, "horizon"))


def _view(quantity: Quantity) -> tuple[object, ...]:
    """Which participants a quantity is computed from."""
    pair = (quantity.arm, quantity.than) if isinstance(quantity, Comparison) and quantity.concurrent else None
    return getattr(quantity, "subgroup", None), pair, getattr(quantity, "covariates", ())


def _check_horizon(design: Design, quantity: Predictive, parts: list[Quantity], path: Path) -> None:
    horizon = quantity.horizon
    if isinstance(horizon, int) and horizon not in (design.looks or ()):
        choices = listing(["max_n", "enrolled", *map(str, design.looks or ())], "or")
        raise Problem(path, f"is {horizon}, which is not one of `looks`. Use {choices}.")
    if isinstance(horizon, int) and design.follow_up:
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

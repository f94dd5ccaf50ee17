"""Checks of the adjustment for multiplicity."""

from trialkit.grammar.checks import each_one_of, keys_of, sums_to_one
from trialkit.grammar.problems import Problem, listing, show
from trialkit.outcomes.base import Test
from trialkit.spec.design import Design


def check_multiplicity(design: Design) -> None:
    procedure = design.multiplicity
    if procedure is None:
        return
    p_values = [name for name, quantity in design.quantities.items() if isinstance(quantity, Test)]
    uses = {"fixed_sequence": ("order",), "graphical": ("weights", "transitions")}.get(
        procedure.type, ("weights",)
    )
    for key in ("order", "weights", "transitions"):
        if getattr(procedure, key) and key not in uses:
            message = f"does not go with type {procedure.type}, which uses {listing(uses)}."
            raise Problem(("multiplicity", key), message)
    path = ("multiplicity", uses[0])
    if not p_values and not procedure.members:
        raise Problem(
            ("multiplicity",), "adjusts p-values, but no quantity is a test. Add one, or remove it."
        )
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

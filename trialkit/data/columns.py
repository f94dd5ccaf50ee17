"""The columns of a design's data set, by trialkit's names for them."""

from trialkit.spec.design import Design
from trialkit.spec.quantities import EACH, Comparison

ID_HEADINGS = ("id", "participant_id", "participant", "subject_id", "patient_id", "usubjid")


def visit_columns(design: Design) -> list[str]:
    """One for each visit before the endpoint."""
    return [f"week_{week:g}" for week in design.outcome.visits[:-1]]


def measurement_columns(design: Design) -> list[str]:
    count = getattr(design.outcome, "measurements", 1)
    return [f"measurement_{number}" for number in range(1, count + 1)] if count > 1 else []


def recruiting_columns(design: Design) -> dict[str, str]:
    """By arm, for those that are compared with concurrent participants."""
    compared: set[str] = set()
    for quantity in design.quantities.values():
        if isinstance(quantity, Comparison) and quantity.concurrent:
            each = set(design.all_arms) - {design.control, *quantity.comparators}
            compared |= each if quantity.arm == EACH else {quantity.arm}
    return {arm: f"recruiting_{arm}" for arm in design.all_arms if arm in compared}


def known_columns(design: Design) -> list[str]:
    return [
        *("id", "arm"),
        *["subgroup"] * bool(design.subgroups),
        *design.covariates,
        *visit_columns(design),
        *measurement_columns(design),
        *("outcome", "dropout"),
        *recruiting_columns(design).values(),
        *("arm_closed", "analysis_look", "final_look"),
    ]


def needed_columns(design: Design) -> dict[str, str]:
    """Beside the arm and the outcome, those without which the analysis cannot be done, and why."""
    needed = dict.fromkeys(getattr(design.model, "adjust_for", ()), "the model adjusts for it")
    if any(getattr(quantity, "subgroup", None) for quantity in design.quantities.values()):
        needed["subgroup"] = "a quantity is about one subgroup"
    if uses_every_visit(design):
        needed |= dict.fromkeys(visit_columns(design), "the model uses every visit")
    return needed


def uses_every_visit(design: Design) -> bool:
    return design.model is not None and design.model.type == "conditional_logistic"


def heading(design: Design, column: str) -> str:
    """What the column is called in the user's file."""
    return design.data.columns.get(column, column)

"""The columns of a design's data set, by trialkit's names for them."""

from trialkit.outcomes.comparison import EACH, Comparison
from trialkit.spec.design import Design
from trialkit.spec.logic import follows_information, is_combined
from trialkit.spec.split import split

ID_HEADINGS = ("id", "participant_id", "participant", "subject_id", "patient_id", "usubjid")
FIRST_LOOK = "first_look"


def measurement_columns(design: Design) -> list[str]:
    return design.outcome.stand_ins


def recruiting_columns(design: Design) -> dict[str, str]:
    """By arm, for those that are compared with concurrent participants."""
    compared: set[str] = set()
    for quantity in design.quantities.values():
        if isinstance(quantity, Comparison) and quantity.concurrent:
            each = set(design.all_arms) - {design.control, *quantity.comparators}
            compared |= each if quantity.arm == EACH else {quantity.arm}
    return {arm: f"recruiting_{arm}" for arm in design.all_arms if arm in compared}


def rejected_columns(design: Design) -> dict[str, str]:
    """By p-value, for those that `multiplicity` adjusts."""
    family = split(design).multiplicity
    return {name: f"rejected_{name}" for name in (family.members if family else ())}


def z_column(test: str, look: int) -> str:
    return f"z_{test}_{look}"


def history_columns(design: Design) -> list[str]:
    """Those that say what earlier looks saw."""
    joined = [
        name
        for name, each in split(design).quantities.items()
        if is_combined(each) and design.outcome.watched
    ]
    earlier = [z_column(name, look) for name in joined for look in range(1, design.n_looks)]
    return [FIRST_LOOK, *earlier] if follows_information(design) else []


def known_columns(design: Design) -> list[str]:
    return [
        *("id", "arm"),
        *["subgroup"] * bool(design.subgroups),
        *design.covariates,
        *design.outcome.columns,
        "dropout",
        *recruiting_columns(design).values(),
        *rejected_columns(design).values(),
        *history_columns(design),
        *("arm_closed", "arm_status", "analysis_look", "final_look"),
    ]


def needed_columns(design: Design) -> dict[str, str]:
    """Beside the arm and the outcome, those without which the analysis cannot be done, and why."""
    needed = dict(design.model.needed_columns(design)) if design.model else {}
    if any(getattr(quantity, "subgroup", None) for quantity in design.quantities.values()):
        needed["subgroup"] = "a quantity is about one subgroup"
    if any(getattr(quantity, "stratified", False) for quantity in design.quantities.values()):
        needed["subgroup"] = "a test is stratified by it"
    if design.closes_by_subgroup:
        needed["subgroup"] = "arms close by subgroup"
    return needed


def heading(design: Design, column: str) -> str:
    """What the column is called in the user's file."""
    return design.data.columns.get(column, column)

"""The columns of a design's data set, by trialkit's names for them."""

from trialkit.outcomes.comparison import Comparison
from trialkit.spec.design import Design
from trialkit.spec.logic import follows_information, is_combined
from trialkit.spec.split import split

ID_HEADINGS = ("id", "participant_id", "participant", "subject_id", "patient_id", "usubjid")
FIRST_LOOK = "first_look"
ENROLMENT_DATE = "enrolment_date"


def arm_columns(design: Design) -> list[str]:
    """`arm`, or one for each domain. Each may have a column `NAME_closed` and `NAME_status`."""
    return list(design.domains) or ["arm"]


def own_column(outcome: str | None, column: str) -> str:
    """With `outcomes`, each one's `outcome` column has its name, and its other columns begin with that."""
    if outcome is None or column == ENROLMENT_DATE:
        return column
    return outcome if column == "outcome" else f"{outcome}_{column}"


def outcome_columns(design: Design) -> list[str]:
    each = design.each_outcome().items()
    return [own_column(name, column) for name, view in each for column in view.outcome.columns]


def measurement_columns(design: Design) -> dict[str, list[str]]:
    """For each outcome's own column, those that together may take its place."""
    return {
        own_column(name, "outcome"): [own_column(name, column) for column in view.outcome.stand_ins]
        for name, view in design.each_outcome().items()
    }


def alternatives(design: Design) -> list[list[str]]:
    """Groups of columns, of which a data set needs one from each."""
    return [
        [own_column(name, column) for column in group]
        for name, view in design.each_outcome().items()
        for group in view.outcome.alternatives
    ]


def dropout_columns(design: Design) -> list[str]:
    return ["dropout", *(own_column(name, "dropout") for name in design.outcomes)]


def recruiting_columns(design: Design) -> dict[str, str]:
    """By arm, for those that are compared with concurrent participants."""
    compared: set[str] = set()
    for quantity in design.quantities.values():
        if isinstance(quantity, Comparison) and quantity.concurrent:
            compared.update(design.compared(quantity))
    return {arm: f"recruiting_{arm}" for arm in design.all_arms if arm in compared}


def rejected_columns(design: Design) -> dict[str, str]:
    """By p-value, for those that `multiplicity` adjusts."""
    family = split(design).multiplicity
    return {name: f"rejected_{name}" for name in (family.members if family else ())}


def z_column(test: str, look: int) -> str:
    return f"z_{test}_{look}"


def first_look_columns(design: Design) -> dict[str | None, str]:
    return {name: own_column(name, FIRST_LOOK) for name in design.each_outcome()}


def history_columns(design: Design) -> list[str]:
    """Those that say what earlier looks saw."""
    joined = [
        name
        for name, each in split(design).quantities.items()
        if is_combined(each) and design.about(each).outcome.watched
    ]
    earlier = [z_column(name, look) for name in joined for look in range(1, design.n_looks)]
    return [*first_look_columns(design).values(), *earlier] if follows_information(design) else []


def known_columns(design: Design) -> list[str]:
    return [
        "id",
        *arm_columns(design),
        *["subgroup"] * bool(design.subgroups),
        *["period"] * design.has_periods,
        *design.covariates,
        *outcome_columns(design),
        *dropout_columns(design),
        *recruiting_columns(design).values(),
        *rejected_columns(design).values(),
        *history_columns(design),
        *(f"{column}_{what}" for column in arm_columns(design) for what in ("closed", "status")),
        *("analysis_look", "final_look"),
    ]


def needed_columns(design: Design) -> dict[str, str]:
    """Beside the arm and the outcome, those without which the analysis cannot be done, and why."""
    needed = dict(design.model.needed_columns(design)) if design.model and not design.outcomes else {}
    for name in design.outcomes:
        alone = design.alone(name)
        for column, why in needed_columns(alone).items():
            needed[own_column(name, column) if column in alone.outcome.columns else column] = why
    needed |= dict.fromkeys(design.tests_adjust_for, "a test adjusts for it")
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

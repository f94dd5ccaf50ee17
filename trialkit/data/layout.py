"""The columns that long data and a data cut add to a design's own, and the headings that each may have."""

from trialkit.data import columns
from trialkit.data.columns import ENROLMENT_DATE
from trialkit.spec.design import Design

_ADAM_HEADINGS = {"censored": ("cnsr",)}
_LONG_HEADINGS = {"id": ("record_id", "subjid"), "visit": ("avisit", "redcap_event_name")}


def dated_columns(design: Design) -> dict[str, float]:
    """What is learnt after enrolment, with the week in which the design expects it."""
    found: dict[str, float] = {}
    for name, view in design.each_outcome().items():
        if not view.outcome.watched:  # Its own times say when each event or loss came.
            own = view.outcome.assessed | {"dropout": view.outcome.visits[-1]}
            found |= {columns.own_column(name, column): weeks for column, weeks in own.items()}
    return found | {"dropout": max(found.values())} if design.outcomes and found else found


def date_column(column: str) -> str:
    return f"{column}_date"


def all_columns(design: Design) -> list[str]:
    layout = design.data
    dates = [ENROLMENT_DATE, *map(date_column, dated_columns(design))]
    added = ["visit"] * bool(layout.visits) + [each for each in dates if layout.cut or each in layout.columns]
    return list(dict.fromkeys([*columns.known_columns(design), *added]))


def needed_columns(design: Design) -> dict[str, str]:
    """Beside the arm and the outcome, those that must be there, and why."""
    layout, known = design.data, all_columns(design)
    needed = {column: "data.columns names it" for column in layout.columns if column in known}
    if layout.visits:
        needed |= {column: "data.visits names it" for column in layout.visits if column in known}
        needed |= dict.fromkeys(("id", "visit"), "data.visits needs it")
    if layout.cut:
        needed[ENROLMENT_DATE] = "data.cut needs it"
    return needed | columns.needed_columns(design)


def headings(design: Design, column: str) -> list[str]:
    """What the column may be called in the user's file, in order of preference."""
    layout = design.data
    if column in layout.columns:
        return [layout.columns[column]]
    found = list(columns.ID_HEADINGS) if column == "id" else [column]
    found += _ADAM_HEADINGS.get(column, ()) if column in design.outcome.columns else ()
    if layout.visits:
        found += _LONG_HEADINGS.get(column, ())
        # Long data hold every visit's outcome in one column, and its date in another.
        for each, outcome in _measuring(design).items():
            if each in layout.visits:
                found += [columns.heading(design, outcome)] * (column == each)
                found += [columns.heading(design, date_column(outcome))] * (column == date_column(each))
    return found


def _measuring(design: Design) -> dict[str, str]:
    """The columns that hold an outcome at some visit, each with that outcome's own column."""
    found: dict[str, str] = {}
    for name in design.each_outcome():
        alone = design.alone(name)
        own = [columns.own_column(name, column) for column in alone.outcome.assessed]
        own += [key for key, each in alone.covariates.items() if each.type == "baseline"]
        found |= dict.fromkeys(own, columns.own_column(name, "outcome"))
    return found


def may_share_heading(design: Design, one: str, other: str) -> bool:
    """Dates may, and so may columns that are taken from the rows of different visits."""
    visits = design.data.visits
    dates = set(map(date_column, dated_columns(design)))
    if one in visits and other in visits:
        return visits[one] != visits[other]
    return {one, other} <= dates or (
        ENROLMENT_DATE in {one, other} & visits.keys() and bool({one, other} & dates)
    )

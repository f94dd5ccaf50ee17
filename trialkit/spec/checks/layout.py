"""Checks of how a real data set's rows are chosen."""

from datetime import date

from trialkit.grammar.checks import not_empty
from trialkit.grammar.problems import Problem, show
from trialkit.spec.design import Design


def check_layout(design: Design) -> None:
    layout = design.data
    for key in ("select", "visits"):
        for name, values in getattr(layout, key).items():
            not_empty(("data", key, name), values)
    for name in layout.visits.keys() & {"id", "visit"}:
        raise Problem(("data", "visits", name), "cannot belong to one visit: every row has it. Remove it.")
    if "visit" in design.covariates:
        if layout.visits:
            raise Problem(
                ("covariates", "visit"), "has the name of the column that data.visits reads. Rename it."
            )
    elif "visit" in layout.columns and not layout.visits:
        raise Problem(
            ("data", "columns", "visit"), "needs the outcome's visit. Give it as data.visits.outcome."
        )
    if layout.cut and not _is_iso_date(layout.cut):
        raise Problem(
            ("data", "cut"), f"is {show(layout.cut)}, but it must be a date, written as 2026-06-30."
        )


def _is_iso_date(written: str) -> bool:
    try:
        return date.fromisoformat(written).isoformat() == written
    except ValueError:
        return False

"""The data as they stood at the end of the day that `data.cut` gives."""

from dataclasses import replace
from itertools import compress

import numpy as np

from trialkit.arrays import Array
from trialkit.data.columns import dropout_columns
from trialkit.data.layout import ENROLMENT_DATE, date_column, dated_columns
from trialkit.data.table import Table
from trialkit.data.values import FLAGS, Missing, fold
from trialkit.errors import InputError
from trialkit.grammar.phrases import counted
from trialkit.grammar.problems import show
from trialkit.spec.design import Design


def cut(design: Design, table: Table) -> Table:
    layout, account, day = design.data, table.account, np.datetime64(design.data.cut, "D")
    # Every row helps to tell days from months, so dates are read before any is left out.
    enrolled = table.dates(ENROLMENT_DATE, layout)
    table.refuse_any(
        np.isnat(enrolled),
        ENROLMENT_DATE,
        "leaves it unknown whether this participant had enrolled by data.cut. Fill it in.",
    )
    keep = enrolled <= day
    if not keep.any():
        raise InputError(
            f"{table.name}: data.cut is {day}, before anyone enrolled. The first did on {enrolled.min()}."
        )

    cells, hidden = dict(table.columns), np.zeros(len(keep), dtype=bool)
    for column, weeks in dated_columns(design).items():
        if column in cells:
            later = _later(design, table, column, enrolled, weeks, keep)
            cells[column] = ["" if late else cell for cell, late in zip(cells[column], later, strict=True)]
            hidden |= later
    account.leave_out("the participant enrolled after the cut", sum(compress(table.sizes, ~keep)))
    account.joined -= sum(size - 1 for size in compress(table.sizes, ~keep))
    account.notes.insert(0, f"The data are cut at the end of {day}.")
    if hidden.any():
        account.notes.insert(
            1, f"Later findings are set aside for {counted(int(hidden.sum()), 'participant')}."
        )
    return replace(
        table,
        columns={column: list(compress(each, keep)) for column, each in cells.items()},
        origins={column: list(compress(each, keep)) for column, each in table.origins.items()},
        sizes=list(compress(table.sizes, keep)),
    )


def _later(design: Design, table: Table, column: str, enrolled: Array, weeks: float, keep: Array) -> Array:
    """Whose value in the column was not known at the cut, of those who had enrolled."""
    layout, dated, day = design.data, date_column(column), np.datetime64(design.data.cut, "D")
    missing = Missing(layout.missing)
    nothing = 0 if column in dropout_columns(design) else -1  # Staying in the trial has no date.
    filled = keep & np.array(
        table.read(column, lambda cell: cell not in missing and FLAGS.get(fold(cell)) != nothing)
    )
    if dated not in table.columns:
        if filled.any():
            when = f"{counted(weeks, 'week')} after" if weeks else "at"
            table.account.warnings.append(
                f"There is no column {show(dated)}, so the cut takes each value of "
                f"{show(table.headings[column])} to have been known {when} enrolment, as designed."
            )
        return filled & ((day - enrolled).astype(int) < 7 * weeks)
    dates = table.dates(dated, layout)
    cause = f"leaves it unknown whether {show(table.headings[column])} was known by data.cut. Fill it in."
    table.refuse_any(filled & np.isnat(dates), dated, cause)
    table.refuse_any(
        filled & (dates < enrolled), dated, "is before this participant enrolled. Correct one of the dates."
    )
    return filled & (dates > day)

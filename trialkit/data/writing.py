"""Lay out simulated participants as the `data` section says that the real ones will arrive."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from trialkit.arrays import Array
from trialkit.data import layout
from trialkit.data.columns import heading, own_column
from trialkit.data.header import same_heading
from trialkit.data.values import FLAGS, fold
from trialkit.outcomes.base import Observed
from trialkit.spec.data import listed
from trialkit.spec.design import Design

_ANY_DAY = "2000-01-01"


def outcome_columns(design: Design, name: str | None, observed: Observed) -> dict[str, tuple[Array, Array]]:
    """As `Outcome.write`, for one of `outcomes`, in the form that the `data` section expects."""
    data, outcome = design.data, design.on(name).outcome
    parts = {own_column(name, part) for part in outcome.stand_ins}
    found = outcome.write(observed, bool(parts & {*data.columns, *data.visits}))
    for group in outcome.alternatives:
        wanted = [column for column in group if own_column(name, column) in data.columns] or group[:1]
        found = {column: cells for column, cells in found.items() if column in wanted or column not in group}
    dates = [column for column, (values, _) in found.items() if values.dtype.kind == "m"]
    if dates == [layout.ENROLMENT_DATE] and dates[0] not in layout.needed_columns(design):
        del found[dates.pop()]
    last = np.datetime64(data.cut or _ANY_DAY, "D")
    return found | {column: (last + found[column][0], found[column][1]) for column in dates}


def laid_out(design: Design, frame: pd.DataFrame) -> pd.DataFrame:
    """`frame` has a row for each participant, under trialkit's names."""
    data = design.data
    frame = frame.assign(**_dates(design, frame))
    for column in frame.columns.intersection(list(data.recode)):
        frame[column] = _codes(frame[column], data.recode[column])
    parts = _by_visit(design, frame) if data.visits else [frame]
    frame = pd.concat(
        [part.astype(object).rename(columns=lambda column: heading(design, column)) for part in parts]
    )
    for name, values in data.select.items():
        if not any(same_heading(name, other) for other in frame):
            frame[name] = listed(values)[0]
    return frame.sort_index(kind="stable").fillna("").reset_index(drop=True)


def _dates(design: Design, frame: pd.DataFrame) -> dict[str, str]:
    """The simulator has no calendar, so these only put everything before the cut."""
    last = np.datetime64(design.data.cut or _ANY_DAY, "D")
    first = last - np.timedelta64(math.ceil(7 * max(layout.dated_columns(design).values(), default=0)), "D")
    dates = {layout.date_column(column): last for column in layout.dated_columns(design)}
    needed = layout.needed_columns(design).keys() - set(frame)
    wanted = needed | {layout.date_column(column) for column in frame if design.data.cut} - set(frame)
    return {
        name: str(day) for name, day in ({layout.ENROLMENT_DATE: first} | dates).items() if name in wanted
    }


def _codes(values: pd.Series, mapping: Mapping[str, str]) -> pd.Series:
    def meaning(value: Any) -> object:
        return FLAGS.get(folded := fold(str(value)), folded)

    code = {meaning(value): label for label, value in reversed(list(mapping.items()))}
    return values.map(lambda value: code.get(meaning(value), value))


def _by_visit(design: Design, frame: pd.DataFrame) -> list[pd.DataFrame]:
    visit = {column: listed(names)[0] for column, names in design.data.visits.items() if column in frame}
    visit |= {layout.date_column(column): name for column, name in visit.items()}
    return [
        frame[[column for column in frame if visit.get(column, name) == name]].assign(visit=name)
        for name in dict.fromkeys(visit.values())
    ]

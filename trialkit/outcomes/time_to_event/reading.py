"""Times to an event in a real data set: a time and a flag, or dates."""

import re
from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.outcomes.base import Observed, Reader

DAYS_IN = {"weeks": 7, "days": 1, "months": 365.25 / 12, "years": 365.25}
START, END = "enrolment_date", "end_date"
FLAGS = ("event", "censored")

_MEANS_CENSORED = re.compile(r"cnsr|cens($|[^u])", re.IGNORECASE)


class Followed(NamedTuple):
    observed: Observed
    goes_on: Array
    """Whether what ended their time came after the data cut, so that they were still being watched."""


def read(reader: Reader, follow_up: float) -> Followed:
    weeks, column = _weeks(reader)
    event, flag = _events(reader)
    known = ~np.isnan(weeks)
    reader.refuse_any(
        known & np.isnan(event), flag, "leaves it unknown whether there was an event. Fill it in."
    )
    reader.refuse_any(~known & (event == 1), column, "leaves it unknown when the event came. Fill it in.")
    weeks, goes_on = np.abs(np.nan_to_num(weeks)), np.zeros(len(known), bool)
    if reader.cut is not None:
        # An end date says on which side of the cut it fell, however the file counts its days.
        start, end = (_days(reader.dates(name), reader.cut) for name in (START, END))
        late = np.where(np.isnan(end), start + 7 * weeks, end)
        goes_on = late > 1e-6
        weeks = np.where(goes_on, np.maximum(weeks - late / 7, 0), weeks)
    # The same day must stay a tie, whatever the arithmetic that led to it.
    weeks = weeks if column == "weeks" and not goes_on.any() else np.round(weeks, 8)
    event = (event == 1) & ~goes_on & (weeks <= follow_up + 1e-8)
    weeks = np.where(weeks > follow_up - 1e-8, follow_up, weeks)
    return Followed(Observed(event.astype(int), known.astype(int), weeks), goes_on)


def write(observed: Observed) -> dict[str, Array]:
    """In every form that `read` takes. Dates are days before the last, on which everyone's time ends."""
    weeks, event = np.asarray(observed.exposure), observed.outcome.astype(int)
    found = {unit: weeks * (7 / days) for unit, days in DAYS_IN.items()}
    days = np.ceil(7 * weeks - 1e-9).astype("m8[D]")
    return found | {START: -days, END: 0 * days, "event": event, "censored": 1 - event}


def _days(dates: Array, since: Array | np.datetime64) -> Array:
    return (dates - since) / np.timedelta64(1, "D")


def _weeks(reader: Reader) -> tuple[Array, str]:
    """With the column that they come from."""
    start, end = reader.dates(START), reader.dates(END)
    reader.refuse_any(end < start, END, "is before this participant enrolled. Correct one of the dates.")
    if unit := _one_of(reader, tuple(DAYS_IN)):
        times = reader.numbers(unit)
        reader.refuse_any(times < 0, unit, "is below 0. Correct it, or list it under data.missing.")
        return times * (DAYS_IN[unit] / 7), unit
    if not reader.has(START):
        reader.refuse(END, f"needs a column {START} to count from. Name its heading as data.columns.{START}.")
    reader.refuse_any(np.isnat(start) & ~np.isnat(end), START, "leaves no date to count from. Fill it in.")
    return _days(end, start) / 7, END


def _events(reader: Reader) -> tuple[Array, str]:
    """1, 0 or NaN, with the column that says so."""
    if _one_of(reader, FLAGS, agree=True) == "censored":
        return _uncensored(reader), "censored"
    if _MEANS_CENSORED.search(heading := reader.heading("event")):
        reader.refuse(
            "event",
            "is read as 1 for an event, but in a column so named (as in ADaM) 1 means censored. "
            f"Write `censored: {heading}` under data.columns or, if 1 is an event here, rename the column.",
        )
    event = reader.outcomes("event", range(2))
    if reader.has("censored"):
        differs = np.abs(event - _uncensored(reader)) > 0
        reader.refuse_any(differs, "event", f"contradicts {reader.heading('censored')!r}. Correct one.")
    return event, "event"


def _uncensored(reader: Reader) -> Array:
    # ADaM gives each reason for censoring a number of its own. Elsewhere a 2 may well be the event.
    if reader.heading("censored").strip().lower() != "cnsr":
        return 1 - reader.flags("censored")
    return 1 - np.sign(reader.numbers("censored", range(100)))


def _one_of(reader: Reader, columns: tuple[str, ...], agree: bool = False) -> str | None:
    """The column to read; one that the parameter file names comes first. Several must `agree`."""
    there = [column for column in columns if reader.has(column)]
    found = [column for column in there if reader.is_named(column)] or there
    if found[1:] and not agree:
        reader.refuse(
            found[1],
            f"may be the time, but so may {reader.heading(found[0])!r}. Name one under data.columns.",
        )
    return found[0] if found else None

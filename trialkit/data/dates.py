"""Dates as people and programs write them. One that could be read in two ways is refused."""

import re
from collections.abc import Iterable
from datetime import date

from trialkit.data.cells import Cell
from trialkit.data.values import Unreadable, text

_MONTHS = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
]
_TIME = re.compile(r"(t|:|,? )\d{1,2}:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)? ?(z|utc|gmt|[-+]\d\d(:?\d\d)?)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_YEAR, _DAY, _MONTH, _GAP = (
    r"(?P<year>\d{4}|\d\d)",
    r"(?P<day>\d\d?)(st|nd|rd|th)?",
    r"(?P<month>[a-z]{3,9})",
    "[-/., ]",
)
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"(?P<year>\d{{4}}){_GAP}(?P<month>\d\d?|[a-z]{{3,9}}){_GAP}{_DAY}",
        r"(?P<year>(19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)",
        rf"{_DAY}{_GAP}*{_MONTH}{_GAP}*{_YEAR}",
        rf"{_MONTH}{_GAP}*{_DAY}{_GAP}+{_YEAR}",
        rf"(?P<first>\d\d?){_GAP} ?(?P<second>\d\d?){_GAP} ?{_YEAR}",
    )
]
_YEARS = range(1900, 2200)
_SET_ORDER = "Set data.dates to day_first or month_first in the parameter file."


def looks_like_date(cell: Cell) -> bool:
    """A run of digits, or a code such as 01-02-03, may as well be an id."""
    return len(_parts(cell).get("year", "")) == 4 and not text(cell).isdecimal()


class Dates:
    """Reads a column's dates. Its other cells say whether 01/02/2024 is in January or February."""

    def __init__(self, cells: Iterable[Cell], stated: str | None) -> None:
        self._stated = stated
        self._orders = {stated} if stated else set()
        for parts in () if stated else map(_parts, cells):
            if "first" in parts:
                self._orders |= {"day_first"} if int(parts["first"]) > 12 else set()
                self._orders |= {"month_first"} if int(parts["second"]) > 12 else set()

    def read(self, cell: Cell) -> date:
        if not (parts := _parts(cell)):
            counted = re.fullmatch(r"\d+([.,]\d+)?", text(cell))
            raise Unreadable(
                "is a number, and programs count days from different origins. Format the column as dates."
                if counted
                else "is not a whole date. Write it as 2024-06-30, or list it under data.missing."
            )
        year = int(parts["year"])
        if len(parts["year"]) == 2:
            if not self._stated:
                raise Unreadable(f"has a year of two digits, which could be its day. {_SET_ORDER}")
            year += 2000 if year < 69 else 1900
        day, month = self._day_and_month(parts)
        try:
            found = date(year, month, day)
        except ValueError:
            order = f" with data.dates as {self._stated}" * bool(self._stated and "first" in parts)
            raise Unreadable(f"is not a day of the calendar{order}. Correct it.") from None
        if year not in _YEARS:
            raise Unreadable("is not a likely date. Correct it, or list it under data.missing.")
        return found

    def _day_and_month(self, parts: dict[str, str]) -> tuple[int, int]:
        if "first" not in parts:
            month = parts["month"]
            named = (number for number, name in enumerate(_MONTHS, start=1) if name.startswith(month))
            return int(parts["day"]), int(month) if month.isdecimal() else next(named, 0)
        first, second = int(parts["first"]), int(parts["second"])
        if len(self._orders) > 1:
            raise Unreadable("is in a column that has both the day first and the month first. Use one order.")
        if not self._orders and first != second:
            raise Unreadable(f"could have the day or the month first. {_SET_ORDER}")
        return (second, first) if "month_first" in self._orders else (first, second)


def _parts(cell: Cell) -> dict[str, str]:
    """The date as it is written, with no time of day."""
    written = _WEEKDAY.sub("", _TIME.sub("", text(cell).lower()[:80]))
    match = next((found for form in _FORMS if (found := form.fullmatch(written))), None)
    return match.groupdict() if match else {}

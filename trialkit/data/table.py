"""The design's columns, with a cell for each participant, and an account of the rows behind them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn, TypeVar

import numpy as np

from trialkit.arrays import Array
from trialkit.data.cells import UNSAVED, Cell
from trialkit.data.dates import Dates
from trialkit.data.values import Missing, Unreadable, quote
from trialkit.errors import InputError
from trialkit.grammar.problems import show
from trialkit.spec.data import DataFormat

T = TypeVar("T")


@dataclass
class Account:
    """What became of the source's rows. Those read, less those left out and joined, are the participants."""

    read: int
    left_out: dict[str, int] = field(default_factory=dict)
    """By a reason that continues "left out, as"."""
    joined: int = 0
    """In long data, the rows beyond each participant's first."""
    incomplete: int = 0
    """Participants who are counted as lost because a covariate is missing."""
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def leave_out(self, reason: str, rows: int) -> None:
        if rows:
            self.left_out[reason] = self.left_out.get(reason, 0) + rows


@dataclass(frozen=True)
class Table:
    """Columns are keyed by trialkit's names."""

    name: str
    checksum: str
    delimiter: str
    headings: dict[str, str]
    columns: dict[str, list[Cell]]
    origins: dict[str, list[int]]
    """The row number in the source of each cell."""
    sizes: list[int]
    """How many of the source's rows each participant has."""
    account: Account

    @property
    def rows(self) -> list[int]:
        """Each participant's row number in the source."""
        return self.origins.get("arm") or next(iter(self.origins.values()))

    def read(self, column: str, meaning: Callable[[Cell], T]) -> list[T]:
        meanings: dict[Cell, T] = {}
        for index, cell in enumerate(self.columns[column]):
            if cell == UNSAVED:
                self.refuse(index, column, "cannot be read. Open the file in a spreadsheet and save it.")
            if cell not in meanings:
                try:
                    meanings[cell] = meaning(cell)
                except Unreadable as cause:
                    self.refuse(index, column, str(cause))
        return [meanings[cell] for cell in self.columns[column]]

    def dates(self, column: str, layout: DataFormat) -> Array:
        """As `datetime64[D]`; NaT where the cell is missing, or there is no such column."""
        if column not in self.columns:
            return np.full(len(self.rows), np.datetime64("NaT", "D"))
        missing, dates = Missing(layout.missing), Dates(set(self.columns[column]), layout.dates)
        return np.array(
            self.read(column, lambda cell: None if cell in missing else dates.read(cell)), "M8[D]"
        )

    def refuse(self, index: int, column: str, cause: str) -> NoReturn:
        place = f"{self.name}, row {self.origins[column][index]}, column {show(self.headings[column])}"
        raise InputError(f"{place}: {quote(self.columns[column][index])} {cause}")

    def renamed(self, sources: Mapping[str, str]) -> "Table":
        """With each of these columns taken from another, or gone if that is not there."""

        def moved(entries: dict[str, Any]) -> dict[str, Any]:
            kept = {column: entry for column, entry in entries.items() if column not in sources}
            return kept | {column: entries[source] for column, source in sources.items() if source in entries}

        return replace(
            self, headings=moved(self.headings), columns=moved(self.columns), origins=moved(self.origins)
        )

    def refuse_any(self, wrong: Array, column: str, cause: str) -> None:
        if wrong.any():
            self.refuse(int(wrong.argmax()), column, cause)

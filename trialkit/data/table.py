"""Find the header among a source's rows, and take the design's columns from the rows under it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from os import PathLike
from typing import NoReturn, TypeVar

import pandas as pd

from trialkit.data.columns import ID_HEADINGS, heading, known_columns, measurement_columns, needed_columns
from trialkit.data.sheets import CELLS, UNSAVED, Cell, Row, Sheet, Source, open_source
from trialkit.data.values import Unreadable, fold, text
from trialkit.errors import InputError
from trialkit.grammar.limits import PARTICIPANTS
from trialkit.grammar.problems import listing, nearest, show, suggest
from trialkit.spec.design import Design

T = TypeVar("T")

_ROWS_ABOVE_HEADER = 100


@dataclass(frozen=True)
class Table:
    """Columns are keyed by trialkit's names."""

    name: str
    checksum: str
    delimiter: str
    rows: list[int]
    """Each participant's row number in the source."""
    headings: dict[str, str]
    columns: dict[str, list[Cell]]
    passed_over: list[str]
    """Sentences on what was not read."""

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

    def refuse(self, index: int, column: str, cause: str) -> NoReturn:
        value = text(self.columns[column][index])
        place = f"{self.name}, row {self.rows[index]}, column {show(self.headings[column])}"
        raise InputError(f"{place}: {show(value) if value else 'a blank'} {cause}")


def read_table(design: Design, data: str | PathLike[str] | pd.DataFrame) -> Table:
    source = open_source(data, design.data.encoding)
    sheet, header_row = _choose(design, source)
    name = f"{source.name}, sheet {show(sheet.title)}" if sheet.title else source.name
    rows, above = sheet.rows(), []
    for number, header in rows:
        if number == header_row:
            break
        if not _empty(header):
            above.append((number, header))
    places = _places(design, header, f"{name}, row {header_row}" if header_row else name)
    arms = {fold(arm) for arm in (*design.all_arms, *design.data.arms)}
    for number, cells in above:
        if len(cells) > max(places["arm"], 1) and fold(cells[places["arm"]]) in arms:
            raise InputError(
                f"{name}, row {number}: a participant is above the header. Move the row below it."
            )

    numbers, empty = [], 0
    columns: dict[str, list[Cell]] = {column: [] for column in places}
    for number, cells in _limited(name, rows):
        if _empty(cells):
            empty += 1
            continue
        if sheet.delimiter:
            _check_split(f"{name}, row {number}", cells, len(header), max(places.values()), sheet.delimiter)
        numbers.append(number)
        for column, place in places.items():
            columns[column].append(cells[place] if place < len(cells) else "")
        if len(numbers) > PARTICIPANTS.most:
            raise InputError(f"{name}: there are too many rows: {PARTICIPANTS}.")
    if not numbers:
        raise InputError(f"{name}: there are no participants under the header.")

    others = [show(text(cell)) for place, cell in enumerate(header) if place not in places.values() and cell]
    others[12:] = [f"{len(others) - 12:,} more"] * (len(others) > 12)
    sheets = [show(other.title) for other in source.sheets if other.title != sheet.title]
    skipped = {
        "Rows above the header": len(above),
        "Empty rows": empty,
        "Columns not used": listing(others),
        "Sheets not read": listing(sheets),
    }
    headings = {column: text(header[place]) for column, place in places.items()}
    passed_over = [f"{what}: {which}." for what, which in skipped.items() if which]
    return Table(name, source.checksum, sheet.delimiter, numbers, headings, columns, passed_over)


def _empty(cells: list[Cell]) -> bool:
    return not any(cell != "" and text(cell) for cell in cells)


def _key(cell: Cell) -> str:
    return re.sub(r"[ -]", "", fold(cell))


def _limited(name: str, rows: Iterator[Row]) -> Iterator[Row]:
    cells = 0
    for row in rows:
        # A row costs time even if it is empty.
        if (cells := cells + max(len(row[1]), 10)) > CELLS.most:
            raise InputError(f"{name}: the table is too large: {CELLS}.")
        yield row


def _choose(design: Design, source: Source) -> tuple[Sheet, int]:
    """The sheet or the delimiter under which a row names both the arm and the outcome, and that row."""
    sheets, named = source.sheets, design.data.sheet
    if named and (titles := [sheet.title for sheet in sheets if sheet.title]):
        sheets = [sheet for sheet in sheets if fold(sheet.title) == fold(named)]
        if not sheets:
            raise InputError(f"{source.name}: there is no sheet {show(named)}. {suggest(named, titles)}")
    arm = _key(heading(design, "arm"))
    outcomes = {_key(heading(design, column)) for column in ("outcome", *measurement_columns(design))}
    found, closest = [], []
    for sheet in sheets:
        for number, cells in islice(sheet.rows(), _ROWS_ABOVE_HEADER + 1):
            keys = {_key(cell) for cell in set(cells)} - {""}
            has = (arm in keys) + bool(outcomes & keys)
            if has == 2:
                found.append((sheet, number))
                break
            closest += [((has, len(keys) > 1, -number), sheet, number)] if keys else []
    if len(found) > 1 and found[0][0].title:
        raise InputError(
            f"{source.name}: the sheets {listing([show(sheet.title) for sheet, _ in found])} each hold "
            "participants. Put them all on one, or name one as data.sheet in the parameter file."
        )
    if not found and not closest:
        raise InputError(f"{source.name}: there is no table in it.")
    return found[0] if found else max(closest, key=lambda each: each[0])[1:]


def _places(design: Design, header: list[Cell], where: str) -> dict[str, int]:
    """The position of each of the design's columns that the header has."""
    places: dict[str, int] = {}
    keys, written = [_key(cell) for cell in header], [text(cell) for cell in header]
    known = known_columns(design)
    wanted = [heading(design, column) for column in known]
    for column, name in zip(known, wanted, strict=True):
        if column == "id" and column not in design.data.columns:
            name = next((each for each in ID_HEADINGS if _key(each) in keys), name)
        if sum(_key(other) == _key(name) for other in wanted) > 1:
            matches = [place for place, cell in enumerate(written) if cell == text(name)]
        else:
            matches = [place for place, key in enumerate(keys) if key == _key(name)]
        # pandas renames a repeated heading in this way.
        matches += [place for place, key in enumerate(keys) if matches and key == f"{_key(name)}.1"]
        if len(matches) > 1:
            positions = listing([str(place + 1) for place in matches])
            raise InputError(f"{where}: columns {positions} share the heading {show(name)}. Keep only one.")
        if matches and matches[0] in places.values():
            raise InputError(
                f"{where}: the column {show(name)} would have two meanings. Rename one under data.columns."
            )
        if matches:
            places[column] = matches[0]

    parts = measurement_columns(design)
    in_parts = any(part in places for part in parts)
    if in_parts and "outcome" in places:
        raise InputError(f"{where}: there is both an outcome and its measurements. Keep one or the other.")
    needed = dict.fromkeys(["arm", *(parts if in_parts else ["outcome"])], "every analysis needs it")
    needed |= {column: "data.columns names it" for column in design.data.columns if column in known}
    for column, reason in (needed | needed_columns(design)).items():
        if column not in places:
            spare = [cell for place, cell in enumerate(written) if cell and place not in places.values()]
            close = nearest(heading(design, column), spare)
            seen = listing([show(cell) for cell in written[:12] if cell])
            raise InputError(
                f"{where}: there is no column {show(heading(design, column))}, and {reason}. "
                f"{f'Did you mean {show(close)}?' if close else f'The row has {seen}.'} "
                f"Rename a column, or give its heading as data.columns.{column} in the parameter file."
            )
    return places


def _check_split(where: str, cells: list[Cell], width: int, last_used: int, delimiter: str) -> None:
    """Refuse a line of text whose cells may have slipped into other columns, or hold other rows."""
    for cell in cells:
        if isinstance(cell, str) and "\n" in cell:
            later = cell.split("\n")[1:]
            if any(line.count(delimiter) >= width - 1 for line in later):
                raise InputError(f"{where}: a quotation mark is left open, and hides the rows below.")
    if not _empty(cells[width:]):
        raise InputError(
            f"{where}: there are {len(cells)} cells, but the header has {width}. "
            f"Put quotation marks round a cell that holds {show(delimiter)}."
        )
    if len(cells) <= last_used:
        raise InputError(
            f"{where}: there are only {len(cells)} of the header's {width} cells. "
            f"If the row is whole, keep the {show(delimiter)} before each blank; if it is a note, remove it."
        )

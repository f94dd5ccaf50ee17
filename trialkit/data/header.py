"""Find the header among a source's rows, and the design's columns in it."""

import re
import sys
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from trialkit.data import columns, layout
from trialkit.data.cells import Cell
from trialkit.data.sheets import CELLS, Row, Sheet
from trialkit.data.source import Source
from trialkit.data.values import fold, text
from trialkit.errors import InputError
from trialkit.grammar.problems import listing, nearest, show, suggest
from trialkit.spec.design import Design

_ROWS_ABOVE_HEADER = 100


class Grid(NamedTuple):
    """The rows under a header, without the empty ones."""

    name: str
    delimiter: str
    headings: list[str]
    places: dict[str, int]
    """The position of each of the design's columns that is there."""
    selected: dict[str, int]
    """The position of each column that `data.select` names."""
    numbers: list[int]
    rows: list[list[Cell]]
    passed_over: list[str]
    """Sentences on what was not read."""

    @property
    def unused(self) -> list[int]:
        used = {*self.places.values(), *self.selected.values()}
        return [place for place in range(len(self.headings)) if place not in used]

    def where(self, index: int, place: int) -> str:
        return f"{self.name}, row {self.numbers[index]}, column {show(self.headings[place])}"


def read_grid(design: Design, source: Source) -> Grid:
    sheet, header_row = _choose(design, source)
    name = f"{source.name}, sheet {show(sheet.title)}" if sheet.title else source.name
    rows, above = sheet.rows(), []
    for number, header in rows:
        if number == header_row:
            break
        if not _empty(header):
            above.append((number, header))
    headings, where = [text(cell) for cell in header], f"{name}, row {header_row}" if header_row else name
    places = _places(design, headings, where)
    selected = {column: _named(headings, column, where) for column in design.data.select}
    arms = {fold(arm) for arm in (*design.all_arms, *design.data.arms)}
    for number, cells in above:
        place = places[columns.arm_columns(design)[0]]
        if len(cells) > max(place, 1) and fold(cells[place]) in arms:
            raise InputError(
                f"{name}, row {number}: a participant is above the header. Move the row below it."
            )

    grid, empty = Grid(name, sheet.delimiter, headings, places, selected, [], [], []), 0
    width, last_used = len(header), max([*places.values(), *selected.values()])
    for number, cells in _limited(name, rows, width):
        if _empty(cells):
            empty += 1
            continue
        if sheet.delimiter:
            _check_split(f"{name}, row {number}", cells, width, last_used, sheet.delimiter)
        shared = [sys.intern(cell) if isinstance(cell, str) else cell for cell in cells[:width]]
        grid.numbers.append(number)
        grid.rows.append(shared + [""] * (width - len(cells)))
    if not grid.rows:
        raise InputError(f"{name}: there are no participants under the header.")

    others = [show(headings[place]) for place in grid.unused if headings[place]]
    others[12:] = [f"{len(others) - 12:,} more"] * (len(others) > 12)
    skipped = {
        "Rows above the header": len(above),
        "Empty rows": empty,
        "Columns not used": listing(others),
        "Sheets not read": listing(
            [show(other.title) for other in source.sheets if other.title != sheet.title]
        ),
    }
    notes = [f"{what}: {which}." for what, which in skipped.items() if which]
    return grid._replace(passed_over=notes + [sheet.note] * bool(sheet.note))


def same_heading(one: str, other: str) -> bool:
    return _key(one) == _key(other)


def _empty(cells: list[Cell]) -> bool:
    return not any(cell != "" and text(cell) for cell in cells)


def _key(cell: Cell) -> str:
    return re.sub(r"[ -]", "", fold(cell))


def _limited(name: str, rows: Iterator[Row], width: int) -> Iterator[Row]:
    cells = 0
    for row in rows:
        # A row costs time even if it is empty.
        if (cells := cells + max(len(row[1]), width * bool(row[1]), 10)) > CELLS.most:
            raise InputError(f"{name}: the table is too large: {CELLS}.")
        yield row


def _choose(design: Design, source: Source) -> tuple[Sheet, int]:
    """The sheet or the delimiter under which a row names both the arm and the outcome, and that row."""
    sheets, named = source.sheets, design.data.sheet
    if named and (titles := [sheet.title for sheet in sheets if sheet.title]):
        sheets = [sheet for sheet in sheets if fold(sheet.title) == fold(named)]
        if not sheets:
            raise InputError(f"{source.name}: there is no sheet {show(named)}. {suggest(named, titles)}")
    arm = _key(columns.heading(design, columns.arm_columns(design)[0]))
    outcomes = {_key(columns.heading(design, column)) for column in columns.outcome_columns(design)}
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


def _find(headings: list[str], name: str, where: str, exactly: bool = False) -> int | None:
    keys = [_key(heading) for heading in headings]
    if exactly:
        matches = [place for place, heading in enumerate(headings) if heading == text(name)]
    else:
        matches = [place for place, key in enumerate(keys) if key == _key(name)]
    # pandas renames a repeated heading in this way.
    matches += [place for place, key in enumerate(keys) if matches and key == f"{_key(name)}.1"]
    if len(matches) > 1:
        positions = listing([str(place + 1) for place in matches])
        raise InputError(f"{where}: columns {positions} share the heading {show(name)}. Keep only one.")
    return matches[0] if matches else None


def _named(headings: list[str], name: str, where: str) -> int:
    if (place := _find(headings, name, where)) is None:
        hint = suggest(name, filter(None, headings))
        raise InputError(f"{where}: data.select names the column {show(name)}, which is not there. {hint}")
    return place


def _places(design: Design, headings: list[str], where: str) -> dict[str, int]:
    """The position of each of the design's columns that the header has."""
    places: dict[str, int] = {}
    keys, known = set(map(_key, headings)), layout.all_columns(design)
    measured = columns.measurement_columns(design)
    by_visit = [column for column, parts in measured.items() if design.data.visits.keys() & parts]
    wanted = {columns.heading(design, column) for column in known}
    for column in known:
        if column in by_visit:
            continue  # Its heading holds the measurements.
        choices = layout.headings(design, column)
        name = next((each for each in choices if _key(each) in keys), choices[0])
        if column not in design.data.columns and any(
            column in group and any(same_heading(name, design.data.columns.get(each, "")) for each in group)
            for group in columns.alternatives(design)
        ):
            continue  # The file has said that this heading means something else.
        place = _find(headings, name, where, exactly=sum(same_heading(other, name) for other in wanted) > 1)
        if place is None:
            continue
        for other in (other for other, taken in places.items() if taken == place):
            if not layout.may_share_heading(design, column, other):
                raise InputError(
                    f"{where}: the column {show(name)} would have two meanings, {other} and {column}. "
                    "Give one another heading under data.columns, or each its own visit under data.visits."
                )
        places[column] = place

    needed = dict.fromkeys(columns.arm_columns(design), always := "every analysis needs it")
    for column, parts in measured.items():
        in_parts = any(part in places for part in parts)
        if in_parts and column in places:
            raise InputError(
                f"{where}: there is both an outcome and its measurements. Keep one or the other."
            )
        needed |= dict.fromkeys(parts if in_parts else [column] * (column in known), always)
    needed = {
        key: why for key, why in (needed | layout.needed_columns(design)).items() if key not in by_visit
    }
    for column, reason in needed.items():
        if column not in places:
            spare = [each for place, each in enumerate(headings) if each and place not in places.values()]
            close = nearest(columns.heading(design, column), spare)
            seen = listing([show(each) for each in headings[:12] if each])
            raise InputError(
                f"{where}: there is no column {show(columns.heading(design, column))}, and {reason}. "
                f"{f'Did you mean {show(close)}?' if close else f'The row has {seen}.'} "
                f"Rename a column, or give its heading as data.columns.{column} in the parameter file."
            )
    for group in columns.alternatives(design):
        if not places.keys() & set(group):
            raise InputError(
                f"{where}: there is no column {listing([show(column) for column in group], 'or')}. "
                f"The row has {listing([show(each) for each in headings[:12] if each])}. Rename a column, "
                f"or give its heading under data.columns in the parameter file, as in `{group[1]}: HEADING`."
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

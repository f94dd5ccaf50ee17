"""Which rows are one participant: a row each, or in long data a row for each visit."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import cache

from trialkit.data.cells import Cell
from trialkit.data.columns import arm_columns
from trialkit.data.header import Grid, same_heading
from trialkit.data.layout import date_column
from trialkit.data.repeats import find_repeats, visit_headings
from trialkit.data.selection import absent, matcher
from trialkit.data.table import Account
from trialkit.data.values import FLAGS, Missing, fold, quote
from trialkit.errors import InputError
from trialkit.grammar.phrases import counted
from trialkit.grammar.problems import listing, show
from trialkit.spec.data import listed
from trialkit.spec.design import Design

Picked = tuple[dict[str, list[tuple[int, Cell]]], list[int]]
"""By column, each participant's row number and cell; and how many rows each participant has."""

_REDCAP_ARM = re.compile(r" arm \d+$")
_ONE_ROW = (
    "Keep one row for each participant with data.select. Or, if the rows are visits, name their column as "
    "data.columns.visit and the outcome's visit as data.visits.outcome"
)


def one_row_each(design: Design, grid: Grid, account: Account) -> Picked:
    missing = Missing(design.data.missing)
    if "id" in grid.places:
        repeated = (rows for rows in _people(grid, missing) if len(rows) > 1)
        if rows := min(repeated, key=lambda each: each[1], default=None):
            who = grid.places["id"]
            raise InputError(
                f"{grid.where(rows[1], who)}: {quote(grid.rows[rows[1]][who])} is repeated from row "
                f"{grid.numbers[rows[0]]}. {_differences(grid, *rows[:2])} {_ONE_ROW}."
            )
    _notice_repeats(design, grid, account, missing)
    picked = {
        column: [(number, row[place]) for number, row in zip(grid.numbers, grid.rows, strict=True)]
        for column, place in grid.places.items()
    }
    return picked, [1] * len(grid.rows)


def _people(grid: Grid, missing: Missing) -> list[list[int]]:
    """The positions of each participant's rows."""
    place, people = grid.places["id"], defaultdict(list)
    for index, row in enumerate(grid.rows):
        if row[place] in missing:
            raise InputError(
                f"{grid.where(index, place)}: {quote(row[place])} leaves this participant with no id. "
                "Fill it in, or remove the row if it is a note."
            )
        people[fold(row[place])].append(index)
    return list(people.values())


def _differences(grid: Grid, one: int, other: int) -> str:
    cells = zip(grid.headings, grid.rows[one], grid.rows[other], strict=True)
    differ = list({show(heading): 0 for heading, first, second in cells if fold(first) != fold(second)})
    if not differ:
        return "The two rows are the same: remove one if it is a copy."
    return f"The two rows differ in {listing(differ[:6] + ['others'] * (len(differ) > 6))}."


def _notice_repeats(design: Design, grid: Grid, account: Account, missing: Missing) -> None:
    if "id" in design.data.columns:
        return
    # Selected columns are looked at too: the rows may have been chosen by their ids.
    used = {grid.headings[place] for place in grid.places.values()}
    names = {place: heading or f"column {place + 1}" for place, heading in enumerate(grid.headings)}
    others = {name: [row[place] for row in grid.rows] for place, name in names.items() if name not in used}

    def allowed(heading: str) -> bool:
        return any(same_heading(heading, each) for each in design.data.may_repeat)

    place = grid.places[arm_columns(design)[0]]
    arms, identified = [row[place] for row in grid.rows], "id" in grid.places
    found = [each for each in find_repeats(others, arms, missing, identified) if not allowed(each.heading)]
    if not found:
        for heading in [each for each in visit_headings(others) if not identified and not allowed(each)][:1]:
            account.warnings.append(
                f"The column {show(heading)} looks like visits, but no column identifies participants, "
                "so each row was counted as one. If that is right, list the column under data.may_repeat."
            )
        return
    repeat = found[0]
    seen = f"{repeat.rows:,} rows have only {repeat.people:,} different values"
    harmless = listing([show(each.heading) for each in found])
    way_out = f"If each row is a different participant, list {harmless} under data.may_repeat."
    if not repeat.sure:
        account.warnings.append(
            f"The column {show(repeat.heading)} may identify participants, yet {seen} in it. Each row was "
            f"counted as one participant. If that is wrong, name the column as data.columns.id. {way_out}"
        )
        return
    raise InputError(
        f"{grid.name}, row {grid.numbers[repeat.again]}, column {show(repeat.heading)}: "
        f"{quote(others[repeat.heading][repeat.again])} is repeated from row {grid.numbers[repeat.first]}. "
        f"This column seems to identify participants, and {seen} in it. "
        f"{_differences(grid, repeat.first, repeat.again)} {_ONE_ROW}, "
        f"with this column as data.columns.id. {way_out}"
    )


def joined_visits(design: Design, grid: Grid, account: Account) -> Picked:
    """A column under `data.visits` comes from that visit's row, and any other from whichever rows fill it."""
    layout, missing, visit = design.data, Missing(design.data.missing), grid.places["visit"]
    wanted = {column: listed(names) for column, names in layout.visits.items() if column in grid.places}
    every = list(dict.fromkeys(name for names in wanted.values() for name in names))
    unseen = absent(grid, visit, every, missing)
    if unseen and len(unseen) == len(every):
        raise InputError(f"{grid.name}: under data.visits, {next(iter(unseen.values()))}")
    account.warnings += [f"Under data.visits, {cause}" for cause in unseen.values()]
    _note_other_visits(grid, every, account, missing)

    people, is_missing = _people(grid, missing), cache(missing.__contains__)
    account.joined = len(grid.rows) - len(people)
    if not account.joined and len({fold(row[visit]) for row in grid.rows}) > 1:
        account.warnings.append(
            f"No value of {show(grid.headings[grid.places['id']])} is on two rows, so each row was counted "
            "as a participant. If that column only numbers the rows, name the right one as data.columns.id."
        )
    dated = {date_column(column): column for column in wanted}
    chosen: dict[str, list[int | None]] = {}
    for column, place in grid.places.items():
        if column in dated or column == "visit":
            continue
        at_visit = matcher(wanted[column], missing) if column in wanted else lambda _: True
        chosen[column] = []
        for rows in people:
            rows = [index for index in rows if at_visit(grid.rows[index][visit])]
            filled = [index for index in rows if not is_missing(grid.rows[index][place])]
            chosen[column].append(
                _agreed(grid, column, filled, column in wanted) if filled else next(iter(rows), None)
            )
    chosen |= {date: chosen[column] for date, column in dated.items() if date in grid.places}

    def cell(column: str, index: int | None, rows: Sequence[int]) -> tuple[int, Cell]:
        if index is None:
            return grid.numbers[rows[0]], ""
        return grid.numbers[index], grid.rows[index][grid.places[column]]

    picked = {
        column: [cell(column, index, rows) for index, rows in zip(indices, people, strict=True)]
        for column, indices in chosen.items()
    }
    return picked, [len(rows) for rows in people]


def _note_other_visits(grid: Grid, named: Sequence[str], account: Account, missing: Missing) -> None:
    """A visit under a second name would leave its participants pending, unseen."""
    is_named, place = matcher(named, missing), grid.places["visit"]
    others = Counter(row[place] for row in grid.rows if not is_named(row[place]))
    shown = [f"{quote(cell)} ({counted(rows, 'row')})" for cell, rows in others.most_common(12)]
    shown += [f"{len(others) - 12:,} more"] * (len(others) > 12)
    account.notes += [f"Visits that data.visits does not name: {listing(shown)}."] * bool(others)
    # REDCap names one visit differently in each of a project's arms.
    stems = {_REDCAP_ARM.sub("", fold(name)) for name in named}
    account.warnings += [
        f"The visit {quote(cell)} was not read. If it is a listed one in another arm, add it to data.visits."
        for cell in others
        if _REDCAP_ARM.sub("", fold(cell)) in stems
    ]


def _agreed(grid: Grid, column: str, rows: Sequence[int], by_visit: bool) -> int:
    """The row to take a value from, of those of one participant that have one."""
    place, first = grid.places[column], rows[0]
    if column == "dropout":  # Someone who leaves was still in the trial at the visits before.
        return next((index for index in rows if FLAGS.get(fold(grid.rows[index][place])) != 0), first)
    for index in rows[1:]:
        one, other = grid.rows[first][place], grid.rows[index][place]
        if one != other and fold(one) != fold(other):
            advice = f"Correct one, or name the visit that holds it as data.visits.{column}."
            advice = "Keep one of them with data.select." if by_visit else advice
            raise InputError(
                f"{grid.where(index, place)}: {quote(other)} differs from {quote(one)} in row "
                f"{grid.numbers[first]}, for the same participant{' and visit' * by_visit}. "
                f"{_differences(grid, first, index)} {advice}"
            )
    return first

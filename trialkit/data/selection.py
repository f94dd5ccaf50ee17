"""Keep the rows that `data.select` asks for."""

from collections import Counter
from collections.abc import Callable, Sequence

from trialkit.data.cells import UNSAVED, Cell, Labelled
from trialkit.data.header import Grid
from trialkit.data.table import Account
from trialkit.data.values import Missing, fold, quote, text
from trialkit.errors import InputError
from trialkit.grammar.phrases import counted
from trialkit.grammar.problems import listing, show, suggest
from trialkit.spec.data import DataFormat, listed

_ALIKE = {"y": "yes", "true": "yes", "n": "no", "false": "no"}
_VALUES_NAMED = 6


def matcher(wanted: Sequence[str], missing: Missing) -> Callable[[Cell], bool]:
    """Whether a cell is one of `wanted`, by its value or its label. `NA` stands for any missing value."""

    def spelling(cell: Cell) -> str:
        folded = "" if cell in missing else fold(cell).replace(" ", "")
        return _ALIKE.get(folded, folded)

    spellings, known = set(map(spelling, wanted)), dict[Cell, bool]()

    def matches(cell: Cell) -> bool:
        if cell not in known:
            forms: list[Cell] = [cell, cell.label] if isinstance(cell, Labelled) else [cell]
            known[cell] = any(spelling(form) in spellings for form in forms)
        return known[cell]

    return matches


def absent(grid: Grid, place: int, wanted: Sequence[str], missing: Missing) -> dict[str, str]:
    """For each of `wanted` that the column never holds, a sentence that says so."""
    cells = list(dict.fromkeys(row[place] for row in grid.rows))
    written = [cell.label if isinstance(cell, Labelled) else text(cell) or "NA" for cell in cells[:1000]]
    choices = sorted({fold(each): each for each in reversed(written)}.values())
    return {
        value: f"no row has {show(value)} in the column {show(grid.headings[place])}. "
        + (suggest(value, choices) if place != grid.places.get("id") else "")
        for value in wanted
        if not any(map(matcher([value], missing), cells))
    }


def select(layout: DataFormat, grid: Grid, account: Account) -> Grid:
    """A row that fails several conditions is counted under the first."""
    if not layout.select:
        return grid
    missing, kept = Missing(layout.missing), range(len(grid.rows))
    keep = list(kept)
    for column, place in grid.selected.items():
        wanted = listed(layout.select[column])
        for index in (index for index in keep if grid.rows[index][place] == UNSAVED):
            raise InputError(
                f"{grid.where(index, place)}: a formula has no saved value. "
                "Open the file in a spreadsheet and save it."
            )
        unseen = absent(grid, place, wanted, missing)
        if len(unseen) == len(set(wanted)):
            raise InputError(f"{grid.name}: data.select keeps nothing, as {next(iter(unseen.values()))}")
        account.warnings += [f"Under data.select, {cause}".strip() for cause in unseen.values()]
        passes = _passes(layout, grid, place, matcher(wanted, missing), missing)
        dropped = Counter(grid.rows[index][place] for index in keep if not passes[index])
        # A report names no participant.
        if len(dropped) > _VALUES_NAMED or place == grid.places.get("id"):
            others = (
                "not selected"
                if place == grid.places.get("id")
                else f"not {listing(list(map(show, wanted)), 'or')}"
            )
            account.leave_out(f"{grid.headings[place]} is {others}", dropped.total())
        else:
            for cell, count in dropped.items():
                account.leave_out(f"{grid.headings[place]} is {quote(cell).removeprefix('a ')}", count)
        keep = [index for index in keep if passes[index]]
    if not keep:
        raise InputError(f"{grid.name}: data.select keeps nothing, as no row meets all of its conditions.")
    if (place := grid.places.get("id", -1)) >= 0:
        everyone, left = (
            {fold(cell) for cell in {grid.rows[index][place] for index in each}} for each in (kept, keep)
        )
        if gone := len(everyone - left - {""}):
            account.notes.append(f"The selection leaves out every row of {counted(gone, 'participant')}.")
    return grid._replace(
        numbers=[grid.numbers[index] for index in keep], rows=[grid.rows[index] for index in keep]
    )


def _passes(
    layout: DataFormat, grid: Grid, place: int, matches: Callable[[Cell], bool], missing: Missing
) -> list[bool]:
    """In long data, the rows of a visit at which the column is never filled in follow their participant."""
    passes = [matches(row[place]) for row in grid.rows]
    if not layout.visits or matches(""):
        return passes
    who, visit = grid.places["id"], grid.places["visit"]
    asked = {
        fold(when) for when, cell in {(row[visit], row[place]) for row in grid.rows} if cell not in missing
    }
    chosen = {fold(row[who]) for row, passed in zip(grid.rows, passes, strict=True) if passed}
    return [
        passed or (fold(row[visit]) not in asked and fold(row[who]) in chosen)
        for row, passed in zip(grid.rows, passes, strict=True)
    ]

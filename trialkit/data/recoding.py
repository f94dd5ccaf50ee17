"""Replace the values that `data.recode` lists, before they are read."""

from collections.abc import Mapping

from trialkit.data.cells import Cell
from trialkit.data.header import Grid
from trialkit.data.values import Missing, Names, Unreadable, fold, is_number, quote
from trialkit.errors import InputError
from trialkit.spec.data import DataFormat


def recode(layout: DataFormat, grid: Grid) -> Grid:
    """Each recoded column is added beside the original, which another may share."""
    for column, mapping in layout.recode.items():
        if column in grid.places:
            new = _replacements(grid, column, mapping, Missing(layout.missing))
            place = grid.places[column]
            grid = grid._replace(
                headings=[*grid.headings, grid.headings[place]],
                places=grid.places | {column: len(grid.headings)},
                rows=[[*row, new[row[place]]] for row in grid.rows],
            )
    return grid


def _replacements(grid: Grid, column: str, mapping: Mapping[str, str], missing: Missing) -> dict[Cell, Cell]:
    place, names, new = grid.places[column], Names(mapping), dict[Cell, Cell]()
    taken = {fold(value) for label, value in mapping.items() if is_number(label) and is_number(value)}
    for index, row in enumerate(grid.rows):
        if (cell := row[place]) in new:
            continue
        try:
            found = names.find(cell)
            if found is None and fold(cell) in taken and cell not in missing:
                raise Unreadable(
                    f"is not under data.recode.{column}, which gives another code this value. Add it."
                )
        except Unreadable as cause:
            raise InputError(f"{grid.where(index, place)}: {quote(cell)} {cause}") from None
        # A number in the parameter file has a decimal point, whatever the data have.
        new[cell] = cell if found is None else float(found) if is_number(found) else found
    return new

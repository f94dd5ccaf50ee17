"""Read a table's columns as names, numbers, flags or dates. Outcomes read their own through this."""

from collections.abc import Mapping, Sequence

import numpy as np

from trialkit.arrays import Array
from trialkit.data.cells import Cell, Labelled
from trialkit.data.table import Table
from trialkit.data.values import FLAGS, Missing, Names, Numbers, Unreadable, fold, is_number, text
from trialkit.errors import InputError
from trialkit.grammar.problems import show, suggest
from trialkit.spec.design import Design
from trialkit.spec.words import display_name

_YES_OR_NO = range(2)


def choice_names(design: Design, choices: Sequence[str], mapped: Mapping[str, str]) -> Names[int]:
    """Finds a choice's position from a label mapped to it, its name, or what readers see of it."""
    index = {name: place for place, name in enumerate(choices)}
    labels = [display_name(design, name) for name in choices]
    return Names(
        {label: index[name] for label, name in mapped.items() if name in index},
        index,
        {label: place for place, label in enumerate(labels) if labels.count(label) == 1},
    )


class ColumnReader:
    """Numbers and flags are NaN where the cell is missing, or the table has no such column."""

    def __init__(self, design: Design, table: Table) -> None:
        self.design, self.table = design, table
        self.missing = Missing(design.data.missing)

    @property
    def cut(self) -> np.datetime64 | None:
        return np.datetime64(self.design.data.cut, "D") if self.design.data.cut else None

    def has(self, column: str) -> bool:
        return column in self.table.columns

    def heading(self, column: str) -> str:
        return self.table.headings[column]

    def is_named(self, column: str) -> bool:
        return column in self.design.data.columns

    def refuse(self, column: str, cause: str) -> None:
        raise InputError(f"{self.table.name}: the column {show(self.heading(column))} {cause}")

    def refuse_any(self, wrong: Array, column: str, cause: str) -> None:
        self.table.refuse_any(wrong, column, cause)

    def dates(self, column: str) -> Array:
        return self.table.dates(column, self.design.data)

    def names(self, column: str, choices: Sequence[str], mapped: Mapping[str, str] | None = None) -> Array:
        """An index into `choices`, or -1 where it is missing. Arms and subgroups have their own `mapped`."""
        names = choice_names(self.design, choices, mapped or {})
        what, key = ("the covariate's levels", f"recode.{column}")
        if mapped is not None:
            what, key = f"the design's {column}s", f"{column}s"
        if column in self.design.domains:
            what, key = "that domain's arms", f"recode.{column}"

        def meaning(cell: Cell) -> int:
            if (index := names.find(cell)) is not None:
                return index
            if cell in self.missing:
                return -1
            written = cell.label if isinstance(cell, Labelled) else text(cell)
            raise Unreadable(
                f"is not one of {what}. {suggest(written, choices)} In the parameter file, data.{key} maps "
                "other labels, and data.select leaves rows out."
            )

        return np.array(self.table.read(column, meaning))

    def outcomes(self, column: str, allowed: range | None = None) -> Array:
        return self.numbers(column, allowed, self.design.data.levels, "Map it under data.levels")

    def flags(self, column: str) -> Array:
        return self.numbers(column, _YES_OR_NO)

    def numbers(
        self, column: str, allowed: range | None = None, levels: Mapping[str, float] = {}, remedy: str = ""
    ) -> Array:
        """`remedy` is the way out for a label that is not understood."""
        if not self.has(column):
            return np.full(len(self.table.rows), np.nan)
        remedy = remedy or f"Map it under data.recode.{column}"
        advice = f"{remedy} or, if it stands for a missing value, list it under data.missing."
        cells, named = set(self.table.columns[column]), Names(levels)
        small = allowed is not None and max(-allowed[0], allowed[-1]) < 1000
        numbers = Numbers(cells, self.design.data.decimal, self.table.delimiter, small, advice)
        recoded = {level for label, level in levels.items() if fold(label).lstrip("-").isdecimal()}

        def said(cell: Cell) -> float | None:
            """What a word means in this column."""
            found = named.find(cell)
            return FLAGS.get(fold(cell)) if found is None and allowed == _YES_OR_NO else found

        def contradicts(cell: Labelled) -> bool:
            value = said(cell.label)
            return (float(cell.label) if value is None and is_number(cell.label) else value) not in (
                None,
                cell,
            )

        known = [cell for cell in cells if cell not in self.missing]
        labelled = [cell for cell in known if isinstance(cell, Labelled)]
        # With 1 for "Yes" and 2 for "No", the codes only number the labels.
        by_label = any(map(contradicts, labelled))

        def meaning(cell: Cell) -> float:
            if (value := named.find(cell)) is not None:
                return value
            if cell in self.missing:
                return np.nan
            if isinstance(cell, Labelled) and by_label:
                cell = cell.label
            elif isinstance(cell, Labelled) and allowed is None and len(labelled) < len(known):
                raise Unreadable(f"has a label, unlike other numbers here, so it may be a code. {advice}")
            if (value := said(cell)) is None:
                value = numbers.read(cell)
            if float(value) in self.missing:
                return np.nan
            if value in recoded:
                raise Unreadable("is not under data.levels, which gives this level another number. Add it.")
            if allowed is not None and not (value == int(value) and int(value) in allowed):
                whole = f"a whole number from {allowed[0]} to {allowed[-1]}"
                must = "0 or 1, no or yes, or false or true" if allowed == _YES_OR_NO else whole
                raise Unreadable(f"is out of range: it must be {must}. {advice}")
            return value

        return np.array(self.table.read(column, meaning), dtype=float)

    def look(self, column: str) -> int | None:
        values = self.numbers(column, range(1, self.design.n_looks + 1))
        stated = values[~np.isnan(values)]
        if not len(stated):
            return None
        cause = f"differs from the {stated[0]:g} above it. This column has one value for the whole data set."
        self.refuse_any(~np.isnan(values) & (values != stated[0]), column, cause)
        return int(stated[0])

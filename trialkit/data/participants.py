"""From a table's cells to the participants, coded as the simulator codes them."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.data import columns
from trialkit.data.earlier import Earlier, Told, read_earlier
from trialkit.data.sheets import Cell
from trialkit.data.table import Table
from trialkit.data.values import FLAGS, MISSING, Names, Numbers, Unreadable, fold, text
from trialkit.errors import InputError
from trialkit.grammar.problems import show, suggest
from trialkit.spec.design import Design
from trialkit.spec.words import display_name
from trialkit.trial.arms import Status

if TYPE_CHECKING:
    from trialkit.trial.dataset import Dataset


class Participants(NamedTuple):
    dataset: "Dataset"
    look: int | None
    final_look: int | None
    """With `look`, as the data state them, counted from 1."""
    earlier: Earlier


def read_participants(design: Design, table: Table, told: Told | None = None) -> Participants:
    reader = _Reader(design, table)
    arm = reader.names("arm", design.all_arms, design.data.arms)
    reader.check_ids()
    outcome, visits, exposure = design.outcome.read(reader, columns.needed_columns(design))
    seen = visits == len(design.outcome.visits)
    dropout = reader.flags("dropout") == 1
    reader.refuse_any(
        dropout & seen, "dropout", "says that the endpoint will never be known, but the row has an outcome."
    )
    subgroup = np.zeros(len(arm), dtype=int)
    if "subgroup" in table.columns:
        subgroup = reader.names("subgroup", list(design.subgroups), design.data.subgroups)
    covariates = {name: reader.covariate(name) for name in design.adjusted_for}
    earlier = read_earlier(design, reader, arm, told or Told({}))
    status = earlier.status
    concurrent = _concurrent(design, reader, arm, status)
    looks = reader.look("analysis_look"), reader.look("final_look")

    from trialkit.trial.dataset import Dataset  # It brings JAX, which a refusal need not wait for.

    dataset = Dataset(
        arm, outcome, visits, ~seen & ~dropout, subgroup, covariates, concurrent, status, exposure
    )
    return Participants(dataset, *looks, earlier)


def find_arms(design: Design, given: Sequence[str]) -> list[int]:
    names, found = _names(design, design.all_arms, {}), []
    for name in map(str, given):
        try:
            index = names.find(name)
        except Unreadable as cause:
            raise InputError(f"The closed arm {show(name)} {cause}") from None
        if index is None:
            raise InputError(f"The closed arm {show(name)} is not an arm. {suggest(name, design.all_arms)}")
        found.append(index)
    return found


def _names(design: Design, choices: Sequence[str], mapped: Mapping[str, str]) -> Names[int]:
    index = {name: place for place, name in enumerate(choices)}
    labels = [display_name(design, name) for name in choices]
    return Names(
        {label: index[name] for label, name in mapped.items() if name in index},
        index,
        {label: place for place, label in enumerate(labels) if labels.count(label) == 1},
    )


class _Reader:
    """Numbers and flags are NaN where the cell is missing, or the table has no such column."""

    def __init__(self, design: Design, table: Table) -> None:
        self.design, self.table = design, table
        self.missing = {*MISSING, *map(fold, design.data.missing)}

    def refuse_any(self, wrong: Array, column: str, cause: str) -> None:
        if wrong.any():
            self.table.refuse(int(wrong.argmax()), column, cause)

    def names(self, column: str, choices: Sequence[str], mapped: Mapping[str, str]) -> Array:
        """An index into `choices`; -1 for a blank that the analysis can do without."""
        names = _names(self.design, choices, mapped)
        needed = column == "arm" or column in columns.needed_columns(self.design)

        def meaning(cell: Cell) -> int:
            if (index := names.find(cell)) is not None:
                return index
            if fold(cell) not in self.missing:
                raise Unreadable(
                    f"is not one of the design's {column}s. {suggest(text(cell), choices)} "
                    f"Other labels can be mapped under data.{column}s in the parameter file."
                )
            if needed:
                raise Unreadable(f"leaves this row with no {column}. Every row is a randomised participant.")
            return -1

        return np.array(self.table.read(column, meaning))

    def check_ids(self) -> None:
        first: dict[str, int] = {}
        for index, name in enumerate(self.table.read("id", fold) if "id" in self.table.columns else ()):
            if name in self.missing:
                self.table.refuse(index, "id", "leaves this participant with no id.")
            if first.setdefault(name, index) != index:
                cause = f"is repeated from row {self.table.rows[first[name]]}. Give each participant one row."
                self.table.refuse(index, "id", cause)

    def numbers(
        self, column: str, allowed: range | None = None, labels: Mapping[str, float] | None = None
    ) -> Array:
        if column not in self.table.columns:
            return np.full(len(self.table.rows), np.nan)
        small = allowed is not None and max(-allowed[0], allowed[-1]) < 1000
        numbers = Numbers(
            set(self.table.columns[column]), self.design.data.decimal, self.table.delimiter, small
        )
        named = Names(labels or {})
        recoded = {level for label, level in (labels or {}).items() if fold(label).lstrip("-").isdecimal()}

        def meaning(cell: Cell) -> float:
            if (value := named.find(cell)) is not None:
                return value
            if (folded := fold(cell)) in self.missing:
                return np.nan
            value = FLAGS[folded] if allowed == range(2) and folded in FLAGS else numbers.read(cell)
            if fold(float(value)) in self.missing:
                return np.nan
            if value in recoded:
                raise Unreadable("is not under data.levels, which gives this level another number. Add it.")
            if allowed == range(2) and value not in (0, 1):
                raise Unreadable("is out of range: it must be 0 or 1, no or yes, or false or true.")
            if allowed is not None and not (value == int(value) and int(value) in allowed):
                raise Unreadable(
                    f"is out of range: it must be a whole number from {allowed[0]} to {allowed[-1]}."
                )
            return value

        return np.array(self.table.read(column, meaning), dtype=float)

    def flags(self, column: str) -> Array:
        return self.numbers(column, range(2))

    def covariate(self, name: str) -> Array:
        values = self.flags(name) if self.design.covariates[name].type == "binary" else self.numbers(name)
        self.refuse_any(np.isnan(values), name, "is missing, but the model adjusts for this covariate.")
        return values

    def look(self, column: str) -> int | None:
        values = self.numbers(column, range(1, self.design.n_looks + 1))
        stated = values[~np.isnan(values)]
        if not len(stated):
            return None
        cause = f"differs from the {stated[0]:g} above it. This column has one value for the whole data set."
        self.refuse_any(~np.isnan(values) & (values != stated[0]), column, cause)
        return int(stated[0])

    def outcomes(self, column: str, allowed: range | None = None) -> Array:
        return self.numbers(column, allowed, self.design.data.levels)

    def has(self, column: str) -> bool:
        return column in self.table.columns

    def heading(self, column: str) -> str:
        return self.table.headings[column]


def _concurrent(design: Design, reader: _Reader, arm: Array, status: Array) -> Array:
    concurrent = np.ones((len(status), len(arm)), dtype=bool)
    for name, column in columns.recruiting_columns(design).items():
        index = design.all_arms.index(name)
        own = arm == index
        if column in reader.table.columns:
            flags = reader.flags(column)
            reader.refuse_any(np.isnan(flags), column, "must be yes or no for every participant.")
            reader.refuse_any(own & (flags == 0), column, "cannot be so for someone randomised to that arm.")
            concurrent[index] = flags == 1
        elif name in design.queue and not own.any():
            concurrent[index] = False
        elif name in design.queue or status[index] != Status.OPEN or own.sum() >= (design.cap or np.inf):
            raise InputError(
                f"{reader.table.name}: there is no column {show(columns.heading(design, column))}. The arm "
                "is compared with concurrent participants, and has not been recruiting throughout. Add the "
                "column, with yes for each participant who was randomised while it was."
            )
    return concurrent

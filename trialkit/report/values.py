"""Estimates that print themselves, and that add, subtract and divide with the right Monte Carlo error."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from trialkit.errors import InputError
from trialkit.grammar.problems import show, suggest
from trialkit.report.numbers import clear_of_many, in_prose, is_share
from trialkit.report.pairing import Source, Terms, combined, error_of

NOT_RUN = "(not simulated)"
_MEASURED = ["estimate", "mcse", "n_trials", "unit", "terms", "out_of"]
_DESCRIBING = ("truth", "when", "kind", "varied")
"""These follow from the scenario and configuration."""


class Estimates:
    """Simulated numbers, one a row, each with its Monte Carlo error. Made by `Report.chance` and `mean`.

    One prints itself for prose. Arithmetic matches rows by the columns that neither side has picked from.
    Made from a table with `estimate` and `mcse`, its rows count as independent of all others.
    """

    def __init__(self, rows: pd.DataFrame, keys: Iterable[str] | None = None) -> None:
        rows = rows.reset_index(drop=True)
        if "terms" not in rows:
            rows["terms"] = [{Source(mcse): 1.0} for mcse in rows["mcse"]]
        if "unit" not in rows:
            rows["unit"] = ["chance" if is_share(row) else "number" for row in rows.to_dict("records")]
        self._rows = rows.assign(out_of=rows.get("out_of", 1), n_trials=rows.get("n_trials", np.nan))
        others = [column for column in rows if column not in (*_MEASURED, *_DESCRIBING)]
        self._keys = [key for key in others if rows[key].nunique() > 1] if keys is None else list(keys)

    @classmethod
    def stack(cls, parts: Mapping[Any, "Estimates"], column: str = "what") -> "Estimates":
        """Several sets as one, for a table or a figure. `column` says which set each row is from."""
        rows = pd.concat([part._rows.assign(**{column: name}) for name, part in parts.items()])
        keys = dict.fromkeys([column, *(key for part in parts.values() for key in part._keys)])
        return cls(rows, keys)

    # Picking.

    def __getitem__(self, names: str | tuple[str, ...]) -> "Estimates":
        """Those of a design, scenario, arm, rule or stacked set, by name."""
        found = self
        for name in names if isinstance(names, tuple) else [names]:
            columns = [key for key in [*found._keys, *self.rows] if name in set(self._rows[key])]
            if not columns:
                choices = [each for key in self._keys for each in self._rows[key] if isinstance(each, str)]
                hint = suggest(str(name), dict.fromkeys(choices))
                raise InputError(f"These estimates have no {show(name)}. {hint}")
            found = found.where({columns[0]: name})
        return found

    def where(
        self, test: Callable[[pd.DataFrame], Any] | Mapping[str, Any] | None = None, **values: Any
    ) -> "Estimates":
        """Those with these values (or lists of them) in their columns, or that pass a function of `rows`."""
        rows, picked = self._rows, set()
        if callable(test):
            rows = rows[np.asarray(test(self.rows), dtype=bool)]
        elif test:
            values = {**test, **values}
        for column, value in values.items():
            if column not in rows:
                hint = suggest(column, list(self.rows))
                raise InputError(f"These estimates have no column {show(column)}. {hint}")
            several = isinstance(value, list | tuple | set)
            rows = rows[_among(rows[column], list(value) if several else [value])]
            picked |= set() if several else {column, *self._named_by(column)}
        if picked & {"scenario", "varied", "truth"}:
            # What is left of one truth may be set against any other.
            picked |= {
                key for key in ("scenario", "configuration") if key in rows and rows[key].nunique() == 1
            }
        return self._with(rows, [key for key in self._keys if key not in picked])

    def highest(self) -> "Estimates":
        """The largest. Its conditions allow for its having been picked from several."""
        return self._extreme(1)

    def lowest(self) -> "Estimates":
        return self._extreme(-1)

    def assign(self, **columns: Any) -> "Estimates":
        """With more columns, as in pandas, to pick or draw by."""
        return self._with(self._rows.assign(**columns))

    def merge(self, table: pd.DataFrame) -> "Estimates":
        """Those that match a row of the table, with its other columns."""
        return self._with(self._rows.merge(table))

    # Reading.

    @property
    def rows(self) -> pd.DataFrame:
        """A tidy table, as `Results.summary`."""
        return self._rows.drop(columns=["terms", "out_of"])

    @property
    def row(self) -> Any:
        """The one estimate's columns, as attributes: `best.row.design`."""
        if len(self) != 1:
            differing = [key for key in self._keys if self._rows[key].nunique() > 1]
            advice = f" Pick by {', '.join(differing)}, or take `highest()` or `lowest()`." * bool(differing)
            raise InputError(f"One estimate is needed here, but there are {len(self)}.{advice}")
        return next(self.rows.itertuples(index=False))

    @property
    def value(self) -> float:
        return float(self.row.estimate) if len(self) else np.nan

    @property
    def mcse(self) -> float:
        return float(self.row.mcse) if len(self) else np.nan

    @property
    def percent(self) -> "Estimates":
        """The same numbers, such as ratios, shown as percentages."""
        return self.assign(unit="percent")

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator["Estimates"]:
        return (self._with(self._rows.iloc[[place]], ()) for place in range(len(self)))

    def __str__(self) -> str:
        return in_prose(self.row) if len(self) else NOT_RUN

    def __repr__(self) -> str:
        return str(self) if len(self) < 2 else repr(self.rows)

    # Conditions. Each must hold for every row, and is false if there is none.

    def clearly_above(self, other: "Estimates | float") -> bool:
        """Whether the 95% Monte Carlo interval of the difference lies above 0."""
        gap, margin = self._gap(other)
        return bool(len(gap) and (gap > margin).all())

    def clearly_below(self, other: "Estimates | float") -> bool:
        gap, margin = self._gap(other)
        return bool(len(gap) and (gap < -margin).all())

    def at_most(self, other: "Estimates | float") -> bool:
        """Whether none is clearly above, allowing for their number. A small run passes this easily."""
        gap, margin = self._gap(other, together=True)
        return bool(len(gap) and (gap <= margin).all())

    def at_least(self, other: "Estimates | float") -> bool:
        gap, margin = self._gap(other, together=True)
        return bool(len(gap) and (gap >= -margin).all())

    def close_to(self, other: "Estimates | float", within: float = 0) -> bool:
        """Whether none is clearly further away than `within`, allowing for their number."""
        gap, margin = self._gap(other, together=True)
        return bool(len(gap) and (np.abs(gap) <= margin + within).all())

    # Arithmetic.

    def __add__(self, other: "Estimates | float") -> "Estimates":
        return self._combine(other, lambda a, b: (a + b, 1, 1), "percent")

    def __sub__(self, other: "Estimates | float") -> "Estimates":
        return self._combine(other, lambda a, b: (a - b, 1, -1), "points")

    def __rsub__(self, other: float) -> "Estimates":
        return self._combine(other, lambda a, b: (b - a, -1, 1), "chance" if other == 1 else "points")

    def __mul__(self, other: "Estimates | float") -> "Estimates":
        return self._combine(other, lambda a, b: (a * b, b, a), "number")

    def __truediv__(self, other: "Estimates | float") -> "Estimates":
        return self._combine(other, lambda a, b: (a / b, 1 / b, -a / b**2) if b else (np.nan, 0, 0), "number")

    def __neg__(self) -> "Estimates":
        return 0 - self

    def __abs__(self) -> "Estimates":
        return self._combine(0, lambda a, _: (abs(a), -1 if a < 0 else 1, 0), None)

    __radd__, __rmul__ = __add__, __mul__
    # NumPy's numbers then leave the arithmetic to this class.
    __array_ufunc__ = None

    def _combine(
        self, other: Any, rule: Callable[[float, float], Any], of_chances: str | None
    ) -> "Estimates":
        """`rule` gives the result and its slope in each side; `of_chances` is its unit, for chances."""
        if not isinstance(other, Estimates):
            exact = {"estimate": [float(other)], "mcse": 0.0, "terms": [{}], "unit": "number"}
            other = Estimates(pd.DataFrame(exact), ())
        keys = list(dict.fromkeys([*self._keys, *other._keys]))
        if not len(self) or not len(other):
            return self._with(self._rows.head(0), keys)
        rows, theirs = self._matched(other)
        found = []
        for ours, its in zip(rows.itertuples(), theirs.itertuples(), strict=True):
            value, *slopes = rule(ours.estimate, its.estimate)
            terms: Terms = combined([ours.terms, its.terms], slopes)
            mcse = error_of(terms) if its.terms else abs(slopes[0]) * ours.mcse
            found.append((value, mcse, _unit(ours.unit, of_chances), terms, max(ours.out_of, its.out_of)))
        columns = ["estimate", "mcse", "unit", "terms", "out_of"]
        rows[columns] = pd.DataFrame(found, columns=columns)
        return Estimates(rows, keys)

    def _matched(self, other: "Estimates") -> tuple[pd.DataFrame, pd.DataFrame]:
        """Each side's rows, pair by pair. Ours take the columns along which only the other side varies."""
        shared = [key for key in self._keys if key in other._keys]
        left, right = (side._rows[shared].reset_index(names="place") for side in (self, other))
        pairs = left.merge(right, on=shared) if shared else left.merge(right, how="cross")
        rows = self._rows.iloc[pairs["place_x"]].reset_index(drop=True)
        theirs = other._rows.iloc[pairs["place_y"]].reset_index(drop=True)
        taken = [key for key in other._keys if key not in shared]
        taken += [key for key in _DESCRIBING if key in theirs and {"scenario", "configuration"} & set(taken)]
        return rows.assign(**{key: theirs[key] for key in taken}), theirs

    def _gap(self, other: "Estimates | float", together: bool = False) -> tuple[Any, Any]:
        """The differences, and how large each must be to stand out."""
        rows = (self - other)._rows
        error = rows["mcse"].to_numpy(float)
        if not isinstance(other, Estimates) and 0 < other < 1:
            # A chance is tested with the error that it would have at the limit, which is never 0.
            at_limit = np.sqrt(other * (1 - other) / rows["n_trials"].to_numpy(float))
            error = np.where(self._rows["unit"] == "chance", np.fmax(at_limit, 0), error)
        counts = rows["out_of"] * (len(rows) if together else 1)
        return rows["estimate"].to_numpy(float), error * np.array([clear_of_many(each) for each in counts])

    def _named_by(self, column: str) -> list[str]:
        """The keys for which a column from `assign` or `merge` is another name."""
        if column in (*self._keys, *_DESCRIBING) or self._rows[column].nunique() < 2:
            return []
        groups = self._rows.groupby(column)
        return [key for key in self._keys if groups[key].nunique().max() == 1 < self._rows[key].nunique()]

    def _extreme(self, sign: int) -> "Estimates":
        rows = self._rows.dropna(subset="estimate")
        best = rows.iloc[[np.argmax(sign * rows["estimate"])]] if len(rows) else rows
        return self._with(best.assign(out_of=best["out_of"] * len(rows)), ())

    def _with(self, rows: pd.DataFrame, keys: Iterable[str] | None = None) -> "Estimates":
        return Estimates(rows, self._keys if keys is None else keys)


def _unit(ours: str, of_chances: str | None) -> str:
    if of_chances is None or ours == "number" or (ours == "points" and of_chances != "number"):
        return ours
    if ours == "setting":
        return "number"
    return "percent" if of_chances == "chance" and ours != "chance" else of_chances


def _among(column: pd.Series, values: list[Any]) -> Any:
    if pd.api.types.is_float_dtype(column) and all(isinstance(value, int | float) for value in values):
        return np.isclose(column.to_numpy()[:, None], values, rtol=1e-9, atol=1e-12).any(axis=1)
    return column.isin(values)

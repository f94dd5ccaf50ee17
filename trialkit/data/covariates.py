"""A real data set's covariates, which may be labels, and may be missing."""

import json

import numpy as np

from trialkit.arrays import Array
from trialkit.data.cells import Labelled
from trialkit.data.reader import ColumnReader
from trialkit.data.values import FLAGS, fold, is_number, text
from trialkit.grammar.phrases import counted
from trialkit.grammar.problems import show
from trialkit.outcomes.covariates import BinaryCovariate, CategoricalCovariate

_WAY_OUT = "Set data.missing_covariates to mean, which fills it in, or to leave_out."


def read_covariates(reader: ColumnReader) -> tuple[dict[str, Array], Array]:
    """Those that the model adjusts for, NaN where missing; and who is to be left out for that."""
    design, table = reader.design, reader.table
    adjusted = dict.fromkeys(name for view in design.each_outcome().values() for name in view.adjusted_for)
    adjusted |= dict.fromkeys(name for name in design.tests_adjust_for if name in design.covariates)
    covariates = {name: _read(reader, name) for name in adjusted}
    handling, left_out = design.data.missing_covariates, np.zeros(len(table.rows), dtype=bool)
    for name, values in covariates.items():
        if not (absent := np.isnan(values)).any():
            continue
        if absent.all():
            cause = "is missing, as it is for everyone. Fill the column in, or remove it from adjust_for."
            reader.refuse_any(absent, name, cause)
        if handling == "refuse":
            cause = f"is missing, but the analysis adjusts for this covariate. {_WAY_OUT}"
            reader.refuse_any(absent, name, cause)
        fate = "filled in with the mean of the others, over all arms"
        if handling == "leave_out":
            fate, left_out = "counted as lost", left_out | absent
        affected = counted(int(absent.sum()), "participant")
        table.account.notes.append(f"{show(reader.heading(name))} is missing for {affected}: {fate}.")
    return covariates, left_out


def read_periods(reader: ColumnReader) -> Array | None:
    """Each one's period, from 0, if the model adjusts for it. The file may use any rising numbers."""
    if not reader.design.has_periods:
        return None
    numbers, most = reader.numbers("period"), reader.design.n_periods
    cause = "is missing, but the model adjusts for it. Number the times between changes in the open arms."
    reader.refuse_any(np.isnan(numbers), "period", cause)
    period = np.unique(numbers, return_inverse=True)[1]
    cause = (
        f"makes more periods than the {most} that this design's arms and looks allow. Join some, or adjust "
        "for a categorical covariate called `period`, with the periods as its levels."
    )
    reader.refuse_any(period >= most, "period", cause)
    return period


def _read(reader: ColumnReader, name: str) -> Array:
    covariate = reader.design.covariates[name]
    if isinstance(covariate, CategoricalCovariate):
        index = reader.names(name, list(covariate.shares))
        return np.where(index < 0, np.nan, index)
    cells = [cell for cell in dict.fromkeys(reader.table.columns[name]) if cell not in reader.missing]
    written = {fold(cell): text(cell) for cell in cells}
    labels = sorted(written.values())
    words = bool(labels) and not any(map(is_number, labels))
    if not isinstance(covariate, BinaryCovariate):
        return reader.numbers(name, remedy=_as_categories(name, labels) if words else "")
    if written.keys() <= FLAGS.keys() or len(labels) > 2:
        return reader.numbers(
            name, range(2), remedy=_as_categories(name, labels) if words and len(labels) > 2 else ""
        )
    levels = {fold(label): level for label, level in reader.design.data.levels.items() if level in (0, 1)}
    if words and written.keys() <= levels.keys():
        return reader.numbers(name, range(2), levels)
    numbered = {label: number for number, label in enumerate(labels)}
    named = words or all(isinstance(cell, Labelled) for cell in cells)
    # At a prevalence of a half, a built-in model gives the same answer whichever label is the 1.
    if named and covariate.prevalence == 0.5 and hasattr(reader.design.model, "prior"):
        ones = " and ".join(f"{show(label)} as {number}" for label, number in numbered.items())
        reader.table.account.notes.append(f"{show(reader.heading(name))} is read with {ones}.")
        return reader.numbers(name, range(2), numbered)
    mapping = json.dumps(numbered, ensure_ascii=False)
    return reader.numbers(name, range(2), remedy=f"Say which is the 1, as in data.recode.{name}={mapping},")


def _as_categories(name: str, labels: list[str]) -> str:
    levels = json.dumps(labels[:20], ensure_ascii=False)
    return f"For categories, set covariates.{name}={{type: categorical, levels: {levels}}}"

"""Reading the folder of results that `saving.py` wrote."""

import json
from collections.abc import Iterator
from dataclasses import replace
from hashlib import sha256
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from trialkit.errors import InputError
from trialkit.evaluate.results import PLACE, TABLES, Results
from trialkit.evaluate.saving import FORMAT_VERSION, MANIFEST, RUN, TRIALS, run_mark
from trialkit.evaluate.trials import Place, column_name
from trialkit.files import checksum
from trialkit.spec.design import Design
from trialkit.spec.trial import Trial
from trialkit.spreadsheet import read_csv, to_csv

_MEANS_OF_TRIALS = ("success", "enrolled", "observed_mean")


def load_results(folder: str | PathLike[str]) -> Results:
    """Read what `Results.save` or `trialkit simulate` wrote. Single trials stay on disk until asked for."""
    folder = Path(folder).expanduser()
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} holds results in format {manifest['format_version']}, but this trialkit reads "
                f"formats up to {FORMAT_VERSION}. Upgrade trialkit."
            )
        saved = {name: folder / f"{name}.csv" for name in TABLES if name in manifest["tables"]}
        checksums = {name: checksum(path) for name, path in saved.items()}
        for name, path in saved.items():
            if manifest.get("checksums", checksums)[name] != checksums[name]:
                raise _mixed(path)
        tables = {name: pd.DataFrame() for name in TABLES}
        tables |= {name: read_csv(path, manifest["tables"][name]) for name, path in saved.items()}
        for name in {"summary", "sweep"} & saved.keys():
            if "subgroup" not in tables[name]:  # The first releases had no such column.
                tables[name]["subgroup"] = pd.Series("", tables[name].index, "str")
        as_written, as_run = (
            {name: Design.model_validate(design) for name, design in manifest[key].items()}
            for key in ("designs", "designs_as_run")
        )
        trial = replace(
            Trial(manifest["parameters"], as_written),
            overrides=tuple(manifest["overrides"]),
            chosen_scenarios=tuple(manifest["scenarios"]),
        )
        mark = run_mark(manifest.get("checksums", checksums))
        if _mark_of(folder / TRIALS) != mark and (
            "checksums" in manifest or not _agree(folder / TRIALS, tables["summary"], as_run)
        ):
            raise _mixed(folder / TRIALS)
        # Saving them again in today's format changes the tables' text, but not the run.
        again = run_mark({name: sha256(to_csv(tables[name]).encode()).hexdigest() for name in saved})
        return Results(trial, as_run, tables, _SavedTrials(folder / TRIALS, {mark, again}))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} does not hold whole trialkit results: {error}") from None


class _SavedTrials:
    def __init__(self, path: Path, marks: set[bytes]) -> None:
        self._path, self._marks = path.absolute(), {*marks, _mark_of(path)}

    def frames(self, place: Place, final: bool, limit: int | None) -> Iterator[pd.DataFrame]:
        if not self._path.is_file() or _mark_of(self._path) not in self._marks:
            raise InputError(f"{self._path} has changed since these results were loaded. Load them again.")
        wanted = [(column, "==", value) for column, value in zip(PLACE, place, strict=True)]
        wanted += [("reached", "==", True), ("ended", "!=", "")] if final else []
        wanted += [("trial", "<=", limit)] if limit else []
        table = pq.read_table(self._path, filters=wanted)
        own = [name for name in table.column_names if table[name].null_count < len(table)]
        yield table.select(own).to_pandas()


def _mark_of(trials: Path) -> bytes | None:
    return (pq.read_schema(trials).metadata or {}).get(RUN)


def _agree(trials: Path, summary: pd.DataFrame, designs: dict[str, Design]) -> bool:
    """For results without checksums: whether the summary is of these trials, and they of these designs."""
    rows = summary[summary["measure"].isin(_MEANS_OF_TRIALS)]
    rows = rows.assign(column=list(map(column_name, rows[["measure", "name", "arm", "subgroup"]].to_numpy())))
    if not set(rows["column"]) <= set(pq.read_schema(trials).names) or set(rows["design"]) != set(designs):
        return False
    for name, design in designs.items():
        own = rows[(rows["design"] == name) & (rows["look"] == design.n_looks)]
        wanted = [("design", "==", name), ("look", "==", design.n_looks)]
        frame = pq.read_table(trials, columns=[*PLACE[1:], *set(own["column"])], filters=wanted).to_pandas()
        places = frame.astype(dict.fromkeys(own["column"], float)).groupby(PLACE[1:])
        if set(places.size()) != {design.n_trials}:
            return False
        means = places.mean().stack().reindex(pd.MultiIndex.from_frame(own[[*PLACE[1:], "column"]]))
        if not np.allclose(means, own["estimate"], rtol=1e-6, equal_nan=True):
            return False
    return True


def _mixed(path: Path) -> InputError:
    return InputError(
        f"{path.parent} does not hold the results of one run: {path.name} is from another, or has been "
        "changed. Save the results again, in an empty folder."
    )

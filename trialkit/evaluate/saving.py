"""Writing results as a folder of files, which `saved.py` reads."""

import csv
import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from trialkit.files import Output, checksum
from trialkit.run.environment import versions
from trialkit.spec.design import Design
from trialkit.spec.trial import Trial
from trialkit.spec.variants import written
from trialkit.spreadsheet import to_csv

FORMAT_VERSION = 1
MANIFEST, TRIALS = "manifest.json", "trials.parquet"
RUN = b"trialkit run"
"""The key, in the metadata of the trials, of the `run_mark` of the tables that were saved with them."""

_SEARCH_TABLES = {
    "calibrate": ["calibration"],
    "sample_size": ["sample_size", "power_curve"],
    "assurance": ["assurance", "assurance_curve"],
}

Frames = Callable[[str, int | None], Iterator[pd.DataFrame]]
"""A design's first so many trials of each configuration, in batches."""


def check_destination(folder: Path, trial: Trial) -> None:
    """Refuse, before the trial is simulated, a folder in which its results could not be saved."""
    tables = ["summary", "sweep", "configurations"]
    for search, names in _SEARCH_TABLES.items():
        if any(getattr(design, search) for design in trial.designs.values()):
            tables += names
    _output(folder, trial, tables).check()


def save(
    folder: str | PathLike[str],
    trial: Trial,
    as_run: Mapping[str, Design],
    tables: Mapping[str, pd.DataFrame],
    frames: Frames,
) -> None:
    tables = {name: table for name, table in tables.items() if len(table.columns)}
    with _output(Path(folder).expanduser(), trial, tables).writing() as draft:
        for name, table in tables.items():
            (draft / f"{name}.csv").write_text(to_csv(table), encoding="utf-8", newline="")
        checksums = {name: checksum(draft / f"{name}.csv") for name in tables}
        manifest = {
            "format_version": FORMAT_VERSION,
            "seed": trial.design().seed,
            "versions": versions(),
            "parameters": trial.parameters,
            "overrides": trial.overrides,
            "scenarios": trial.chosen_scenarios,
            "designs": {name: written(design) for name, design in trial.designs.items()},
            "designs_as_run": {name: written(design) for name, design in as_run.items()},
            "tables": {
                name: {column: _type(table[column]) for column in table} for name, table in tables.items()
            },
            "checksums": checksums,
        }
        (draft / MANIFEST).write_text(json.dumps(manifest, indent=1, ensure_ascii=False), encoding="utf-8")
        _write_trials(draft / TRIALS, list(as_run), frames, run_mark(checksums))


def run_mark(checksums: Mapping[str, str]) -> bytes:
    return sha256(json.dumps(checksums, sort_keys=True).encode()).hexdigest().encode()


def _write_trials(path: Path, designs: list[str], frames: Frames, mark: bytes) -> None:
    # Designs differ in their columns, and so can the configurations of one.
    schemas = [_arrow(frame).schema for name in designs for frame in frames(name, 1)]
    schema = pa.unify_schemas(schemas, promote_options="permissive").with_metadata({RUN: mark})
    repetitive = [field.name for field in schema if field.type != pa.float64()]
    options = {"compression": "zstd", "use_dictionary": repetitive, "write_statistics": schema.names[:4]}
    with pq.ParquetWriter(path, schema, **options) as writer, ThreadPoolExecutor(1) as pool:
        writing = None
        for name in designs:
            for frame in frames(name, None):  # Each is made while the one before is written.
                table = _widened(_arrow(frame), schema)
                if writing:
                    writing.result()
                writing = pool.submit(writer.write_table, table)
        if writing:
            writing.result()


def _arrow(frame: pd.DataFrame) -> pa.Table:
    """NaN stays NaN, so that a null can mean a column that a design does not have."""
    return pa.table({name: pa.array(frame[name], from_pandas=False) for name in frame})


def _widened(table: pa.Table, schema: pa.Schema) -> pa.Table:
    present = set(table.column_names)
    columns = [
        table[field.name] if field.name in present else pa.nulls(len(table), field.type) for field in schema
    ]
    return pa.table(columns, schema=schema)


def _type(column: pd.Series) -> str:
    return str(column.dtype) if pd.api.types.is_numeric_dtype(column) else "str"


def _output(folder: Path, trial: Trial, tables: Iterable[str]) -> Output:
    earlier = _earlier_manifest(folder)
    names = [f"{name}.csv" for name in [*tables, *earlier.get("tables", ())] if name.isidentifier()]
    inputs = [trial.source]
    return Output(folder, "results", [MANIFEST, TRIALS, *names], inputs, lambda path: _is_in(earlier, path))


def _earlier_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        return manifest if "trialkit" in manifest["versions"] and manifest["tables"].keys() else {}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return {}


def _is_in(manifest: dict[str, Any], path: Path) -> bool:
    """Whether this is the file that the manifest describes."""
    if not manifest or path.name == MANIFEST:
        return bool(manifest)
    try:
        if path.name == TRIALS:
            return pq.read_schema(path).names[:5] == ["design", "scenario", "configuration", "trial", "look"]
        if "checksums" in manifest:
            return checksum(path) == manifest["checksums"][path.stem]
        with path.open(encoding="utf-8", newline="") as file:
            header = next(csv.reader(file), [])
        return [name.removeprefix("'") for name in header] == list(manifest["tables"][path.stem])
    except (ValueError, KeyError, csv.Error):
        return False

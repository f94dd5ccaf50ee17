"""Results as a folder of files."""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock

from trialkit.errors import InputError
from trialkit.evaluate.results import PLACE, TABLES, Results
from trialkit.evaluate.trials import Place
from trialkit.files import replacing
from trialkit.run.environment import versions
from trialkit.spec.design import Design
from trialkit.spec.trial import Trial
from trialkit.spec.variants import written
from trialkit.spreadsheet import read_csv, to_csv

FORMAT_VERSION = 1
_MANIFEST, _TRIALS = "manifest.json", "trials.parquet"


def save(
    results: Results, folder: str | PathLike[str], frames: Callable[[str, int | None], Iterator[pd.DataFrame]]
) -> None:
    """No file in the folder changes until all the new ones are complete."""
    folder, trial = Path(folder).expanduser(), results.trial
    tables = {name: getattr(results, name) for name in TABLES if len(getattr(results, name).columns)}
    # Designs differ in their columns, and so can the configurations of one.
    schemas = {
        name: pa.unify_schemas([_arrow(frame).schema for frame in frames(name, 1)])
        for name in results.designs
    }
    manifest = {
        "format_version": FORMAT_VERSION,
        "seed": trial.design().seed,
        "versions": versions(),
        "parameters": trial.parameters,
        "overrides": trial.overrides,
        "scenarios": trial.chosen_scenarios,
        "designs": {name: written(design) for name, design in trial.designs.items()},
        "designs_as_run": {name: written(design) for name, design in results.designs.items()},
        "tables": {
            name: {column: _type(table[column]) for column in table} for name, table in tables.items()
        },
    }
    with ExitStack() as drafts:
        drafts.enter_context(replacing(folder / _MANIFEST)).write_text(
            json.dumps(manifest, indent=1, ensure_ascii=False), encoding="utf-8"
        )
        for name, table in tables.items():
            drafts.enter_context(replacing(folder / f"{name}.csv")).write_text(
                to_csv(table), encoding="utf-8"
            )
        schema = pa.unify_schemas(list(schemas.values()))
        with pq.ParquetWriter(
            drafts.enter_context(replacing(folder / _TRIALS)),
            schema,
            compression="zstd",
            use_dictionary=[field.name for field in schema if field.type != pa.float64()],
        ) as writer:
            for name in results.designs:
                for frame in frames(name, None):
                    writer.write_table(_widened(_arrow(frame), schema))
        # Two runs that share a folder must not leave some files of each.
        with FileLock(folder / ".lock"):
            stale = [name for name in _tables_in(folder) if name in TABLES and name not in tables]
            drafts.close()
            for name in stale:
                (folder / f"{name}.csv").unlink(missing_ok=True)


def load_results(folder: str | PathLike[str]) -> Results:
    """Read what `Results.save` or `trialkit simulate` wrote. Single trials stay on disk until asked for."""
    folder = Path(folder).expanduser()
    try:
        manifest = json.loads((folder / _MANIFEST).read_text(encoding="utf-8"))
        if manifest["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{folder} holds results in format {manifest['format_version']}, but this trialkit reads "
                f"formats up to {FORMAT_VERSION}. Upgrade trialkit."
            )
        tables = {name: pd.DataFrame() for name in TABLES}
        tables |= {
            name: read_csv(folder / f"{name}.csv", manifest["tables"][name])
            for name in TABLES
            if name in manifest["tables"]
        }
        as_written, as_run = (
            {name: Design.model_validate(design) for name, design in manifest[key].items()}
            for key in ("designs", "designs_as_run")
        )
        trial = replace(
            Trial(manifest["parameters"], as_written),
            overrides=tuple(manifest["overrides"]),
            chosen_scenarios=tuple(manifest["scenarios"]),
        )
        return Results(trial, as_run, tables, _SavedTrials(folder / _TRIALS))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder} does not hold whole trialkit results: {error}") from None


class _SavedTrials:
    def __init__(self, path: Path) -> None:
        self._path = path.absolute()
        pq.read_schema(path)

    def frames(self, place: Place, final: bool, limit: int | None) -> Iterator[pd.DataFrame]:
        wanted = [(column, "==", value) for column, value in zip(PLACE, place, strict=True)]
        wanted += [("reached", "==", True), ("ended", "!=", "")] if final else []
        wanted += [("trial", "<=", limit)] if limit else []
        table = pq.read_table(self._path, filters=wanted)
        own = [name for name in table.column_names if table[name].null_count < len(table)]
        yield table.select(own).to_pandas()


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


def _tables_in(folder: Path) -> list[str]:
    try:
        return list(json.loads((folder / _MANIFEST).read_text(encoding="utf-8"))["tables"])
    except (OSError, ValueError, KeyError, TypeError):
        return []

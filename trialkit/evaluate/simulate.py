"""From a trial to its results."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from trialkit.errors import InputError
from trialkit.evaluate.assurance import assure
from trialkit.evaluate.calibration import confirm
from trialkit.evaluate.results import TABLES, Results
from trialkit.evaluate.runs import Run, Simulator
from trialkit.evaluate.settling import Settled, plugins_for, settle
from trialkit.evaluate.totals import Totals
from trialkit.evaluate.trials import Place, SimulatedTrials
from trialkit.run.runner import Runner
from trialkit.spec.design import Design
from trialkit.spec.load import load
from trialkit.spec.trial import Trial, sweep_points

Frames = dict[str, list[pd.DataFrame]]


def simulate(
    trial: Trial | str | PathLike[str] | Mapping[str, Any],
    *,
    design: str | Iterable[str] | None = None,
    scenario: str | Iterable[str] | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    cache: bool | str | PathLike[str] = True,
    progress: bool | None = None,
) -> Results:
    """Simulate a trial's designs under its scenarios: all of them, or those named.

    `workers` is the number of cores to use; `scheduler` is the address of a Dask scheduler, or a client.
    `cache` is False, or the folder that keeps finished blocks of trials. None of them changes a result.
    """
    trial = (trial if isinstance(trial, Trial) else load(trial)).select(design, scenario)
    plugins = {name: plugins_for(each, trial.plugins) for name, each in trial.designs.items()}
    for name, each in trial.designs.items():
        if not each.scenarios:
            raise InputError(
                f"{trial.source or 'The trial'}: the design {name!r} has no `scenarios` to simulate."
            )
    frames: Frames = defaultdict(list)
    designs: dict[str, Design] = {}
    runs: dict[Place, Run] = {}
    with Runner(workers, scheduler, cache, progress) as runner:
        for name, written in trial.designs.items():
            own = _evaluate(Simulator(runner, plugins[name]), name, written, trial.chosen_scenarios, frames)
            designs[name] = own[0].design
            runs |= {(name, run.configuration.scenario, run.configuration.number): run for run in own}
    tables = {name: pd.concat(frames[name] or [pd.DataFrame()], ignore_index=True) for name in TABLES}
    if not frames["sweep"]:
        tables["sweep"] = tables["summary"].head(0)
    for path in tables["sweep"].columns.difference(tables["summary"].columns):
        tables["sweep"][path] = _one_type(tables["sweep"][path])
    return Results(trial, designs, tables, SimulatedTrials(Simulator(runner, trial.plugins), runs))


def _evaluate(
    simulator: Simulator, name: str, written: Design, scenarios: Sequence[str], frames: Frames
) -> list[Run]:
    """Add one design's tables to `frames`, and return its runs."""
    points = sweep_points(written)
    # A swept threshold or size is the point's own: searching would only undo it.
    swept = {"calibrate": written.calibrate and written.calibrate.threshold in written.sweep}
    swept["sample_size"] = any(path in written.sweep for path in ("looks", "max_n"))
    unsearched = {search: None for search, undone in swept.items() if undone}
    variants = [settle(simulator, written)]
    variants += [settle(simulator, point.model_copy(update=unsearched)) for _, point in points]
    runs = simulator.plan([variant.design for variant in variants], scenarios)
    totals = simulator.total(runs, name)
    parts = [_rows(name, run, total, variants[run.variant]) for run, total in zip(runs, totals, strict=True)]
    own = [run for run in runs if run.variant == 0]
    frames["summary"].append(_joined(parts[: len(own)]))
    if points:
        for run, part in zip(runs[len(own) :], parts[len(own) :], strict=True):
            part |= {path: _cell(value) for path, value in points[run.variant - 1][0].items()}
        frames["sweep"].append(_joined(parts[len(own) :]))

    design, sized, calibrated = variants[0]
    found: dict[str, list[dict[str, Any]]] = {"configurations": [_describe(run) for run in own]}
    if calibrated:
        found["calibration"] = confirm(simulator, calibrated)
    if sized:
        found["sample_size"], found["power_curve"] = [sized.found], sized.curve
    if design.assurance:
        assured = assure(simulator, design)
        found["assurance"], found["assurance_curve"] = [assured.found], assured.curve
    for table, rows in found.items():
        frames[table].append(pd.DataFrame([{"design": name, **row} for row in rows]))
    return own


def _rows(name: str, run: Run, total: Totals, settled: Settled) -> dict[str, Any]:
    columns, design = total.columns(), run.design
    found: list[tuple[str, str, float, float]] = []
    if settled.sized:
        found.append(("max_n", "", design.size, settled.sized.found["mcse"]))
    if settled.calibrated and design.calibrate:
        found.append(
            ("threshold", design.calibrate.threshold, settled.calibrated.threshold, settled.calibrated.mcse)
        )
    for row in found:
        values: tuple[Any, ...] = (design.n_looks, "", *row, design.n_trials)
        columns = {
            key: np.append(column, value)
            for (key, column), value in zip(columns.items(), values, strict=True)
        }
    return {
        "design": name,
        "scenario": run.configuration.scenario,
        "configuration": run.configuration.number,
        **columns,
    }


def _joined(parts: list[dict[str, Any]]) -> pd.DataFrame:
    lengths = [len(part["look"]) for part in parts]
    columns: dict[str, Any] = {}
    for key, first in parts[0].items():
        values = [part[key] for part in parts]
        columns[key] = (
            np.concatenate(values)
            if isinstance(first, np.ndarray)
            else pd.Series(values).repeat(lengths).array
        )
    return pd.DataFrame(columns)


def _cell(value: Any) -> Any:
    """A swept value as a number or as text."""
    plain = isinstance(value, int | float | str) and not isinstance(value, bool)
    return value if plain else json.dumps(value, ensure_ascii=False)


def _one_type(column: pd.Series) -> pd.Series:
    return column if pd.api.types.is_numeric_dtype(column) else column.fillna("").astype("str")


def _describe(run: Run) -> dict[str, Any]:
    configuration = run.configuration
    return {
        "scenario": configuration.scenario,
        "configuration": configuration.number,
        "varied": ", ".join(f"{path}={value:.10g}" for path, value in configuration.varied.items()),
        "claims": run.claims.kind(),
    }

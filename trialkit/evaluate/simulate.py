"""From a trial to its results."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from trialkit.arrays import Array
from trialkit.errors import InputError
from trialkit.evaluate.assurance import assure
from trialkit.evaluate.calibration import Calibrated, confirm
from trialkit.evaluate.cautions import warn_of_searches
from trialkit.evaluate.results import TABLES, Results
from trialkit.evaluate.runs import Run, Simulator
from trialkit.evaluate.settling import Settled, plugins_for, settle
from trialkit.evaluate.threshold_error import correlation, with_shifts
from trialkit.evaluate.trials import Place, SimulatedTrials
from trialkit.run.runner import Runner
from trialkit.spec.design import LOOK_KEYS, Design
from trialkit.spec.load import load
from trialkit.spec.rescaling import counts_events, size_column, size_of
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
    warn_of_searches(trial.designs)
    frames: Frames = defaultdict(list)
    searched: dict[str, Calibrated] = {}
    designs: dict[str, Design] = {}
    runs: dict[Place, Run] = {}
    with Runner(workers, scheduler, cache, progress) as runner:
        for name, written in trial.designs.items():
            simulator = Simulator(runner, plugins[name])
            own, calibrated = _evaluate(simulator, name, written, trial.chosen_scenarios, frames)
            searched |= {name: calibrated} if calibrated else {}
            designs[name] = own[0].design
            runs |= {(name, run.configuration.scenario, run.configuration.number): run for run in own}
    tables = {name: pd.concat(frames[name] or [pd.DataFrame()], ignore_index=True) for name in TABLES}
    if not frames["sweep"]:
        tables["sweep"] = tables["summary"].head(0)
    for path in tables["sweep"].columns.difference(tables["summary"].columns):
        tables["sweep"][path] = _one_type(tables["sweep"][path])
    if searched:
        correlations = {name: _correlations(name, searched) for name in searched}
        tables["calibration"]["correlations"] = tables["calibration"]["design"].map(correlations)
    elif not tables["sweep"]["threshold_shift"].any():
        del tables["summary"]["threshold_shift"], tables["sweep"]["threshold_shift"]
    for table in (tables["summary"], tables["sweep"]):
        table["subgroup"] = table.pop("subgroup")
    source = SimulatedTrials(Simulator(runner, trial.plugins), runs)
    return Results(trial, designs, tables, source, searched)


def _correlations(name: str, searched: dict[str, Calibrated]) -> str:
    """As JSON, by design: the correlation of its threshold's error with this design's."""
    found = {other: round(correlation(searched[name], each), 6) for other, each in searched.items()}
    return json.dumps(found, ensure_ascii=False)


def _evaluate(
    simulator: Simulator, name: str, written: Design, scenarios: Sequence[str], frames: Frames
) -> tuple[list[Run], Calibrated | None]:
    """Add one design's tables to `frames`, and return its runs and its calibration."""
    points = sweep_points(written)
    # A swept threshold or size is the point's own: searching would only undo it.
    swept = {"calibrate": written.calibrate and written.calibrate.threshold in written.sweep}
    sizes = {"look_events"} if counts_events(written) else {"max_n", *LOOK_KEYS} - {"look_weeks"}
    swept["sample_size"] = any(path in written.sweep for path in sizes)
    unsearched = {search: None for search, undone in swept.items() if undone}
    variants = [settle(simulator, written)]
    variants += [settle(simulator, point.model_copy(update=unsearched)) for _, point in points]
    runs, columns = _measured(simulator, name, variants, scenarios)
    parts = [_rows(name, run, each, variants[run.variant]) for run, each in zip(runs, columns, strict=True)]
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
        assured = assure(simulator, design, calibrated)
        found["assurance"], found["assurance_curve"] = [assured.found], assured.curve
    for table, rows in found.items():
        frames[table].append(pd.DataFrame([{"design": name, **row} for row in rows]))
    return own, calibrated


def _measured(
    simulator: Simulator, label: str, variants: Sequence[Settled], scenarios: Sequence[str]
) -> tuple[list[Run], list[dict[str, Array]]]:
    """Each variant's runs, and their columns of the summary, whose errors include that of calibration."""
    designs, owners = [variant.design for variant in variants], list(range(len(variants)))
    for index, variant in enumerate(variants):
        for neighbour in variant.calibrated.neighbours() if variant.calibrated else ():
            designs.append(neighbour)
            owners.append(index)
    runs = simulator.plan(designs, scenarios)
    found: dict[tuple[Any, ...], list[dict[str, Array]]] = defaultdict(list)
    for run, total in zip(runs, simulator.total(runs, label), strict=True):
        found[owners[run.variant], *run.configuration[:2]].append(total.columns())
    columns = [with_shifts(own, neighbours) for own, *neighbours in found.values()]
    return runs[: len(columns)], columns


def _rows(name: str, run: Run, columns: dict[str, Array], settled: Settled) -> dict[str, Any]:
    design = run.design
    found: list[tuple[str, str, float, float]] = []
    if settled.sized:
        found.append((size_column(design), "", size_of(design), settled.sized.found["mcse"]))
    if settled.calibrated and design.calibrate:
        found.append(
            ("threshold", design.calibrate.threshold, settled.calibrated.threshold, settled.calibrated.mcse)
        )
    for row in found:
        values: tuple[Any, ...] = (design.n_looks, "", *row, design.n_trials, "", 0.0)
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

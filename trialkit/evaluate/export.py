"""Write one simulated trial as a real one would arrive, to rehearse its analysis."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trialkit.arrays import Array, select
from trialkit.data import columns
from trialkit.data.writing import laid_out, outcome_columns
from trialkit.errors import InputError
from trialkit.evaluate.analysis.stage import check_looks, nearest_look
from trialkit.evaluate.runs import Run, Simulator
from trialkit.evaluate.settling import plugins_for, settle
from trialkit.evaluate.single import datasets
from trialkit.files import Output
from trialkit.grammar.problems import listing, show
from trialkit.grammar.shell import shell_word
from trialkit.run.runner import Runner
from trialkit.spec.design import Design
from trialkit.spec.logic import drawn_predictions
from trialkit.spec.split import split
from trialkit.spec.trial import Trial
from trialkit.spreadsheet import to_csv
from trialkit.trial.arms import Status
from trialkit.trial.dataset import Dataset
from trialkit.trial.ending import reasons
from trialkit.trial.multiplicity import Rejected
from trialkit.trial.stages import Stages
from trialkit.trial.subgroups import closures


def export_trial(
    trial: Trial, number: int, out: Path | None, configuration: int | None = None, look: int | None = None
) -> str:
    """Write `trial_N.csv` in `out`, for the first of the trial's designs and scenarios, and say so."""
    name, written = next(iter(trial.designs.items()))
    scenarios = [each for each in trial.chosen_scenarios or written.scenarios if each in written.scenarios]
    configuration = configuration or 1
    _check(written, name, scenarios, number, configuration)
    check_looks(written, look, None)
    path = Path(out or ".") / f"trial_{number}.csv"
    # Whether an unlisted file is an export is known only once the trial has been drawn.
    output = Output(path.parent, "export", [path.name], [trial.source], _numbered_from_one)
    output.check()
    with Runner(None, None, True, None) as runner:
        simulator = Simulator(runner, plugins_for(written, trial.plugins))
        design = settle(simulator, written).design
        run = _reported_run(simulator, design, scenarios[0], configuration)
        for first, record, course in simulator.courses(run, number):  # noqa: B007 (the last batch holds it)
            index = number - 1 - first
    ended = int(course.last[index]) + 1
    if (look := look or ended) > ended:
        raise InputError(f"Trial {number} ended at look {ended}, so it has no data for look {look}.")
    if record["skipped"][look - 1, index]:
        raise InputError(f"Trial {number} passed over look {look}, to its final analysis at look {ended}.")
    dataset = datasets(run, [(number, look)])[number, look]
    kept = [key for key in record if key == "skipped" or key.startswith("stages ")]
    seen = [{key: record[key][each] for key in kept} for each in range(ended)]

    def content(dataset: Dataset, look: int) -> str:
        rejected = select(course.verdicts[look - 1].situation.rejected, [index])
        history = _history(run, number, dataset, [select(each, [index]) for each in seen[: look - 1]])
        final_look = int(course.final_look[look - 1, index]) + 1
        return to_csv(as_frame(design, dataset, look, final_look, rejected, history))

    def is_this_trial(file: Path) -> bool:
        """Real data can have the same columns, so nothing less will do."""
        drawn = datasets(run, [(number, each) for each in range(1, ended + 1)])
        text = file.read_text(encoding=encoding, errors="replace")
        return any(text == content(each, at) for (_, at), each in drawn.items())

    encoding = design.data.encoding or "utf-8"
    with replace(output, recognise=is_this_trial).writing() as draft:
        (draft / path.name).write_text(content(dataset, look), encoding=encoding, newline="")

    fired = [show(rule) for rule, holds in course.fired.items() if holds[look - 1, :, index].any()]
    fate = f"it ended ({reasons(design)[course.reason[index]]})" if look == ended else "it went on"
    lines = [
        f"Wrote {path}: trial {number} of the design {show(name)}, scenario {show(scenarios[0])}, "
        f"configuration {configuration}, at look {look} of {design.n_looks}.",
        f"In the simulation {fate}. Rules that held: {listing(fired) or 'none'}.",
    ]
    for kind, choices in (("design", trial.designs), ("scenario", scenarios)):
        lines += [f"That is the first of {len(choices)} {kind}s; --{kind} chooses another."] * (
            len(choices) > 1
        )
    if drawn_predictions(design):
        lines.append(
            "The analysis draws its own completions, so a predictive probability will differ a little, "
            "and one near its threshold can fall on the other side."
        )
    return "\n".join([*lines, "Rehearse its analysis with:", f"  {_command(trial, name, path, dataset)}"])


def as_frame(
    design: Design,
    dataset: Dataset,
    look: int,
    final_look: int,
    rejected: Rejected | None = None,
    history: dict[str, Array] | None = None,
) -> pd.DataFrame:
    """The participants, laid out and labelled as the design's `data` section says."""

    def labelled(values: Any, labels: dict[str, Any]) -> list[Any]:
        label = {meaning: text for text, meaning in reversed(labels.items())}
        return [label.get(value, value) for value in np.asarray(values).tolist()]

    def numbers(values: Any, known: Any = True, labels: dict[str, float] | None = None) -> Any:
        cells = [str(value) for value in labelled(values, labels or {})]
        if design.data.decimal == "comma":
            cells = [cell if cell in (labels or {}) else cell.replace(".", ",") for cell in cells]
        return np.where(known, cells, "")

    design = split(design)
    data = design.data
    table: dict[str, Any] = {"id": np.arange(1, len(dataset.arm) + 1)}
    arms = dict(zip(columns.arm_columns(design), dataset.arms, strict=True))
    for column, own in arms.items():
        table[column] = labelled(np.array([*design.all_arms, ""])[own], data.arms)
    if design.subgroups:
        table["subgroup"] = labelled(np.array(list(design.subgroups))[dataset.subgroup], data.subgroups)
    if dataset.period is not None:
        table["period"] = dataset.period + 1
    for name, values in dataset.covariates.items():
        covariate = design.covariates[name]
        if covariate.type == "categorical":
            table[name] = np.array(list(covariate.levels))[values.astype(int)]
        else:
            table[name] = numbers(values.round().astype(int) if covariate.type == "binary" else values)
    flags, wanted = {}, {f"{column}_closed": design.arms_can_close for column in arms}
    for key, view in design.each_outcome().items():
        outcome, own, named = view.outcome, dataset.on(key), partial(columns.own_column, key)
        for column, (values, known) in outcome_columns(design, key, own.observed()).items():
            labels = (
                data.levels if column in outcome.labelled_columns and (outcome.levels or not key) else None
            )
            table[named(column)] = numbers(values, known, labels)
        flags[named("dropout")] = lost = ~own.pending & outcome.awaited(own.observed())
        wanted[named("dropout")] = bool(design.dropout or lost.any())
    for arm, column in columns.recruiting_columns(design).items():
        flags[column] = dataset.concurrent[design.all_arms.index(arm)]
    status = dataset.status[dataset.arms]
    if dataset.local is not None and len(dataset.local):
        status = dataset.local[dataset.subgroup, dataset.arms]
    states = dict(zip(arms, np.where(dataset.arms < 0, -1, status), strict=True))
    flags |= {
        f"{column}_closed": (each > Status.OPEN) & (each != Status.CONTROL) for column, each in states.items()
    }
    if design.outcomes and "dropout" in data.columns:
        gone = [flags[columns.own_column(key, "dropout")] for key in design.outcomes]
        flags["dropout"] = np.all(gone, axis=0)
    for column, values in flags.items():
        if wanted.get(column, True) or column in data.columns:
            table[column] = np.where(values, "yes", "no")
    if final_look < design.n_looks or "final_look" in data.columns:
        table["final_look"] = final_look
    if nearest_look(design, dataset, final_look) != look or "analysis_look" in data.columns:
        table["analysis_look"] = look
    for column, each in states.items():
        if design.arms_can_close or f"{column}_status" in data.columns:
            table[f"{column}_status"] = np.array([*(word.name.lower() for word in Status), ""])[each]
    for member, column in columns.rejected_columns(design).items():
        if design.n_looks > 1 or column in data.columns:
            row = arms[design.domain_for(design.quantities[member]) or "arm"] * design.per_arm(member)
            marks = rejected[member][row, 0] if rejected else False
            table[column] = np.where(marks & (row >= 0), "yes", "no")
    for column, values in (history or {}).items():
        table[column] = numbers(values, values > 0 if values.dtype.kind == "i" else ~np.isnan(values))
    return laid_out(design, pd.DataFrame(table))


def _history(run: Run, number: int, dataset: Dataset, earlier: list[dict[str, Array]]) -> dict[str, Array]:
    """The columns that say what the earlier looks saw, from their entries of the record."""
    wanted = columns.history_columns(run.design)
    if not wanted:
        return {}
    held = [(number, look) for look, entry in enumerate(earlier, 1) if not entry["skipped"][0]]
    found, before = {}, sorted(datasets(run, held).items(), reverse=True)
    for outcome, column in columns.first_look_columns(run.design).items():
        found[column] = np.where(dataset.on(outcome).pending, 0, len(earlier) + 1)
        for (_, look), then in before:
            found[column][np.flatnonzero(~then.on(outcome).pending)] = look
    for look, entry in enumerate(earlier, 1):
        for name in (design := split(run.design)).quantities:
            if (column := columns.z_column(name, look)) in wanted:
                stages = Stages(*entry[f"stages {name}"][..., 0])
                z = np.where(stages.looks == look, stages.z, np.nan)
                found[column] = z[dataset.arm * design.per_arm(name)]
    return found


def _numbered_from_one(path: Path) -> bool:
    with path.open("rb") as file:
        return b"\n1," in file.read(100_000).replace(b"\0", b"")


def _check(design: Design, name: str, scenarios: list[str], number: int, configuration: int) -> None:
    if not scenarios:
        raise InputError(f"The design {show(name)} has no `scenarios` to draw a trial from.")
    if not 1 <= number <= design.n_trials:
        raise InputError(f"There is no trial {number}: the design {show(name)} runs {design.n_trials:,}.")
    count = sum(each.scenario == scenarios[0] for each in design.configurations())
    if not 1 <= configuration <= count:
        raise InputError(f"There is no configuration {configuration}: {show(scenarios[0])} has {count}.")


def _reported_run(simulator: Simulator, design: Design, scenario: str, configuration: int) -> Run:
    runs = simulator.plan([design], [scenario])
    return next(run for run in runs if run.configuration.number == configuration)


def _command(trial: Trial, name: str, path: Path, dataset: Dataset) -> str:
    words = ["trialkit", "analyse", str(trial.source or "PARAMS"), str(path)]
    words += ["--design", name] * bool(trial.parameters.get("designs"))
    for override in trial.overrides:
        words += ["--set", override]
    # An arm that closed with nobody in it has no row that could say so.
    design = trial.designs[name]
    places = closures(design, dataset.status, dataset.local)
    for index, arm in enumerate(design.all_arms):
        own = {arm: dataset.members(index)}
        for layer, subgroup in enumerate(design.subgroups if design.closes_by_subgroup else ()):
            own[f"{arm}.{subgroup}"] = own[arm] & (dataset.subgroup == layer)
        for place in filter(places.__contains__, own):
            if not all(rows.any() for key, rows in own.items() if place in (key, arm)):
                words += [f"--{places[place].name.lower()}", place]
    return " ".join(map(shell_word, words))

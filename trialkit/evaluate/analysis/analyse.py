"""Analyse a real data set with the file that designed the trial."""

from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from trialkit.data.earlier import Told
from trialkit.data.layout import all_columns
from trialkit.data.participants import find_arms, read_participants
from trialkit.data.reader import ColumnReader
from trialkit.data.reading import read_table
from trialkit.errors import InputError
from trialkit.evaluate.analysis.stage import check_final_analysis, check_looks, find_stage
from trialkit.grammar.problems import listing, nearest, show, suggest
from trialkit.spec.design import Design
from trialkit.spec.load import load
from trialkit.spec.split import split
from trialkit.spec.trial import Plugins, Trial

if TYPE_CHECKING:
    from trialkit.evaluate.analysis.result import Analysis

_ALWAYS_KNOWN = ("id", "arm", "outcome", "dropout", "arm_closed", "analysis_look", "final_look")


def analyse(
    trial: Trial | str | PathLike[str] | Mapping[str, Any],
    data: str | PathLike[str] | pd.DataFrame,
    *,
    design: str | None = None,
    look: int | None = None,
    final_look: int | None = None,
    closed: str | Iterable[str] = (),
    graduated: str | Iterable[str] = (),
    dropped: str | Iterable[str] = (),
    full: str | Iterable[str] = (),
    control: str | Iterable[str] = (),
    rejected: str | Iterable[str] | None = None,
    seen: float | Iterable[float] = (),
    final_analysis: bool = False,
    method: Literal["exact", "fast"] = "exact",
) -> "Analysis":
    """Apply a design's model, quantities and rules to one data set: a file or a DataFrame.

    `look` is the planned look, counted from 1; by default it is the nearest to the data. `final_look` is the
    last look of a trial that has been shortened. `graduated`, `dropped` and `full` name the arms that closed
    at earlier looks (`closed`, without saying why), and `rejected` the hypotheses rejected there.
    An arm that closed in one subgroup alone is named as `ARM.SUBGROUP`.
    `control` names an arm that has replaced the control.
    `seen` has the events or participants of each earlier look, for a rule that spends.
    `final_analysis=True` checks the design's `final_analysis` rule for a trial that ended at `look`.
    `method="fast"` uses the simulator's fit where `exact` would use NUTS.
    """
    trial = (trial if isinstance(trial, Trial) else load(trial)).select(design)
    name, written = _one_design(trial)
    if method not in ("exact", "fast"):
        raise InputError(f"The method is {show(method)}, but it must be 'exact' or 'fast'.")
    check_looks(written, look, final_look)
    if final_analysis:
        check_final_analysis(written, look)
    table = read_table(written, data)
    reasons = {"closed": closed, "graduated": graduated, "dropped": dropped, "full": full, "control": control}
    arms = {reason: find_arms(written, _listed(names)) for reason, names in reasons.items()}
    told = Told(arms, None if rejected is None else _listed(rejected), final_analysis)
    dataset, data_look, data_final_look, earlier = read_participants(written, table, told)
    look, final_look = look or data_look, final_look or data_final_look
    check_looks(written, look, final_look)

    # Only now, so that bad data are refused without waiting for JAX.
    from trialkit.evaluate.analysis import tables
    from trialkit.evaluate.analysis.decision import confirm, decide, for_final_analysis
    from trialkit.evaluate.analysis.fitting import analyst_for, fit_look, has_exact_fit
    from trialkit.evaluate.analysis.past import check_seen, recall
    from trialkit.evaluate.analysis.result import Analysis
    from trialkit.evaluate.settling import plugins_for

    check_seen(written, seen := list(seen) if isinstance(seen, Iterable) else [seen])
    plugins = plugins_for(written, trial.plugins, ("model", "allocation"))
    used = _settled(written, trial.plugins)
    check_looks(used, look, final_look)
    stage = find_stage(used, dataset, look, final_look)
    settled, rejections = _found(written, used), earlier.rejected
    if final_analysis:
        used, dataset, stage = for_final_analysis(used, dataset, stage)
        rejections = {}
    shown, used = used.model_copy(update={"calibrate": None, "sample_size": None}), split(used)
    fit = "exact" if has_exact_fit(used) else "nuts" if method == "exact" else "fast"
    analyst = analyst_for(used, plugins, len(dataset.arm))
    past, history = recall(analyst, ColumnReader(used, table), dataset, stage.look, seen)
    fitted = fit_look(used, plugins, dataset, stage, rejections, fit == "nuts", past)
    if final_analysis:
        decision, verdicts = confirm(used, fitted.review, stage)
    else:
        decision, verdicts = decide(fitted.evidence, fitted.review, stage, plugins)
    quantities = tables.quantity_table(used, fitted, verdicts)
    return Analysis(
        shown,
        name,
        tables.as_written(used, quantities),
        tables.as_written(used, tables.threshold_table(used, quantities, verdicts, fit)),
        tables.arm_table(used, dataset, fitted),
        decision,
        fit,
        fitted.diagnostics,
        fitted.completions,
        settled,
        _stage=stage,
        _earlier=earlier,
        _history=history,
        _verdicts=verdicts,
        _table=table,
        _dataset=dataset,
        _evidence=fitted.evidence,
        _plugins=plugins,
    )


def _listed(names: str | Iterable[str]) -> list[str]:
    return [names] if isinstance(names, str) else [str(name) for name in names]


def _one_design(trial: Trial) -> tuple[str, Design]:
    where = trial.source or "The trial"
    if len(trial.designs) > 1:
        raise InputError(
            f"{where} has the designs {listing([show(name) for name in trial.designs])}. "
            "Name the one that the trial follows with --design (from Python, design=)."
        )
    ((name, design),) = trial.designs.items()
    known = all_columns(design)
    # A mapping that designs share may name a column that only some of them have.
    shared = len(trial.parameters.get("designs") or ()) > 1
    for key in ("columns", "visits", "recode"):
        for column in getattr(design.data, key):
            if column not in known and (not shared or nearest(column, _ALWAYS_KNOWN)):
                raise InputError(
                    f"{where}: data.{key} has the unknown column {show(column)}. {suggest(column, known)}"
                )
    return name, design


def _settled(design: Design, plugins: Plugins) -> Design:
    """The design as it was simulated."""
    if not design.calibrate and not design.sample_size:
        return design
    from trialkit.evaluate.runs import Simulator
    from trialkit.evaluate.settling import plugins_for, settle
    from trialkit.run.runner import Runner

    with Runner(None, None, True, None) as runner:
        return settle(Simulator(runner, plugins_for(design, plugins)), design).design


def _found(written: Design, used: Design) -> dict[str, Any]:
    """The changes to the file that make the searches needless."""

    def changes(before: Any, after: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
        if isinstance(before, dict) and isinstance(after, dict):
            for key in after:
                yield from changes(before.get(key), after[key], (*path, key))
        elif before != after:
            yield ".".join(path), after

    found = dict(changes(written.model_dump(mode="json"), used.model_dump(mode="json"), ()))
    return found | {search: None for search in ("calibrate", "sample_size") if getattr(written, search)}

"""What a design is set beside: the fixed design of the same maximum size, and itself with stops overruled."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from trialkit.arrays import Array
from trialkit.evaluate.calibration import Calibrated, NoThreshold, calibrate
from trialkit.evaluate.claims import Claims
from trialkit.evaluate.measures import decisions, readings, so_far
from trialkit.evaluate.results import Results
from trialkit.evaluate.runs import Run, Simulator
from trialkit.evaluate.threshold_error import correlation, difference_error, with_shifts
from trialkit.evaluate.totals import Stacked, Totals, mean_with_error
from trialkit.evaluate.trials import SimulatedTrials
from trialkit.evaluate.variants import overruled_rules, without_stops
from trialkit.spec.conduct import SimpleAllocation
from trialkit.spec.design import Design
from trialkit.spec.logic import is_combined
from trialkit.spec.quantities import Forecast
from trialkit.spec.rules import Rule
from trialkit.spec.split import copies
from trialkit.trial.ending import Course, replay
from trialkit.trial.loop import Record, in_all


class NoFixedDesign(Exception):
    """Its message completes the sentence "There is no fixed design to compare with, because ..."."""


class Fixed(NamedTuple):
    design: Design
    calibrated: Calibrated | None
    summary: pd.DataFrame
    """As `Results.summary`, without the design's name."""
    runs: Sequence[Run]
    """Those whose last look is the fixed design's one."""


def fixed_design(design: Design, rule: str | None = None) -> Design:
    """One analysis at the last look, with the rules and thresholds that apply there, and no adaptation."""
    if design.n_looks == 1:
        raise NoFixedDesign("with one analysis this design is already fixed")
    if design.queue:
        raise NoFixedDesign("the arms in the queue open only when an interim look closes another")
    quantities = {name: each for name, each in design.quantities.items() if not isinstance(each, Forecast)}
    kept: dict[str, Rule] = {}
    for name in design.behind(*design.rules):
        if name in design.rules and (final := _at_the_end(design, name, {*quantities, *kept})):
            kept[name] = final
    claims = [rule] if rule else [name for name in kept if kept[name].wins]
    if not set(claims) & set(kept):
        raise NoFixedDesign("the claim cannot be made from the last analysis alone")
    changes: dict[str, Any] = dict.fromkeys(("final_analysis", "sample_size", "assurance"))
    changes |= {
        design.looks_key: design.milestones[-1:],
        "quantities": quantities,
        "rules": {name: kept[name] for name in design.rules if name in kept},
        "calibrate": design.calibrate if design.calibrate and design.calibrate.rule in kept else None,
        "sweep": {},
    }
    if design.adapts:
        changes |= design.reallocated(
            lambda each: (
                SimpleAllocation(type="simple", ratio=each.ratio)
                if each.type in ("adaptive", "custom")
                else each
            )
        )
    return design.model_copy(update=changes)


def simulate_fixed(simulator: Simulator, runs: Sequence[Run], rule: str | None = None) -> Fixed:
    """The fixed design under the runs' configurations, recalibrated if their design is calibrated."""
    design = runs[0].design
    fixed, calibrated = fixed_design(design, rule), None
    if fixed.calibrate:
        try:
            calibrated = calibrate(simulator, fixed)
        except NoThreshold:
            raise NoFixedDesign("no threshold gives a single analysis the same error rate") from None
        fixed = calibrated.design
    # Unless a look can change who is enrolled, the fits at the last look are the fixed design's.
    replanned = design.cap or design.adapts or any(each.steers for each in design.rules.values())
    replanned = replanned or any(map(is_combined, design.quantities.values()))
    judged = []
    for each in (fixed, *(calibrated.neighbours() if calibrated else ())):
        own = _planned(simulator, each, runs) if replanned else runs
        judged.append((own, _rejudged(simulator, own, each, rule, estimates=True)))
    columns = [with_shifts(own, beside) for own, *beside in zip(*(each for _, each in judged), strict=True)]
    return Fixed(fixed, calibrated, _summary(runs, columns), judged[0][0])


def against_fixed(results: Results, name: str, fixed: Fixed, rule: str | None = None) -> pd.DataFrame:
    """A design less its fixed design in `success`, `enrolled` and `weeks`, as in `Results.compare`."""
    source = results._source
    assert isinstance(source, SimulatedTrials)
    correlated = correlation(results._calibration(name), fixed.calibrated)
    last = fixed.summary[(fixed.summary[["arm", "name", "subgroup"]] == "").all(axis=1)]
    shifts = last.set_index(["scenario", "configuration", "measure"])["threshold_shift"].to_dict()
    rows = []
    for theirs in fixed.runs:
        scenario, configuration = theirs.configuration[:2]
        ours = source.runs[name, scenario, configuration]
        own = _endings(source.simulator, ours, ours.design, rule)
        for measure, values in _endings(source.simulator, theirs, fixed.design, rule).items():
            row = mean_with_error(own[measure] - values)
            column = f"met_by.{rule}" if rule and measure == "success" else measure
            moved = results._shift((name, scenario, configuration), column)
            error = difference_error(row["mcse"], moved, shifts[scenario, configuration, measure], correlated)
            place = {"scenario": scenario, "configuration": configuration, "measure": measure}
            rows.append(place | row | {"mcse": error})
    return pd.DataFrame(rows)


def simulate_overruled(simulator: Simulator, runs: Sequence[Run], rule: str | None = None) -> pd.DataFrame:
    """The runs' decisions if every stop for futility or harm were ignored."""
    design = runs[0].design
    overruled = without_stops(design)
    if any(design.rules[name].steers for name in overruled_rules(design)):
        runs = _planned(simulator, overruled, runs)
    return rejudge(simulator, runs, overruled, rule)


def rejudge(simulator: Simulator, runs: Sequence[Run], design: Design, rule: str | None) -> pd.DataFrame:
    """The summary of the runs' decisions under `design`. With `rule`, that is the success."""
    return _summary(runs, _rejudged(simulator, runs, design, rule))


def _replays(
    simulator: Simulator, runs: Sequence[Run], design: Design
) -> Iterator[tuple[int, Record, Course]]:
    """Apply `design` to the last of the runs' looks, as many as it has. Each batch has its run's place."""
    for batch in simulator.runner.batches([(run.plan, design.n_trials) for run in runs]):
        own = runs[batch.job].needs.own(batch.record)
        record = {key: values[-design.n_looks :] for key, values in own.items()}
        yield batch.job, record, replay(design, record)


def _endings(simulator: Simulator, run: Run, design: Design, rule: str | None) -> dict[str, Array]:
    batches = []
    for _, record, course in _replays(simulator, [run], design):
        claims = [course.fired[each] for each in copies(design, rule)] or list(course.won.values())
        at_end = course.last, np.arange(len(course.last))
        batch = {
            "success": np.any([each.any(axis=(0, 1)) for each in claims], axis=0),
            "enrolled": in_all(record, "enrolled")[at_end],
        }
        batches.append(batch | ({"weeks": record["weeks"][at_end]} if design.recruitment else {}))
    return {key: np.concatenate([batch[key] for batch in batches]).astype(float) for key in batches[0]}


def _rejudged(
    simulator: Simulator, runs: Sequence[Run], design: Design, rule: str | None, *, estimates: bool = False
) -> list[dict[str, Array]]:
    totals = [Totals() for _ in runs]
    for job, record, course in _replays(simulator, runs, design):
        run = runs[job]
        claims = Claims(design, run.truth)
        found = decisions(design, claims, record, course)
        if rule:
            false = np.any(
                [
                    [
                        (fired & claims.wrong(verdicts, each)).any(axis=0)
                        for fired, verdicts in zip(course.fired[each], course.verdicts, strict=True)
                    ]
                    for each in copies(design, rule)
                ],
                axis=0,
            )
            found["success", "", ""], found["false_success", "", ""] = (
                found["met_by", rule, ""],
                so_far(false),
            )
        read = Stacked(readings(design, run.truth, record)) if estimates else None
        totals[job].add(found, read, course.last)
    return [total.columns() for total in totals]


def _summary(runs: Sequence[Run], columns: Sequence[dict[str, Array]]) -> pd.DataFrame:
    places = [
        {"scenario": run.configuration.scenario, "configuration": run.configuration.number} for run in runs
    ]
    frames = [pd.DataFrame(place | each) for place, each in zip(places, columns, strict=True)]
    return pd.concat(frames, ignore_index=True)


def _at_the_end(design: Design, name: str, available: set[str]) -> Rule | None:
    """The rule as it stands at the last look; None if it cannot hold there without a prediction."""
    rule = design.rules[name]
    parts = tuple(part for part in rule.parts if part in available)
    checked = design.n_looks in rule.at if isinstance(rule.at, tuple) else rule.at != "interim"
    if (
        not checked
        or rule.then in ("resize", "stop_recruiting")
        or (parts != rule.parts and not (rule.when_any and parts))
    ):
        return None
    changes: dict[str, Any] = {"at": None, "unless": rule.unless if rule.unless in available else None}
    changes["when_any"] = parts if rule.when_any else None
    for side in ("above", "below"):
        if isinstance(thresholds := getattr(rule, side), tuple):
            changes[side] = thresholds[-1]
    return rule.model_copy(update=changes)


def _planned(simulator: Simulator, design: Design, like: Sequence[Run]) -> list[Run]:
    wanted = {run.configuration[:2] for run in like}
    runs = simulator.plan([design], [scenario for scenario, _ in wanted])
    return [run for run in runs if run.configuration[:2] in wanted]

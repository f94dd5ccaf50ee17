"""What a design is set beside: the fixed design of the same maximum size, and itself with stops overruled."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from trialkit.errors import InputError
from trialkit.evaluate.calibration import Calibrated, calibrate
from trialkit.evaluate.claims import Claims
from trialkit.evaluate.measures import decisions, readings, so_far
from trialkit.evaluate.runs import Run, Simulator
from trialkit.evaluate.totals import Stacked, Totals
from trialkit.evaluate.variants import overruled_rules, without_stops
from trialkit.spec.conduct import SimpleAllocation
from trialkit.spec.design import Design
from trialkit.spec.quantities import Predictive
from trialkit.spec.rules import Rule
from trialkit.trial.ending import replay


class NoFixedDesign(Exception):
    """Its message completes the sentence "There is no fixed design to compare with, because ..."."""


class Fixed(NamedTuple):
    design: Design
    calibrated: Calibrated | None
    summary: pd.DataFrame
    """As `Results.summary`, without the design's name."""


def fixed_design(design: Design, rule: str | None = None) -> Design:
    """One analysis at the last look, with the rules and thresholds that apply there, and no adaptation."""
    if design.n_looks == 1:
        raise NoFixedDesign("with one analysis this design is already fixed")
    if design.queue:
        raise NoFixedDesign("the arms in the queue open only when an interim look closes another")
    quantities = {name: each for name, each in design.quantities.items() if not isinstance(each, Predictive)}
    kept: dict[str, Rule] = {}
    for name in design.behind(*design.rules):
        if name in design.rules and (final := _at_the_end(design, name, {*quantities, *kept})):
            kept[name] = final
    claims = [rule] if rule else [name for name in kept if kept[name].then in ("succeed", "graduate")]
    if not set(claims) & set(kept):
        raise NoFixedDesign("the claim cannot be made from the last analysis alone")
    changes: dict[str, Any] = dict.fromkeys(("final_analysis", "sample_size", "assurance"))
    changes |= {
        "looks": design.looks and design.looks[-1:],
        "look_weeks": design.look_weeks and design.look_weeks[-1:],
        "quantities": quantities,
        "rules": {name: kept[name] for name in design.rules if name in kept},
        "calibrate": design.calibrate if design.calibrate and design.calibrate.rule in kept else None,
        "sweep": {},
    }
    if _adapts_allocation(design):
        changes["allocation"] = SimpleAllocation(type="simple", ratio=design.allocation.ratio)
    return design.model_copy(update=changes)


def simulate_fixed(simulator: Simulator, runs: Sequence[Run], rule: str | None = None) -> Fixed:
    """The fixed design under the runs' configurations, recalibrated if their design is calibrated."""
    design = runs[0].design
    fixed, calibrated = fixed_design(design, rule), None
    if fixed.calibrate:
        try:
            calibrated = calibrate(simulator, fixed)
        except InputError:
            raise NoFixedDesign("no threshold gives a single analysis the same error rate") from None
        fixed = calibrated.design
    if design.arms_can_close or _adapts_allocation(design):
        runs = _planned(simulator, fixed, runs)
    # Otherwise no look changed who was enrolled, and the fits at the last look are the fixed design's.
    return Fixed(fixed, calibrated, rejudge(simulator, runs, fixed, rule, estimates=True))


def simulate_overruled(simulator: Simulator, runs: Sequence[Run], rule: str | None = None) -> pd.DataFrame:
    """The runs' decisions if every stop for futility or harm were ignored."""
    design = runs[0].design
    overruled = without_stops(design)
    if any(design.rules[name].closes_arm for name in overruled_rules(design)):
        runs = _planned(simulator, overruled, runs)
    return rejudge(simulator, runs, overruled, rule)


def rejudge(
    simulator: Simulator, runs: Sequence[Run], design: Design, rule: str | None, *, estimates: bool = False
) -> pd.DataFrame:
    """Apply `design` to the last of the runs' looks, as many as it has. With `rule`, that is the success."""
    totals = [Totals() for _ in runs]
    for batch in simulator.runner.batches([(run.plan, design.n_trials) for run in runs]):
        run = runs[batch.job]
        record = {key: values[-design.n_looks :] for key, values in run.needs.own(batch.record).items()}
        claims, course = Claims(design, run.truth), replay(design, record)
        found = decisions(design, claims, record, course)
        if rule:
            wrong = [claims.wrong(verdicts, rule) for verdicts in course.verdicts]
            false = np.array([(a & b).any(axis=0) for a, b in zip(course.fired[rule], wrong, strict=True)])
            found["success", "", ""], found["false_success", "", ""] = (
                found["met_by", rule, ""],
                so_far(false),
            )
        read = Stacked(readings(design, run.truth, record)) if estimates else None
        totals[batch.job].add(found, read, course.last)
    places = [
        {"scenario": run.configuration.scenario, "configuration": run.configuration.number} for run in runs
    ]
    frames = [pd.DataFrame(place | total.columns()) for place, total in zip(places, totals, strict=True)]
    return pd.concat(frames, ignore_index=True)


def _at_the_end(design: Design, name: str, available: set[str]) -> Rule | None:
    """The rule as it stands at the last look; None if it cannot hold there without a prediction."""
    rule = design.rules[name]
    parts = tuple(part for part in rule.parts if part in available)
    checked = design.n_looks in rule.at if isinstance(rule.at, tuple) else rule.at != "interim"
    if not checked or rule.then == "resize" or (parts != rule.parts and not (rule.when_any and parts)):
        return None
    changes: dict[str, Any] = {"at": None, "unless": rule.unless if rule.unless in available else None}
    changes["when_any"] = parts if rule.when_any else None
    for side in ("above", "below"):
        if isinstance(thresholds := getattr(rule, side), tuple):
            changes[side] = thresholds[-1]
    return rule.model_copy(update=changes)


def _adapts_allocation(design: Design) -> bool:
    return design.allocation.type in ("adaptive", "custom")


def _planned(simulator: Simulator, design: Design, like: Sequence[Run]) -> list[Run]:
    wanted = {run.configuration[:2] for run in like}
    runs = simulator.plan([design], [scenario for scenario, _ in wanted])
    return [run for run in runs if run.configuration[:2] in wanted]

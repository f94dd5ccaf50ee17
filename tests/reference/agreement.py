"""Follow trials through the plain simulator, and assert that trialkit does the same at each look."""

from collections import Counter
from math import isnan

import pandas as pd
import pytest

import trialkit as tk
from tests.reference.adapter import Simulation
from tests.reference.plain import trial as plain
from tests.reference.plain.design import Design
from tests.reference.plain.evidence import TooClose
from tests.reference.plain.quantities import CLOSED, NOT_OPEN, Value


def compare(file, n_trials, n_analysed, mistake=lambda file: file):
    """Returns counts of what was compared. The first `n_analysed` trials also go through `analyse`.

    `mistake` changes the file that trialkit gets, to show that the comparison would notice.
    """
    design, counts = Design(file), Counter(designs=1)
    if _predicts(design):
        n_trials = 1
    simulation = Simulation(mistake(file), n_trials)
    for number in range(n_trials):
        counts["trials"] += 1
        try:
            _follow(design, simulation, number, number < n_analysed, counts)
        except TooClose:
            counts["trials cut short"] += 1
    return counts


def _predicts(design):
    """Such a design costs far more, in the plain simulator and in `analyse`."""
    return any(quantity["type"] == "predictive" for quantity in design.quantities.values())


def _follow(design, simulation, number, analysed, counts):
    participants = simulation.participants(number)
    trial = plain.start(design, simulation.gaps(number))
    for row in simulation.rows[number]:
        where, before = f"trial {number + 1}, look {row['look']}", trial
        shown = {
            (name, arm): row.get(column("value", name, arm), row.get(column("value", name)))
            for name in design.quantities
            for arm in design.rows(name)
        }
        trial = plain.next_look(before, participants, shown)
        _same_values(trial, shown, f"simulator, {where}")
        _same(_as_row(trial, row), row, f"simulator, {where}")
        counts.update(looks=1, calls=len(trial.evidence.calls), close_calls=len(trial.evidence.close_calls))
        if analysed and (trial.look == 1 or not _predicts(design)):
            data, options = simulation.exported(number, trial.look)
            analysis = tk.analyse(simulation.trial, data, method="fast", **options)
            _same_analysis(before, participants, analysis, f"analyse, {where}")
            counts["analyses"] += 1
    if "final_analysis" in design.file:
        confirmed, reversed_ = plain.final_analysis(trial)
        _same({"confirmed": confirmed, "reversed": reversed_}, row, f"final analysis, {where}")
        counts["final analyses"] += 1
        # `analyse` refuses a final analysis in which every arm was dropped.
        any_left = trial.treatments() or "graduated" in trial.status.values()
        if analysed and any_left and not _predicts(design):
            analysis = _analyse_at_full_follow_up(simulation.trial, trial, data)
            _same({"success": confirmed}, analysis.decision._asdict(), f"analyse, final analysis, {where}")


def _analyse_at_full_follow_up(loaded, trial, exported):
    design = trial.design
    data = exported.filter(regex="^(id|arm|subgroup|recruiting_.*)$").copy()
    *early, _ = design.visit_weeks
    for visit, week in enumerate(early, start=1):
        had_event = [int(0 < (each.event_visit or 0) <= visit) for each in trial.people]
        data[f"week_{week}"] = pd.Series(had_event).where(
            [each.visits_kept >= visit for each in trial.people]
        )
    data["dropout"] = [each.visits_kept < len(design.visit_weeks) for each in trial.people]
    data["outcome"] = pd.Series([each.outcome for each in trial.people]).mask(data["dropout"])
    closed = {status: trial.arms(status) for status in CLOSED}
    closed["full"] = [arm for arm in closed["full"] if trial.evidence.status[arm] == "full"]
    for (arm, subgroup), status in [each for each in trial.status.items() if isinstance(each[0], tuple)]:
        if status != "full" or (arm, subgroup) in trial.evidence.status:
            closed[status].append(column(arm, subgroup))
    if design.subgroups:
        closed = {status: [each for each in places if "." in each] for status, places in closed.items()}
    return tk.analyse(loaded, data, look=trial.look, final_analysis=True, method="fast", **closed)


def column(*parts):
    """The subgroup of a copy such as `main.x` goes last."""
    names, _, subgroups = zip(*(part.partition(".") for part in parts if part), strict=True)
    return ".".join([*names, *filter(None, subgroups)])


def values_of(analysis):
    return {
        (column(row.name, row.subgroup), row.arm or None): row.value
        for row in analysis.quantities.itertuples()
    }


def _same(expected, found, where):
    wrong = {key: (value, found[key]) for key, value in expected.items() if value != found[key]}
    assert not wrong, f"{where}: (plain, trialkit) are {wrong}"


def _same_values(trial, shown, where):
    for key, value in trial.evidence.values.items():
        number = shown.get(key)
        if isinstance(value, Value):
            assert number is not None, f"{where}: {key} has no value"
            assert value.low <= number <= value.high, f"{where}: {key} is {number}, not {value}"
        elif value == NOT_OPEN:
            assert number is None or isnan(number), f"{where}: {key} is {number}, but its arm is not open"


def _named(trial, arm, status):
    return "control" if arm == trial.design.control and "first_control" in trial.design.file else status


def _as_row(trial, columns):
    design = trial.design
    row = {
        "look": trial.look,
        "ended": (trial.ended or "").partition(".")[0],
        "success": bool(trial.successes),
    }
    if design.rules_that("succeed", "graduate", "replace_control"):
        row["false_success"] = trial.false_success
    if "recruitment" in design.file:
        row["weeks"] = pytest.approx(float(trial.week))
    for arm in design.arms:
        row[column("enrolled", arm)] = trial.enrolled[arm]
        row[column("analysed", arm)] = len(trial.sample(arm).outcomes)
        if design.outcome["type"] == "binary":
            row[column("events", arm)] = sum(trial.sample(arm).outcomes)
        if design.cap or design.rules_that("drop", "graduate", "replace_control"):
            opens_now = trial.evidence.status[arm] == "waiting"
            row[column("status", arm)] = "waiting" if opens_now else _named(trial, arm, trial.status[arm])
            for each in design.subgroups:
                row[column("status", arm, each)] = (
                    "waiting" if opens_now else design.within(each, trial.status)[arm]
                )
                row[column("enrolled", arm, each)] = sum(
                    (one.arm, one.subgroup) == (arm, each) for one in trial.people
                )
    for rule in design.rules:
        row[column("met", rule)] = any(held == rule for held, _ in trial.held)
        for arm in design.rows(rule):
            if arm not in (None, design.file.get("first_control", design.control)) and len(design.arms) > 1:
                if column("met", rule, arm) not in columns and (rule, arm) not in trial.held:
                    continue
                row[column("met", rule, arm)] = (rule, arm) in trial.held
    return row


def _same_analysis(before, participants, analysis, where):
    # The look is taken again, since the analysis may call a close one the other way.
    shown, decision = values_of(analysis), analysis.decision
    trial = plain.next_look(before, participants, shown)
    _same_values(trial, shown, where)
    expected = {
        "ended": trial.ended,
        "success": len(trial.successes) > len(before.successes),
        "fired": {rule for rule, _ in trial.held},
        "final_look": trial.final_look,
        "look": trial.look,
    }
    found = decision._asdict() | {"fired": set(decision.fired), "look": analysis.look}
    design = trial.design
    for subgroup in (None, *design.subgroups):
        for arm, status in design.within(subgroup, trial.status).items():
            place = column(arm, subgroup)
            closed_earlier = design.within(subgroup, before.status)[arm] in CLOSED
            expected[f"status {place}"] = "closed" if closed_earlier else _named(trial, arm, status)
            found[f"status {place}"] = decision.status[place]
    _same(expected, found, where)
    if trial.halted:
        assert not decision.allocation, f"{where}: recruitment has stopped, but there are shares"
    elif not trial.ended and len(trial.people) < design.max_n:
        for subgroup in design.recruiting_subgroups(trial.status) or design.file.get("subgroups", [None]):
            shares, given = trial.next_shares(subgroup) or {}, decision.allocation
            found = {arm: given.get(column(arm, subgroup), given.get(arm, 0)) for arm in shares}
            assert found == pytest.approx(shares, abs=0.01), f"{where}: the shares are {found}, not {shares}"

import shlex

import numpy as np
import pandas as pd
import pytest

import trialkit as tk
from tests.designs import BINARY, NORMAL, ROOT, trial
from trialkit.cli import main
from trialkit.evaluate.export import export_trial
from trialkit.evaluate.trials import column_name
from trialkit.spec.quantities import Predictive

CLOSING = {
    "works": {"above": 0.9, "then": "graduate"},
    "fails": {"when": "benefit", "below": 0.4, "then": "drop"},
}
SLOW = {"type": "poisson", "per_week": 5}
STUDIES = {
    "asthma": ("stopping", "mild", 4),
    "air_copd": ("published", "one_varies", 2),
    "clarity": ("posterior", "equal_controls", 4),
    "vaccine": ("conditional", "small_effect", 1),
    "subgroup": ("hochberg", "expected", 1),
}
PATCHES = {
    "platform": (
        NORMAL,
        {
            "arms": ["control", "new", "=other"],
            "queue": ["third", "fourth", "fifth"],
            "cap": 25,
            "looks": [30, 60, 90, 120],
            "allocation": {"type": "simple", "size": None},
            "outcome": {"delay_weeks": 2},
            "recruitment": SLOW,
            "dropout": 0.1,
            "quantities": {"benefit": {"arm": "each", "concurrent": True}},
            "rules": CLOSING,
        },
    ),
    "resize": (
        NORMAL,
        {
            "looks": [40, 80, 100, 120],
            "rules": {
                "works": {"at": "final"},
                "shorten": {"when": "benefit", "above": 0.8, "at": [1], "then": "resize", "to": 100},
            },
        },
    ),
    "covariates and subgroups": (
        NORMAL,
        {
            "covariates": {
                "age": {"type": "normal", "mean": 60, "sd": 9},
                "male": {"type": "binary", "prevalence": 0.3},
            },
            "subgroups": {"low": 0.4, "high": 0.6},
            "model": {"adjust_for": ["age", "male"]},
            "quantities": {
                "in_high": {"type": "better", "arm": "new", "than": "control", "subgroup": "high"}
            },
            "data": {"columns": {"arm": "Group"}, "arms": {"B": "new"}, "decimal": "comma"},
        },
    ),
    "visits under a model of the endpoint": (
        BINARY,
        {
            "outcome": {"visit_weeks": [2, 4, 9]},
            "recruitment": SLOW,
            "dropout": 0.5,
            "looks": [20, 26, 120],
            "data": {"levels": {"ill": 1, "well": 0}},
        },
    ),
    "adaptive": (
        BINARY,
        {
            "arms": ["control", "new", "other"],
            "allocation": {"type": "adaptive", "size": None, "by": "best", "minimum": 0.1},
            "quantities": {"best": {"type": "best"}},
            "rules": {"poor": {"when": "best", "below": 0.15, "then": "drop"}},
        },
    ),
}


def rehearse(chosen, configuration, numbers, folder):
    """Check every look of these trials against the simulator's record, and return the analyses."""
    rows, analyses = tk.simulate(chosen).trials(configuration=configuration, limit=max(numbers)), []
    for number in numbers:
        for _, row in rows[rows["trial"] == number].iterrows():
            export_trial(chosen, number, folder, configuration, row["look"])
            analysis = tk.analyse(chosen, folder / f"trial_{number}.csv", method="fast")
            assert analysis.look == row["look"]
            assert_same_values(analysis, row)
            if not split_by_chance(analysis, row):
                assert_same_decision(analysis, row)
                analyses.append(analysis)
            if row["ended"]:
                break
    return analyses


def simulated(row, each):
    return row[column_name(["value", each.name, each.arm])]


def assert_same_values(analysis, row):
    assert analysis.arms[["enrolled", "analysed"]].sum().tolist() == [row["enrolled"], row["analysed"]]
    for each in analysis.quantities.dropna(subset="value").itertuples():
        quantity = analysis.design.quantities[each.name]
        if not isinstance(quantity, Predictive):
            assert each.value == pytest.approx(simulated(row, each), abs=1e-9)
        elif analysis.look < analysis.design.n_looks:
            error = np.sqrt(max(each.value * (1 - each.value), 1 / quantity.draws) / quantity.draws)
            assert each.value == pytest.approx(simulated(row, each), abs=4 * error)


def split_by_chance(analysis, row):
    """Whether the simulator's few completions fell on the other side of a threshold."""
    return any(
        (each.value - each.threshold) * (simulated(row, each) - each.threshold) <= 0
        for each in analysis.thresholds.itertuples()
        if isinstance(analysis.design.quantities[each.name], Predictive)
    )


def assert_same_decision(analysis, row):
    decision = analysis.decision
    assert (decision.ended or "") == row["ended"]
    assert set(decision.fired) == {rule for rule in analysis.design.rules if row[f"met.{rule}"]}
    for rule, arms in decision.fired.items():
        assert all(row[f"met.{rule}.{arm}"] for arm in arms)
    assert ("Recommendation: Continue" in str(analysis)) == (not row["ended"])


@pytest.mark.parametrize("study", STUDIES)
@pytest.mark.slow
def test_each_study_gets_the_simulators_decision(study, tmp_path):
    design, scenario, configuration = STUDIES[study]
    chosen = tk.load(ROOT / "params" / f"{study}.yml", ["n_sims=200"]).select(design, scenario)
    assert rehearse(chosen, configuration, [1], tmp_path)


def test_a_predictive_design_gets_the_simulators_decision(tmp_path):
    quantities = {"later": {"type": "predictive", "rule": "works", "draws": 400}}
    rules = {"futile": {"when": "later", "below": 0.2, "at": "interim", "then": "stop"}}
    analyses = rehearse(
        trial(NORMAL, n_sims=100, quantities=quantities, rules=rules), 1, range(1, 7), tmp_path
    )
    assert {"futile", None} <= {each.decision.ended for each in analyses}


@pytest.mark.parametrize("name", PATCHES)
@pytest.mark.slow
def test_each_mechanism_gets_the_simulators_decision(name, tmp_path):
    base, patch = PATCHES[name]
    analyses = rehearse(trial(base, n_sims=100, **patch), 1, range(1, 7), tmp_path)
    statuses = {status for each in analyses for status in each.decision.status.values()}
    exercised = {
        "platform": statuses >= {"closed", "dropped", "graduated", "waiting"},
        "resize": any(each.look == 3 and each.decision.ended for each in analyses),
        "covariates and subgroups": "Group" in pd.read_csv(tmp_path / "trial_1.csv"),
        "visits under a model of the endpoint": any(each.arms["dropouts"].any() for each in analyses),
        "adaptive": "closed" in statuses,
    }
    assert exercised[name]


def test_the_printed_command_rehearses_the_trial(tmp_path, capsys):
    start = [
        "simulate",
        str(ROOT / "params" / "air_copd.yml"),
        "--set",
        "n_sims=100",
        "--out",
        str(tmp_path / "a b"),
    ]
    assert main([*start, "--export-trial", "2", "--look", "1"]) == 0
    said = capsys.readouterr().out
    assert "--design chooses another" in said
    assert main([*shlex.split(said.splitlines()[-1])[1:], "--out", str(tmp_path)]) == 0
    assert "100 read, 100 analysed, 0 pending" in " ".join(capsys.readouterr().out.split())
    saved = pd.read_csv(tmp_path / "quantities.csv")
    assert list(saved)[:7] == ["name", "arm", "value", "estimate", "sd", "lower", "upper"]
    assert saved["arm"].tolist() == ["a", "b", "c"]
    for wrong in (["101"], ["1", "--configuration", "9"], ["1", "--look", "4"]):
        assert main([*start, "--export-trial", *wrong]) == 2

"""What `analyse` is told of earlier looks, and what it says when it lacks something."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import trialkit as tk
from trialkit.cli import main
from trialkit.spec.trial import merge_patch
from trialkit.spec.writing import to_yaml

DOSES = {
    "n_sims": 100,
    "arms": ["control", "high", "low"],
    "control": "control",
    "outcome": {"type": "binary", "better": "higher"},
    "looks": [60, 100],
    "quantities": {
        f"p_{arm}": {"type": "proportion_test", "arm": arm, "than": "control"} for arm in ("high", "low")
    },
    "multiplicity": {"type": "fixed_sequence", "order": ["p_high", "p_low"]},
    "rules": {
        f"{arm}_works": {"when": f"p_{arm}", "below": 0.0147, "then": "graduate"} for arm in ("high", "low")
    },
    "scenarios": {"truth": {"risk": {"control": 0.2, "high": 0.6, "low": 0.5}}},
}
GATE_STAYS_OPEN = merge_patch(DOSES, {"rules": {"high_works": {"then": "record"}}})


def counts(**arms):
    rows = [(arm, int(i < events)) for arm, (events, n) in arms.items() for i in range(n)]
    return pd.DataFrame(rows, columns=["arm", "outcome"])


def score_test(first, second):
    table = [[events, n - events] for events, n in (first, second)]
    return stats.chi2_contingency(table, correction=False).pvalue / 2


def value(analysis, name):
    return analysis.quantities.set_index("name")["value"][name]


def printed(analysis):
    return " ".join(str(analysis).split())


DATA = counts(control=(10, 40), high=(9, 20), low=(23, 40))
P_LOW = score_test((10, 40), (23, 40))


@pytest.mark.parametrize(("reason", "expected"), [("graduated", P_LOW), ("dropped", 1), ("closed", 1)])
def test_why_an_arm_closed_decides_whether_its_weight_is_passed_on(reason, expected):
    marked = DATA.assign(arm_status=np.where(DATA["arm"] == "high", reason, "open"))
    for analysis in (tk.analyse(DOSES, DATA, **{reason: "high"}), tk.analyse(DOSES, marked)):
        assert value(analysis, "p_low") == pytest.approx(expected)
        assert analysis.decision.success == (reason == "graduated")
        assert ("Nothing says why" in printed(analysis)) == (reason == "closed")


def test_a_rejection_that_closed_no_arm_must_be_told():
    untold = tk.analyse(GATE_STAYS_OPEN, DATA)
    assert value(untold, "p_low") == pytest.approx(score_test((10, 40), (9, 20)))
    assert "--rejected" in printed(untold)
    told = tk.analyse(GATE_STAYS_OPEN, DATA, rejected="p_high")
    marked = tk.analyse(GATE_STAYS_OPEN, DATA.assign(rejected_p_high="yes"))
    assert [value(told, "p_low"), value(marked, "p_low")] == pytest.approx([P_LOW] * 2)


def test_an_analysis_says_what_to_tell_the_next():
    analysis = tk.analyse(DOSES, counts(control=(4, 20), high=(16, 20), low=(6, 20)))
    assert "Analyse the next look with --graduated high --rejected p_high." in printed(analysis)


@pytest.mark.parametrize(
    ("told", "words"),
    [
        ({"graduated": "high", "dropped": "high"}, "both dropped and graduated"),
        ({"graduated": "control"}, "it is the control"),
        ({"full": "high"}, "no `cap`"),
        ({"rejected": "p_hihg"}, "Did you mean 'p_high'"),
        ({"final_analysis": True}, "no `final_analysis`"),
    ],
)
def test_an_impossible_history_is_refused(told, words):
    with pytest.raises(tk.InputError, match=words):
        tk.analyse(DOSES, DATA, **told)


@pytest.mark.parametrize(("high", "holds"), [((16, 20), True), ((9, 20), False)])
def test_the_final_analysis_tests_a_graduated_arm_again(high, holds):
    design = DOSES | {"final_analysis": "high_works", "recruitment": {"type": "uniform", "per_week": 5}}
    data = counts(control=(10, 40), high=high, low=(23, 40))
    analysis = tk.analyse(design, data, look=2, graduated=["high", "low"], final_analysis=True)
    assert value(analysis, "p_high") == pytest.approx(score_test((10, 40), high))
    assert analysis.decision.success == holds
    assert "In the final analysis" in printed(analysis)


def test_a_missing_statistic_is_said_to_be_missing():
    analysis = tk.analyse(DOSES, counts(control=(0, 20), high=(0, 20), low=(9, 20)))
    assert np.isnan(value(analysis, "p_high"))
    assert not analysis.decision.fired
    assert "cannot be computed from these data. No rule holds on it." in printed(analysis)


def test_the_error_of_a_ratio_is_said_to_be_that_of_its_logarithm():
    ratios = {name: each | {"scale": "ratio"} for name, each in DOSES["quantities"].items()}
    data = counts(control=(5, 20), high=(10, 20), low=(9, 20))
    katz = (1 / 5 - 1 / 20 + 1 / 10 - 1 / 20) ** 0.5
    assert f"{katz:.3f} (of its log)" in printed(tk.analyse(DOSES | {"quantities": ratios}, data))
    assert "of its log" not in printed(tk.analyse(DOSES, data))


@pytest.mark.parametrize("design", [DOSES, GATE_STAYS_OPEN])
def test_an_exported_trial_carries_what_its_first_look_decided(design, tmp_path, capsys):
    file = tmp_path / "trial.yml"
    file.write_text(to_yaml(design))
    trials = tk.simulate(tk.load(file)).trials().rename(columns=lambda name: name.replace(".", "_"))
    number = trials.query("look == 1 and value_p_high < 0.0147 and value_p_low > 0.1")["trial"].iloc[0]
    assert main(["simulate", str(file), "--export-trial", str(number), "--out", str(tmp_path)]) == 0
    analysis = tk.analyse(file, tmp_path / f"trial_{number}.csv")
    (simulated,) = trials.query("look == 2 and trial == @number")["value_p_low"]
    assert value(analysis, "p_low") == pytest.approx(simulated)
    assert "Rejected earlier, and so not adjusted again: p_high." in printed(analysis)


@pytest.mark.parametrize(
    ("patch", "horizon"), [({}, "max_n"), ({}, "cap"), ({"cap": 70, "looks": [60, 80]}, "cap")]
)
def test_a_prediction_stops_where_the_arm_or_the_trial_would(patch, horizon):
    design = {
        "arms": ["control", "a"],
        "queue": ["b"],
        "control": "control",
        "cap": 40,
        "outcome": DOSES["outcome"],
        "looks": [60, 80, 160],
        "model": {"type": "beta_binomial"},
        "quantities": {
            "p": {"type": "proportion_test", "arm": "a", "than": "control", "concurrent": True},
            "chance": {"type": "predictive", "rule": "works", "horizon": horizon},
        },
        "rules": {"works": {"when": "p", "below": 0.025, "then": "graduate"}},
    }
    more = [stats.betabinom.pmf(range(11), 10, 1 + events, 31 - events) for events in (9, 15)]
    wins = [
        [score_test((9 + i, 40), (15 + j, 40)) < 0.025 and j > i - 6 for j in range(11)] for i in range(11)
    ]
    analysis = tk.analyse(design | patch, counts(control=(9, 30), a=(15, 30)))
    assert value(analysis, "chance") == pytest.approx(more[0] @ wins @ more[1], abs=0.014)

"""A calibrated design keeps its rate as it is run and as it is printed."""

import json
import re

import numpy as np
import pytest
from scipy import stats

import trialkit as tk
from tests.designs import BINARY, NORMAL, T_TEST, assert_near, one, run, trial
from trialkit.cli import main
from trialkit.evaluate.headline import headline
from trialkit.grammar.phrases import number
from trialkit.grammar.problems import ParameterWarning
from trialkit.spec.overruling import overruled_rules
from trialkit.spec.trial import merge_patch

CALIBRATE = {"threshold": "rules.works.below", "scenario": "nothing", "success": 0.025}
TESTED = merge_patch(
    T_TEST,
    {
        "allocation": {"type": "fixed", "size": None},
        "looks": [60, 240],
        "scenarios": {"nothing": {"mean": 0, "sd": 1}},
        "calibrate": CALIBRATE,
    },
)
ONE_ARM = merge_patch(
    BINARY,
    {
        "n_sims": 20_000,
        "arms": ["new"],
        "control": None,
        "allocation": None,
        "outcome": {"better": "higher"},
        "quantities": {"benefit": {"than": 0.2}},
        "scenarios": {"truth": None, "nothing": {"risk": 0.2}},
        "calibrate": CALIBRATE | {"threshold": "rules.works.above"},
    },
)
FUTILE = {"when": "benefit", "above": 0.25, "at": "interim", "then": "drop"}


def test_a_drop_is_overruled_whether_or_not_it_names_its_arm():
    results = run(
        TESTED,
        n_sims=10_000,
        rules={"works": {"at": "final"}, "futile": FUTILE},
        calibrate={"stops": "ignored"},
        designs={"named": {"rules": {"futile": {"arm": "new"}}}, "unnamed": {}},
    )
    named, unnamed = results.calibration.itertuples()
    # What is left is one t-test, whose error rate is its threshold.
    assert named.threshold == unnamed.threshold == pytest.approx(0.025, abs=4 * named.threshold_mcse)


def test_a_planned_drop_is_not_one_to_overrule():
    rules = {
        "futile": FUTILE | {"arm": "new"},
        "always": {"at": [1], "then": "drop", "arm": "new"},
        "yardstick": FUTILE | {"arm": "control"},
    }
    assert overruled_rules(trial(TESTED, rules=rules).design()) == ["futile"]


@pytest.mark.slow
def test_the_rate_is_kept_when_obeying_a_drop_lets_in_a_waiting_arm():
    results = run(
        TESTED,
        n_sims=10_000,
        queue=["b", "c", "d"],
        looks=[100, 200, 300, 400],
        quantities={"benefit": {"arm": "each", "concurrent": True}},
        rules={"futile": FUTILE | {"above": 0.3}},
        scenarios={"truth": None},
        calibrate={"stops": "ignored"},
    )
    # From a separate simulation of 400,000 trials with z-tests. Overruling alone would allow 0.009.
    assert results.calibration["threshold"].item() == pytest.approx(0.0043, abs=0.001)
    assert_near(one(results, "success"), 0.025)
    assert results.calibration["estimate"].item() == one(results, "success").estimate


@pytest.mark.slow
def test_the_rate_is_kept_when_obeying_a_drop_makes_another_arm_best():
    results = run(
        NORMAL,
        n_sims=5000,
        arms=["a", "b", "c", "d"],
        control=None,
        allocation={"type": "fixed", "size": None},
        looks=[120, 360],
        quantities={"benefit": {"type": "best", "arm": None, "than": None}},
        rules={
            "works": {"at": "final"},
            "loser": {"when": "benefit", "below": 0.03, "at": [1], "then": "drop"},
        },
        scenarios={"truth": None, "nothing": {"mean": 0, "sd": 1}},
        calibrate=CALIBRATE | {"threshold": "rules.works.above", "success": 0.05, "stops": "ignored"},
    )
    # From a separate simulation of 40,000 trials. Overruling alone would allow 0.872.
    assert results.calibration["threshold"].item() == pytest.approx(0.917, abs=0.015)
    assert_near(one(results, "success"), 0.05)


def test_a_threshold_for_counts_is_a_round_number_inside_its_step():
    results = run(ONE_ARM, looks=[15])
    # Six responses give 0.97334 and have a chance of 0.061; seven give 0.99300 and have one of 0.018.
    assert results.calibration["threshold"].item() == 0.98
    assert_near(one(results, "success"), stats.binom.sf(6, 15, 0.2))
    # Both steps are far from the target, so any seed would find the same rule.
    assert one(results, "success").threshold_shift == 0


@pytest.mark.parametrize("written", [[0.9999, 0.95], [0.9, 0.9]])
def test_a_list_of_thresholds_is_printed_whole_and_as_it_was_run(written):
    results = run(ONE_ARM, looks=[8, 15], rules={"works": {"above": written}})
    first, last = printed = json.loads(re.search(r"above = (\[.*?\])", headline(results))[1])
    assert tuple(printed) == results.designs["main"].rules["works"].above
    early, late = np.meshgrid(np.arange(9), np.arange(8))
    wins = stats.beta.sf(0.2, 1 + early, 9 - early) > first
    wins |= stats.beta.sf(0.2, 1 + early + late, 16 - early - late) > last
    assert (stats.binom.pmf(early, 8, 0.2) * stats.binom.pmf(late, 7, 0.2))[wins].sum() <= 0.025


def test_a_threshold_near_one_keeps_its_digits():
    assert [number(value) for value in (0.975, 0.99991234, 0.9999999)] == ["0.975", "0.99991234", "0.9999999"]


def test_calibrating_on_a_true_claim_gets_a_warning_from_check_and_from_simulate(tmp_path, capsys):
    mistaken = trial(TESTED, calibrate={"scenario": "truth"})
    (file := tmp_path / "trial.yml").write_text(mistaken.to_yaml())
    main(["check", str(file)])
    assert "'truth', but no success in it is an error" in capsys.readouterr().err
    with pytest.warns(ParameterWarning, match="Name a scenario with no effect"):
        tk.simulate(mistaken)


def test_a_true_claim_among_the_nulls_does_not_move_the_threshold():
    with pytest.warns(ParameterWarning, match="some of its configurations"):
        mixed = run(TESTED, scenarios={"nothing": {"mean": {"control": 0, "new": [0, 0.5]}}})
    assert mixed.calibration["threshold"].item() == run(TESTED).calibration["threshold"].item()

"""Spending, the inverse normal test, re-estimation and rules on statistics, against outside answers."""

import numpy as np
import pytest
import yaml
from scipy import stats

from tests.designs import BINARY, ROOT, T_TEST, assert_near, assert_same_trials, one, run, trial
from trialkit.errors import InputError
from trialkit.spec.rescaling import with_size
from trialkit.spec.trial import merge_patch


def with_answers(name):
    return yaml.safe_load((ROOT / "tests" / "designs_with_answers" / f"{name}.yml").read_text())


REESTIMATION = with_answers("reestimation")
SPEND = {"type": "pocock", "alpha": 0.025}
SPENDING = merge_patch(T_TEST, {"rules": {"works": {"below": None, "spend": SPEND}}})
SIMON = {
    "arms": ["drug"],
    "outcome": {"type": "binary", "better": "higher"},
    "looks": [10, 29],
    "quantities": {"responses": {"type": "events", "than": 0.1}},
    "rules": {
        "futile": {"when": "responses", "below": 2, "at": [1], "then": "stop"},
        "active": {"when": "responses", "above": 5, "at": "final", "then": "succeed"},
    },
    "scenarios": {"truth": {"risk": [0.1, 0.3]}},
}


def between(least, most):
    return {"enlarge": {"to": {"between": [least, most]}}}


RATES = {
    "outcome": {"type": "binary"},
    "looks": [150, 300],
    "quantities": {"p": {"type": "proportion_test"}},
    "rules": between(300, 600),
    "scenarios": {"truth": {"mean": None, "sd": None, "risk": {"control": 0.3, "treatment": [0.3, 0.45]}}},
}
MARGIN = {
    "looks": [150, 300],
    "quantities": {"p": {"margin": 0.3}, "chance": {"effect": 0}},
    "rules": between(200, 600),
    "scenarios": {"truth": {"mean": {"treatment": [-0.3, 0]}}},
}
SURVIVAL = {
    "outcome": {"type": "time_to_event"},
    "looks": None,
    "look_events": [100, 200],
    "max_n": 600,
    "recruitment": {"type": "uniform", "weeks": 90},
    "quantities": {"p": {"type": "logrank_test"}},
    "scenarios": {"truth": {"mean": None, "sd": None, "median_weeks": 52, "hazard_ratio": [1, 0.7]}},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("patch", "measure", "answers", "their_trials"),
    [
        ({}, "enrolled", [(0.024, 390.7), (0.842, 295.3)], 100_000),
        (MARGIN, "enrolled", [(0.0240, 574.7), (0.8867, 383.9)], 40_000),
        (RATES, "enrolled", [(0.0240, 585.8), (0.9271, 403.8)], 40_000),
        (SURVIVAL, "events", [(0.0253, 391.1), (0.8925, 283.9)], 10_000),
    ],
)
def test_reestimation_agrees_with_rpact(patch, measure, answers, their_trials):
    results = run(REESTIMATION, n_sims=5000, **patch)
    for configuration, expected in enumerate(answers, 1):
        for name, number in zip(("success", measure), expected, strict=True):
            row = one(results, name, configuration=configuration)
            assert_near(row, number, row.mcse * (5000 / their_trials) ** 0.5)


def test_non_inferiority_agrees_with_exact_sums():
    results = run(with_answers("non_inferiority"), n_sims=10_000)
    assert_near(one(results, "success", configuration=1), 0.0252)
    assert_near(one(results, "success", configuration=2), 0.8636)


def test_simons_design_has_its_exact_error_power_and_size():
    results, first = run(SIMON, n_sims=20_000), np.arange(2, 11)
    for configuration, risk in enumerate([0.1, 0.3], 1):
        reached = stats.binom.pmf(first, 10, risk)
        success = reached @ stats.binom.sf(5 - first, 19, risk)
        assert_near(one(results, "success", configuration=configuration), success)
        assert_near(one(results, "false_success", configuration=configuration), success * (risk == 0.1))
        assert_near(one(results, "enrolled", configuration=configuration), 10 + 19 * reached.sum())


NULL = {"n_sims": 20_000, "scenarios": {"truth": {"mean": {"new": 0}}}}
THREE_ARMS = {
    "arms": ["control", "new", "other"],
    "allocation": {"size": 3},
    "quantities": {"benefit": {"arm": "each"}},
    "multiplicity": {"type": "holm"},
    "scenarios": {"truth": {"mean": {"other": 3}}},
    "rules": {"works": {"then": "graduate"}},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    "patch",
    [
        {"dropout": 0.3},
        {"looks": None, "look_weeks": [20, 35, 60], "max_n": 120}
        | {"recruitment": {"type": "poisson", "per_week": 2}},
        THREE_ARMS,
    ],
)
def test_the_whole_level_is_spent_however_the_looks_fall(patch):
    """With three arms, the one that works graduates at once and passes its share to the other."""
    assert_near(one(run(merge_patch(SPENDING, NULL), **patch), "false_success"), 0.025)


def test_a_z_value_decides_as_its_p_value_does():
    z = {"quantities": {"benefit": {"type": "z"}}, "rules": {"works": {"below": None, "above": 1.959964}}}
    assert_same_trials(run(T_TEST).trials(), run(T_TEST, **z).trials(), ["success", "false_success", "ended"])


def test_an_estimate_is_the_arm_over_its_comparator_whichever_way_is_better():
    ratio = {"type": "estimate", "arm": "new", "than": "control", "scale": "ratio"}
    rules = {"works": None, "poor": {"when": "benefit", "above": 0.92, "then": "stop"}}
    rows = run(BINARY, model=None, quantities={"benefit": ratio}, rules=rules).trials().query("look == 1")
    rows = rows[(rows["events.new"] > 0) & (rows["events.control"] > 0)]
    assert np.allclose(rows["value.benefit"], rows["events.new"] / rows["events.control"])
    assert rows["met.poor"].equals(rows["events.new"] > 0.92 * rows["events.control"])


def test_a_trial_that_has_filled_resumes_enrolment_from_the_look_that_enlarges_it():
    slow = {"outcome": {"delay_weeks": 30}, "recruitment": {"type": "uniform", "per_week": 5}, "n_sims": 50}
    rows = run(REESTIMATION, **slow).trials().query("reached and look == 2 and enrolled > 200")
    assert len(rows) > 20
    assert np.allclose(rows["weeks"], 100 / 5 + 30 + (rows["enrolled"] - 200) / 5 + 30)


def test_a_search_for_the_size_scales_the_range_of_reestimation():
    assert with_size(trial(REESTIMATION).design(), 500).rules["enlarge"].to.between == (500, 1000)


@pytest.mark.parametrize(
    ("base", "patch", "message"),
    [
        (SPENDING, {"rules": {"works": {"below": 0.02}}}, "cannot go with `spend`"),
        (SPENDING, {"rules": {"works": {"spend": {"type": "power"}}}}, "rho is missing"),
        (BINARY, {"rules": {"works": {"above": None, "spend": SPEND}}}, "is not a test"),
        (REESTIMATION, {"quantities": {"chance": {"effect": -0.3}}}, "Did you mean 0.3"),
        (REESTIMATION, {"rules": between(100, 400)}, "Start above that"),
        (REESTIMATION, {"rules": {"enlarge": {"to": {"of": "p"}}}}, "conditional_power"),
        (T_TEST, {"quantities": {"count": {"type": "events"}}}, "only a binary outcome"),
    ],
)
def test_what_cannot_work_is_refused(base, patch, message):
    with pytest.raises(InputError, match=message):
        trial(base, **patch)

import numpy as np
import pytest
from scipy import stats

import trialkit as tk
from tests.designs import assert_near, one, run, trial
from tests.outcomes.time_to_event.cases import SITES, SURVIVAL
from trialkit.evaluate.claims import Claims, true_effect
from trialkit.spec.check import check_text
from trialkit.trial.cohort import Cohort
from trialkit.trial.streams import Streams

BARE = SURVIVAL | {"scenarios": {}}
PIECES = {"type": "piecewise", "from_weeks": [0, 4, 10, 30], "hazards": [0.05, 0, 0.1, 0]}
AGE = {"covariates": {"age": {"type": "normal"}}}


def truth_of(scenario, **patch):
    design = trial(BARE, scenarios={"truth": scenario}, **patch).design()
    return design, design.truth(design.scenarios["truth"])


def drawn(design, truth, arm):
    cohort = Cohort(design, truth, Streams(1, "truth", "results", 0, 300))
    return cohort.outcomes(slice(0, 120), np.full((120, 1), arm)).ravel()


@pytest.mark.parametrize("better", ["higher", "lower"])
@pytest.mark.parametrize(
    ("scenario", "cumulative"),
    [
        ({"median_weeks": 20, "hazard_ratio": 0.6}, lambda t: 0.6 * np.log(2) * t / 20),
        ({"median_weeks": {"control": 20, "new": 9}, "shape": 2}, lambda t: np.log(2) * (t / 9) ** 2),
        ({"hazard_per_week": 0.03, "shape": 0.7, "hazard_ratio": 2}, lambda t: 2 * (0.03 * t) ** 0.7),
        (
            {"hazard_per_week": 0.05, "shape": 1.5, "hazard_ratio": 0.5, "effect_from_week": 13},
            lambda t: ((0.05 * t) ** 1.5 + (0.05 * np.minimum(t, 13)) ** 1.5) / 2,
        ),
        (
            {"distribution": PIECES, "hazard_ratio": 0.5, "effect_from_week": 2},
            lambda t: np.interp(t, [0, 2, 4, 10, 30], [0, 0.1, 0.15, 0.15, 1.15]),
        ),
        (
            {"distribution": PIECES | {"from_weeks": list(range(500)), "hazards": [0, 0.1] * 250}},
            lambda t: 0.1 * (t // 2 + np.maximum(t % 2 - 1, 0)),
        ),
    ],
)
def test_times_follow_the_stated_curve(scenario, cumulative, better):
    design, truth = truth_of(scenario, outcome={"better": better})
    weeks, times = np.array([0.5, 3, 8, 13, 20, 35.5, 90]), drawn(design, truth, 1)
    expected = np.exp(-cumulative(weeks))
    assert truth.survival(weeks)[1] == pytest.approx(expected)
    error = np.sqrt(expected * (1 - expected) / len(times))
    assert (np.abs((times[:, None] > weeks).mean(axis=0) - expected) <= 4 * error + 1e-4).all()


def test_a_stated_median_is_that_of_the_population_whatever_its_covariates():
    design, truth = truth_of({"median_weeks": 20, "covariate_effects": {"age": 1.2}}, **AGE)
    assert (drawn(design, truth, 0) > 20).mean() == pytest.approx(0.5, abs=4 * 0.5 / 36_000**0.5)
    assert truth.details()["Median weeks"] == pytest.approx([20, 20])


def test_drift_and_subgroups_multiply_the_hazard():
    scenario = {"hazard_per_week": 0.1, "drift": 1.0, "subgroup_effects": {"b": np.log(3)}}
    design, truth = truth_of(scenario, subgroups=SITES)
    cohort = Cohort(design, truth, Streams(1, "truth", "results", 0, 100))
    hazard = 0.1 * np.exp(np.linspace(0, 1, 120))[:, None] * 3.0**cohort.subgroup
    standard = cohort.outcomes(slice(0, 120), np.zeros((120, 1), int)) * hazard
    assert stats.kstest(standard.ravel(), "expon").pvalue > 1e-4


@pytest.mark.filterwarnings("ignore:covariates.age is used by nothing")
@pytest.mark.parametrize(
    "scenario",
    [
        {"median_weeks": 20, "hazard_ratio": 0.4, "effect_from_week": 10},
        {"median_weeks": 20, "hazard_ratio": 0.4, "covariate_effects": {"age": 1.0}},
        {"median_weeks": 20, "hazard_ratio": {"new": {"a": 0.3, "b": 1.2}}, "yearly_dropout": 0.4},
    ],
)
def test_without_proportional_hazards_the_truth_is_what_a_large_trial_estimates(scenario):
    large = {"max_n": 3000, "look_events": [1500], "recruitment": {"per_week": 75}, "n_sims": 200}
    rules = {"works": {"below": 0.025}}
    results = run(BARE, scenarios={"truth": scenario}, subgroups=SITES, rules=rules, **large, **AGE)
    assert_near(one(results, "bias", "p"), 0)
    assert abs(np.log(one(results, "estimate", "p").estimate / 0.4)) > 0.2


@pytest.mark.parametrize(
    ("scenario", "margin", "kind"),
    [
        ({"hazard_ratio": 1.3, "shape": 2}, 1.3, "false"),
        ({"hazard_ratio": 1.29}, 1.3, "true"),
        ({"hazard_ratio": 0.5, "effect_from_week": 10}, 1, "true"),
        ({"hazard_ratio": 0.5, "effect_from_week": 30}, 1, "false"),
        ({"subgroup_effects": {"b": 1}}, 1, "false"),
    ],
)
def test_a_claim_is_judged_by_the_hazard_ratio_during_follow_up(scenario, margin, kind):
    patch = {"outcome": {"follow_up_weeks": 30}, "quantities": {"p": {"margin": margin}}, "subgroups": SITES}
    assert Claims(*truth_of({"median_weeks": 20} | scenario, **patch)).kind() == kind


def test_a_stratified_test_estimates_the_ratio_within_subgroups():
    scenario = {"median_weeks": 20, "hazard_ratio": 0.5, "subgroup_effects": {"b": 2}}
    design, truth = truth_of(scenario, subgroups=SITES, quantities={"p": {"stratified": True}})
    stratified = design.quantities["p"]
    assert true_effect(truth, design, stratified) == pytest.approx(0.5)
    assert true_effect(truth, design, stratified.model_copy(update={"stratified": False})) > 0.55


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        ({"hazard_ratio": 0.5}, "median_weeks is missing"),
        ({"median_weeks": 9, "hazard_per_week": 0.1}, "cannot go with `median_weeks`"),
        ({"median_weeks": {"control": 9, "new": 12}, "hazard_ratio": 0.5}, "Keep one"),
        ({"median_weeks": {"control": 9, "new": 12}, "effect_from_week": 3}, "as a `hazard_ratio`"),
        ({"distribution": PIECES | {"hazards": [1]}}, "a hazard for each piece"),
        ({"distribution": PIECES | {"from_weeks": [1, 2, 3, 4]}}, "start at week 0"),
        ({"distribution": PIECES, "shape": 2}, "cannot go with `distribution`"),
        ({"median_weeks": 9, "shape": 500}, "must lie between"),
        ({"median_weeks": 9, "dropout": 0.1}, "Use `yearly_dropout`"),
    ],
)
def test_a_scenario_that_cannot_be_is_refused(scenario, cause):
    with pytest.raises(tk.InputError, match=cause):
        truth_of(scenario)


def test_check_says_which_way_things_point():
    text = " ".join(check_text(trial(SURVIVAL, quantities={"p": {"margin": 1.3}})).split())
    assert "a later event is better" in text and "with the hazard ratio below 1.3" in text
    text = " ".join(check_text(trial(SURVIVAL, outcome={"better": "lower"})).split())
    assert "an earlier event is better" in text and "one above 1 is good" in text
    with pytest.raises(tk.InputError, match="no `subgroups` to stratify by"):
        trial(SURVIVAL, quantities={"p": {"stratified": True}})

"""Caps, queues and concurrent controls, against a simulator that takes one participant at a time."""

import numpy as np
import pytest
from scipy import stats

from tests.designs import NORMAL, T_TEST, assert_near, assert_same_trials, one, run

MEANS = {"control": 0, "a": 0.7, "b": 0, "c": 0, "d": 0.7, "e": 0}
LOOKS, CAP, DRIFT = [45, 90, 135, 180], 25, 1.0
PLATFORM = {
    "arms": ["control", "a", "b"],
    "queue": ["c", "d", "e"],
    "cap": CAP,
    "looks": LOOKS,
    "allocation": None,
    "quantities": {"benefit": {"arm": "each", "concurrent": True}},
    "scenarios": {"truth": {"mean": MEANS | {"new": None}, "drift": DRIFT}},
}


def plain_platform(rng, judge):
    """One trial: each arm's fate and size. `judge` takes an arm's outcomes and its controls'."""
    waiting, fate = ["c", "d", "e"], {"a": "open", "b": "open"}
    outcomes, controls = {arm: [] for arm in MEANS}, {arm: [] for arm in MEANS}
    for person in range(LOOKS[-1]):
        recruiting = [arm for arm in fate if fate[arm] == "open" and len(outcomes[arm]) < CAP]
        arm = ["control", *recruiting][rng.integers(len(recruiting) + 1)]
        outcomes[arm].append(rng.normal(MEANS[arm] + DRIFT * person / (LOOKS[-1] - 1)))
        for other in recruiting if arm == "control" else []:
            controls[other].append(outcomes[arm][-1])
        if person + 1 in LOOKS:
            for arm in [arm for arm in fate if fate[arm] == "open"]:
                full = "full" if len(outcomes[arm]) == CAP else "open"
                fate[arm] = judge(np.array(outcomes[arm]), np.array(controls[arm])) or full
                if fate[arm] != "open" and waiting and person + 1 < LOOKS[-1]:
                    fate[waiting.pop(0)] = "open"
            if "open" not in fate.values():
                break
    return fate, {arm: len(values) for arm, values in outcomes.items()}


def assert_matches_plain(results, judge, n_trials):
    rng = np.random.default_rng(0)
    trials = [plain_platform(rng, judge) for _ in range(n_trials)]

    def check(row, values):
        assert_near(row, np.mean(values), stats.sem(np.array(values, dtype=float)))

    for arm in MEANS:
        check(one(results, "enrolled", arm=arm), [sizes[arm] for _, sizes in trials])
    for arm in "abcde":
        for rule in ("graduated", "dropped"):
            check(one(results, "met_by", rule, arm=arm), [fate.get(arm) == rule for fate, _ in trials])
    check(one(results, "arms_tried"), [len(fate) for fate, _ in trials])
    for measure, arms in (("true_graduations", "ad"), ("false_graduations", "bce")):
        check(
            one(results, measure), [sum(fate.get(arm) == "graduated" for arm in arms) for fate, _ in trials]
        )


@pytest.mark.slow
def test_the_platform_matches_the_plain_simulator():
    def judge(arm, control):
        parts = np.array([each.var(ddof=1) / len(each) for each in (arm, control)])
        df = parts.sum() ** 2 / (parts**2 / [len(arm) - 1, len(control) - 1]).sum()
        p_value = stats.t.sf((arm.mean() - control.mean()) / np.sqrt(parts.sum()), df)
        return "graduated" if p_value < 0.05 else "dropped" if p_value > 0.7 else None

    rules = {
        "works": None,
        "graduated": {"when": "benefit", "below": 0.05, "then": "graduate"},
        "dropped": {"when": "benefit", "above": 0.7, "then": "drop"},
    }
    assert_matches_plain(run(T_TEST, **PLATFORM, n_sims=10_000, rules=rules), judge, 2000)


@pytest.mark.slow
def test_dropping_by_predictive_probability_at_the_cap_matches_the_plain_simulator():
    """Under flat priors the posterior probability is one less the pooled t-test's p-value."""
    rng, draws = np.random.default_rng(1), 100

    def graduates(arm, control):
        df = arm.shape[-1] + control.shape[-1] - 2
        variance = sum(each.var(axis=-1) * each.shape[-1] for each in (arm, control)) / df
        error = np.sqrt(variance * (1 / arm.shape[-1] + 1 / control.shape[-1]))
        return arm.mean(axis=-1) - control.mean(axis=-1) > error * stats.t.ppf(0.95, df)

    def judge(arm, control):
        squares = sum(each.var() * len(each) for each in (arm, control))
        sd = np.sqrt(squares / rng.chisquare(len(arm) + len(control) - 2, (draws, 1)))
        completed = [
            np.hstack(
                [
                    np.tile(each, (draws, 1)),
                    rng.normal(rng.normal(each.mean(), sd / np.sqrt(len(each))), sd, (draws, CAP - len(arm))),
                ]
            )
            for each in (arm, control)
        ]
        return (
            "dropped"
            if graduates(*completed).mean() < 0.1
            else "graduated"
            if graduates(arm, control)
            else None
        )

    chance = {"type": "predictive", "rule": "graduated", "horizon": "cap", "draws": draws}
    rules = {
        "works": None,
        "graduated": {"when": "benefit", "above": 0.95, "then": "graduate"},
        "dropped": {"when": "chance", "below": 0.1, "then": "drop"},
    }
    results = run(
        NORMAL, **PLATFORM, n_sims=2000, rules=rules, designs={"main": {"quantities": {"chance": chance}}}
    )
    assert_matches_plain(results, judge, 1000)


@pytest.mark.parametrize(
    "allocation", [{"type": "simple"}, {"type": "urn", "mass": 2}, {"type": "blocks", "size": 6}]
)
def test_a_cap_that_never_binds_and_an_empty_queue_give_the_plain_design(allocation):
    results = run(
        NORMAL,
        arms=["control", "new", "other"],
        allocation={"size": None} | allocation,
        quantities={"benefit": {"arm": "each"}},
        rules={"works": {"then": "graduate"}, "poor": {"when": "benefit", "below": 0.2, "then": "drop"}},
        designs={"plain": {}, "platform": {"cap": 119, "queue": []}},
    )
    assert_same_trials(results.trials("plain"), results.trials("platform"))


def test_drift_biases_a_late_arm_against_all_controls_but_not_against_concurrent_ones():
    pooled = {"quantities": {"benefit": {"concurrent": False}}}
    results = run(T_TEST, **PLATFORM, n_sims=5000, rules=None, designs={"concurrent": {}, "pooled": pooled})
    for arm in "acd":
        assert_near(one(results, "bias", design="concurrent", arm=arm), 0)
    assert one(results, "bias", design="pooled", arm="d").estimate > 0.15

"""Times to event and domains, against plain simulators that draw participants of their own."""

import numpy as np
import pytest
from scipy import stats

import trialkit as tk
from tests.designs import assert_near, one
from tests.reference.plain import factorial, survival

pytestmark = pytest.mark.slow

MEDIANS = {"control": 30, "low": 32, "high": 48}
SURVIVAL = {
    "n_sims": 8000,
    "arms": list(MEDIANS),
    "control": "control",
    "outcome": {"type": "time_to_event", "better": "higher"},
    "max_n": 330,
    "recruitment": {"type": "poisson", "per_week": 3},
    "yearly_dropout": 0.15,
    "look_events": [20, 40, 60],
    "events_in": "control",
    "quantities": {"p": {"type": "logrank_test", "arm": "each", "than": "control"}},
    "rules": {
        "works": {"when": "p", "spend": {"type": "obrien_fleming", "alpha": 0.05}, "then": "graduate"},
        "futile": {"when": "p", "above": 0.4, "at": "interim", "then": "drop"},
    },
    "scenarios": {"truth": {"median_weeks": MEDIANS}},
}
EFFECTS = {"a1": 0.35, "a2": 0.55, "b1": -0.1, "b2": 0.4}
FACTORIAL = {
    "n_sims": 4000,
    "domains": {
        "a": {"arms": ["a0", "a1", "a2"], "control": "a0"},
        "b": {"arms": ["b0", "b1"], "control": "b0", "queue": ["b2"], "eligible": 0.7},
    },
    "outcome": {"type": "normal", "better": "higher"},
    "looks": [90, 180, 270, 360],
    "model": {"type": "normal"},
    "quantities": {name: {"type": "better", "arm": "each", "than": f"{name}0"} for name in "ab"},
    "rules": {
        "works": {"when_any": ["a", "b"], "above": 0.97, "then": "replace_control"},
        "futile": {"when_any": ["a", "b"], "below": 0.3, "then": "drop"},
    },
    "scenarios": {"truth": {"mean": 0, "sd": 1, "effects": EFFECTS}},
}


def check(row, values):
    assert_near(row, np.mean(values), stats.sem(np.array(values, float)))


def test_arms_close_at_the_controls_events_under_a_spending_function():
    rng, levels = np.random.default_rng(0), survival.spent_levels(np.array([1, 2, 3]) / 3, 0.05)
    trials = [survival.trial(rng, SURVIVAL, MEDIANS, levels, 0.4) for _ in range(1500)]
    fates, weeks, sizes = zip(*trials, strict=True)
    results = tk.simulate(tk.load(SURVIVAL))
    check(one(results, "weeks"), weeks)
    check(one(results, "enrolled"), sizes)
    for arm in ("low", "high"):
        for rule, fate in (("works", "graduated"), ("futile", "dropped")):
            check(one(results, "met_by", rule, arm=arm), [each[arm] == fate for each in fates])


def test_domains_change_controls_and_take_new_arms_while_the_others_go_on():
    rng = np.random.default_rng(0)
    trials = [factorial.trial(rng, FACTORIAL, EFFECTS, 0.97, 0.3) for _ in range(1500)]
    controls, sizes, totals = zip(*trials, strict=True)
    results = tk.simulate(tk.load(FACTORIAL))
    check(one(results, "enrolled"), totals)
    for arm in sizes[0]:
        check(one(results, "enrolled", arm=arm), [each[arm] for each in sizes])
    last = results.trials(final=True)
    for arm in EFFECTS:
        ours, theirs = last[f"status.{arm}"] == "control", [each[arm[0]] == arm for each in controls]
        assert abs(ours.mean() - np.mean(theirs)) <= 4 * np.hypot(ours.sem(), stats.sem(np.float64(theirs)))

"""Several outcomes, against the normal copula's closed forms."""

import numpy as np
import pytest
from scipy import stats

import trialkit as tk
from tests.designs import assert_near, one, participants

TWO = {
    "n_sims": 4000,
    "arms": ["control", "new"],
    "control": "control",
    "allocation": {"type": "fixed"},
    "outcomes": {
        "score": {"type": "normal", "better": "higher", "delay_weeks": 10},
        "bleed": {"type": "binary", "better": "lower", "delay_weeks": 2},
    },
    "recruitment": {"type": "uniform", "per_week": 10},
    "looks": [200, 400],
    "quantities": {
        "p_score": {"type": "t_test", "outcome": "score", "arm": "new", "than": "control"},
        "p_bleed": {"type": "proportion_test", "outcome": "bleed", "arm": "new", "than": "control"},
    },
    "scenarios": {
        "truth": {
            "outcome_correlation": 0.6,
            "outcomes": {"score": {"mean": 0, "sd": 1}, "bleed": {"risk": 0.3}},
        }
    },
}


def test_each_outcome_is_seen_after_its_own_delay():
    results = tk.simulate(tk.load(TWO | {"n_sims": 5}))
    assert one(results, "enrolled", look=1).estimate == 200 + 10 * 10
    assert one(results, "analysed", "score", look=1).estimate == 200
    assert one(results, "analysed", "bleed", look=1).estimate == 200 + 10 * (10 - 2)


def test_the_copula_gives_the_point_biserial_correlation():
    sets = participants(tk.simulate(tk.load(TWO | {"n_sims": 100})), 100, 2)
    score, bleed = (np.concatenate([each.on(name).outcome for each in sets]) for name in TWO["outcomes"])
    expected = 0.6 * stats.norm.pdf(stats.norm.ppf(0.3)) / np.sqrt(0.3 * 0.7)
    assert np.corrcoef(score, bleed > 0)[0, 1] == pytest.approx(expected, abs=4 / len(score) ** 0.5)


def test_bonferroni_across_two_outcomes_has_the_bivariate_normal_error():
    same = {"type": "normal", "better": "higher"}
    file = TWO | {
        "n_sims": 20_000,
        "looks": [400],
        "outcomes": {"a": same, "b": same},
        "quantities": {f"p_{n}": TWO["quantities"]["p_score"] | {"outcome": n} for n in "ab"},
        "multiplicity": {"type": "bonferroni"},
        "rules": {"either": {"when_any": ["p_a", "p_b"], "below": 0.2, "then": "succeed"}},
        "scenarios": {
            "truth": {"outcome_correlation": 0.8, "outcomes": {n: {"mean": 0, "sd": 1} for n in "ab"}}
        },
    }
    neither = stats.multivariate_normal(cov=[[1, 0.8], [0.8, 1]]).cdf([stats.norm.isf(0.1)] * 2)
    assert_near(one(tk.simulate(tk.load(file)), "false_success"), 1 - neither)


def test_progression_comes_no_later_than_death_and_both_keep_their_medians():
    timed = {"type": "time_to_event", "better": "higher", "follow_up_weeks": 500}
    file = TWO | {
        "n_sims": 100,
        "looks": [400],
        "outcomes": {"death": timed, "progression": timed | {"no_later_than": "death"}},
        "quantities": {
            f"p_{name}": {"type": "logrank_test", "outcome": name, "arm": "new", "than": "control"}
            for name in ("death", "progression")
        },
        "scenarios": {
            "truth": {"outcomes": {"death": {"median_weeks": 40}, "progression": {"median_weeks": 15}}}
        },
    }
    sets = participants(tk.simulate(tk.load(file)), 100, 1)
    death, progression = (
        np.concatenate([each.on(name).exposure for each in sets]) for name in file["outcomes"]
    )
    assert (progression <= death).all()
    for times, median in ((death, 40), (progression, 15)):
        assert (times < median).mean() == pytest.approx(0.5, abs=2 / len(times) ** 0.5)

import numpy as np
import pytest
from scipy import stats

import trialkit as tk
from tests.designs import BINARY, NORMAL, T_TEST, assert_near, assert_same_trials, one, run, trial

THREE = {"arms": ["control", "new", "other"], "allocation": {"size": 6}}
FUTILE = {"when": "benefit", "below": 0.3, "then": "stop"}


def test_a_rule_that_is_switched_off_never_fires():
    """Even when the probability is 0 or 1 to the last bit."""
    results = run(
        NORMAL,
        scenarios={"truth": {"mean": {"new": [-50, 50]}}},
        rules={"works": {"above": 1}, "futile": FUTILE | {"below": 0}},
    )
    assert not results.measure("met_by")["estimate"].any()
    assert (results.measure("reached")["estimate"] == 1).all()


def test_stopping_matches_a_plain_reading_of_each_trial():
    thresholds = [0.999, 0.99, 0.95]
    rules = {"works": {"above": thresholds}, "futile": FUTILE | {"at": "interim"}}
    results = run(NORMAL, designs={"rules": {"rules": rules}, "none": {"rules": None}})
    expected = []
    for values in results.trials("none")["value.benefit"].to_numpy().reshape(-1, 3):
        for look, value in enumerate(values, start=1):
            reason = "futile" if value < 0.3 and look < 3 else "works" if value > thresholds[look - 1] else ""
            if reason or look == 3:
                expected.append([look, reason or "last_look", 40 * look, value])
                break
    ends = results.trials("rules", final=True)
    assert ends[["look", "ended", "enrolled", "value.benefit"]].to_numpy().tolist() == expected
    assert set(ends["ended"]) == {"works", "futile", "last_look"}


def test_stop_counts_when_both_hold():
    results = run(NORMAL, rules={"works": {"above": 0}, "futile": FUTILE | {"below": 1}})
    assert one(results, "success").estimate == 0
    assert one(results, "ended", "futile").estimate == 1


def test_unless_and_at_narrow_a_rule():
    hopeful = {"when": "benefit", "above": 0.8, "unless": "works", "at": [2], "then": "record"}
    trials = run(NORMAL, rules={"hopeful": hopeful}).trials()
    expected = trials["reached"] & (trials["look"] == 2) & trials["value.benefit"].between(0.8, 0.975)
    assert expected.any()
    assert trials["met.hopeful"].equals(expected)


def test_resizing_moves_the_final_look():
    rules = {
        "works": {"at": "final"},
        "enough": {"when": "benefit", "above": 0.99, "at": [1], "then": "resize", "to": 40},
        "shorter": {"when": "benefit", "above": 0.8, "at": [1], "then": "resize", "to": 80},
    }
    results = run(NORMAL, designs={"resized": {"rules": rules}, "none": {"rules": None}})
    values = results.trials("none")["value.benefit"].to_numpy().reshape(-1, 3)
    last = np.select([values[:, 0] > 0.99, values[:, 0] > 0.8], [0, 1], 2)
    ends = results.trials("resized", final=True)
    assert (ends["look"] == last + 1).all()
    assert (ends["success"] == (values[np.arange(len(last)), last] > 0.975)).all()


def test_resizing_is_refused_with_a_delay():
    with pytest.raises(tk.InputError, match="outcomes known at once"):
        trial(
            NORMAL,
            recruitment={"type": "uniform", "weeks": 9},
            outcome={"delay_weeks": 1},
            rules={"shorter": {"at": [1], "then": "resize", "to": 80}},
        )


def test_success_is_judged_against_the_control_that_remains():
    versus = {"type": "better", "arm": "new", "while_open": True}
    results = run(
        NORMAL,
        **THREE,
        quantities={
            "benefit": versus | {"than": "control"},
            "over_other": versus | {"than": "other"},
            "over_both": versus | {"than": ["control", "other"]},
            "other_leads": {"type": "better", "arm": "other", "than": "control"},
        },
        rules={
            "works": {"when": None, "when_all": ["benefit", "over_other"], "at": "final"},
            "no_control": {"when": "other_leads", "above": 0.5, "at": [1], "then": "drop", "arm": "control"},
            "no_other": {"unless": "no_control", "at": [1], "then": "drop", "arm": "other"},
        },
    )
    first, ends = results.trials().query("look == 1").reset_index(), results.trials(final=True)
    other_kept = first["value.other_leads"] > 0.5
    assert 0.4 < other_kept.mean() < 0.6
    assert (ends["status.control"] == "dropped").equals(other_kept)
    assert (ends["status.other"] == "dropped").equals(~other_kept)
    remaining = ends["value.over_other"].where(other_kept, ends["value.benefit"])
    assert ends["success"].equals(remaining > 0.975)
    assert ends["value.over_both"].equals(remaining)


def test_best_is_recomputed_at_the_look_where_an_arm_closes():
    results = run(
        BINARY,
        **THREE,
        control=None,
        scenarios={"truth": {"risk": {"other": 0.5}}},
        quantities={
            "benefit": None,
            "lead": {"type": "best"},
            "same": {"type": "equivalent", "margin": 0.01},
        },
        rules={
            "works": {"when": "lead", "above": 0.99},
            "behind": {"when": "lead", "below": 0.05, "then": "drop"},
            "alike": {"when": "same", "above": 0.9, "then": "stop"},
        },
    )
    trials = results.trials().query("reached")
    arms = THREE["arms"]
    still_open = trials[[f"status.{arm}" for arm in arms]].to_numpy() == "open"
    values = trials[[f"value.lead.{arm}" for arm in arms]].to_numpy()
    assert np.where(still_open, values, 0).sum(axis=1) == pytest.approx(1, abs=1e-3)
    assert (values[still_open] >= 0.05).all()
    alone = still_open.sum(axis=1) == 1
    assert alone.any()
    assert (trials["ended"][alone] == "works").all()


def test_the_control_is_not_the_arm_that_succeeds():
    results = run(
        BINARY,
        scenarios={"truth": {"risk": {"control": 0.05, "new": 0.9}}},
        quantities={"lead": {"type": "best"}},
        rules={"works": {"when": "lead"}},
    )
    assert one(results, "success").estimate == 0


def test_a_closed_arm_cannot_succeed_later():
    out = {"at": [1], "then": "drop", "arm": "new"}
    results = run(NORMAL, **THREE, rules={"works": {"above": 0, "at": "final"}, "out": out})
    assert one(results, "reached").estimate == 1
    assert one(results, "success").estimate == 0


def test_the_final_analysis_uses_everyone_enrolled():
    waiting = {"recruitment": {"type": "uniform", "per_week": 2}, "outcome": {"delay_weeks": 10}}
    results = run(
        T_TEST,
        designs={
            "waiting": waiting | {"final_analysis": "works"},
            "later": {"looks": [60, 100, 120], "rules": None},
        },
    )
    ends = results.trials("waiting", final=True)
    p_values = results.trials("later")["value.benefit"].to_numpy().reshape(-1, 3)
    holds = p_values[np.arange(len(ends)), ends["look"] - 1] < 0.025
    assert (ends["confirmed"] == holds).all()
    assert ends["reversed"].equals(ends["success"] & ~holds)
    assert ends["reversed"].any()


ONE_ARM = {
    "arms": ["new"],
    "control": None,
    "allocation": None,
    "outcome": {"better": "higher"},
    "quantities": {
        "benefit": {"than": 0.5},
        "chance": {"type": "predictive", "rule": "works", "draws": 2000},
    },
    "rules": {"works": {"above": 0.95, "at": "final"}},
    "scenarios": {"truth": {"risk": {"control": None, "new": 0.56}}},
    "n_sims": 100,
}


def exact_chance(events, seen, horizon):
    more = np.arange(horizon - seen + 1)
    wins = stats.beta.sf(0.5, 1 + events + more, 1 + horizon - events - more) > 0.95
    return stats.betabinom.pmf(more, horizon - seen, 1 + events, 1 + seen - events) @ wins


def assert_exact_chances(trials, horizon):
    events = (trials["observed_mean.new"] * trials["analysed"]).round().astype(int)
    exact = np.array([exact_chance(*each) for each in zip(events, trials["analysed"], horizon, strict=True)])
    error, sd = trials["value.chance"] - exact, np.sqrt((exact * (1 - exact) + 1e-3) / 2000)
    assert (abs(error) < 4.5 * sd).all()
    assert abs(error.sum()) < 4 * np.sqrt((sd**2).sum())


def test_predictive_probability_matches_the_beta_binomial():
    known = [exact_chance(events, seen, 100) for events, seen in [(12, 20), (28, 50), (41, 75)]]
    assert known == pytest.approx([0.54267, 0.30109, 0.08648], abs=5e-6)
    trials = run(BINARY, **ONE_ARM, looks=[20, 50, 75, 100]).trials()
    assert_exact_chances(trials, [100] * len(trials))


@pytest.mark.parametrize("horizon", ["enrolled", 50])
def test_predictive_probability_at_other_horizons(horizon):
    waiting = {"recruitment": {"type": "poisson", "per_week": 2}, "outcome": {"delay_weeks": 10}}
    design = {"quantities": {"chance": {"horizon": horizon}}} | (waiting if horizon == "enrolled" else {})
    trials = run(BINARY, **ONE_ARM, looks=[20, 50, 100], designs={"main": design}).trials().query("look == 1")
    assert_exact_chances(trials, trials["enrolled"] if horizon == "enrolled" else [50] * len(trials))


def test_predictive_probability_matches_the_normal_formula_with_dropout():
    """With flat priors it is Phi((z - z_final sqrt(t)) / sqrt(1 - t)) at the information fraction t."""
    results = run(
        NORMAL,
        n_sims=100,
        looks=[1000, 2000],
        dropout=0.4,
        scenarios={"truth": {"mean": {"new": 0.1}}},
        quantities={"chance": {"type": "predictive", "rule": "works"}},
        rules={"works": {"at": "final"}},
    )
    first = results.trials().query("look == 1")
    t = first["analysed"] / (first["analysed"] + 600)
    error = first["value.chance"] - stats.norm.cdf(
        (stats.norm.ppf(first["value.benefit"]) - 1.96 * t**0.5) / (1 - t) ** 0.5
    )
    assert abs(error.mean()) < 4 * error.sem()
    assert error.std() < 1.2 * np.sqrt(0.25 / 500)


def test_sweeping_the_predicted_threshold_equals_running_it_alone():
    design = {
        "n_sims": 100,
        "quantities": {"chance": {"type": "predictive", "rule": "works", "draws": 50}},
        "rules": {"futile": {"when": "chance", "below": 0.2, "at": "interim", "then": "stop"}},
    }
    swept = run(NORMAL, **design, sweep={"rules.works.above": [0.8]})
    alone = run(NORMAL, **design, designs={"main": {"rules": {"works": {"above": 0.8}}}})
    assert swept.sweep["estimate"].equals(alone.summary["estimate"])
    assert one(alone, "met_by", "futile").estimate < one(swept, "met_by", "futile").estimate


def test_power_matches_the_noncentral_t():
    results = run(T_TEST, n_sims=20_000, looks=[120])
    assert_near(one(results, "success"), stats.nct.sf(stats.t.ppf(0.975, 118), 118, 0.4 * np.sqrt(30)))
    assert_near(one(results, "coverage"), 0.95)
    assert_near(one(results, "bias"), 0)
    assert_near(one(results, "rmse"), np.sqrt(4 / 120))


def test_designs_that_differ_in_their_looks_meet_the_same_participants():
    results = run(T_TEST, rules=None, designs={"three": {}, "one": {"looks": [120]}})
    three, single = (results.trials(name, final=True) for name in ("three", "one"))
    assert_same_trials(three, single, ["enrolled.new"])
    assert three["value.benefit"].to_numpy() == pytest.approx(single["value.benefit"].to_numpy())

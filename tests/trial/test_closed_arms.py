"""Arms that fill, graduate or are dropped, where they meet the other parts of a design."""

import numpy as np
import pytest
from scipy import stats

from tests.designs import NORMAL, T_TEST, assert_near, one, run, trial
from trialkit.trial.future import Future

FIXED = {"type": "fixed", "size": None}
DOSES = {
    "arms": ["control", "high", "low"],
    "allocation": FIXED,
    "looks": [150, 300],
    "quantities": {"benefit": None}
    | {f"p_{arm}": {"type": "t_test", "arm": arm, "than": "control"} for arm in ("high", "low")},
    "scenarios": {"truth": {"mean": {"new": None, "high": 0.7, "low": 0.4}}},
}
GRADUATE = {"works": None} | {
    arm: {"when": f"p_{arm}", "below": 0.0147, "then": "graduate"} for arm in ("high", "low")
}
SEQUENCE = {"type": "fixed_sequence", "order": ["p_high", "p_low"]}


def plain_doses(n_trials=20_000):
    """Welch's p-values for `DOSES` with 50, 100 and 125 an arm, as (sizes, doses, trials)."""
    values = np.random.default_rng(5).normal([[[0]], [[0.7]], [[0.4]]], 1, (3, n_trials, 125))
    test = {"axis": -1, "equal_var": False, "alternative": "greater"}
    return np.array(
        [stats.ttest_ind(values[1:, :, :n], values[:1, :, :n], **test).pvalue for n in (50, 100, 125)]
    )


@pytest.mark.parametrize("arm", ["new", "each"])
def test_an_arm_is_tested_when_it_fills(arm):
    results = run(
        T_TEST,
        cap=100,
        looks=[100, 200, 300],
        allocation=FIXED,
        quantities={"benefit": {"arm": arm}},
        rules={"works": {"at": "final"}},
    )
    assert_near(one(results, "success"), stats.nct.sf(stats.t.ppf(0.975, 198), 198, 0.4 * 50**0.5))


def test_an_arm_that_fills_does_not_bring_forward_the_test_of_another():
    rules = {"works": {"when": None, "when_any": ["p_high", "p_low"], "at": "final"}}
    patch = DOSES | {"looks": [120, 300], "allocation": FIXED | {"ratio": {"high": 2}}}
    trials = run(T_TEST, **patch, cap=60, rules=rules).trials().query("look == 1")
    assert ((trials["value.p_low"] < 0.025) & (trials["value.p_high"] > 0.025)).any()
    assert (trials["success"] == (trials["value.p_high"] < 0.025)).all()


@pytest.mark.parametrize(
    "patch",
    [
        {"multiplicity": SEQUENCE},
        {"multiplicity": {"type": "graphical", "weights": {"p_high": 1, "p_low": 0}}},
        {"multiplicity": SEQUENCE, "rules": {"high": {"then": "record"}, "low": {"then": "succeed"}}},
        {"rules": {"low": {"when": None, "when_all": ["high", "p_low"], "arm": "low"}}},
    ],
    ids=["sequence", "graph", "arm stays open", "by rules alone"],
)
def test_a_rejection_opens_the_gate_for_good(patch):
    if patch.get("multiplicity", {}).get("type") == "graphical":
        patch["multiplicity"]["transitions"] = {"p_high": {"p_low": 1}}
    results = run(T_TEST | {"n_sims": 4000}, **DOSES, rules=GRADUATE, designs={"gated": patch})
    (high_1, low_1), (high_2, low_2), (_, low_alone) = plain_doses() < 0.0147
    stays_open = "high" in patch.get("rules", {})
    # Once the high dose has closed, its places go to the other two arms.
    expected = np.where(high_1, low_1 | (low_2 if stays_open else low_alone), high_2 & low_2)
    assert_near(one(results, "met_by", "low"), expected.mean(), 0.003)


@pytest.mark.parametrize("procedure", ["holm", "hochberg"])
def test_a_graduated_arm_passes_on_its_weight_and_a_dropped_one_does_not(procedure):
    rules = GRADUATE | {"weak": {"when": "p_high", "above": 0.1, "then": "drop"}}
    designs = {"adjusted": {"multiplicity": {"type": procedure}}, "raw": {"rules": None}}
    results = run(T_TEST, **DOSES, rules=rules, designs=designs)
    first, second = (results.trials("adjusted").query(f"look == {k}").set_index("trial") for k in (1, 2))
    assert set(first["status.high"]) == {"graduated", "dropped", "open"}
    # With one dose left and no adjustment, the estimate and its error give the p-value.
    z = second["estimate.p_low"] / second["sd.p_low"]
    for status, factor in (("graduated", 1), ("dropped", 2)):
        own = (first["status.high"] == status) & (first["status.low"] == "open")
        expected = np.minimum(factor * stats.t.sf(z[own], 248), 1)
        assert own.any()
        np.testing.assert_allclose(second["value.p_low"][own], expected, rtol=0.1, atol=1e-4)


def test_a_rejection_does_not_pass_a_stricter_rule():
    rules = GRADUATE | {"overwhelming": {"when": "p_high", "below": 1e-30, "then": "succeed"}}
    results = run(T_TEST, **DOSES, rules=rules, multiplicity=SEQUENCE)
    assert one(results, "met_by", "overwhelming").estimate == 0


def test_the_final_analysis_has_the_arms_that_graduated():
    results = run(
        T_TEST,
        **DOSES
        | {
            "looks": [150, 300, 450],
            "quantities": {"benefit": {"arm": "each"}},
            "scenarios": {"truth": {"mean": {"new": None, "high": 1.5, "low": -1}}},
        },
        outcome={"delay_weeks": 3},
        recruitment={"type": "uniform", "per_week": 10},
        rules={
            "works": {"below": 0.01, "then": "graduate"},
            "futile": {"when": "benefit", "above": 0.5, "at": [2], "then": "drop"},
        },
        final_analysis="works",
    )
    assert (one(results, "confirmed").estimate, one(results, "reversed").estimate) == (1, 0)


WITHDRAWN = {"at": [1], "then": "drop", "arm": "c"}
WINNER = {"when": "top", "above": 0.9, "at": "final", "then": "succeed"}


@pytest.mark.parametrize(
    ("rules", "means", "false"),
    [
        ({"out": WITHDRAWN, "win": WINNER}, (0.5, 0, 1), False),
        ({"out": WITHDRAWN, "win": WINNER}, (0, 0, -1), True),
        ({"out": WITHDRAWN, "win": WINNER | {"when": "alike"}}, (0, 0, -2), False),
        ({"out": WITHDRAWN, "win": WINNER | {"when": "ahead"}}, (0.5, 0, 1), False),
        ({"out": {"when": "top", "below": 0.3, "then": "drop"}, "win": WINNER}, (0, 0, 0), True),
    ],
    ids=["best", "tied", "equivalent", "while_open", "sole survivor"],
)
def test_a_claim_is_about_the_arms_that_were_compared(rules, means, false):
    design = NORMAL | {
        "n_sims": 200,
        "arms": ["a", "b", "c"],
        "control": None,
        "allocation": {"type": "simple"},
        "looks": [150, 600],
        "quantities": {
            "top": {"type": "best"},
            "alike": {"type": "equivalent", "margin": 0.5},
            "ahead": {"type": "better", "arm": "a", "than": ["b", "c"], "while_open": True},
        },
        "rules": rules,
        "scenarios": {"truth": {"mean": dict(zip("abc", means, strict=True)), "sd": 1}},
    }
    results = run(design)
    assert one(results, "success").estimate > 0.1
    assert one(results, "false_success").estimate == one(results, "success").estimate * false


def test_a_hurdle_is_not_part_of_the_claim():
    rules = {
        "works": {"then": "record"},
        "relevant": {"when": "worthwhile", "above": 0.5},
        "go": {"when_all": ["works", "relevant"], "then": "succeed"},
    }
    results = run(
        NORMAL,
        quantities={"worthwhile": NORMAL["quantities"]["benefit"] | {"by": 0.4}},
        rules=rules,
        designs={"both": {}, "first": {"rules": {"go": {"claim": "works"}}}},
    )
    assert (
        one(results, "false_success", design="both").estimate
        == one(results, "success", design="first").estimate
    )
    assert one(results, "false_success", design="first").estimate == 0
    assert results.configurations["claims"].tolist() == ["false", "true"]


def test_a_dropped_arm_does_not_succeed_at_that_look():
    results = run(T_TEST, rules={"unsafe": {"at": [1], "then": "drop", "arm": "new"}})
    assert one(results, "met_by", "works").estimate > 0.1
    assert one(results, "success").estimate == 0


def test_closing_one_arm_unless_another_closes_is_not_undone_by_ranking_the_arms():
    rules = {
        "first": {"when": "benefit", "below": 0.9, "at": [1], "then": "drop"},
        "second": {"unless": "first", "at": [1], "then": "drop", "arm": "other"},
    }
    patch = {"arms": ["control", "new", "other"], "allocation": {"size": 6}, "n_sims": 200}
    trials = (
        run(NORMAL, **patch, quantities={"top": {"type": "best"}}, rules=rules).trials().query("look == 1")
    )
    assert ((trials["status.new"] == "dropped") != (trials["status.other"] == "dropped")).all()


@pytest.mark.parametrize(
    ("patch", "enrolled", "horizon", "concurrent", "expected"),
    [
        ({}, [30, 30, 30], "cap", False, [10, 10, 10]),
        ({}, [30, 30, 30], "max_n", True, [10, 10, 10]),
        ({}, [30, 30, 20], "max_n", False, [40, 10, 20]),
        ({}, [30, 40, 20], "max_n", False, [0, 0, 0]),
        ({"cap": 200}, [90, 90, 90], "cap", False, [10, 10, 10]),
        ({"cap": 200}, [30, 30, 30], "max_n", False, [70, 70, 70]),
    ],
)
def test_a_prediction_adds_those_whom_the_arms_last_analysis_will_see(
    patch, enrolled, horizon, concurrent, expected
):
    design = trial(T_TEST, **DOSES | {"cap": 40, "looks": [90, 150, 300], "rules": GRADUATE} | patch).designs[
        "main"
    ]
    enrolled = np.array(enrolled)[:, None]
    future = Future(design, 0, enrolled, 0 * enrolled, enrolled > 0)
    assert future.to(horizon, 1, concurrent)[:, 0].tolist() == expected


def test_with_the_control_dropped_and_every_arm_at_its_cap_nobody_goes_to_a_closed_arm():
    rules = {"works": None, "out": {"at": [1], "then": "drop", "arm": "control"}}
    ends = run(T_TEST, cap=30, allocation=FIXED, rules=rules).trials(final=True)
    assert (ends["enrolled.control"] == 20).all()

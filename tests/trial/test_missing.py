"""No rule holds on a statistic that the data cannot give."""

import pytest

from tests.designs import BINARY, assert_near, one, run
from trialkit.evaluate.headline import headline

RARE = {
    "allocation": {"type": "fixed", "size": None},
    "looks": [120, 2000],
    "quantities": {"benefit": {"type": "proportion_test"}},
    "scenarios": {"truth": {"risk": 0.01}},
}
WORKS = {"above": None, "below": 0.025, "at": "final"}
NO_EVENTS = 0.99**120


@pytest.mark.parametrize("multiplicity", [None, {"type": "holm"}])
def test_no_events_is_no_evidence_of_harm(multiplicity):
    harm = {"when": "benefit", "above": 0.99, "at": "interim", "then": "stop"}
    results = run(BINARY, **RARE, multiplicity=multiplicity, rules={"works": WORKS, "harm": harm})
    assert one(results, "met_by", "harm").estimate < 0.003
    assert_near(one(results, "missing_statistic"), NO_EVENTS)
    assert "could not give" in headline(results)


def test_a_rule_does_not_hold_for_want_of_its_exception():
    rules = {
        "works": WORKS,
        "promising": {"when": "benefit", "below": 1e-9},
        "futile": {"unless": "promising", "at": [1], "then": "stop"},
        "not_futile": {"unless": "futile", "at": [1]},
    }
    results = run(BINARY, **RARE, rules=rules)
    assert_near(one(results, "met_by", "futile"), 1 - NO_EVENTS)
    assert one(results, "met_by", "not_futile").estimate == 0


def test_a_statistic_that_no_rule_reads_is_not_counted():
    results = run(BINARY, **RARE, rules={"works": WORKS})
    assert one(results, "missing_statistic").estimate == 0
    assert "could not give" not in headline(results)


def test_a_prior_alone_does_not_succeed():
    """Under a flat prior, the risk is below 0.99 with probability 0.99."""
    results = run(
        BINARY,
        looks=[1, 40],
        allocation={"type": "simple", "size": None},
        quantities={"benefit": {"than": 0.99}},
    )
    first = results.trials().query("look == 1")
    empty = first["analysed.new"] == 0
    assert first["value.benefit"][empty].to_numpy() == pytest.approx(0.99, abs=1e-3)
    assert (first["missing_statistic"] == empty).all()
    assert (first["success"] == ~empty).all()


@pytest.mark.parametrize(("horizon", "missing"), [("enrolled", NO_EVENTS), (160, 0)])
def test_a_prediction_is_missing_only_if_all_its_completions_are(horizon, missing):
    chance = {"type": "predictive", "rule": "works", "horizon": horizon, "draws": 50}
    results = run(
        BINARY | {"n_sims": 300},
        **RARE | {"looks": [120, 160], "quantities": RARE["quantities"] | {"chance": chance}},
        rules={"works": WORKS, "futile": {"when": "chance", "below": 0.05, "at": [1], "then": "stop"}},
    )
    assert_near(one(results, "missing_statistic", look=1), missing)

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

import trialkit as tk
from trialkit.evaluate.audit import ERRORS, TOLERANCE, Audit, audit
from trialkit.outcomes.normal import t_test

FILES = Path(__file__).parent.parent / "report" / "files"
BINARY = {
    "n_sims": 500,
    "arms": ["control", "drug"],
    "control": "control",
    "outcome": {"type": "binary", "better": "lower"},
    "looks": [100, 200],
    "model": {"type": "beta_binomial"},
    "quantities": {"benefit": {"type": "better", "arm": "drug", "than": "control"}},
    "rules": {
        "effective": {"when": "benefit", "above": 0.95, "then": "succeed"},
        "futile": {"when": "benefit", "below": 0.2, "then": "stop"},
    },
    "scenarios": {"small": {"risk": {"control": 0.3, "drug": 0.25}}},
}


def audit_of(trial, *size, **options):
    results = tk.simulate(trial, workers=1, **options)
    first = next(iter(results.designs))
    runs = [run for place, run in results._source.runs.items() if place[0] == first]
    return results, audit(results._source.simulator, runs, *size)


def made_up(fast, difference, mcse, converged=True):
    values = pd.DataFrame({"fast": fast, "difference": difference, "mcse": mcse})
    values = values.assign(allowed=TOLERANCE + ERRORS * values["mcse"], near=True, reference="NUTS")
    return Audit(values, pd.DataFrame({"converged": [converged]}))


@pytest.fixture(scope="module")
def exact():
    return audit_of(BINARY, 40, 4000)


@pytest.mark.slow
def test_an_exact_fit_raises_no_alarm_and_differs_by_the_stated_error(exact):
    found = exact[1]
    assert found.problems() == []
    standardised = found.values["difference"] / found.values["mcse"]
    # The 99.9% range of the root mean square of 40 standard normals.
    assert 0.65 < np.sqrt((standardised**2).mean()) < 1.38


def test_the_audited_values_are_the_runs_own_at_looks_that_were_reached(exact):
    results, found = exact
    both = found.values.merge(results.trials(), on=["scenario", "configuration", "trial", "look"])
    assert len(both) == found.n_datasets == 40
    assert both["reached"].all()
    assert both["fast"].tolist() == both["value.benefit"].tolist()


def test_three_in_four_are_near_a_threshold_shared_between_the_rules(exact):
    z = ndtri(exact[1].values.query("near")["fast"])
    assert [(abs(z - ndtri(threshold)) < 0.2).sum() for threshold in (0.95, 0.2)] == [15, 15]


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        ("only_records", []),
        ("no_rules", []),
        ("no_rules", ["quantities.p.than=2.0", "outcome.better=lower"]),
        ("no_rules", ["looks=[4]"]),
        ("only_records", ["looks=[6, 12]", "dropout=0.3", "quantities.p.than=0.4"]),
        (
            "only_records",
            ["recruitment={type: poisson, per_week: 5}", "outcome.visit_weeks=[2, 6]", "dropout=0.2"],
        ),
        (
            "platform",
            [
                "model=null",
                "quantities.promising.type=t_test",
                "rules={out: {when: promising, above: 0.6, then: drop}}",
            ],
        ),
    ],
)
def test_tests_equal_scipy_on_the_participants(name, overrides):
    found = audit_of(tk.load(FILES / f"{name}.yml", ["n_sims=200", *overrides]))[1]
    assert found.n_datasets == 40
    assert found.values["difference"].abs().max() < 1e-9
    assert found.problems() == []


def test_a_t_test_with_the_wrong_degrees_of_freedom_is_caught(monkeypatch):
    right = t_test.stdtr
    monkeypatch.setattr(t_test, "stdtr", lambda df, t: right(df + 2, t))
    found = audit_of(tk.load(FILES / "no_rules.yml", ["n_sims=100"]), cache=False)[1]
    assert "further from the reference" in found.problems()[0]


def test_a_lean_is_caught_even_if_every_value_passes_and_the_two_sides_cancel():
    found = made_up([0.97] * 8 + [0.03] * 8, [0.004] * 8 + [-0.004] * 8, 0.001)
    assert found.beyond().empty
    (problem,) = found.problems()
    assert "by 0.004 on average" in problem


def test_bad_diagnostics_or_a_missing_value_fail_the_audit():
    assert "poor diagnostics" in made_up([0.97], [0.0], 0.001, converged=False).problems()[0]
    assert "1 of 2 values" in made_up([0.97, 0.97], [0.0, np.nan], 0.001).problems()[0]


@given(st.lists(st.floats(-0.001, 0.001), min_size=1, max_size=30), st.floats(0, 0.01))
def test_differences_too_small_to_matter_always_pass(differences, mcse):
    assert made_up(0.97, np.array(differences) * 0.999, mcse).problems() == []

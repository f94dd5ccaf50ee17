"""A prior that the scenarios or the data contradict gets a warning, and one that they fit gets none."""

import warnings

import numpy as np
import pandas as pd
import pytest

import trialkit as tk
from tests.designs import ROOT
from trialkit.evaluate.analysis.cautions import cautions
from trialkit.grammar.problems import ParameterWarning

ORDINAL = {"type": "ordinal", "lowest": 1, "highest": 4}
LEVELS = {"distribution": {"type": "levels", "probabilities": [0.6, 0.2, 0.1, 0.1]}, "odds_ratio": 5}
MEANS = {"mean": {"control": 3300, "new": 3700}, "sd": 500}


def trial(outcome, model, scenario, **more):
    return {
        "arms": ["control", "new"],
        "control": "control",
        "outcome": ({"type": outcome} if isinstance(outcome, str) else outcome) | {"better": "higher"},
        "model": model,
        "looks": [400],
        "quantities": {"benefit": {"type": "better", "arm": "new", "than": "control"}},
        "rules": {"effective": {"when": "benefit", "above": 0.975, "then": "succeed"}},
        "scenarios": {"truth": scenario},
    } | more


def warned(source):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ParameterWarning)
        loaded = tk.load(source)
    return loaded, " ".join(str(each.message) for each in caught if "model.prior" in str(each.message))


def in_data(loaded, **columns):
    data = pd.DataFrame({"arm": ["control"] * 200 + ["new"] * 200} | columns)
    found = cautions(tk.analyse(loaded, data, method="fast"))
    return " ".join(each for each in found if "prior" in each)


CASES = [
    (
        "normal",
        "normal",
        MEANS,
        {"control_mean": 0, "control_sd": 1000},
        {"control_mean": 3000, "control_sd": 500},
    ),
    ("normal", "normal", MEANS, {"effect_sd": 20}, {"effect_sd": 500}),
    ("normal", "normal", MEANS, {"variance_shape": 2, "variance_scale": 2}, {"variance_scale": 0.001}),
    ("binary", "logistic", {"risk": 0.1}, {"mean": 1, "sd": 0.5}, {}),
    ("binary", "conditional_logistic", {"risk": 0.1}, {"mean": 1, "sd": 0.5}, {}),
    ("binary", "beta_binomial", {"risk": 0.1}, {"a": 40, "b": 40}, {"a": 1, "b": 1}),
    (ORDINAL, "proportional_odds", LEVELS, {"effect_sd": 0.1}, {}),
    (ORDINAL, "proportional_odds", LEVELS, {"dirichlet": 50}, {"dirichlet": 1}),
    (ORDINAL, "smooth_ordinal", LEVELS, {"difference_sd": 0.1}, {}),
]


@pytest.mark.parametrize(("outcome", "kind", "scenario", "wrong", "right"), CASES)
def test_a_scenario_that_the_prior_rules_out(outcome, kind, scenario, wrong, right):
    model = {"type": kind} | ({"knots": []} if kind == "smooth_ordinal" else {})
    said = warned(trial(outcome, model | {"prior": wrong}, scenario))[1]
    assert "the scenario 'truth' has" in said and all(f"`{key}`" in said for key in wrong)
    assert not warned(trial(outcome, model | {"prior": right}, scenario))[1]


@pytest.mark.parametrize(("outcome", "kind", "scenario", "wrong", "right"), [*CASES[:4], CASES[6]])
@pytest.mark.slow
def test_data_that_the_prior_rules_out(outcome, kind, scenario, wrong, right):
    rng, treated = np.random.default_rng(0), np.arange(400) >= 200
    values = {
        "normal": rng.normal(3300 + 400 * treated, 500),
        "logistic": 1 * (rng.random(400) < 0.1),
        "proportional_odds": 1 + np.digitize(rng.logistic(1.6 * treated), [0.4, 1.4, 2.2]),
    }[kind]
    one, other = (warned(trial(outcome, {"type": kind, "prior": p}, scenario))[0] for p in (wrong, right))
    assert all(f"`{key}`" in in_data(one, outcome=values) for key in wrong)
    assert not in_data(other, outcome=values)


def test_a_covariate_that_is_not_as_stated():
    rng = np.random.default_rng(0)
    age = rng.normal(60, 10, 400)
    outcome = rng.normal(3300 + 50 * age, 500)

    def adjusted(covariate, **prior):
        model = {"type": "normal", "adjust_for": ["age"], "prior": prior}
        scenario = MEANS | {"covariate_effects": {"age": 50}}
        return warned(trial("normal", model, scenario, covariates={"age": {"type": "normal"} | covariate}))

    assert "but 0 and 1 in covariates.age" in in_data(adjusted({})[0], outcome=outcome, age=age)
    assert not in_data(adjusted({"mean": 60, "sd": 10})[0], outcome=outcome, age=age)
    narrow, said = adjusted({"mean": 60, "sd": 10}, covariate_sd=10)
    assert "`covariate_sd`" in said and "`covariate_sd`" in in_data(narrow, outcome=outcome, age=age)


@pytest.mark.parametrize("key", ["control_mean", "control_sd", "variance_shape"])
def test_half_of_a_prior_is_said_to_have_no_effect(key):
    assert f"{key} has no effect" in warned(trial("normal", {"type": "normal", "prior": {key: 3}}, MEANS))[1]


@pytest.mark.parametrize("path", sorted(ROOT.glob("params/**/*.yml")), ids=lambda path: path.stem)
def test_the_studies_and_starters_fit_their_priors(path):
    assert not warned(path)[1]

"""The truth that a file states is the one that is drawn."""

import pytest

import trialkit as tk
from tests.designs import BINARY, NORMAL, ORDINAL, T_TEST, assert_near, one, run, trial
from trialkit.spec.check import check_text

_COVARIATES = {"severity": {"type": "normal"}, "smoker": {"type": "binary", "prevalence": 0.2}}
_EFFECTS = {"covariate_effects": {"severity": 1.5, "smoker": 2}}
_TEST = {"model": None, "rules": None, "looks": [200], "covariates": _COVARIATES}
pytestmark = pytest.mark.filterwarnings("ignore::trialkit.grammar.problems.ParameterWarning")


@pytest.mark.parametrize(
    ("base", "test", "truth", "expected"),
    [
        (BINARY, "proportion_test", {"risk": {"control": 0.1, "new": 0.03}}, [0.1, 0.03]),
        (BINARY, "proportion_test", {"risk": {"new": None}, "risk_ratio": 1.5}, [0.4, 0.6]),
        (ORDINAL, "t_test", {"odds_ratio": None, "mean": {"new": 2}}, [2.35, 2]),
    ],
)
def test_a_stated_value_is_the_average_over_the_covariates(base, test, truth, expected):
    results = run(
        base, **_TEST, quantities={"benefit": {"type": test}}, scenarios={"truth": truth | _EFFECTS}
    )
    for arm, value in zip(("control", "new"), expected, strict=True):
        assert_near(one(results, "observed_mean", arm=arm), value)


@pytest.mark.parametrize(
    ("planned", "given", "expected"),
    [
        (0.2, {"new": 0.4}, [0.2, 0.4, 0.2]),
        ({"control": 0.1, "other": 0.3}, {"new": 0.4}, [0.1, 0.4, 0.3]),
        (0.2, {"control": 0.3, "new": 0.4}, [0.3, 0.4, 0.3]),
    ],
)
def test_naming_one_arms_dropout_leaves_the_others_as_planned(planned, given, expected):
    patch = {"arms": ["control", "new", "other"], "allocation": {"size": 3}, "rules": None}
    results = run(T_TEST, **patch, dropout=planned, scenarios={"truth": {"dropout": given}})
    for arm, share in zip(patch["arms"], expected, strict=True):
        assert_near(one(results, "analysed", arm=arm), 40 * (1 - share))


@pytest.mark.parametrize(
    ("truth", "adjusted", "known"),
    [
        (_EFFECTS, [], False),
        (_EFFECTS, ["severity"], False),
        (_EFFECTS, ["severity", "smoker"], True),
        (_EFFECTS | {"odds_ratio": 1}, [], True),
        ({"drift": 1}, [], False),
        ({}, [], True),
    ],
)
def test_an_odds_ratio_is_a_target_only_for_a_model_that_estimates_it(truth, adjusted, known):
    design = trial(ORDINAL, covariates=_COVARIATES, scenarios={"truth": truth}).design()
    values = design.truth(design.scenarios["truth"]).estimand("log_odds", None, adjusted)
    assert (values[1] == values[1]) == known


def test_check_says_whose_odds_ratio_it_is():
    text = " ".join(check_text(trial(ORDINAL, covariates=_COVARIATES, scenarios={"truth": _EFFECTS})).split())
    assert "its average over them" in text and "among those with the same covariates" in text


@pytest.mark.parametrize(
    ("base", "key"),
    [(BINARY, "log_odds_ratio"), (BINARY, "relative_risk"), (ORDINAL, "risk_ratio"), (NORMAL, "median")],
)
def test_another_measure_is_never_offered_as_a_spelling(base, key):
    with pytest.raises(tk.InputError, match=key) as refusal:
        trial(base, scenarios={"truth": {key: 1.5}})
    assert "Did you mean" not in str(refusal.value)


def test_another_outcomes_key_may_stand_if_it_says_nothing():
    assert tk.load(BINARY | {"scenarios": {"truth": {"risk": 0.3, "correlation": 0, "mean": None}}})

"""What can have no effect is said to have none."""

import warnings

import pytest

from tests.designs import NORMAL, T_TEST, trial
from trialkit import InputError

FUTILE = {"when": "benefit", "below": 0.2, "then": "stop"}
FIXED = {"type": "fixed", "size": None}
BASELINE = {"before": {"type": "baseline"}}
LATE = {"recruitment": {"type": "uniform", "per_week": 10}, "outcome": {"delay_weeks": 9}}


def said(base, **patch):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        trial(base, **patch)
    return " ".join(str(each.message) for each in caught)


def works(**keys):
    return {"rules": {"works": keys}}


@pytest.mark.parametrize(
    ("patch", "words"),
    [
        (works(at="interim") | {"looks": [40]}, "rules.works is never checked"),
        (works(at=[3]) | {"cap": 40, "allocation": FIXED}, "full or closed by look 2"),
        ({"rules": {"works": {"at": "final"}, "end": {"at": [2], "then": "stop"}}}, "'end' always ends"),
        (works(above=1), "cannot be above 1"),
        (works(above=[1, 1, 0.9], at="interim"), "cannot be above 1"),
        ({"rules": {"works": {"at": [1]}, "late": {"when": "works", "at": [2]}}}, "'works' is not checked"),
        (
            {"rules": {"low": FUTILE, "both": {"when_all": ["works", "low"]}}},
            "both above 0.975 and below 0.2",
        ),
        ({"rules": {"works": {"unless": "fair"}, "fair": {"when": "benefit", "above": 0.5}}}, "in `unless`"),
        ({"rules": {"works": {"unless": "low", "at": [2]}, "low": FUTILE | {"at": [1]}}}, "prevents nothing"),
        ({"rules": {"harm": {"when": "benefit", "above": 0.05, "then": "stop"}}}, "rules.works never counts"),
        ({"rules": {"shorter": FUTILE | {"then": "resize", "to": 120}}}, "cannot shorten"),
        (works(at=[1]) | LATE | {"looks": None, "look_weeks": [5, 30], "max_n": 120}, "no outcome is in"),
        ({"queue": ["next"]}, "queue never opens"),
        ({"cap": 120}, "no arm can reach"),
        ({"quantities": {"benefit": {"while_open": True}}}, "no arm can close"),
        ({"covariates": BASELINE}, "adjust_for: [before]"),
        ({"covariates": {"age": {"type": "normal"}}}, "covariates.age is used by nothing"),
        (
            LATE
            | {"allocation": {"type": "adaptive", "by": "top", "size": None}}
            | {"quantities": {"top": {"type": "best"}}},
            "nobody is enrolled after the first look",
        ),
    ],
)
def test_a_setting_with_no_effect_gets_a_warning(patch, words):
    assert words in said(NORMAL, **patch)


@pytest.mark.parametrize(
    "patch",
    [
        works(at="final") | {"cap": 40, "allocation": FIXED},
        works(above=[1, 1, 0.9]),
        {"rules": {"futile": FUTILE, "either": {"when_any": ["works", "futile"]}}},
        {"rules": {"works": {"unless": "futile"}, "futile": FUTILE}},
        {"rules": {"works": {"at": "final"}, "shorter": FUTILE | {"then": "resize", "to": 80}}},
        {"covariates": BASELINE, "model": {"adjust_for": ["before"]}},
        {
            "covariates": {"age": {"type": "normal"}},
            "scenarios": {"truth": {"covariate_effects": {"age": 1}}},
        },
    ],
)
def test_a_setting_that_can_act_gets_none(patch):
    assert said(NORMAL, **patch) == ""


def test_a_test_does_not_use_the_models_adjustment():
    model = {"type": "normal", "adjust_for": ["before"]}
    assert "does not use the model" in said(T_TEST, covariates=BASELINE, model=model)


def test_a_hypothesis_with_no_weight_is_never_rejected():
    patch = {"quantities": {"other": T_TEST["quantities"]["benefit"]}}
    family = {"type": "graphical", "weights": {"benefit": 0, "other": 1}}
    assert "no weight" in said(T_TEST, **patch, multiplicity=family)
    assert said(T_TEST, **patch, multiplicity=family | {"transitions": {"other": {"benefit": 1}}}) == ""


def test_a_warning_names_the_designs_that_it_is_about():
    designs = {"plain": {}, "adjusted": {"model": {"adjust_for": ["before"]}}}
    assert said(NORMAL, covariates=BASELINE, designs=designs).startswith("design plain: covariates.before")


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ([0.333] * 3, [1 / 3] * 3),
        ([0.33, 0.66], [1 / 3, 2 / 3]),
        ([0.167] * 6, [1 / 6] * 6),
        ([0.33, 0.67],) * 2,
    ],
)
def test_rounded_fractions_are_made_exact(given, meant):
    shares = dict(zip("abcdef", given, strict=False))
    tests = dict.fromkeys(shares, T_TEST["quantities"]["benefit"])
    family = {"type": "holm", "weights": shares}
    design = trial(T_TEST, subgroups=shares, quantities=tests, multiplicity=family).designs["main"]
    assert list(design.subgroups.values()) == list(design.multiplicity.weights.values()) == meant


@pytest.mark.parametrize("given", [[0.5, 0.49], [0.3, 0.3, 0.3], [0.2, 0.3, 0.49]])
def test_shares_that_are_no_rounding_are_refused(given):
    with pytest.raises(InputError, match="sums to"):
        trial(T_TEST, subgroups=dict(zip("abc", given, strict=False)))


def test_without_weights_every_hypothesis_has_the_same():
    design = trial(
        T_TEST,
        arms=["control", "new", "other"],
        allocation={"size": 6},
        quantities={"every": {"type": "t_test", "arm": "each", "than": "control"}},
        multiplicity={"type": "holm"},
    ).designs["main"]
    assert design.multiplicity.weights == {"benefit": 1 / 3, "every": 2 / 3}

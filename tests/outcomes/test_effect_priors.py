"""Priors on effects, and the normal model's priors by arm, against sums over grids."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import trialkit as tk
from tests.designs import BINARY, NORMAL, ORDINAL, trial
from tests.evaluate.test_audit import audit_of

pytestmark = pytest.mark.slow

LEVEL, EFFECT = np.meshgrid(np.linspace(-5, 5, 900), np.linspace(-4, 4, 800))
PRIOR = {"effect_mean": 0.4, "effect_sd": 0.3}


def benefit(base, control, new, /, **patch):
    data = pd.DataFrame({"arm": ["control"] * len(control) + ["new"] * len(new), "outcome": [*control, *new]})
    (row,) = tk.analyse(trial(base, scenarios=None, **patch), data, method="fast").quantities.itertuples()
    return row


@pytest.mark.parametrize("better", ["higher", "lower"])
@pytest.mark.parametrize("own", [False, True])
def test_a_logistic_prior_is_on_the_control_and_on_the_rise_in_the_log_odds(better, own):
    log_density = stats.norm.logpdf(LEVEL, -1, 0.5) + stats.norm.logpdf(EFFECT, 0.4, 0.3)
    for events, logit in ((20, LEVEL), (13, LEVEL + EFFECT)):
        log_density += events * logit - 50 * np.logaddexp(0, logit)
    higher = special.softmax(log_density)[EFFECT > 0].sum()
    model = {"type": "logistic", "prior": {"mean": -1, "sd": 0.5} | ({"effect_sd": 9} if own else PRIOR)}
    model["arm_priors"] = {"new": PRIOR} if own else {}
    found = benefit(BINARY, np.arange(50) // 30, np.arange(50) // 37, model=model, outcome={"better": better})
    assert found.value == pytest.approx(higher if better == "higher" else 1 - higher, abs=0.003)


def test_a_rate_has_a_gamma_prior_in_the_control_and_a_normal_one_on_its_log_ratio():
    log_density = 2 * LEVEL - 1.5 * np.exp(LEVEL) + stats.norm.logpdf(EFFECT, 0.4, 0.3)
    for events, log_rate in ((30, LEVEL), (22, LEVEL + EFFECT)):
        log_density += events * log_rate - 20 * np.exp(log_rate)
    model = {"type": "poisson", "prior": {"shape": 2, "rate": 1.5} | PRIOR}
    found = benefit(BINARY, [1, 2] * 10, [1] * 18 + [2] * 2, model=model, outcome={"type": "count"})
    assert found.value == pytest.approx(special.softmax(log_density)[EFFECT < 0].sum(), abs=0.003)


def test_an_ordinal_effect_is_the_rise_in_the_log_odds_of_a_higher_level():
    counts, rng = np.array([[8, 12, 11, 9], [13, 12, 9, 6]]), np.random.default_rng(0)
    control, shift = rng.dirichlet(0.25 + counts[0], 1_000_000), rng.normal(0.4, 0.3, (1_000_000, 1))
    treated = np.diff(
        special.expit(special.logit(control.cumsum(axis=1)[:, :-1]) - shift), prepend=0, append=1
    )
    expected = special.softmax(np.log(treated) @ counts[1]) @ (shift[:, 0] < 0)
    found = benefit(ORDINAL, *(np.repeat([1, 2, 3, 4], each) for each in counts), model={"prior": PRIOR})
    assert found.value == pytest.approx(expected, abs=0.004)


ROBUST = [
    {"weight": 0.8, "control_mean": 0.2, "control_sd": 0.1},
    {"weight": 0.2, "control_mean": 0, "control_sd": 2},
]
TWO_MINDS = [
    {"weight": 0.5, "effect_mean": 0, "effect_sd": 0.1},
    {"weight": 0.5, "effect_mean": 0.8, "effect_sd": 0.3},
]


def log_prior(given, at):
    if not given:
        return 0
    parts = [
        list(({"weight": 1} | part).values()) for part in (given if isinstance(given, list) else [given])
    ]
    return special.logsumexp(
        [np.log(weight) + stats.norm.logpdf(at, mean, sd) for weight, mean, sd in parts], 0
    )


@pytest.mark.parametrize("drift", [0, 0.7])
@pytest.mark.parametrize(
    ("control", "new"),
    [(ROBUST, None), (None, PRIOR), (ROBUST, TWO_MINDS), ({"control_mean": 0.2, "control_sd": 0.1}, None)],
)
def test_normal_priors_by_arm(control, new, drift):
    rng = np.random.default_rng(1)
    first, second = rng.normal(0.2 + drift, 1, 20), rng.normal(0.6 + drift, 1, 30)
    squares = sum(
        len(y) * (y.var() + (y.mean() - at) ** 2) for y, at in ((first, LEVEL), (second, LEVEL + EFFECT))
    )
    mass = special.softmax(-25 * np.log(squares) + log_prior(control, LEVEL) + log_prior(new, EFFECT))
    own = {arm: prior for arm, prior in (("control", control), ("new", new)) if prior}
    found = benefit(NORMAL, first, second, model={"arm_priors": own})
    edges, below = EFFECT[:, 0] + 4 / 799, mass.sum(axis=1).cumsum()
    assert found.value == pytest.approx(mass[EFFECT > 0].sum(), abs=0.001)
    assert found.estimate == pytest.approx((mass * EFFECT).sum(), abs=0.001)
    assert [found.lower, found.upper] == pytest.approx(np.interp([0.025, 0.975], below, edges), abs=0.003)


def test_with_no_control_any_arm_may_have_a_prior_for_its_mean():
    rng = np.random.default_rng(2)
    first, second = rng.normal(0.2, 1, 20), rng.normal(0.6, 1, 30)
    squares = sum(
        len(y) * (y.var() + (y.mean() - at) ** 2) for y, at in ((first, LEVEL - EFFECT), (second, LEVEL))
    )
    mass = special.softmax(-25 * np.log(squares) + log_prior(ROBUST, LEVEL))
    found = benefit(NORMAL, first, second, control=None, model={"arm_priors": {"new": ROBUST}})
    assert found.value == pytest.approx(mass[EFFECT > 0].sum(), abs=0.001)


def test_nuts_samples_the_same_mixtures():
    given = trial(NORMAL, n_sims=20, model={"arm_priors": {"control": ROBUST, "new": TWO_MINDS}})
    assert audit_of(given, 3, 20_000)[1].problems() == []

"""Assurance is right within its stated error, whatever the prior."""

import numpy as np
import pytest
from scipy import stats

from tests.designs import BINARY, T_TEST, assert_near, run

FIXED = {"type": "fixed", "size": None}


def assurance(base, vary, prior, **patch):
    results = run(base, n_sims=8000, assurance={"scenario": "truth", "vary": vary, "prior": prior}, **patch)
    curve, (found,) = results.assurance_curve, results.assurance.itertuples()
    assert curve["weight"] @ curve["estimate"] == pytest.approx(found.estimate)
    return found


def t_power(effect):
    # Beyond 30 the power is 0 or 1, and SciPy's noncentral t is unreliable.
    return np.nan_to_num(stats.nct.sf(stats.t.isf(0.025, 98), 98, np.clip(effect * 5, -30, 30)))


def averaged(power, prior):
    return power(prior.ppf((np.arange(50_000) + 0.5) / 50_000)).mean()


@pytest.mark.parametrize(("mean", "sd"), [(0.3, 0.01), (0.3, 0.5), (0.3, 5), (40, 100), (-30, 10)])
def test_a_normal_prior_of_any_width(mean, sd):
    prior = {"type": "normal", "mean": mean, "sd": sd}
    found = assurance(T_TEST, "mean.new", prior, looks=[100], allocation=FIXED)
    assert_near(found, averaged(t_power, stats.norm(mean, sd)), 1e-5)
    assert found.mcse < 0.015 / max(sd, 1) ** 0.5


def test_a_wide_lognormal_prior():
    prior = {"type": "lognormal", "median": 1, "log_sd": 3}
    found = assurance(T_TEST, "sd", prior, looks=[100], allocation=FIXED)
    assert_near(found, averaged(lambda sd: t_power(0.4 / sd), stats.lognorm(3)))


def test_a_narrow_dip_in_the_power_is_not_missed():
    found = assurance(
        T_TEST,
        "mean.new",
        {"type": "normal", "mean": 5, "sd": 20},
        looks=[100],
        allocation=FIXED,
        quantities={"harm": {"type": "t_test", "arm": "control", "than": "new"}},
        control=None,
        rules={"works": {"when": None, "when_any": ["benefit", "harm"]}},
    )
    assert_near(found, averaged(lambda effect: t_power(effect) + t_power(-effect), stats.norm(5, 20)), 1e-5)


@pytest.mark.parametrize(("a", "b"), [(1, 1), (0.1, 0.1), (20, 60)])
def test_a_beta_prior_gives_the_beta_binomial(a, b):
    found = assurance(
        BINARY,
        "risk",
        {"type": "beta", "a": a, "b": b},
        arms=["new"],
        control=None,
        allocation=None,
        looks=[200],
        outcome={"better": "higher"},
        quantities={"benefit": {"than": 0.2}},
        scenarios={"truth": {"risk": 0.3}},
    )
    events = np.arange(201)
    wins = stats.beta.sf(0.2, 1 + events, 201 - events) > 0.975
    assert_near(found, stats.betabinom.pmf(events, 200, a, b)[wins].sum())

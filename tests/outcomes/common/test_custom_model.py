"""A user's model, on data that it cannot have produced and on data in any units."""

import numpy as np
import numpyro
import numpyro.distributions as dist
import pandas as pd
import pytest
from scipy import stats

import trialkit as tk
from tests.designs import T_TEST
from tests.outcomes.exact import make, tally
from trialkit.arrays import select
from trialkit.inference.draws import from_nuts, monte_carlo_error
from trialkit.inference.nuts import sample
from trialkit.inference.posterior import Contrast
from trialkit.spec.trial import merge_patch

ARM, GAIN = np.arange(40) % 2, Contrast(1, (0,))
TRIAL = {
    "n_sims": 1,
    "arms": ["control", "treatment"],
    "control": "control",
    "outcome": {"type": "normal", "better": "higher"},
    "model": {"type": "custom"},
    "looks": [40],
    "quantities": {"benefit": {"type": "better", "arm": "treatment", "than": "control"}},
    "rules": {"effective": {"when": "benefit", "above": 0.975, "then": "succeed"}},
    "scenarios": {"effect": {"mean": {"control": 0, "treatment": 2}, "sd": 1}},
}


def log_normal(arm, n_arms, outcome=None):
    mean = numpyro.deterministic("mean", numpyro.sample("location", dist.Normal(0, 5).expand([n_arms])))
    numpyro.sample("y", dist.LogNormal(mean[arm], 1), obs=outcome)


def custom(function):
    return make({"type": "custom"}, "custom", capacity=40, function=function)


def test_outcomes_that_it_cannot_produce_are_refused():
    trial = tk.load(TRIAL).using(model=log_normal)
    with pytest.raises(
        tk.InputError, match=r"`log_normal` cannot have produced .* of 40 outcomes, such as -"
    ):
        tk.simulate(trial, workers=1, cache=False)
    data = pd.DataFrame({"arm": np.array(TRIAL["arms"])[ARM], "outcome": [*range(1, 40), -2.5]})
    with pytest.raises(tk.InputError, match=r"1 of 40 outcomes, such as -2\.5"):
        tk.analyse(trial, data)


def test_so_are_impossible_predictions():
    model = custom(log_normal)
    before = model.fit(tally(model, ARM[:20], np.arange(1.0, 21)))
    completed = before.complete(np.random.default_rng(0), np.full((2, 1), 5), np.ones(2), 3)
    completed["outcome"][25, 2] = 0
    with pytest.raises(tk.InputError, match="1 of 30 outcomes, such as 0"):
        model.refit(completed, before, 3)


@pytest.mark.slow
def test_data_that_only_the_origin_rules_out_are_fitted():
    def uniform(arm, n_arms, outcome=None):
        top = numpyro.sample("top", dist.LogNormal(0, 5).expand([n_arms]))
        numpyro.deterministic("mean", top / 2)
        numpyro.sample("y", dist.Uniform(0, top[arm]), obs=outcome)

    model = custom(uniform)
    assert model.fit(tally(model, ARM, np.linspace(1, 50, 40))).found.mode.possible


@pytest.mark.slow
@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_a_model_in_any_units_gives_the_t_test(unit):
    def normal(arm, n_arms, outcome=None):
        mean = numpyro.sample("level", dist.Normal(0, 1000 * unit).expand([n_arms]))
        sd = numpyro.sample("sd", dist.LogNormal(np.log(unit), 10))
        numpyro.sample("y", dist.Normal(numpyro.deterministic("mean", mean)[arm], sd), obs=outcome)

    outcome, model = np.random.default_rng(0).normal(20 + 0.4 * ARM), custom(normal)
    wanted = stats.ttest_ind(outcome[ARM == 1], outcome[ARM == 0], alternative="less").pvalue
    data = tally(model, ARM, unit * outcome)
    fit = model.fit(data)
    assert fit.found.mode.converged and fit.exceeds(GAIN, 0) == pytest.approx(wanted, abs=0.003)
    if unit < 1:
        sampled = sample(model, select(data, 0))
        gains = from_nuts(sampled, 1).benefit(GAIN) > 0
        assert sampled.converged and gains.mean() == pytest.approx(wanted, abs=4 * monte_carlo_error(gains))


def test_functions_with_a_version_are_cached_until_it_changes(tmp_path):
    calls = []

    def scores(rng, mean):
        calls.append(1)
        return rng.normal(mean)

    patch = {"outcome": {"type": "custom"}, "scenarios": {"truth": {"mean": None, "sd": None}}, "n_sims": 100}
    patch["scenarios"]["truth"]["parameters"] = {"mean": 0}
    loaded, drew = tk.load(merge_patch(T_TEST, patch)), []
    for version in (None, None, 1, 1, 2):
        calls.clear()
        tk.simulate(loaded.using(outcome=scores, version=version), cache=tmp_path)
        drew.append(bool(calls))
    assert drew == [True, True, True, False, True]

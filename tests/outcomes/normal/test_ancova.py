"""The t-test with covariates, against R's `lm` and the noncentral t."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import trialkit as tk
from tests.designs import T_TEST, assert_near, one, trial
from tests.evaluate.test_audit import audit_of

INDEX = np.arange(1, 31)
DATA = pd.DataFrame({"arm": np.where(INDEX % 3, "control", "new"), "age": 50 + 10 * np.sin(INDEX)})
DATA["subgroup"] = np.where(INDEX % 4, "x", "y")
DATA["outcome"] = 0.1 * DATA["age"] + 0.5 * (DATA["arm"] == "new") + np.cos(7 * INDEX) + (INDEX % 4 == 0)
ADJUSTED = {
    "covariates": {"age": {"type": "normal", "mean": 50, "sd": 10}},
    "subgroups": {"x": 0.7, "y": 0.3},
    "quantities": {"benefit": {"adjust_for": ["age", "subgroup"]}},
    "scenarios": {"truth": {"covariate_effects": {"age": 0.1}}},
}


@pytest.mark.parametrize("origin", [0, 1e7])
def test_it_is_the_linear_model_of_r(origin):
    """From `lm(outcome ~ arm + age + subgroup)` in R 4."""
    data = DATA.assign(outcome=DATA["outcome"] + origin)
    (row,) = tk.analyse(trial(T_TEST, **ADJUSTED), data).quantities.itertuples()
    assert [row.value, row.estimate, row.sd, row.lower] == pytest.approx(
        [0.08003976, 0.41017764, 0.28363160, -0.17283546], abs=1e-6
    )


def test_a_covariate_that_is_the_arm_gives_no_p_value_and_a_constant_one_is_left_out():
    given = trial(T_TEST, **ADJUSTED | {"quantities": {"benefit": {"adjust_for": ["age"]}}})
    assert tk.analyse(given, DATA.assign(age=50 + (DATA["arm"] == "new"))).quantities["value"].isna().all()
    arms = [DATA["outcome"][DATA["arm"] == arm] for arm in ("new", "control")]
    found = tk.analyse(given, DATA.assign(age=55)).quantities["value"].item()
    assert found == pytest.approx(stats.ttest_ind(*arms, alternative="greater").pvalue)


def test_its_power_is_that_of_the_noncentral_t():
    """Given the covariate, the noncentrality shrinks by the root of a beta variable."""
    shrink = np.sqrt(stats.beta(29, 0.5).ppf((np.arange(200) + 0.5) / 200))
    expected = stats.nct.sf(stats.t.ppf(0.975, 57), 57, 0.4 / 0.6 * 15**0.5 * shrink).mean()
    truth = {"sd": 1, "covariate_effects": None, "correlation": 0.8}
    patch = {"covariates": {"before": {"type": "baseline"}}, "scenarios": {"truth": truth}, "looks": [60]}
    results = tk.simulate(
        trial(T_TEST, **patch, n_sims=5000, quantities={"benefit": {"adjust_for": ["before"]}})
    )
    assert_near(one(results, "success"), expected)
    assert_near(one(results, "coverage", "benefit"), 0.95)


def test_the_audit_reaches_it_by_another_route():
    found = audit_of(trial(T_TEST, **ADJUSTED, n_sims=100, dropout=0.1))[1]
    assert len(found.values) == 40 and found.values["difference"].abs().max() < 1e-9

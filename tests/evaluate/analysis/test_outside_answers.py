"""Values from R 4.2.2 and its package ordinal 2022.11-16, on the data in `generated.py`."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import trialkit as tk
from tests.designs import BINARY, NORMAL, ORDINAL, ROOT, T_TEST, trial
from tests.evaluate.analysis.generated import people

AGE = {"age": {"type": "normal", "mean": 60, "sd": 10}}


def analysed(base, n, method="exact", **patch):
    data = people(n).rename(columns={base["outcome"]["type"]: "outcome"})
    (row,) = tk.analyse(trial(base, looks=[n], **patch), data, method=method).quantities.itertuples()
    return row


def test_the_worked_look_of_the_air_copd_report():
    sizes, means = [25, 24, 25, 26], [0.360936, 0.600181, 0.488961, 0.435416]
    spread = np.concatenate([np.arange(size) - (size - 1) / 2 for size in sizes])
    outcome = np.repeat(means, sizes) + spread * np.sqrt(114.148 / (spread**2).sum())
    data = pd.DataFrame({"arm": np.repeat(["control", "a", "b", "c"], sizes), "outcome": outcome})
    analysis = tk.analyse(ROOT / "params" / "air_copd.yml", data, design="published")
    found = analysis.quantities.query("name == 'promising'")
    assert (analysis.look, analysis.decision.ended, analysis.decision.fired) == (1, None, {})
    assert analysis.arms["estimate"][0] == pytest.approx(0.396267, abs=1e-5)
    np.testing.assert_allclose(found["estimate"], [0.194191, 0.0884432, 0.03742], atol=1e-5)
    np.testing.assert_allclose(found["sd"], [0.283703, 0.28069, 0.277875], atol=1e-4)
    np.testing.assert_allclose(found["value"], [0.246, 0.376, 0.446], atol=1e-3)


def test_welch_test_is_that_of_r():
    """t.test(new, control)"""
    row = analysed(T_TEST, 60)
    expected = [0.0204688973, 0.6394242424, 0.3044724668, 0.0274238638, 1.2514246211]
    np.testing.assert_allclose([row.value, row.estimate, row.sd, row.lower, row.upper], expected, atol=1e-7)


def test_vague_normal_model_gives_the_pooled_t_test():
    """t.test(new, control, var.equal = TRUE); the posterior is t on 58 degrees of freedom."""
    row = analysed(NORMAL, 60)
    assert row.value == pytest.approx(1 - 0.0177552470, abs=2e-4)
    expected = [0.6394242424, 0.2970271255 * np.sqrt(58 / 56), 0.0448598521, 1.2339886328]
    np.testing.assert_allclose([row.estimate, row.sd, row.lower, row.upper], expected, atol=2e-3)


def test_adjusted_normal_model_gives_the_gaussian_glm():
    """glm(normal ~ arm + age)"""
    row = analysed(NORMAL, 60, covariates=AGE, model={"adjust_for": ["age"]})
    assert row.value == pytest.approx(stats.t(57).cdf(1.9139043483), abs=2e-4)
    np.testing.assert_allclose(
        [row.estimate, row.sd], [0.5640716554, 0.2947230126 * np.sqrt(57 / 55)], rtol=2e-3
    )


def test_two_proportions_give_the_score_test():
    """prop.test(correct = FALSE), and glm(binary ~ arm, binomial("identity"))"""
    rules = {"works": {"above": None, "below": 0.025}}
    row = analysed(BINARY, 600, model=None, quantities={"benefit": {"type": "proportion_test"}}, rules=rules)
    np.testing.assert_allclose(
        [row.value, row.estimate, row.sd], [0.11232213, -0.04747475, 0.03892294], atol=1e-7
    )


# A posterior mean and SD differ from the estimate and its standard error by a share of order 1 / n of that
# error. NUTS adds a Monte Carlo error of under 1% of it.
@pytest.mark.parametrize(
    ("base", "model", "method", "estimate", "error"),
    [
        # glm(binary ~ arm, binomial("identity"))
        (BINARY, {"type": "logistic", "prior": {"sd": 100}}, "exact", -0.0474747475, 0.0389229393),
        # glm(binary ~ arm + age, binomial): the difference in mean predicted risk, by the delta method
        (BINARY, {"type": "logistic", "adjust_for": ["age"]}, "fast", -0.0458939893, 0.0383072299),
        # clm(factor(ordinal) ~ arm), whose sign is turned because a lower level is better
        (ORDINAL, {"prior": {"effect_sd": 100}}, "exact", 0.3485143150, 0.1482866558),
        # clm(factor(ordinal) ~ arm + age)
        (ORDINAL, {"prior": {"effect_sd": 100}, "adjust_for": ["age"]}, "fast", 0.3559157708, 0.1489831739),
    ],
)
@pytest.mark.slow
def test_vague_priors_give_the_estimates_of_glm_and_clm(base, model, method, estimate, error):
    row = analysed(base, 600, method, covariates=AGE, model=model)
    np.testing.assert_allclose([row.estimate, row.sd], [estimate, error], atol=0.03 * error)


@pytest.mark.parametrize(("events", "size", "expected"), [(12, 20, 0.54267), (41, 75, 0.08648)])
def test_pending_outcomes_enter_the_predictive_probability(events, size, expected):
    """The published values are for 100 participants, who are here all enrolled."""
    design = {
        "arms": ["new"],
        "outcome": {"type": "binary", "better": "higher"},
        "looks": [size, 100],
        "model": {"type": "beta_binomial"},
        "quantities": {
            "benefit": {"type": "better", "arm": "new", "than": 0.5},
            "later": {"type": "predictive", "rule": "works", "horizon": "enrolled"},
        },
        "recruitment": {"type": "uniform", "per_week": 5},
        "rules": {
            "works": {"when": "benefit", "above": 0.95, "at": "final", "then": "succeed"},
            "futile": {"when": "later", "below": 0.1, "at": "interim", "then": "stop"},
        },
    }
    design["outcome"]["delay_weeks"] = 20
    data = pd.DataFrame(
        {"arm": "new", "outcome": [1] * events + [0] * (size - events) + [None] * (100 - size)}
    )
    analysis = tk.analyse(design, data)
    row = analysis.quantities.iloc[1]
    assert row["value"] == pytest.approx(expected, abs=5e-6)
    assert np.isnan(row["mcse"])
    assert analysis.decision.ended == ("futile" if expected < 0.1 else None)

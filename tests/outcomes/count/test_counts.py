import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import trialkit as tk
from tests.designs import ROOT, assert_near, one, run, trial
from tests.outcomes.applying import apply
from tests.outcomes.exact import assert_close, errors, make, tally, uniforms
from trialkit.arrays import select
from trialkit.evaluate.audit import audit
from trialkit.evaluate.export import export_trial
from trialkit.inference import nuts
from trialkit.inference.draws import DrawsPosterior, from_nuts
from trialkit.inference.posterior import Contrast
from trialkit.outcomes.count.truth import quantiles
from trialkit.spec.check import check_text

COUNTS = {
    "arms": ["control", "new"],
    "control": "control",
    "outcome": {"type": "count", "better": "lower"},
    "allocation": {"type": "fixed"},
    "looks": [400],
    "quantities": {"p": {"type": "rate_test", "arm": "new", "than": "control"}},
    "rules": {"works": {"when": "p", "below": 0.025, "then": "succeed"}},
    "scenarios": {"truth": {"mean": 1.4, "rate_ratio": 0.72, "dispersion": 0.8}},
}
POISSON = COUNTS | {
    "model": {"type": "poisson"},
    "quantities": {"p": {"type": "better", "arm": "new", "than": "control"}},
    "rules": {"works": {"when": "p", "above": 0.975, "then": "succeed"}},
}
CONTROL, NEW = [0, 3, 1, 7, 0, 2, 9, 4, 0, 1, 5, 2], [0, 0, 2, 1, 0, 4, 0, 1, 3, 0, 0, 6]
DATA = pd.DataFrame({"arm": ["control"] * 12 + ["new"] * 12, "outcome": CONTROL + NEW})


@settings(max_examples=25)
@given(st.floats(0.01, 3000), st.sampled_from([1e-10, 0.05, 0.8, 5]))
def test_counts_are_the_quantiles_of_a_negative_binomial(mean, dispersion):
    shares = np.random.default_rng(1).random(200)
    law = (
        stats.nbinom(1 / dispersion, 1 / (1 + dispersion * mean))
        if dispersion > 1e-9
        else stats.poisson(mean)
    )
    assert (quantiles(shares, np.full(200, mean), np.full(200, dispersion)) == law.ppf(shares)).mean() > 0.99


def test_the_power_is_that_of_a_plain_simulation():
    """0.727, from 40,000 trials."""
    results = run(COUNTS, n_sims=4000)
    assert_near(one(results, "success"), 0.727, 0.0022)
    assert_near(one(results, "observed_mean", arm="new"), 1.4 * 0.72)
    assert_near(one(results, "coverage"), 0.95)
    assert_near(one(results, "bias"), 0)


def test_the_stated_mean_is_the_average_over_a_covariate():
    patch = {
        "covariates": {"age": {"type": "normal"}},
        "scenarios": {"truth": {"covariate_effects": {"age": 0.7}}},
    }
    results = run(COUNTS, n_sims=300, **patch)
    assert_near(one(results, "observed_mean", arm="control"), 1.4)


@pytest.mark.parametrize(
    ("data", "log_ratio", "error"),
    [
        (DATA, -0.6931471806, 0.5151025702),
        (DATA.assign(exposure=[1, 0.5, 1.2, 0.8] * 6), -0.6272128765, 0.5339491037),
        (DATA.assign(exposure=[365, 182.5, 438, 292] * 6), -0.6272128765, 0.5339491037),
        (DATA[8:16].assign(outcome=[2, 3, 2, 3, 1, 2, 1, 2]), -0.5108256238, 0.5163976387),
    ],
)
def test_the_test_matches_r(data, log_ratio, error):
    """glm.nb in MASS, with the exposure as an offset; and glm, for counts that are not overdispersed."""
    (row,) = tk.analyse(trial(COUNTS, looks=[len(data)]), data).quantities.itertuples()
    assert [np.log(row.estimate), row.sd] == pytest.approx([log_ratio, error], abs=1e-6)
    assert row.value == pytest.approx(stats.norm.cdf(log_ratio / error), abs=1e-6)
    assert np.log(row.upper) == pytest.approx(log_ratio + 1.959964 * error, abs=1e-5)


def test_a_margin_is_the_ratio_itself_and_no_events_give_no_p_value():
    p_value, _, audited = apply(COUNTS["outcome"], {"type": "rate_test", "margin": 1.3}, CONTROL, NEW)
    assert [p_value, audited] == pytest.approx(
        [stats.norm.cdf(np.log(0.5 / 1.3) / 0.5151025702)] * 2, abs=1e-6
    )
    assert np.isnan(apply(COUNTS["outcome"], {"type": "rate_test"}, CONTROL, [0] * 9)[::2]).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"outcome": 1.5}, "not a count"), ({"outcome": -1}, "not a count"), ({"exposure": 0}, "above 0")],
)
def test_what_is_no_count_is_refused(change, cause):
    with pytest.raises(tk.InputError, match=cause):
        tk.analyse(trial(COUNTS), DATA.assign(**change))


@pytest.mark.parametrize("better", ["higher", "lower"])
@pytest.mark.parametrize("sizes", [(4, 6, 5), (400, 12, 90)])
def test_the_poisson_fit_agrees_with_draws(better, sizes):
    model, arm = make({"type": "poisson"}, "count", 3, better=better), np.repeat(range(3), sizes)
    counts = np.random.default_rng(1).poisson(1.5, len(arm))
    laws = [stats.gamma(0.5 + counts[arm == each].sum(), scale=1 / size) for each, size in enumerate(sizes)]
    rates = np.array([law.ppf(uniform) for law, uniform in zip(laws, uniforms(3), strict=True)])[..., None]
    exact = DrawsPosterior({"mean": rates, "log_mean": np.log(rates)}, model.setting.outcome.sign)
    for scale in exact.values:
        found = errors(model.fit(tally(model, arm, counts)), exact, scale)
        assert_close(found, probability=0.002, estimate=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("spec", [{"type": "negative_binomial"}, {"type": "poisson", "adjust_for": ["x"]}])
def test_a_regression_agrees_with_nuts(spec):
    rng, model, arm = np.random.default_rng(1), make(spec, "count", capacity=120), np.arange(120) % 2
    covariates = rng.normal(size=(len(model.spec.covariates), 120))
    data = tally(model, arm, rng.negative_binomial(1.25, 1.25 / (1.25 + 1.4 * 1.4**arm)), covariates)
    exact = from_nuts(nuts.sample(model, select(data, 0), draws=40_000), 1)
    contrast = Contrast(1, (0,), "log_mean")
    for limit in exact.effect(contrast)[2:]:
        assert model.fit(data).exceeds(contrast, limit[0]) == pytest.approx(
            exact.exceeds(contrast, limit[0]), abs=0.005
        )


def test_a_predictive_probability_is_the_exact_sum():
    quantities = {"chance": {"type": "predictive", "rule": "works"}}
    found = tk.analyse(trial(POISSON, looks=[24, 40], quantities=quantities), DATA).quantities.set_index(
        "name"
    )
    more, shapes = np.arange(200), 0.5 + np.array([sum(CONTROL), sum(NEW)])
    control, new = (stats.nbinom.pmf(more, shape, 12 / 20) for shape in shapes)
    wins = stats.beta.cdf(0.5, shapes[1] + more, shapes[0] + more[:, None]) > 0.975
    assert found.value["chance"] == pytest.approx(control @ wins @ new, abs=4 * found.mcse["chance"])


def test_calibration_finds_the_threshold_of_a_test_that_keeps_its_level():
    calibrate = {"threshold": "rules.works.above", "scenario": "none", "success": 0.05}
    results = run(POISSON, n_sims=4000, looks=[100], scenarios={"none": {"mean": 3}}, calibrate=calibrate)
    assert_near(one(results, "threshold", scenario="none"), 0.95)


def test_an_exported_trial_is_analysed_as_simulated_and_the_audit_passes(tmp_path):
    starter = tk.load(ROOT / "params/starters/count.yml", {"n_sims": 100})
    results = tk.simulate(starter)
    export_trial(starter, 3, tmp_path, look=1)
    simulated = results.trials(scenario="no_effect").query("trial == 3 and look == 1")["value.p"].item()
    assert tk.analyse(starter, tmp_path / "trial_3.csv").quantities["value"].item() == pytest.approx(
        simulated
    )
    checked = audit(results._source.simulator, list(results._source.runs.values()), size=8)
    assert len(checked.values) == 8 and not checked.problems()


def test_check_says_which_way_a_ratio_points():
    text = " ".join(check_text(trial(POISSON, quantities={"p": {"by": 0.8}})).split())
    assert "with the rate ratio below 0.8" in text and "one below 1 is good" in text
    with pytest.raises(tk.InputError, match="a margin is a loss. Did you mean 1.25"):
        trial(POISSON, quantities={"p": {"type": "no_worse", "margin": 0.8}})

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpyro.infer import Predictive
from scipy import stats
from scipy.special import expit, log_expit

from tests.outcomes.ordinal.audit import assert_agrees
from tests.outcomes.ordinal.cases import EIGHT_LEVELS, TYPICAL, as_stats, proportional_odds, simulate
from trialkit.arrays import select
from trialkit.inference.posterior import Contrast
from trialkit.outcomes.ordinal.fit import laplace

pytestmark = pytest.mark.slow

MODEL, DROPPING = proportional_odds(), proportional_odds(empty_levels="drop")
GAIN = Contrast(2, (0,), "log_odds")


@pytest.mark.parametrize(
    "case",
    [
        "200 an arm",
        "20 an arm",
        "67% in one level, 20 an arm",
        "an empty arm",
        "no data",
        "an arm at the ceiling",
        "nearly all at the ceiling",
    ],
)
def test_agrees_with_nuts(case):
    assert_agrees(MODEL, simulate(*EIGHT_LEVELS[case], 1), draws=8000)


def test_agrees_with_nuts_when_empty_levels_are_dropped():
    counts = simulate(*EIGHT_LEVELS["5 an arm"], 1)
    assert not counts.sum(axis=0).all()
    assert_agrees(DROPPING, counts, draws=8000)


@pytest.mark.parametrize(
    "events, sizes",
    [
        ((3, 9), (20, 20)),
        ((0, 5), (20, 20)),
        ((0, 30), (30, 30)),
        ((14, 60), (400, 900)),
        ((250, 280), (500, 500)),
    ],
)
def test_two_levels_agree_with_quadrature(events, sizes):
    logit, shift = np.linspace(-40, 25, 1300)[:, None], np.linspace(-15, 20, 3500)
    log_density = stats.norm.logpdf(shift, 0, 2.5)
    for eta, y, n in [(logit, events[0] + 0.25, sizes[0] + 0.5), (logit + shift, events[1], sizes[1])]:
        log_density = log_density + y * log_expit(eta) + (n - y) * log_expit(-eta)
    density = np.exp(log_density - log_density.max())
    density /= density.sum()
    marginal = density.sum(axis=0)

    model = proportional_odds(2, 2, "higher", effect_sd=2.5)
    fit = model.fit(as_stats(np.column_stack([np.subtract(sizes, events), events])))
    for tail in (0.02, 0.1, 0.2, 0.9, 0.98):
        bound = np.interp(1 - tail, marginal.cumsum() - marginal / 2, shift)
        assert fit.exceeds(Contrast(1, (0,), "log_odds"), bound) == pytest.approx(tail, abs=0.005)
    risks = [(density * expit(eta)).sum() for eta in (logit, logit + shift)]
    assert fit.means()[:, 0] - 1 == pytest.approx(risks, abs=0.003)


def test_with_empty_levels_dropped_one_arm_has_the_dirichlet_posterior_of_the_rest():
    fit = proportional_odds(1, 4, "higher", None, empty_levels="drop").fit(as_stats([[0, 12, 0, 28]]))
    # Two levels share the weight of four.
    share = stats.beta(28.5, 12.5)
    assert fit.means()[0] == pytest.approx(2 + 2 * share.mean(), abs=0.002)
    for tail in (0.02, 0.2, 0.95):
        assert fit.exceeds(Contrast(0, 2 + 2 * share.isf(tail)), 0) == pytest.approx(tail, abs=0.002)
    assert fit.best(np.ones((1, 1), bool)) == 1

    completed = fit.complete(np.random.default_rng(0), np.array([[30]]), np.ones(1), 40_000)["counts"][0]
    assert (completed[[0, 2]] == 0).all()
    assert (completed.sum(axis=0) == 70).all()
    found = np.bincount(completed[3].astype(int) - 28, minlength=31).cumsum() / 40_000
    assert found == pytest.approx(stats.betabinom.cdf(np.arange(31), 30, 28.5, 12.5), abs=0.015)


def test_with_all_levels_but_one_dropped_the_shifts_keep_their_prior():
    fit = DROPPING.fit(as_stats(np.outer([30, 20, 25], np.eye(8)[7])))
    assert fit.exceeds(GAIN, 1.0) == pytest.approx(stats.norm.sf(1, 0, np.sqrt(2)))
    assert fit.exceeds(Contrast(2, (0,)), 0) == pytest.approx(0.5)
    assert fit.exceeds(Contrast(2, (0, 1)), -0.1) == pytest.approx(1)
    assert fit.equivalent(np.ones((3, 1), bool), 0.1, "mean") == pytest.approx(1)
    assert fit.means() == pytest.approx(8)
    assert not fit.refitted.any()


@pytest.mark.parametrize(
    "coding, control, variances",
    [
        ("stepwise", 0, [0, 1, 2]),
        ("stepwise", 1, [1, 0, 1]),
        ("reference", 2, [1, 1, 0]),
        ("reference", None, [0, 1, 1]),
    ],
)
def test_coding_sets_the_prior_in_the_definition_and_in_the_fit(coding, control, variances):
    model, nothing = proportional_odds(coding=coding, control=control), as_stats(np.zeros((3, 8)))
    prior = Predictive(model.definition, num_samples=4000)(jax.random.key(0), select(nothing, 0))
    assert np.var(prior["log_odds"], axis=0) == pytest.approx(variances, rel=0.1)
    assert np.sum(prior["probabilities"], axis=-1) == pytest.approx(1)
    fit = model.fit(nothing)
    assert [fit.effect(Contrast(arm, 0.0, "log_odds")).sd[0] ** 2 for arm in range(3)] == pytest.approx(
        variances
    )


@pytest.mark.parametrize("size", [20, 200])
def test_a_warm_start_gives_the_same_probabilities_as_a_cold_one(size):
    before = MODEL.fit(as_stats(simulate([TYPICAL] * 3, size, 5)))
    completed = before.complete(np.random.default_rng(0), np.full((3, 5), 2 * size), np.ones(3), 100)
    warm, cold = MODEL.refit(completed, before, 100), MODEL.fit(completed)
    assert warm.exceeds(GAIN, 0) == pytest.approx(cold.exceeds(GAIN, 0), abs=5e-4)


def test_a_fit_that_fails_is_counted_and_answered_by_nuts(monkeypatch):
    data = as_stats(simulate([TYPICAL] * 3, 40, 1, seed=11))
    wanted, kernel = MODEL.fit(data).exceeds(GAIN, 0), laplace.fit

    def lost(*arguments):
        mode, converged, expansion = kernel(*arguments)
        return mode * np.nan, converged & False, jax.tree.map(lambda part: part * np.nan, expansion)

    monkeypatch.setattr(laplace, "fit", lost)
    fit = MODEL.fit(data)
    assert fit.exceeds(GAIN, 0) == pytest.approx(wanted, abs=0.015)
    assert fit.failed.all() and fit.refitted.all()
    assert np.isfinite(fit.best(np.ones((3, 1), bool))).all()
    assert (
        fit.complete(np.random.default_rng(0), np.full((3, 1), 5), np.ones(3), 9)["counts"].sum(axis=1) == 45
    ).all()


@settings(max_examples=30)
@given(
    st.lists(st.sampled_from([0, 0, 0, 0, 1, 2, 7, 300, 100_000]), min_size=24, max_size=24),
    st.sampled_from([0.3, 2.5, 10]),
    st.sampled_from(["keep", "drop"]),
)
def test_any_counts_give_a_converged_fit_and_coherent_answers(cells, effect_sd, empty_levels):
    fit = proportional_odds(effect_sd=effect_sd, empty_levels=empty_levels).fit(
        as_stats(np.reshape(cells, (3, 8)))
    )
    assert not fit.failed.any()
    ahead, behind = fit.exceeds(GAIN, 0), fit.exceeds(Contrast(0, (2,), "log_odds"), 0)
    assert ahead + behind == pytest.approx(1)
    assert fit.exceeds(Contrast(2, (0, 1), "log_odds"), 0) <= ahead + 0.005
    assert fit.best(np.array([[True], [False], [True]]))[:, 0] == pytest.approx([behind[0], 0, ahead[0]])
    effect = fit.effect(GAIN)
    assert effect.lower < effect.estimate < effect.upper
    assert np.abs(fit.means() - 4.5).max() <= 3.5 + 1e-9

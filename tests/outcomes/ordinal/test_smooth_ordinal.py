import jax
import numpy as np
import pytest
from numpyro.infer import Predictive
from scipy import stats
from scipy.interpolate import BSpline
from scipy.special import expit

from tests.outcomes.ordinal.audit import assert_agrees
from tests.outcomes.ordinal.cases import MANY_LEVELS, as_stats, simulate, smooth_ordinal
from trialkit.arrays import select
from trialkit.inference.posterior import Contrast
from trialkit.outcomes.ordinal.smooth_ordinal import i_splines

pytestmark = pytest.mark.slow

MODEL = smooth_ordinal()


@pytest.mark.parametrize(
    "case",
    ["mild, 20 an arm", "odds not proportional, at the ceiling", "an empty arm", "everyone at the ceiling"],
)
def test_agrees_with_nuts(case):
    assert_agrees(MODEL, simulate(*MANY_LEVELS[case], 1), draws=4000)


@pytest.mark.parametrize(
    "case", ["mild, 33 an arm", "severe, 33 an arm", "odds not proportional, at the ceiling"]
)
def test_ordinary_trials_need_no_slower_method(case):
    fit = MODEL.fit(as_stats(simulate(*MANY_LEVELS[case], 200)))
    fit.exceeds(Contrast(2, (0,)), 0), fit.exceeds(Contrast(2, (1,)), -10)
    fit.effect(Contrast(2, (1,))), fit.means()
    assert not fit.refitted.any()


def test_the_basis_is_the_centred_integrals_of_cubic_m_splines():
    knots = [1] * 4 + list(range(10, 100, 10)) + [100] * 4
    splines = [BSpline(knots, unit, 3) for unit in np.eye(13)]
    integrals = np.array([[spline.integrate(1, k) for spline in splines] for k in range(1, 101)])
    integrals /= integrals[-1]
    assert i_splines(100, range(10, 100, 10), 3) == pytest.approx(integrals - integrals.mean(axis=0))


def test_the_definition_has_the_stated_prior_whatever_the_data():
    model = smooth_ordinal(intercept_sd=2, spline_sd=1, difference_sd=1.5, control=1)
    data = select(as_stats(simulate(*MANY_LEVELS["mild, 33 an arm"], 1)), 0)
    prior = Predictive(model.definition, num_samples=4000)(jax.random.key(0), data)
    assert stats.kstest(prior["intercept"], stats.norm(0, 2).cdf).pvalue > 0.001
    assert np.std(prior["log_odds"], axis=0) == pytest.approx([1.5, 0, 1.5], rel=0.05)
    cuts = prior["intercept"][:, None] + prior["theta"] @ model.splines.T
    cumulative = np.cumsum(prior["probabilities"], axis=-1)[..., :-1]
    np.testing.assert_allclose(cumulative, expit(cuts[:, None] - prior["beta"][..., None]), atol=1e-12)


def test_one_arm_with_two_levels_is_a_logit_with_a_normal_prior():
    fit = smooth_ordinal(1, 2, "higher", None, knots=(), intercept_sd=2).fit(as_stats([[12, 28]]))
    logit = np.linspace(-4, 6, 5001)
    density = stats.norm.pdf(logit, 0, 2) * stats.binom.pmf(28, 40, expit(logit))
    density /= density.sum()
    assert fit.exceeds(Contrast(0, 0.6), 0) == pytest.approx(density[expit(logit) > 0.6].sum(), abs=0.002)
    assert fit.means()[0] == pytest.approx(density @ expit(logit), abs=0.002)

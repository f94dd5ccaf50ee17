"""A level that nobody has reached keeps the prior weight that the file gives it."""

import jax
import numpy as np
import pytest
from scipy import special, stats

from tests.outcomes.exact import make, tally
from tests.outcomes.ordinal.cases import as_stats, proportional_odds, smooth_ordinal
from trialkit.inference.posterior import Contrast
from trialkit.outcomes.ordinal.breaks import Breaks, Warp
from trialkit.outcomes.ordinal.fit.sampling import by_importance

EIGHT_LEVELS = {"type": "ordinal", "lowest": 1, "highest": 8}
BEST_THREE = np.array([[4, 5, 3, 0, 0, 0, 0, 0], [7, 4, 1, 0, 0, 0, 0, 0]])
SCATTERED = np.array([[0, 2, 0, 0, 3, 1, 0, 0], [0, 4, 0, 0, 1, 1, 1, 0]])
BENEFIT = Contrast(1, (0,))


def from_the_prior(counts, weight):
    """P(lower outcomes in the second arm), and the means, by weighting draws from the stated prior.

    The first arm's counts go into the Dirichlet, which is conjugate to them.
    """
    rng, levels = np.random.default_rng(0), np.arange(1, counts.shape[1] + 1)
    control, shift = rng.dirichlet(weight + counts[0], 1_000_000), rng.normal(0, 2.5, (1_000_000, 1))
    cuts = special.logit(control.cumsum(axis=1)[:, :-1].clip(max=1))
    treated = np.diff(special.expit(cuts - shift), prepend=0, append=1)
    weights = (treated ** counts[1]).prod(axis=1)
    weights /= weights.sum()
    return weights @ (shift[:, 0] < 0), [weights @ control @ levels, weights @ treated @ levels]


@pytest.mark.parametrize(("counts", "weight"), [(BEST_THREE, 1), (SCATTERED, 0.25), (SCATTERED, 0.02)])
@pytest.mark.slow
def test_the_fast_fit_and_its_fallback_use_the_stated_prior(counts, weight):
    benefit, means = from_the_prior(counts, weight)
    model = proportional_odds(2, dirichlet=weight, effect_sd=2.5)
    for fit in (model.fit(as_stats(counts)), by_importance(model, counts * 1.0).posterior):
        assert fit.exceeds(BENEFIT, 0) == pytest.approx(benefit, abs=0.004)
        assert fit.means()[:, 0] == pytest.approx(means, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("counts", [BEST_THREE, SCATTERED])
def test_so_does_the_model_with_covariates(counts):
    benefit, means = from_the_prior(counts, 0.25)
    spec = {"type": "proportional_odds", "adjust_for": ["age"]}
    model = make(spec, EIGHT_LEVELS, better="lower", capacity=24)
    arm, level = np.divmod(np.arange(16).repeat(counts.ravel()), 8)
    fit = model.fit(tally(model, arm, level, np.zeros((1, len(arm)))))
    assert fit.exceeds(BENEFIT, 0) == pytest.approx(benefit, abs=0.004)
    assert [fit.effect(Contrast(arm, 0.0)).estimate[0] for arm in (0, 1)] == pytest.approx(means, abs=0.01)
    assert not fit.failed


def test_dropping_them_is_the_model_of_the_other_levels():
    model = proportional_odds(2, empty_levels="drop", dirichlet=1, effect_sd=2.5)
    benefit, _ = from_the_prior(BEST_THREE[:, :3], 8 / 3)
    assert model.fit(as_stats(BEST_THREE)).exceeds(BENEFIT, 0) == pytest.approx(benefit, abs=0.003)


def test_predictions_reach_them_as_often_as_the_dirichlet_says():
    counts = np.array([0, 12, 0, 0, 28, 0])
    fit = proportional_odds(1, 6, "higher", None).fit(as_stats([counts]))
    completed = fit.complete(np.random.default_rng(0), np.array([[60]]), np.ones(1), 40_000)["counts"][0]
    for added, weight in zip(completed - counts[:, None], counts + 0.25, strict=True):
        found = np.bincount(added.astype(int), minlength=61).cumsum() / 40_000
        assert found == pytest.approx(stats.betabinom.cdf(np.arange(61), 60, weight, 41.5 - weight), abs=0.02)


@pytest.mark.slow
def test_the_smooth_model_keeps_them_too():
    fit = smooth_ordinal(2, 8, knots=[4], intercept_sd=2, spline_sd=2).fit(as_stats(SCATTERED))
    rng, size = np.random.default_rng(0), 1_000_000
    cuts = rng.normal(0, 2, (size, 1)) + np.abs(rng.normal(0, 2, (size, 5))) @ fit.fits.model.splines.T
    shift = rng.normal(0, 2.5, (size, 1))
    arms = [np.diff(special.expit(cuts - half * shift), prepend=0, append=1) for half in (-0.5, 0.5)]
    weights = np.prod([(arm**own).prod(axis=1) for arm, own in zip(arms, SCATTERED, strict=True)], axis=0)
    weights, lower = weights / weights.sum(), shift[:, 0] < 0
    error = np.linalg.norm(weights * (lower - weights @ lower))
    assert fit.exceeds(BENEFIT, 0) == pytest.approx(weights @ lower, abs=0.005 + 3 * error)


def test_breaks_are_beta_variables_whatever_the_warp():
    a, b = np.array([0.25, 0.05, 3.0]), np.array([1.5, 0.05, 0.5])
    breaks = Breaks(a, b, Warp.of_beta(a, b + np.array([40, 0, 0]), special))
    drawn = jax.jit(lambda key: breaks.logits(breaks.sample(key, (20_000,))))(jax.random.key(0))
    scores = np.linspace(-30, 300, 66_001)[:, None]
    density, logits = jax.jit(lambda z: (breaks.log_prob(z), breaks.logits(z)))(scores)
    for logit in (-5, 0, 2):
        below = stats.beta.cdf(special.expit(logit), a, b)
        assert np.mean(drawn < logit, axis=0) == pytest.approx(below, abs=0.012)
        assert (np.exp(density) * (logits < logit)).sum(axis=0) * 0.005 == pytest.approx(below, abs=0.002)

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from trialkit.inference import gaussian


def arms(n_arms, n_trials, seed):
    """Correlated arms whose precisions differ widely."""
    rng = np.random.default_rng(seed)
    loading = rng.normal(size=(n_arms, 2, n_trials)) * 0.3
    own = np.exp(rng.normal(size=(n_arms, n_trials)) * 1.5)
    covariance = np.einsum("ikt,jkt->ijt", loading, loading) + np.eye(n_arms)[..., None] * own
    return rng.normal(size=(n_arms, n_trials)), covariance


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7])
def test_orthant_agrees_with_scipy(size):
    mean, covariance = gaussian.differences(*arms(size + 1, 10, size), 0, list(range(1, size + 1)))
    mean += 2
    expected = [
        multivariate_normal(-mean[:, t], covariance[..., t], seed=1, abseps=1e-4).cdf(np.zeros(size))
        for t in range(10)
    ]
    np.testing.assert_allclose(gaussian.orthant(mean, covariance), expected, atol=1e-6 if size < 3 else 1e-3)


@pytest.mark.parametrize("size", [2, 3, 5, 19])
def test_exchangeable_arms_are_equally_likely_to_beat_the_rest(size):
    covariance = (np.eye(size) + 1)[..., None]
    assert gaussian.orthant(np.zeros((size, 1)), covariance) == pytest.approx(1 / (size + 1), abs=5e-4)


@pytest.mark.parametrize("n_arms", [2, 3, 4, 6, 20])
def test_best_and_equivalent_agree_with_brute_force(n_arms):
    mean, covariance = arms(n_arms, 2, 10 + n_arms)
    is_open = np.ones((n_arms, 2), bool)
    is_open[0, 1] = False
    margin = 2 + n_arms / 2
    best = gaussian.best(mean, covariance, is_open, -1)
    equivalent = gaussian.equivalent(mean, covariance, is_open, margin)
    for t in range(2):
        draws = np.random.default_rng(0).multivariate_normal(mean[:, t], covariance[..., t], 500_000)
        draws = draws[:, is_open[:, t]]
        shares = np.bincount(draws.argmin(axis=1), minlength=draws.shape[1]) / len(draws)
        np.testing.assert_allclose(best[is_open[:, t], t], shares, atol=0.003)
        assert equivalent[t] == pytest.approx((np.ptp(draws, axis=1) < margin).mean(), abs=0.003)
    assert best[0, 1] == 0


@pytest.mark.parametrize("loading", [0, 0.1, 0.7], ids=["independent", "nearly", "far from it"])
def test_many_arms_agree_with_draws(loading):
    rng = np.random.default_rng(0)
    mean, sd, slopes = rng.normal(0, 0.7, 12), rng.uniform(0.7, 1.4, 12), loading * rng.uniform(-1, 1, 12)
    covariance = np.diag(sd**2) + np.outer(slopes, slopes) + 5
    draws, everyone = rng.multivariate_normal(mean, covariance, 1_000_000), np.ones((12, 1), bool)
    given = mean[:, None], covariance[..., None], everyone
    assert gaussian.best(*given, -1)[:, 0] == pytest.approx(
        np.bincount(draws.argmin(axis=1)) / 1e6, abs=0.002
    )
    assert gaussian.equivalent(*given, 4.0)[0] == pytest.approx(np.mean(np.ptp(draws, axis=1) < 4), abs=0.003)

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.stats import beta, norm

from tests.outcomes.exact import make
from trialkit.inference.draws import DrawsPosterior, monte_carlo_error
from trialkit.inference.nuts import _diagnose, sample
from trialkit.inference.posterior import Contrast

STATS = {"total": np.array([3.0, 0]), "count": np.array([20.0, 5])}


def model(a=1):
    return make({"type": "beta_binomial", "prior": {"a": a}}, "binary")


def test_draws_follow_the_exact_posterior():
    sampled = sample(model(), STATS, draws=9001)
    assert sampled.sites["mean"].shape == (9004, 2) and sampled.converged and sampled.divergences == 0
    for draws, exact in zip(sampled.sites["mean"].T, [beta(4, 18), beta(1, 6)], strict=True):
        for level in (0.05, 0.5, 0.95):
            below = draws < exact.ppf(level)
            assert below.mean() == pytest.approx(level, abs=4 * monte_carlo_error(below))


def test_threads_that_trace_at_once_get_their_own_answers():
    def run(a):
        return sample(model(a), STATS, draws=2000).sites["mean"]

    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(run, [20, 1, 20]))
    np.testing.assert_array_equal(together, [run(20), run(1), run(20)])
    assert together[0][:, 0].mean() == pytest.approx(23 / 41, abs=0.01)


def test_chains_that_disagree_or_stick_are_reported():
    draws = np.random.default_rng(0).normal(size=(4, 1000, 2))
    r_hat, ess = _diagnose(draws)
    assert r_hat < 1.01 and ess > 3000
    draws[0, :, 1] += 2
    assert _diagnose(draws)[0] > 1.2
    assert _diagnose(0 * draws) == (np.inf, 0)


def test_monte_carlo_error_matches_the_spread_of_repeated_runs():
    runs = lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=(300, 4000))) > 1
    errors = [monte_carlo_error(run) for run in runs]
    assert np.mean(errors) == pytest.approx(runs.mean(axis=1).std(), rel=0.12)


@pytest.mark.parametrize(("scale", "direction"), [("mean", 1), ("log_odds", -1)])
def test_weighted_draws_answer_as_the_weighted_distribution(scale, direction):
    grid = np.linspace(-8, 10, 20_001)[:, None]
    posterior = DrawsPosterior({scale: np.stack([0 * grid, grid])}, -1, norm.pdf(grid, 1, 1))
    contrast, is_open = Contrast(1, (0,), scale), np.ones((2, 1), bool)
    expected = [direction, 1, direction - 1.96, direction + 1.96]
    np.testing.assert_allclose(np.ravel(posterior.effect(contrast)), expected, atol=2e-3)
    assert posterior.exceeds(contrast, -0.5) == pytest.approx(norm.cdf(-0.5), abs=1e-3)
    assert posterior.best(is_open)[1] == pytest.approx(norm.cdf(-1), abs=1e-3)
    assert posterior.equivalent(is_open, 1, scale) == pytest.approx(0.5 - norm.cdf(-2), abs=1e-3)

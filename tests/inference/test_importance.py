import numpy as np
import pytest
from scipy import stats

from trialkit.inference.importance import Elliptical, sample

ROUGH = Elliptical(np.zeros(3), np.eye(3))


def test_a_poor_start_is_adapted_to_a_skewed_target():
    shapes = np.array([[1], [4], [30]])
    drawn = sample(lambda x: stats.loggamma.logpdf(x, shapes).sum(axis=0), ROUGH, 20_000)
    for level in (0.025, 0.5, 0.975):
        below = drawn.x < stats.loggamma.ppf(level, shapes)
        assert below @ drawn.weights == pytest.approx(level, abs=0.003)
    assert drawn.resampled(2000).mean(axis=1) == pytest.approx(stats.loggamma.mean(shapes[:, 0]), abs=0.1)


@pytest.mark.parametrize(
    "log_density",
    [
        lambda x: 40 * np.cos(200 * x).sum(axis=0) - np.square(x).sum(axis=0),
        lambda x: np.full(x.shape[1], np.nan),
    ],
)
def test_it_gives_up_on_a_target_that_it_cannot_cover(log_density):
    assert sample(log_density, ROUGH, 4000) is None

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from trialkit.inference.posterior import Contrast
from trialkit.outcomes.base import Moments
from trialkit.trial.significance import proportions, welch


def moments(*arms):
    return Moments(
        *(np.array([[np.sum(np.asarray(arm, float) ** power)] for arm in arms]) for power in range(3))
    )


@given(st.integers(2, 300), st.integers(2, 300), st.sampled_from([1, -1]))
def test_welch_matches_scipy(n_control, n_arm, sign):
    rng = np.random.default_rng([n_control, n_arm])
    control, arm = rng.normal(5, 1, n_control), rng.normal(5.3, 3, n_arm)
    side = "greater" if sign > 0 else "less"
    for than, reference in [
        ((0,), lambda **side: stats.ttest_ind(arm, control, equal_var=False, **side)),
        (0.0, lambda **side: stats.ttest_1samp(arm, 0, **side)),
    ]:
        p_value, effect = welch(moments(control, arm), Contrast(1, than), sign)
        assert p_value[0] == pytest.approx(reference(alternative=side).pvalue, rel=1e-6)
        assert [effect.lower[0], effect.upper[0]] == pytest.approx(
            reference().confidence_interval(), abs=1e-6
        )


@pytest.mark.parametrize(("than", "from_r"), [((0,), 0.009893719283), (0.4, 0.008853032904)])
def test_the_test_of_proportions_matches_r(than, from_r):
    """prop.test(..., alternative = "less", correct = FALSE) on 15 of 60, against 28 of 62 and against 0.4."""
    data = moments([1] * 28 + [0] * 34, [1] * 15 + [0] * 45)
    assert proportions(data, Contrast(1, than), -1)[0][0] == pytest.approx(from_r, rel=1e-8)


@pytest.mark.parametrize("arms", [([], [1, 2]), ([1], [2, 3]), ([0.1] * 7, [0.3] * 7)])
def test_welch_rejects_nothing_without_a_variance(arms):
    assert welch(moments(*arms), Contrast(1, (0,)), 1)[0][0] == 1


def test_the_test_of_proportions_rejects_nothing_without_events():
    assert proportions(moments([0] * 9, [0] * 9), Contrast(1, (0,)), -1)[0][0] == 1

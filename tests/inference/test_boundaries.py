"""Group sequential bounds, against gsDesign and the multivariate normal distribution."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from trialkit.inference.boundaries import bounds, repeated_p
from trialkit.spec.rules import Spend

SHARES = np.array([[0.2], [0.45], [0.5], [0.8], [1]])


@pytest.mark.parametrize(
    ("spend", "expected"),
    [
        ({"type": "obrien_fleming"}, [4.8768849, 3.1438484, 3.0158006, 2.267005, 2.0280213]),
        ({"type": "pocock"}, [2.4379767, 2.3765098, 2.5224206, 2.3354915, 2.3740311]),
        ({"type": "hwang_shih_decani", "gamma": -4}, [3.2526685, 2.8911436, 2.9209859, 2.3494709, 2.022695]),
        ({"type": "hwang_shih_decani", "gamma": 1}, [2.4486772, 2.367315, 2.5112287, 2.3285791, 2.382294]),
        ({"type": "power", "rho": 3}, [3.5400838, 2.8560928, 2.8524362, 2.2785414, 2.0418613]),
    ],
)
def test_bounds_at_unequal_looks_are_those_of_gsdesign(spend, expected):
    spent = Spend(alpha=0.025, **spend).by(SHARES, 0.025)
    assert bounds(spent, SHARES)[:, 0] == pytest.approx(expected, abs=2e-5)


@settings(max_examples=15)
@given(st.lists(st.floats(0.01, 1), min_size=3, max_size=3), st.floats(0.005, 0.3), st.floats(-8, 4))
def test_bounds_are_crossed_as_often_as_is_spent(steps, alpha, gamma):
    shares = np.cumsum(steps)[:, None] / sum(steps)
    spend = Spend(type="hwang_shih_decani", alpha=alpha, gamma=round(gamma, 2))
    correlation = np.sqrt(np.minimum(shares, shares.T) / np.maximum(shares, shares.T))
    normal = stats.multivariate_normal(cov=correlation, seed=1)
    assert 1 - normal.cdf(bounds(spend.by(shares, alpha), shares)[:, 0]) == pytest.approx(alpha, abs=5e-5)


def test_repeated_p_values_are_those_of_rpact():
    shares, spend = np.array([[0.4], [0.7], [1]]), Spend(type="obrien_fleming", alpha=0.025)
    for looks, (z, expected) in enumerate([(2, 0.14973043), (2.4, 0.027355186), (2.2, 0.015048997)], 1):
        found = repeated_p(stats.norm.sf([z]), spend.by, shares[:looks], shares[:looks])
        assert found == pytest.approx([expected], abs=2e-6)

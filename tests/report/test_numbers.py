import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

from trialkit.report.numbers import mean, probability, proportion, shown, verdict


@pytest.mark.parametrize(
    ("estimate", "n_trials", "text"),
    [
        (0.0251, 10_000, "0.0251 (0.0016)"),
        (0.8123, 300, "0.81 (0.02)"),
        (0.5, 10_000, "0.500 (0.005)"),
        (0, 1000, "<0.003"),
        (1, 1000, ">0.997"),
        (0, 1, "<0.95"),
    ],
)
def test_a_proportion_has_the_digits_that_its_error_supports(estimate, n_trials, text):
    assert proportion(estimate, n_trials) == text


@given(st.integers(1, 10**7))
def test_what_never_happened_gets_a_valid_limit_and_no_certainty(n_trials):
    limit = float(proportion(0, n_trials).removeprefix("<"))
    assert 0 < limit < 1
    assert binom.pmf(0, n_trials, limit) <= 0.05 + 1e-9 < binom.pmf(0, n_trials, limit / 2.01)
    assert float(proportion(1, n_trials).removeprefix(">")) == pytest.approx(1 - limit)


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 1e3))
def test_rounding_a_mean_moves_it_by_much_less_than_its_error(estimate, mcse):
    text = mean(estimate, mcse, error=False)
    assert abs(float(text.replace(",", "").replace("−", "-")) - estimate) <= mcse / 4 + 1e-9
    assert not text.startswith("−") or float(text[1:].replace(",", "")) > 0


def test_a_paired_difference_of_zero_is_not_shown_as_a_rare_event():
    row = {"name": "success", "estimate": 0.0, "mcse": 0.0, "n_trials": 1000}
    assert shown(row) == "<0.003"
    assert shown(row | {"baseline": "plain"}) == "0"
    with pytest.raises(ValueError, match="2 rows"):
        shown(pd.DataFrame([row, row]))


def test_a_probability_is_never_rounded_to_certainty():
    assert [probability(value) for value in (0.0004, 0.9996, 0.9751)] == ["<0.001", ">0.999", "0.975"]


def test_a_verdict_needs_an_interval_that_leaves_out_zero():
    words = {"lower": "down", "higher": "up", "same": "level"}
    found = [verdict(*pair, **words) for pair in ((2, 1), (-2, 1), (1.9, 1), (0, 0), (1, float("nan")))]
    assert found == ["up", "down", "level", "level", "level"]


@pytest.mark.parametrize("count", [1, 4, 20])
def test_the_largest_of_many_chance_differences_is_called_clear_one_time_in_twenty(count):
    noise = np.random.default_rng(0).normal(size=(10_000, count))
    called = [verdict(largest, 1, same="", out_of=count) != "" for largest in abs(noise).max(axis=1)]
    exact = 1 - (1 - 0.05 / count) ** count
    assert np.mean(called) == pytest.approx(exact, abs=4 * (0.05 * 0.95 / len(noise)) ** 0.5)

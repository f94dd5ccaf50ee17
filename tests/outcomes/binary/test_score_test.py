import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.outcomes.applying import apply


def score(control, arm, better="lower", **keys):
    """Each arm is (events, participants)."""
    groups = [[1] * events + [0] * (count - events) for events, count in (control, arm)]
    return apply({"type": "binary", "better": better}, {"type": "proportion_test", **keys}, *groups)


@pytest.mark.parametrize(("than", "from_r"), [("control", 0.009893719283), (0.4, 0.008853032904)])
def test_the_p_value_matches_r(than, from_r):
    """prop.test(..., alternative = "less", correct = FALSE)."""
    assert score((28, 62), (15, 60), than=than)[0] == pytest.approx(from_r, rel=1e-8)


@pytest.mark.parametrize(
    ("keys", "from_r"),
    [
        ({"margin": 0.1}, 0.000248801057),
        ({"scale": "ratio", "margin": 1.2}, 0.00100386131),
        ({"scale": "ratio", "margin": 0.9}, 0.0286552985),
    ],
)
def test_a_margin_matches_gsdesign(keys, from_r):
    """gsDesign's testBinomial."""
    assert score((28, 62), (15, 60), **keys)[0] == pytest.approx(from_r, rel=1e-6)


@pytest.mark.parametrize("better", ["higher", "lower"])
@pytest.mark.parametrize(
    ("scale", "control", "arm", "from_r"),
    [
        ("mean", (1, 10), (9, 10), [0.397923, 0.944269]),
        ("mean", (28, 62), (15, 60), [-0.360163, -0.0324006]),
        ("ratio", (1, 10), (9, 10), [2.135325, 50.71164]),
        ("ratio", (28, 62), (15, 60), [0.327314, 0.913213]),
        ("odds_ratio", (28, 62), (15, 60), [0.1888875, 0.868174]),
    ],
)
def test_the_interval_matches_gsdesign(scale, control, arm, from_r, better):
    """gsDesign's ciBinomial, whose search stops at about four digits."""
    assert score(control, arm, better, scale=scale)[1][2:] == pytest.approx(from_r, rel=5e-4)


def test_an_interval_has_width_when_all_or_none_have_the_event():
    width = 1.959964**2 / (20 + 1.959964**2)
    p_value, effect, audited = score((0, 20), (0, 20))
    assert np.isnan([p_value, audited]).all()
    assert effect[2:] == pytest.approx([-width, width], abs=1e-5)
    # Wilson's interval, as from R's prop.test(38, 38, correct = FALSE).
    assert score((0, 1), (38, 38), than=0.8)[1][2:] == pytest.approx([0.90819 - 0.8, 0.2], abs=1e-5)


_TABLES = st.integers(1, 40).flatmap(lambda count: st.tuples(st.integers(0, count), st.just(count)))


@settings(max_examples=60)
@given(_TABLES, _TABLES, st.sampled_from([("mean", 0.15), ("ratio", 1.4), ("odds_ratio", 1.6)]))
def test_the_closed_forms_agree_with_a_numerical_fit(control, arm, margin):
    p_value, _, audited = score(control, arm, scale=margin[0], margin=margin[1])
    assert p_value == pytest.approx(audited, abs=1e-6, nan_ok=True)

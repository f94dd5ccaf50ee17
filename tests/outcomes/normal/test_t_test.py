import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from tests.designs import T_TEST, assert_near, one, run
from tests.outcomes.applying import apply


def welch(control, arm, better="higher", **keys):
    return apply({"type": "normal", "better": better}, {"type": "t_test", **keys}, control, arm)


@settings(max_examples=30)
@given(st.integers(2, 300), st.integers(2, 300), st.sampled_from([1, -1]), st.sampled_from([0, 0.4]))
def test_welch_matches_scipy(n_control, n_arm, sign, margin):
    rng = np.random.default_rng([n_control, n_arm])
    control, arm = rng.normal(5, 1, n_control), rng.normal(5.3, 3, n_arm)
    better, side = ("higher", "greater") if sign > 0 else ("lower", "less")
    for than, reference in [
        ("control", lambda values, **side: stats.ttest_ind(values, control, equal_var=False, **side)),
        (0.0, lambda values, **side: stats.ttest_1samp(values, 0, **side)),
    ]:
        p_value, effect, audited = welch(control, arm, better, than=than, margin=margin)
        expected = reference(arm + sign * margin, alternative=side).pvalue
        assert [p_value, audited] == pytest.approx([expected] * 2, rel=1e-6)
        assert effect[2:] == pytest.approx(reference(arm).confidence_interval(), abs=1e-6)


@pytest.mark.parametrize("arms", [([], [1.0, 2]), ([1.0], [2, 3]), ([0.1] * 7, [0.3] * 7)])
def test_without_a_variance_there_is_no_p_value_or_interval(arms):
    p_value, effect, audited = welch(*arms)
    assert np.isnan([p_value, audited, *effect[1:]]).all()


@pytest.mark.parametrize(("origin", "unit"), [(1e8, 1), (-1e10, 1), (0, 1e-60), (0, 1e60)])
def test_origin_and_units_change_nothing(origin, unit):
    control, arm = np.random.default_rng(1).normal([[0], [0.5]], 1, (2, 20))
    expected = stats.ttest_ind(arm, control, equal_var=False, alternative="greater").pvalue
    assert welch(origin + unit * control, origin + unit * arm)[0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("allocation", [{"type": "fixed", "size": None}, {"size": 2}])
def test_a_large_mean_keeps_its_power_across_looks(allocation):
    """R's power.t.test gives 0.869 for 20 an arm at 1 SD."""
    truth = {"mean": {"control": 1e8, "new": 1e8 + 1}}
    rules = {"works": {"at": "final"}}
    results = run(T_TEST, looks=[10, 40], allocation=allocation, rules=rules, scenarios={"truth": truth})
    assert_near(one(results, "success"), 0.869)

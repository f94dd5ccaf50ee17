"""A size that is found can be recruited, fits the ratio and is the smallest."""

import numpy as np
import pytest
from scipy import stats

from tests.designs import BINARY, T_TEST, one, run, trial
from trialkit.evaluate.headline import headline
from trialkit.grammar.problems import ParameterWarning
from trialkit.spec.rescaling import size_step, with_size
from trialkit.trial.schedule import draw_schedule

SEARCH = {"scenario": "truth", "power": 0.8, "between": [30, 300]}
FIXED = {"type": "fixed", "size": None}


@pytest.mark.parametrize(
    ("ratio", "step"),
    [({}, 2), ({"new": 2}, 3), ({"new": 1.5}, 5), ({"new": 4, "control": 2}, 3), ({"new": 1.414}, 2)],
)
def test_the_step_is_the_fewest_who_split_in_the_ratio(ratio, step):
    assert size_step(trial(T_TEST, allocation=FIXED | {"ratio": ratio}, sample_size=SEARCH).design()) == step


def test_the_size_splits_in_the_ratio():
    results = run(
        T_TEST,
        n_sims=40_000,
        allocation=FIXED | {"ratio": {"new": 2}},
        looks=[60],
        scenarios={"truth": {"mean": {"new": 0.82}}},
        sample_size=SEARCH | {"between": [45, 70]},
    )
    # From a separate simulation of 400,000 Welch tests: 18 and 36 have a power of 0.787; 19 and 38 of 0.809.
    assert [one(results, "enrolled", arm=arm).estimate for arm in ("control", "new")] == [19, 38]
    assert not results.sample_size["sawtooth"].item()


def test_a_step_that_does_not_fit_the_ratio_gets_a_warning():
    with pytest.warns(ParameterWarning, match="Use a multiple of 3"):
        run(T_TEST, n_sims=100, allocation=FIXED | {"ratio": {"new": 2}}, sample_size=SEARCH | {"step": 100})


def test_the_size_is_one_that_enrols_when_the_last_look_comes_early():
    results = run(
        T_TEST,
        n_sims=5000,
        allocation=FIXED,
        recruitment={"type": "uniform", "weeks": 100},
        max_n=200,
        looks=None,
        look_weeks=[25, 50],
        rules={"works": {"at": "final"}},
        scenarios={"truth": {"mean": {"new": 0.5}}},
        sample_size=SEARCH,
    )
    (found,) = results.sample_size.itertuples()
    # By the noncentral t, 64 an arm are the fewest with a power of 0.8.
    assert one(results, "enrolled").estimate == found.max_n == pytest.approx(128, abs=4 * found.mcse)


@pytest.mark.parametrize("pace", [{"weeks": 100}, {"per_week": 2}])
@pytest.mark.parametrize("delay", [0, 12])
@pytest.mark.parametrize(
    "looks", [{"looks": [50, 100]}, {"looks": [90, 180]}, {"look_weeks": [25, 50]}, {"look_weeks": [60, 105]}]
)
def test_every_size_is_enrolled_by_the_last_look(pace, delay, looks):
    patch = {"looks": None, "max_n": 200, "outcome": {"delay_weeks": delay}} | looks
    design = trial(T_TEST, recruitment={"type": "uniform"} | pace, **patch).design()
    for size in (30, 77, 200, 1001):
        assert draw_schedule(with_size(design, size), None).enrolled[-1].item() == size


def test_a_sawtooth_is_searched_tooth_by_tooth_and_named():
    results = run(
        BINARY,
        n_sims=20_000,
        arms=["new"],
        control=None,
        allocation=None,
        looks=[40],
        outcome={"better": "higher"},
        quantities={"benefit": {"than": 0.05}},
        scenarios={"truth": {"risk": 0.2}},
        sample_size=SEARCH | {"between": [10, 100]},
    )
    enough = {}
    for size in range(10, 101):
        events = np.arange(size + 1)
        wins = stats.beta.sf(0.05, 1 + events, 1 + size - events) > 0.975
        enough[size] = stats.binom.pmf(events, size, 0.2)[wins].sum() >= 0.8
    (found,) = results.sample_size.itertuples()
    assert found.max_n == min(size for size in enough if enough[size]) == 21
    assert found.stays_from == 1 + max(size for size in enough if not enough[size]) == 27
    assert "sawtooth" in headline(results)


def test_a_size_too_small_to_calibrate_is_passed_over():
    # One participant an arm gives no t-test, so no threshold has any error rate there.
    results = run(
        T_TEST,
        allocation=FIXED,
        looks=[20],
        scenarios={"truth": {"mean": {"new": 1.5}}, "nothing": {"mean": 0, "sd": 1}},
        calibrate={"threshold": "rules.works.below", "scenario": "nothing", "success": 0.025},
        sample_size=SEARCH | {"between": [2, 40]},
    )
    # R's power.t.test(delta = 1.5, power = 0.8) gives 8.06 an arm.
    assert results.sample_size["max_n"].item() in (16, 18, 20)


def test_a_search_for_power_where_there_is_no_effect_gets_a_warning():
    with pytest.warns(ParameterWarning, match="no power to find"):
        results = run(T_TEST, n_sims=100, scenarios={"truth": {"mean": {"new": 0}}}, sample_size=SEARCH)
    assert not results.sample_size["reached"].item()

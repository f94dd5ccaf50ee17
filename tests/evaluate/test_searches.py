"""Calibration, sample size and assurance, against outside answers."""

import numpy as np
import pytest
from scipy import stats

import trialkit as tk
from tests.designs import BINARY, NORMAL, ORDINAL, T_TEST, assert_near, one, run

# From rpact 3.3.4: getDesignGroupSequential(kMax = 5, alpha = 0.025, sided = 1), and getPowerMeans with
# normalApproximation = TRUE, stDev = 1, maxNumberOfSubjects = 1000, at differences of 0 and 0.2.
POCOCK = {"z": [2.41318] * 5, "power": 0.815006, "size": [987.6262, 639.8422]}
OBRIEN_FLEMING = {
    "z": [4.561742, 3.225639, 2.633723, 2.280871, 2.040073],
    "power": 0.8770737,
    "size": [996.4248, 748.5434],
}
FIVE_LOOKS = {
    "n_sims": 30_000,
    "looks": [200, 400, 600, 800, 1000],
    "allocation": {"type": "fixed", "size": None},
    "scenarios": {"truth": {"mean": {"new": 0.2}}, "nothing": {"mean": 0, "sd": 1}},
}
CALIBRATE = {"threshold": "rules.works.above", "scenario": "nothing", "success": 0.025}
NOTHING = {"nothing": {"mean": 0, "sd": 1}}


def only(table):
    (row,) = table.itertuples()
    return row


@pytest.mark.parametrize("rpact", [POCOCK, OBRIEN_FLEMING])
def test_group_sequential_boundaries_give_rpacts_error_power_and_size(rpact):
    results = run(NORMAL, **FIVE_LOOKS, rules={"works": {"above": stats.norm.cdf(rpact["z"]).tolist()}})
    assert_near(one(results, "success", scenario="nothing"), 0.025)
    assert_near(one(results, "success", scenario="truth"), rpact["power"])
    for scenario, size in zip(["nothing", "truth"], rpact["size"], strict=True):
        assert_near(one(results, "enrolled", scenario=scenario), size)


@pytest.mark.parametrize(
    ("written", "rpact"),
    [(0.9, POCOCK), (stats.norm.cdf(1.5 * np.sqrt(5 / np.arange(1, 6))).tolist(), OBRIEN_FLEMING)],
)
def test_calibration_finds_the_boundary_of_that_shape(written, rpact):
    results = run(NORMAL, **FIVE_LOOKS, rules={"works": {"above": written}}, calibrate=CALIBRATE)
    found = only(results.calibration)
    assert abs(found.threshold - stats.norm.cdf(rpact["z"][-1])) < 4 * found.threshold_mcse < 0.004
    z = stats.norm.ppf(np.broadcast_to(results.designs["main"].rules["works"].above, 5))
    assert z / z[-1] == pytest.approx(np.divide(rpact["z"], rpact["z"][-1]), rel=1e-4)
    assert found.estimate == one(results, "success", scenario="nothing").estimate
    interval = stats.binomtest(round(found.estimate * 30_000), 30_000).proportion_ci()
    assert [found.lower, found.upper] == pytest.approx(interval)


@pytest.mark.slow
def test_the_error_of_a_threshold_is_its_spread_over_seeds_and_reported_rates_are_fresh():
    calibrate = CALIBRATE | {"threshold": "rules.works.below", "success": 0.05}
    found = [
        only(
            run(
                T_TEST, seed=seed, n_sims=2000, looks=[40], scenarios=NOTHING, calibrate=calibrate
            ).calibration
        )
        for seed in range(30)
    ]
    # A p-value is uniform, so the threshold is a sample quantile with a known error.
    error = np.sqrt(0.05 * 0.95 / 2000)
    assert np.mean([each.threshold for each in found]) == pytest.approx(0.05, abs=4 * error / np.sqrt(30))
    assert np.mean([each.threshold_mcse for each in found]) == pytest.approx(error, rel=0.2)
    assert np.std([each.estimate for each in found]) > error


def test_with_counts_it_takes_the_lowest_step_that_keeps_the_worst_null():
    results = run(
        BINARY,
        n_sims=20_000,
        arms=["new"],
        control=None,
        allocation=None,
        looks=[20],
        outcome={"better": "higher"},
        quantities={"benefit": {"than": 0.5}},
        scenarios={"truth": None, "nothing": {"risk": [0.3, 0.5, 0.4]}},
        calibrate=CALIBRATE | {"success": 0.04},
    )
    # At a risk of 0.5, 14 events or more have a chance of 0.058, and 15 or more of 0.021.
    assert (
        stats.beta.sf(0.5, 15, 7) < round(results.calibration["threshold"][0], 2) < stats.beta.sf(0.5, 16, 6)
    )
    assert_near(one(results, "success", configuration=2), stats.binom.sf(14, 20, 0.5))


@pytest.mark.slow
def test_familywise_calibration_gives_dunnetts_level_and_ignores_true_claims():
    results = run(
        T_TEST,
        n_sims=20_000,
        arms=["control", "new", "b", "c"],
        looks=[600],
        allocation={"type": "fixed", "size": None},
        quantities={"benefit": {"arm": "each"}},
        rules={"works": {"then": "graduate"}},
        calibrate={"threshold": "rules.works.below", "scenario": "truth", "success": 0.05},
    )
    found = only(results.calibration)
    # Two inactive arms against one control: Dunnett's one-sided critical value is 1.916.
    assert abs(found.threshold - stats.norm.sf(1.916)) < 4 * found.threshold_mcse
    assert one(results, "success").estimate > 0.9
    assert found.estimate == one(results, "false_success").estimate


def test_non_binding_stops_do_not_buy_a_lower_threshold():
    futile = {"rules": {"futile": {"when": "benefit", "below": 0.7, "at": "interim", "then": "stop"}}}
    designs = {"plain": {}, "obeyed": futile, "ignored": futile | {"calibrate": {"stops": "ignored"}}}
    results = run(NORMAL, n_sims=5000, scenarios=NOTHING, calibrate=CALIBRATE, designs=designs)
    plain, obeyed, ignored = results.calibration["threshold"]
    assert obeyed < ignored == plain


def test_a_rate_that_no_threshold_gives_is_refused():
    with pytest.raises(tk.InputError, match="stays between 0 and 0"):
        run(NORMAL, scenarios=NOTHING, calibrate=CALIBRATE, rules={"always": {"then": "stop"}})


def test_the_sample_size_matches_the_t_test():
    search = {"scenario": "truth", "power": 0.8, "between": [40, 400]}
    results = run(T_TEST, n_sims=10_000, looks=[100], sample_size=search)
    found = only(results.sample_size)
    # R's power.t.test(delta = 0.4, power = 0.8, sig.level = 0.025, alternative = "one.sided"): 99.08 an arm.
    assert abs(found.max_n - 200) <= 4 * found.mcse < 12
    assert one(results, "enrolled").estimate == found.max_n
    for row in results.power_curve.query("mcse > 0").itertuples():
        df = row.max_n - 2
        assert_near(row, stats.nct.sf(stats.t.ppf(0.975, df), df, 0.4 * np.sqrt(row.max_n / 4)))


def test_the_sample_size_matches_whiteheads_formula():
    results = run(
        ORDINAL,
        n_sims=4000,
        looks=[100],
        model={"prior": {"effect_sd": 100}},
        scenarios={"truth": {"odds_ratio": {"new": 1.5}}},
        sample_size={"scenario": "truth", "power": 0.8, "between": [400, 1000], "step": 10},
    )
    control = np.array([0, 0.2, 0.6, 0.85, 1])
    average = np.diff(control + 1.5 * control / (1 + 0.5 * control)) / 2
    size = 12 * stats.norm.ppf([0.975, 0.8]).sum() ** 2 / (np.log(1.5) ** 2 * (1 - (average**3).sum()))
    found = only(results.sample_size)
    assert abs(found.max_n - size) <= 4 * found.mcse < 60


def test_each_size_is_recalibrated_and_a_range_that_falls_short_says_so():
    results = run(
        NORMAL,
        model={"prior": {"effect_sd": 0.1}},
        scenarios=NOTHING,
        calibrate=CALIBRATE,
        sample_size={"scenario": "truth", "power": 0.99, "between": [30, 120]},
    )
    found = only(results.sample_size)
    assert (found.reached, found.max_n) == (False, 120)
    # A sceptical prior holds a small trial's probability near a half, so its threshold must be lower.
    assert results.power_curve["threshold"].iloc[0] < results.power_curve["threshold"].iloc[-1] - 0.05


def test_assurance_matches_the_normal_formula():
    prior = {"type": "normal", "mean": 0.2, "sd": 0.25}
    results = run(
        T_TEST, n_sims=8000, looks=[600], assurance={"scenario": "truth", "vary": "mean.new", "prior": prior}
    )
    error = np.sqrt(4 / 600)
    found = only(results.assurance)
    assert_near(found, stats.norm.cdf((0.2 - stats.t.ppf(0.975, 598) * error) / np.hypot(0.25, error)))
    assert found.mcse < 0.005

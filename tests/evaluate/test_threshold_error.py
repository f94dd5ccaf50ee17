"""The errors of a calibrated design's results, against their spread over seeds."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import trialkit as tk
from tests.designs import T_TEST, one, run
from trialkit.evaluate.fixed import against_fixed, simulate_fixed
from trialkit.spec.trial import merge_patch

CALIBRATED = merge_patch(
    T_TEST,
    {
        "n_sims": 4000,
        "allocation": {"type": "fixed", "size": None},
        "looks": [20],
        "scenarios": {"truth": {"mean": {"new": 1}}, "nothing": {"mean": 0, "sd": 1}},
        "calibrate": {"threshold": "rules.works.below", "scenario": "nothing", "success": 0.025},
    },
)
HALVED = {"first": {}, "second": {"share_of_sims": 0.5}}
SEEDS = range(1, 41)


def assert_error_is_the_spread(rows):
    rows = pd.DataFrame(rows)
    low, high = np.sqrt(stats.chi2.ppf([0.0005, 0.9995], len(rows) - 1) / (len(rows) - 1))
    assert low < rows["estimate"].std() / np.sqrt((rows["mcse"] ** 2).mean()) < high


@pytest.mark.slow
def test_the_errors_of_power_and_of_a_difference_are_their_spread():
    every = [run(CALIBRATED, seed=seed, designs=HALVED) for seed in SEEDS]
    assert_error_is_the_spread([one(each, "success", design="first", scenario="truth") for each in every])
    assert_error_is_the_spread([each.compare("second", "first", scenario="truth").iloc[0] for each in every])


@pytest.mark.slow
def test_the_error_of_the_difference_from_the_fixed_design_is_its_spread():
    rows = []
    for seed in SEEDS:
        results = run(CALIBRATED, seed=seed, looks=[16, 20])
        fixed = simulate_fixed(results._source.simulator, list(results._source.runs.values()))
        found = against_fixed(results, "main", fixed)
        rows.append(found.query("scenario == 'truth' and measure == 'success'").iloc[0])
    assert_error_is_the_spread(rows)


def test_the_error_of_power_is_that_of_the_delta_method():
    def power(level):
        return stats.nct.sf(stats.t.isf(level, 18), 18, 5**0.5)

    error = np.sqrt(0.025 * 0.975 / 20_000)
    row = one(run(CALIBRATED, n_sims=20_000), "success", scenario="truth")
    assert row.threshold_shift == pytest.approx((power(0.025 + error) - power(0.025 - error)) / 2, rel=0.25)
    assert row.mcse == pytest.approx(
        np.hypot(row.threshold_shift, stats.bernoulli.std(row.estimate) / 20_000**0.5)
    )


def test_designs_that_are_the_same_differ_by_nothing_and_with_no_error():
    found = run(CALIBRATED, designs={"first": {}, "second": {}}).compare("second", "first")
    assert found[["estimate", "mcse"]].eq(0).all(axis=None)


@pytest.mark.parametrize("with_columns", [True, False])
def test_saved_results_give_the_same_errors_for_any_criterion(tmp_path, with_columns):
    results = run(CALIBRATED, designs=HALVED)
    expected = results.compare("second", "first")["mcse"].tolist()
    power = results.measure("success")["mcse"].tolist()
    if not with_columns:
        del results.summary["threshold_shift"], results.calibration["correlations"]
    results.save(tmp_path)
    loaded = tk.load_results(tmp_path)
    for criterion in ("success", lambda trials: trials["success"]):
        assert loaded.compare("second", "first", criterion)["mcse"].tolist() == pytest.approx(
            expected, rel=1e-4
        )
        assert loaded.criterion(criterion)["mcse"].tolist() == pytest.approx(power)

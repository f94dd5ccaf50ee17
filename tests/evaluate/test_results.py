import numpy as np
import pandas as pd
import pytest

import trialkit as tk
from tests.designs import NORMAL, ORDINAL, T_TEST, one, run
from trialkit.evaluate.trials import column_name

FUTILE = {"futile": {"when": "benefit", "below": 0.3, "at": "interim", "then": "stop"}}


@pytest.fixture(scope="module")
def results():
    return run(
        NORMAL,
        n_sims=11_050,  # More than one batch, and not a whole number of blocks.
        recruitment={"type": "poisson", "per_week": 3},
        scenarios={"truth": {"mean": {"new": [0, 0.4]}}},
        designs={"plain": {}, "futility": {"rules": FUTILE}},
    )


def test_every_estimate_and_error_is_that_of_the_table_of_trials(results):
    trials = dict(list(results.trials("futility", configuration=2).groupby("look")))
    rows = results.summary.query("design == 'futility' and configuration == 2")
    assert rows["measure"].nunique() >= 15
    for row in rows.itertuples():
        at_look = trials[row.look]
        if row.measure == "rmse":
            squares = at_look["bias.benefit"] ** 2
            expected = [squares.mean() ** 0.5, squares.sem() / 2 / squares.mean() ** 0.5]
        else:
            ended = row.measure == "ended"
            values = (
                at_look["ended"] == row.name
                if ended
                else at_look[column_name([row.measure, row.name, row.arm])]
            )
            expected = [values.mean(), values.astype(float).sem()]
        assert row.n_trials == 11_050
        assert [row.estimate, row.mcse] == pytest.approx(expected, rel=1e-4, abs=1e-9), row


def test_an_ended_trial_keeps_its_last_value_but_fires_no_more(results):
    trials = results.trials("futility", configuration=2, limit=500)
    after = trials[~trials["reached"]]
    assert len(after) > 100
    assert (after["value.benefit"] == trials["value.benefit"].shift()[after.index]).all()
    assert not after[["met.works", "met.futile"]].any(axis=None)


def test_the_ways_of_ending_sum_to_one(results):
    totals = results.measure("ended").groupby(["design", "configuration"])["estimate"].sum()
    assert totals.tolist() == pytest.approx([1] * 4)


def test_a_criterion_gets_a_monte_carlo_error(results):
    def cost(trials):
        return 2 * trials["enrolled"]

    found = results.criterion(cost, design="plain").iloc[1]
    enrolled = one(results, "enrolled", design="plain", configuration=2)
    assert [found["estimate"], found["mcse"]] == pytest.approx([2 * enrolled.estimate, 2 * enrolled.mcse])
    with pytest.raises(tk.InputError, match="one number for each trial"):
        results.criterion(lambda trials: trials["enrolled"].mean())


def test_a_paired_difference_has_a_smaller_error_than_two_separate_runs(results):
    paired = results.compare("futility", "plain").iloc[1]
    plain, futility = (
        results.trials(name, configuration=2, final=True)["success"] for name in ("plain", "futility")
    )
    difference = futility.astype(int) - plain.astype(int)
    assert [paired["estimate"], paired["mcse"]] == pytest.approx([difference.mean(), difference.sem()])
    assert paired["mcse"] < 0.3 * np.hypot(plain.sem(), futility.sem())


def test_a_name_that_the_results_lack_is_an_error_with_the_nearest(results):
    with pytest.raises(tk.InputError, match="futility"):
        results.measure("success", design="futilty")
    with pytest.raises(tk.InputError, match="enrolled"):
        results.compare("plain", "futility", "enroled")


def test_each_point_of_a_sweep_equals_that_design_run_alone():
    sweep = {"rules.works.below": [0.01, 0.05], "looks": [[60, 120], [100]]}
    swept = run(T_TEST, sweep=sweep).sweep
    assert list(swept.columns[-3:]) == [*sweep, "subgroup"]
    point = swept[(swept["rules.works.below"] == 0.05) & (swept["looks"] == "[100]")].reset_index(drop=True)
    alone = run(T_TEST, looks=[100], rules={"works": {"below": 0.05}}).summary
    pd.testing.assert_frame_equal(point[alone.columns], alone)


def test_the_frontier_holds_the_points_that_keep_the_error_and_are_not_beaten():
    results = run(
        NORMAL,
        rules=FUTILE,
        scenarios={"truth": {"mean": {"new": [0, 0.4]}}},
        sweep={"rules.works.above": [0.9, 0.985, 0.999], "rules.futile.below": [0, 0.5, 0.8]},
    )
    points = results.frontier(error=0.05)
    kept = points[points["error"] <= 0.05]
    assert 0 < len(kept) < len(points) == 9
    for point in points.itertuples():
        as_good = kept[(kept["power"] >= point.power) & (kept["enrolled"] <= point.enrolled)]
        assert point.on_frontier == (as_good.index.tolist() == [point.Index])


@pytest.mark.parametrize(
    ("patch", "claims"),
    [
        ({"scenarios": {"truth": {"mean": {"new": [-1, 0, 1]}}}}, ["false", "false", "true"]),
        ({"outcome": {"better": "lower"}}, ["false"]),
        (
            {
                "quantities": {"benefit": {"type": "no_worse", "margin": 0.3}},
                "scenarios": {"truth": {"mean": {"new": [-0.3, -0.2]}}},
            },
            ["false", "true"],
        ),
        ({"arms": ["control", "new", "b", "c"], "quantities": {"benefit": {"arm": "each"}}}, ["mixed"]),
        ({"rules": {"works": {"then": "record"}}}, ["unknown"]),
    ],
)
def test_configurations_say_whether_a_success_is_an_error(patch, claims):
    assert run(NORMAL, n_sims=10, **patch).configurations["claims"].tolist() == claims


def test_without_proportional_odds_there_is_no_bias_but_still_a_claim():
    levels = {"control": [0.25, 0.25, 0.25, 0.25], "new": [0.6, 0.05, 0.05, 0.3]}
    distributions = {arm: {"type": "levels", "probabilities": each} for arm, each in levels.items()}
    truth = {"distribution": None, "odds_ratio": None, "distributions": distributions}
    results = run(ORDINAL, n_sims=10, scenarios={"truth": truth})
    assert "bias" not in set(results.summary["measure"])
    assert results.configurations["claims"].tolist() == ["true"]

import numpy as np
import pandas as pd
import pytest

import trialkit as tk
from trialkit.report.numbers import in_prose, shown
from trialkit.report.pairing import Source, error_of

TWO = {
    "title": "Two sizes",
    "n_sims": 400,
    "arms": ["control", "new"],
    "control": "control",
    "outcome": {"type": "normal", "better": "higher"},
    "looks": [40, 80],
    "quantities": {"p": {"type": "t_test", "arm": "new", "than": "control"}},
    "rules": {"win": {"when": "p", "below": 0.02, "then": "succeed"}},
    "scenarios": {
        "flat": {"mean": 0, "sd": 1},
        "works": {"mean": {"control": 0, "new": [0.4, 0.7]}, "sd": 1},
    },
    "designs": {"strict": {}, "lenient": {"rules": {"win": {"below": 0.05}}}},
}


@pytest.fixture(scope="module")
def results():
    return tk.simulate(TWO, workers=1)


@pytest.fixture
def report(results, written):
    return tk.Report(results)


@pytest.mark.parametrize(
    ("estimate", "mcse", "unit", "prose", "cell"),
    [
        (0.892, 0.005, "chance", "89%", "89.2% (0.5)"),
        (0.0234, 0.0024, "chance", "2%", "2.3% (0.2)"),
        (0.0246, 0.0005, "chance", "2.5%", "2.46% (0.05)"),
        (0.9954, 0.0005, "chance", "99.5%", "99.54% (0.05)"),
        (0.76, 0.03, "chance", "75%", "76% (3)"),
        (0.09, 0.021, "chance", "9%", "9% (2)"),
        (0.004, 0.003, "chance", "less than 1%", "0.4% (0.3)"),
        (0, 0, "chance", "less than 0.08%", "<0.08%"),
        (1, 0, "chance", "more than 99.92%", ">99.92%"),
        (-0.031, 0.004, "points", "−3 percentage points", "−3.1 pp (0.4)"),
        (381.2, 3, "number", "380", "381 (3)"),
        (1234.5, 0.4, "number", "1,230", "1,234.5 (0.4)"),
        (1234, 0, "number", "1,234", "1,234"),
        (4.26, 0.07, "number", "4.3", "4.26 (0.07)"),
        (0.9876, 0.0005, "setting", "0.9876", "0.9876 (0.0005)"),
    ],
)
def test_a_number_has_the_digits_that_its_error_supports(estimate, mcse, unit, prose, cell):
    row = {"estimate": estimate, "mcse": mcse, "unit": unit, "n_trials": 4000}
    assert (in_prose(row), shown(row)) == (prose, cell)


def test_a_difference_is_paired_by_trial(report, results):
    power = report.chance()
    gain = power["lenient"] - power["strict"]
    wins = [results.trials(name, "works", 1, final=True)["success"] * 1.0 for name in ("lenient", "strict")]
    one = gain["works"].where(varied=0.4)
    assert len(gain) == 3
    assert one.value == pytest.approx((wins[0] - wins[1]).mean())
    assert one.mcse == pytest.approx((wins[0] - wins[1]).sem(ddof=0))
    assert one.clearly_above(0) and not one.clearly_below(0) and not one.close_to(0)
    assert str(one).endswith("percentage points")


def test_one_truth_is_set_against_each_of_the_others(report):
    size = report.mean("enrolled", design="strict")
    saved = size["flat"] - size["works"]
    assert list(saved.rows["varied"]) == [0.4, 0.7]
    assert list(saved.rows["estimate"]) == pytest.approx(size["flat"].value - size["works"].rows["estimate"])


def test_a_look_is_paired_with_another(report):
    by_look = report.chance("win", design="strict", scenario="works", look=None).where(varied=0.4)
    late = by_look.where(look=2) - by_look.where(look=1)
    assert late.mcse == pytest.approx(np.sqrt(late.value * (1 - late.value) / 400))


def test_a_conditional_chance_has_the_binomial_error_of_its_own_trials(report):
    where = {"design": "strict", "scenario": "works"}
    early, ever = (report.chance(look=look, **where).where(varied=0.7) for look in (1, 2))
    share = early / ever
    assert share.mcse == pytest.approx(np.sqrt(share.value * (1 - share.value) / (400 * ever.value)))
    assert str(share.percent).endswith("%")


def test_runs_of_different_lengths_are_paired_over_the_trials_that_they_share():
    scores = np.random.default_rng(1).normal(size=40_000)
    terms = {Source(0, lambda: scores): 1.0, Source(0, lambda: scores[:10_000]): -1.0}
    assert error_of(terms) == pytest.approx(np.sqrt(1 / 10_000 - 1 / 40_000), rel=0.02)


def test_the_highest_of_many_must_stand_out_further():
    many = tk.Estimates(pd.DataFrame({"at": range(20), "estimate": [2.5] + [0] * 19, "mcse": 1.0}))
    assert many.where(at=0).clearly_above(0)
    assert not many.highest().clearly_above(0)
    assert many.at_most(0) and not many.where(at=0).at_most(0)


def test_a_truth_that_was_not_simulated_supports_no_finding(report, written):
    missing = report.chance().where(varied=0.5)
    assert (str(missing), missing.clearly_above(0), missing.at_most(1)) == ("(not simulated)", False, False)
    report.plot(missing - report.chance()["flat"], caption="The gain.")
    assert "no results for: The gain." in written.prose


def test_a_misspelling_or_too_loose_a_choice_is_refused(report):
    for misspelt in (lambda: report.chance()["lenent"], lambda: report.chance("wn")):
        with pytest.raises(tk.InputError, match="Did you mean"):
            misspelt()
    with pytest.raises(tk.InputError, match="Pick by configuration"):
        str(report.chance()["strict", "works"])


def test_a_varied_design_meets_the_same_participants(report):
    varied = report.vary("rules.win.below", [0.02, 0.05], design="strict", scenario="works").chance()
    gap = varied.where(value=0.05)["strict"] - report.chance(design="lenient")
    assert list(gap.rows["estimate"]) == [0, 0] and list(gap.rows["mcse"]) == [0, 0]


def test_a_function_of_the_trials_is_looked_up_like_a_measure(report):
    own = report.mean(lambda trials: trials["enrolled"] / 80)
    assert (80 * own - report.mean("enrolled")).rows["mcse"].max() < 1e-9


def test_estimates_are_drawn_and_tabulated(report, written):
    both = tk.Estimates.stack({"Success": report.chance(), "Enrolled": report.mean("enrolled")})
    report.plot(both, colour="design", facet="what", caption="Dots.")
    report.plot(both["works"], "varied", colour="design", facet="what", caption="Lines.")
    draws = np.random.default_rng(1).normal(size=(2, 500))
    report.densities({"Mean": {"control": draws[0], "new": draws[1]}}, caption="Densities.", reference=0)
    report.estimates_table(both["strict"], columns="what", caption="Both.")
    assert len(written.charts) == 3
    assert list(written.table()) == ["Scenario", "Success", "Enrolled"]
    assert written.table()["Success"].str.contains("%").all()
    assert written.prose.count("Bars are") == 1


def test_picking_by_another_name_for_a_design_is_picking_the_design(report):
    power = report.chance("success")
    named = power.assign(level=power.rows["design"].map({"strict": 0.02, "lenient": 0.05}))
    gain = named.where(level=0.05) - named.where(level=0.02)
    pd.testing.assert_frame_equal(gain.rows.drop(columns="level"), (power["lenient"] - power["strict"]).rows)
    assert len(gain) == 3


def test_a_box_plot_has_the_quantiles_of_each_configuration_and_look(report, results, written):
    trials = results.trials("strict", "works").assign(rank=lambda rows: rows["trial"] + 1000 * rows["look"])
    report.spread(trials, {"Rank": ("rank", trials["configuration"])}, x_title="Rank", caption="Boxes.")
    [boxes] = map(pd.DataFrame, written.charts[0]["datasets"].values())
    assert boxes[["size", "mark", "median"]].to_numpy().tolist() == [
        [size, mark, 1000 * look + 200.5] for mark in (1, 2) for look, size in ((1, 40), (2, 80))
    ]


def test_a_difference_includes_the_error_of_calibrated_thresholds(written):
    calibrate = {"threshold": "rules.win.below", "scenario": "flat", "success": 0.05}
    designs = {"early": {}, "late": {"looks": [60, 80]}}
    results = tk.simulate(TWO | {"calibrate": calibrate, "designs": designs}, workers=1)
    report = tk.Report(results)
    for what in ("success", lambda trials: trials["enrolled"]):
        found = report.mean(what)
        expected = results.compare("late", "early", what)
        assert list((found["late"] - found["early"]).rows["mcse"]) == pytest.approx(
            expected["mcse"], rel=0.005
        )

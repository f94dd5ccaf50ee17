from pathlib import Path

import pytest
from scipy import stats

import trialkit as tk
from trialkit.evaluate.fixed import NoFixedDesign, fixed_design, simulate_fixed, simulate_overruled

FILES = Path(__file__).parent.parent / "report" / "files"
TESTS = {
    "n_sims": 5000,
    "arms": ["control", "drug"],
    "control": "control",
    "outcome": {"type": "normal", "better": "higher"},
    "allocation": {"type": "blocks", "size": 2},
    "looks": [40, 80, 120],
    "quantities": {"p": {"type": "t_test", "arm": "drug", "than": "control"}},
    "rules": {
        "significant": {"when": "p", "below": [0.01, 0.01, 0.025], "then": "succeed"},
        "futile": {"when": "p", "above": 0.2, "at": "interim", "then": "stop"},
    },
    "scenarios": {"none": {"mean": 0, "sd": 1}, "effect": {"mean": {"control": 0, "drug": 0.5}, "sd": 1}},
}


def runs_of(source, overrides=()):
    results = tk.simulate(tk.load(source, overrides), workers=1)
    return results._source.simulator, list(results._source.runs.values())


def at_the_end(summary, measure):
    rows = summary[(summary["measure"] == measure) & (summary["arm"] == "")]
    return rows[rows["look"] == rows["look"].max()]


def test_the_fixed_design_has_the_level_and_power_of_a_t_test():
    fixed = simulate_fixed(*runs_of(TESTS))
    power = stats.nct.sf(stats.t.isf(0.025, 118), 118, 0.5 * 30**0.5)
    for row, expected in zip(at_the_end(fixed.summary, "success").itertuples(), (0.025, power), strict=True):
        assert abs(row.estimate - expected) < 4 * row.mcse
    assert at_the_end(fixed.summary, "enrolled")["estimate"].tolist() == [120, 120]


def test_a_calibrated_design_gets_a_recalibrated_fixed_one():
    calibrate = {"threshold": "rules.significant.below", "scenario": "none", "success": 0.1}
    simulator, runs = runs_of(TESTS | {"calibrate": calibrate})
    # One exact test needs no adjustment, so its threshold is the level itself.
    assert simulate_fixed(simulator, runs).design.rules["significant"].below == pytest.approx(
        0.1, abs=4 * (0.09 / 5000) ** 0.5
    )


@pytest.mark.parametrize(
    ("source", "by_hand"),
    [
        (TESTS, ["looks=[120]", "rules={significant: {when: p, below: 0.025, then: succeed}}"]),
        (
            FILES / "one_arm.yml",
            ["looks=[60]", "quantities.outlook=null", "rules.give_up=null", "rules.go.above=0.95"],
        ),
        (FILES / "no_control.yml", ["looks=[300]", "allocation={type: simple}"]),
    ],
)
def test_the_fixed_design_gives_what_a_file_with_one_look_gives(source, by_hand):
    ours = simulate_fixed(*runs_of(source, ["n_sims=200"])).summary
    theirs = tk.simulate(tk.load(source, ["n_sims=200", *by_hand]), workers=1).summary
    for measure in ("success", "enrolled", "weeks", "bias", "coverage"):
        assert at_the_end(ours, measure)["estimate"].tolist() == pytest.approx(
            at_the_end(theirs, measure)["estimate"].tolist()
        )


@pytest.mark.parametrize(
    ("source", "by_hand"),
    [(TESTS, ["rules.futile=null"]), (FILES / "no_control.yml", ["rules.behind=null", "rules.same=null"])],
)
def test_overruling_the_stops_gives_what_a_file_without_them_gives(source, by_hand):
    simulator, runs = runs_of(source, ["n_sims=200"])
    ours = at_the_end(simulate_overruled(simulator, runs), "success")["estimate"].tolist()
    theirs, obeyed = (
        tk.simulate(tk.load(source, ["n_sims=200", *each]), workers=1).measure("success")["estimate"].tolist()
        for each in (by_hand, [])
    )
    assert ours == theirs != obeyed


@pytest.mark.parametrize(
    ("source", "overrides", "reason"),
    [
        (FILES / "no_rules.yml", [], "already fixed"),
        (FILES / "platform.yml", [], "queue"),
        (TESTS, ["rules.significant.at=interim"], "last analysis alone"),
    ],
)
def test_where_no_fixed_design_makes_sense_the_reason_is_given(source, overrides, reason):
    with pytest.raises(NoFixedDesign, match=reason):
        fixed_design(tk.load(source, overrides).design())

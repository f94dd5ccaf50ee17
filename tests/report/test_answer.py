import pytest

import trialkit as tk
from tests.report.test_values import TWO
from trialkit.report.text import escape

CALIBRATED = {"calibrate": {"threshold": "rules.win.below", "scenario": "flat", "success": 0.025}}


def opening(written, **changes):
    report = tk.Report(tk.simulate(TWO | {"n_sims": 2000, "designs": {"main": {}}} | changes, workers=1))
    report.answer()
    return report, written.prose


def rule(level):
    return {"win": {"when": "p", "below": level, "at": "final", "then": "succeed"}}


# With 40 in each arm, a one-sided t-test at 0.025 has a power of 0.42 for an effect of 0.4, and 0.87 for 0.7.
@pytest.mark.parametrize(
    ("changes", "said"),
    [
        (
            {"rules": rule(0.025)},
            [
                "The design does its job",
                "large enough if New raises the mean to 0.7",
                "short of a power of 80% if New raises the mean to 0.4",
            ],
        ),
        ({"rules": rule(0.1)}, ["would need confirming", "above 5%"]),
        ({"rules": rule(0.025), "looks": [20]}, ["The trial is too small"]),
        ({"rules": rule(0.025), "n_sims": 200}, ["too small to be sure"]),
        ({"scenarios": {"flat": TWO["scenarios"]["flat"]}}, ["cannot judge the design"]),
        (
            {
                "rules": rule(0.025),
                "designs": {"small": {"looks": [40]}, "large": {}, "lax": {"rules": rule(0.3)}},
            },
            ["Consider “Large” instead", "at a cost of 40 more participants"],
        ),
    ],
)
def test_the_design_is_judged_by_its_error_and_power(written, changes, said):
    _, prose = opening(written, **changes)
    assert [words for words in said if words not in prose] == []


def test_an_error_above_the_target_under_another_null_is_a_reason_not_to_use_the_design(written):
    # The calibration's null lies well inside the hypothesis, so the test errs more often at its edge.
    scenarios = {"flat": {"mean": -0.3, "sd": 1}, "edge": {"mean": 0, "sd": 1}, "works": {"mean": 1, "sd": 1}}
    quantities = {"p": {"type": "t_test", "arm": "new", "than": 0}}
    _, prose = opening(written, scenarios=scenarios, quantities=quantities, **CALIBRATED)
    assert "Do not use this design as it stands" in prose


@pytest.mark.parametrize(
    ("changes", "clauses"),
    [
        (
            {
                "outcome": {"type": "binary", "label": "Relapse", "better": "lower"},
                "quantities": {"p": {"type": "proportion_test", "arm": "new", "than": "control"}},
                "scenarios": {"it": {"risk": {"control": 0.3, "new": [0.3, 0.18]}}},
            },
            ["New leaves the risk of relapse at 30%", "New lowers the risk of relapse from 30% to 18%"],
        ),
        (
            {
                "arms": ["control", "new", "old"],
                "scenarios": {"it": {"mean": {"control": 1, "new": [1, 2], "old": [1, 0]}, "sd": 1}},
            },
            [
                "the mean is 1 in every arm",
                "only Old lowers the mean from 1 to 0",
                "only New raises the mean from 1 to 2",
                "the mean is 1 on Control, 2 on New and 0 on Old",
            ],
        ),
        (
            {"scenarios": {"it": {"mean": 0, "sd": [1, 2]}}},
            ["New leaves the mean at 0 (SD 1)", "New leaves the mean at 0 (SD 2)"],
        ),
        (
            {
                "subgroups": {"young": 0.5, "aged": 0.5},
                "scenarios": {"it": {"mean": {"control": 0, "new": {"young": 1, "aged": 0}}, "sd": 1}},
            },
            ["New raises the mean from 0 to 1 in Young and New leaves the mean at 0 in Aged"],
        ),
    ],
)
def test_a_truth_is_described_by_what_is_true_in_it(written, changes, clauses):
    report = tk.Report(tk.simulate(TWO | {"n_sims": 2, "designs": {"main": {}}} | changes, workers=1))
    assert list(report.chance().rows["when"]) == clauses


def test_a_users_paragraphs_open_their_sections_and_stay_text(written):
    lines = ["# Not a *heading* <b>$x$", "{eval}`1/0` [link](http://example.org)"]
    paragraphs = {"answer": "\n".join(lines), "power": "Why 80%.", "arms": "Unseen."}
    report, _ = opening(written, n_sims=20, paragraphs=paragraphs)
    report.operating_characteristics()
    report.reproduce()
    texts = [item["text"] for item in written.items("heading", "text")]
    assert texts[texts.index("The answer") + 1] == "\n\n".join(map(escape, lines))
    assert texts[texts.index("Power") + 1] == "Why 80%."
    (warning,) = written.items("warning")
    assert "paragraphs.arms" in warning["text"] and "paragraphs.power" not in warning["text"]

"""`analyse` finds the look by what the looks count, and acts on a rule that stops recruitment."""

import pandas as pd
import pytest

import trialkit as tk
from tests.designs import BINARY, trial
from trialkit.errors import InputError
from trialkit.evaluate.export import export_trial

DELAYED = {"outcome": {"delay_weeks": 5}, "recruitment": {"type": "uniform", "per_week": 4}}
HALT = {"works": {"at": "final"}, "enough": {"when": "benefit", "above": 0.9, "then": "stop_recruiting"}}


def data(control, new):
    """For each arm: the events, the endpoints without one, and those pending."""
    arms = {"control": control, "new": new}
    rows = [
        (arm, value)
        for arm in arms
        for value, n in zip((1, 0, None), arms[arm], strict=True)
        for _ in range(n)
    ]
    return pd.DataFrame(rows, columns=["arm", "outcome"])


def printed(*arguments, **options):
    return " ".join(str(tk.analyse(*arguments, **options)).split())


@pytest.mark.parametrize(
    ("timing", "words"),
    [
        ({"look_events": [10, 20, 30], "max_n": 200}, "look 2 of 3, planned at 20 events"),
        ({"look_events": [5, 10, 15], "max_n": 200, "events_in": "new"}, "look 1 of 3, planned at 5 events"),
        ({"look_enrolled": [40, 60, 90]}, "look 2 of 3, planned at 60 participants"),
        ({"looks_per_arm": [20, 30, 45]}, "look 1 of 3, planned at 40 endpoints"),
    ],
)
def test_the_nearest_look_goes_by_what_the_looks_count(timing, words):
    text = printed(trial(BINARY, looks=None, **DELAYED, **timing), data((15, 5, 10), (5, 15, 10)))
    assert words in text
    assert "was planned at" not in text


def test_a_rule_stops_recruitment_and_the_advice_leads_to_the_final_analysis():
    loaded = trial(BINARY, **DELAYED, rules=HALT)
    interim = data((15, 5, 10), (5, 15, 10))
    assert tk.analyse(loaded, interim).decision.allocation == {}
    assert "Stop recruiting" in (text := printed(loaded, interim))
    assert "with --look 3" in text
    followed_up = data((20, 10, 0), (8, 22, 0))
    assert "give --look 3" in printed(loaded, followed_up)
    assert tk.analyse(loaded, followed_up, look=3).decision.success
    assert "20 are still pending" in printed(loaded, interim, look=3)


def test_a_look_that_was_passed_over_cannot_be_exported(tmp_path):
    loaded = trial(BINARY, **DELAYED, rules={"works": {"at": "final"}, "enough": {"then": "stop_recruiting"}})
    with pytest.raises(InputError, match="passed over look 2"):
        export_trial(loaded, 1, tmp_path, look=2)

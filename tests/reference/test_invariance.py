"""No decision depends on the units, the origin, the way that is better, or the arms' names and order."""

from collections import Counter

import numpy as np
import pytest

from tests.reference import changes, designs, invariance
from tests.reference.adapter import Simulation
from tests.reference.running import over_files

pytestmark = pytest.mark.slow


def assert_tables_are_sound(results, passes_over):
    summary, trials = results.summary, results.trials()
    assert np.isfinite(summary["estimate"]).all()
    assert (summary["mcse"][summary["n_trials"] > 1] >= 0).all()
    assert results.measure("ended")["estimate"].sum() == pytest.approx(1)
    assert trials.filter(regex=r"^value\.").stack().dropna().between(0, 1).all()
    assert (trials.filter(regex=r"^enrolled\.[a-d]$").sum(axis=1) == trials["enrolled"]).all()

    before, later = trials.groupby("trial").shift()[trials["look"] > 1], trials[trials["look"] > 1]
    going = before["ended"] == ""
    last = later["look"] == later["look"].max()
    assert (later["reached"] <= going).all() and (later["reached"] == going)[last | (not passes_over)].all()
    for column in trials.filter(regex=r"^(success|enrolled|analysed|met_by)(\.|$)"):
        assert (later[column] >= before[column]).all()
        assert (later[column] == before[column])[~going].all()


def check(file):
    original, counts = Simulation(file, 20), Counter(designs=1)
    stops_recruiting = any(rule.get("then") == "stop_recruiting" for rule in file["rules"].values())
    assert_tables_are_sound(
        original.results, passes_over=stops_recruiting or bool(file.keys() & {"max_weeks", "look_events"})
    )
    for change in changes.SAME_PARTICIPANTS:
        counts += invariance.same_trials(file, original, change)
    # Each analysis of a prediction draws tens of thousands of completions.
    if "chance" in file["quantities"]:
        return counts
    return counts + invariance.same_analysis_in_another_order(file, original)


def test_random_designs_keep_their_decisions():
    counts = over_files(check, n_files=6, steps=designs.WIDER_STEPS)
    assert counts["trials"] > 40 * counts["designs"]
    assert counts["trials cut short"] <= 0.03 * counts["trials"]


def test_a_change_that_matters_is_noticed():
    def better_turned_alone(file):
        return file | {"outcome": file["outcome"] | {"better": "lower"}}

    file = designs.build(lambda *options: options[0])
    with pytest.raises(AssertionError):
        invariance.same_trials(file, Simulation(file, 20), better_turned_alone)

"""Every published cell, at the files' own numbers of trials. The chapters' code plays no part."""

from functools import lru_cache

import numpy as np
import pandas as pd
import pytest

import trialkit as tk
from tests.book.agreement import assert_agrees, published
from tests.designs import ROOT

pytestmark = pytest.mark.slow

ORIGINALS = {
    "asthma": ["published"],
    "air_copd": ["published"],
    "clarity": ["posterior", "predictive"],
    "vaccine": ["standard", "conditional"],
    "subgroup": ["bonferroni", "hochberg"],
}


@lru_cache(maxsize=1)
def simulated(study, design=None):
    return tk.simulate(tk.load(ROOT / "params" / f"{study}.yml"), design=design or ORIGINALS[study])


def beside(theirs, ours):
    rows = theirs.merge(ours, how="left", validate="many_to_one")
    assert rows["estimate"].notna().all()
    return rows


def test_asthma():
    power, both = published("asthma_power"), published("asthma_both").assign(criterion="both")
    theirs = pd.concat([power, both]).rename(
        columns={"criterion": "name", "marginal": "met", "cumulative": "met_by"}
    )
    theirs["scenario"] = theirs["scenario"].map({1: "mild", 2: "moderate", 3: "severe"})
    theirs["look"] = theirs.pop("n").map({100: 1, 150: 2, 200: 3})
    theirs = theirs.melt(["scenario", "configuration", "name", "look"], var_name="measure").dropna()
    assert len(theirs) == 2 * len(power) + len(both)
    rows = beside(theirs, simulated("asthma").summary.query("arm == ''"))
    assert_agrees(rows["estimate"], rows["value"], 500, 0.01, n_ours=rows["n_trials"])


def test_air_copd_among_the_trials_that_reached_each_look():
    trials = simulated("air_copd").trials().groupby(["scenario", "configuration", "look"])
    places = {(0, 0): 1, (-0.5, 0): 2, (-1, 0): 3}
    for row in published("air_copd").itertuples():
        place = ("two_active", 1) if row.beta_2 else ("one_varies", places[row.beta_1, row.beta_2])
        at_look = trials.get_group((*place, row.look))
        seen, arm = at_look[at_look["reached"]], ["control", "a", "b", "c"][row.arm - 1]
        sizes = {"n_published": 10_000 * len(seen) / len(at_look), "n_ours": len(seen), "rounding": 0.01}
        estimate = "fitted_mean.control" if arm == "control" else f"estimate.promising.{arm}"
        means = seen[[f"analysed.{arm}", f"observed_mean.{arm}", estimate]]
        theirs = [row.mean_n, row.mean_outcome, row.mean_estimate]
        assert_agrees(means.mean(), theirs, sd=means.std(), **sizes)
        shares = [(seen[f"status.{arm}"] == status).mean() for status in ("dropped", "graduated")]
        assert_agrees(shares, [row.dropped, row.graduated], **sizes)


@pytest.mark.parametrize(
    ("table", "design", "ending", "stop", "n_published"),
    [
        ("type1", "posterior", "effective", "harm", 1000),
        ("power", "posterior", "effective", "harm", 1000),
        ("harm", "posterior", "harm", "harm", 1000),
        ("ppos_effective", "predictive", "effective", "futile", 500),
        ("ppos_futile", "predictive", "futile", "futile", 500),
    ],
)
def test_clarity(table, design, ending, stop, n_published):
    theirs = published(f"clarity_{table}")
    ratios = {0.91: 1, 1: 2, 1.1: 3, 1.2: 4, 1.3: 5, 1.5: 6, 2: 7}
    theirs["configuration"] = theirs["odds_ratio"].map(ratios) if "odds_ratio" in theirs else ratios[1]
    ours = simulated("clarity", design).sweep.query("measure == 'ended' and name == @ending and look == 6")
    paths = {"rules.effective.above": "eps_effective", f"rules.{stop}.below": f"eps_{stop}"}
    rows = beside(theirs, ours.rename(columns=paths))
    assert_agrees(rows["estimate"], rows[ending], n_published, 0.01, n_ours=rows["n_trials"])


def test_vaccine():
    results = simulated("vaccine")
    by_look = published("vaccine_by_look").rename(columns={"model": "design"})
    by_look["look"] = by_look["week"].map({14: 1, 20: 2, 26: 3, 32: 4, 38: 5})
    rows = beside(by_look, results.measure("met", "superior", look=None))
    np.testing.assert_allclose(rows["estimate"], rows["first_success"], atol=0.04)

    overall = published("vaccine_overall").rename(columns={"model": "design"})
    rows = beside(overall, results.measure("success"))
    np.testing.assert_allclose(rows["estimate"], rows["success"], atol=0.015)
    # The printed size is 5,000 times the share of the 38 weeks that the trial took.
    rows = beside(overall, results.measure("weeks"))
    np.testing.assert_allclose(rows["estimate"] / 38, rows["mean_sample_size"] / 5000, atol=0.015)


def test_subgroup():
    results = simulated("subgroup")
    for row in published("subgroup").itertuples():
        trials = results.trials(row.procedure, "expected", final=True)
        claims = trials[[f"met_by.{rule}" for rule in ("broad", "in_positive", "either", "restricted")]]
        sizes = {"n_published": 100_000, "n_ours": len(trials), "rounding": 0.0001}
        assert_agrees(claims.mean(), [row.broad, row.in_positive, row.either, row.restricted], **sizes)
        weighted = (trials["met_by.broad"] + 0.4 * trials["met_by.restricted"]) / 1.4
        assert_agrees([weighted.mean()], [row.weighted], sd=weighted.std(), **sizes)


@pytest.mark.parametrize("study", ORIGINALS)
def test_the_added_designs_leave_the_published_ones_as_they_were(study):
    files = (ROOT / "tests" / "fixtures" / "format-1" / "params", ROOT / "params")
    first, now = (tk.load(folder / f"{study}.yml", {"n_sims": 100}) for folder in files)
    name, design = next(iter(first.designs.items()))
    before, after = (
        tk.simulate(trial, design=each, scenario=list(design.scenarios)).summary.drop(columns="design")
        for trial, each in ((first, name), (now, ORIGINALS[study][0]))
    )
    pd.testing.assert_frame_equal(before, after)


def test_pfizer():
    """Cumulative, and without the look at which 26 cases lie on the threshold: the chapter says why."""
    theirs = published("pfizer").rename(columns={"rule": "name", "published_configuration": "configuration"})
    theirs["published"] = theirs.groupby(["efficacy", "name"])["published"].cumsum()
    theirs = theirs.query("name != 'effective' or look != 3")
    rows = beside(theirs, simulated("pfizer", "protocol").summary.query("measure == 'met_by' and arm == ''"))
    assert_agrees(rows["estimate"], rows["published"], np.inf, 0.005, n_ours=rows["n_trials"])

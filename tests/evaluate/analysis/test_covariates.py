"""Categorical and missing covariates, and the layout of real data, from simulation to analysis."""

import hashlib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import trialkit as tk
from tests.designs import BINARY, NORMAL, trial
from trialkit.errors import InputError
from trialkit.evaluate.export import export_trial
from trialkit.spec.words import describe_participants
from trialkit.trial.cohort import Cohort
from trialkit.trial.streams import Streams

SHARES = {"North": 0.5, "South": 0.3, "West": 0.2}
SITE = {"site": {"type": "categorical", "levels": SHARES}}
EFFECTS = {"covariate_effects": {"site": {"South": 2, "West": -1}}}
FLAT = {
    "control_sd": 1e4,
    "effect_sd": 1e4,
    "covariate_sd": 1e4,
    "variance_shape": 1e-9,
    "variance_scale": 1e-9,
}
ADJUSTED = NORMAL | {
    "covariates": SITE | {"age": {"type": "normal", "mean": 50, "sd": 10}},
    "model": {"type": "normal", "adjust_for": ["site", "age"], "prior": FLAT},
}


def participants():
    random = np.random.default_rng(1)
    frame = pd.DataFrame({"arm": ["control", "new"] * 20, "site": random.choice(list(SHARES), 40)})
    frame["age"] = random.normal(50, 10, 40)
    frame["outcome"] = random.normal(size=40) + 2 * (frame["site"] == "South") + frame["age"] / 10
    return frame


def least_squares(frame):
    """The estimate, and the t probability of benefit, with a missing value at its column's mean."""
    sites = pd.get_dummies(frame["site"], drop_first=True, dtype=float).mask(frame["site"].isna())
    terms = sites.assign(age=frame["age"], one=1.0)
    matrix = np.column_stack([frame["arm"] == "new", terms.fillna(terms.mean())])
    coefficients, squares, *_ = np.linalg.lstsq(matrix, frame["outcome"])
    free = len(frame) - matrix.shape[1]
    error = np.sqrt(squares[0] / free * np.linalg.inv(matrix.T @ matrix)[0, 0])
    return coefficients[0], stats.t.cdf(coefficients[0] / error, free)


@pytest.mark.slow
@pytest.mark.parametrize("handling", ["refuse", "mean", "leave_out"])
def test_a_categorical_or_missing_covariate_gives_the_answer_of_least_squares(handling):
    frame = participants()
    if handling != "refuse":
        frame.loc[3, "site"] = frame.loc[[3, 8], "age"] = None
    analysis = tk.analyse(trial(ADJUSTED, data={"missing_covariates": handling}), frame)
    expected = least_squares(frame.dropna() if handling == "leave_out" else frame)
    np.testing.assert_allclose(
        analysis.quantities.loc[0, ["estimate", "value"]].astype(float), expected, atol=1e-3
    )
    rows = analysis.account.groupby("fate")["rows"].sum()
    assert (rows["read"], rows["lost"]) == (40, 2 * (handling == "leave_out")) and rows.sum() == 80
    assert ("'age' is missing for 2 participants" in " ".join(str(analysis).split())) == (
        handling != "refuse"
    )


def test_a_missing_covariate_is_refused_with_the_key_that_handles_it():
    frame = participants()
    frame.loc[3, "age"] = None
    with pytest.raises(InputError, match="row 4, column 'age'.*data.missing_covariates"):
        tk.analyse(trial(ADJUSTED), frame)


@pytest.mark.parametrize(
    ("base", "truth", "link", "stated"),
    [(NORMAL, {"mean": 3, "sd": 1}, lambda mean: mean, 3), (BINARY, {"risk": 0.3}, stats.logistic.ppf, 0.3)],
)
def test_levels_have_their_shares_and_shifts_and_the_arm_its_stated_value(base, truth, link, stated):
    design = trial(base | {"scenarios": {"truth": truth | EFFECTS}}, covariates=SITE).design()
    cohort = Cohort(design, design.truth(design.scenarios["truth"]), Streams(1, "truth", "report", 0, 5000))
    site = cohort.covariates["site"]
    outcome = cohort.outcomes(slice(0, design.size), np.zeros(site.shape, int))
    error = 4 / np.sqrt(site.size)
    np.testing.assert_allclose(np.bincount(site.ravel()) / site.size, list(SHARES.values()), atol=error / 2)
    assert outcome.mean() == pytest.approx(stated, abs=error * outcome.std())
    levels = link(np.array([outcome[site == level].mean() for level in range(3)]))
    np.testing.assert_allclose(levels - levels[0], [0, 2, -1], atol=12 * error)
    assert "site (North in 50%, South in 30% and West in 20%)" in describe_participants(design, str)


@pytest.mark.parametrize(
    ("patch", "message"),
    [
        ({"covariates": {"site": {"levels": ["North"]}}}, "two levels or more"),
        ({"covariates": {"site": {"levels": {"North": 0.6}}}}, "sums to 1.1"),
        ({"scenarios": {"truth": {"covariate_effects": {"site": 1}}}}, "by level: .'West': 1."),
        ({"scenarios": {"truth": {"covariate_effects": {"site": {"Wset": 1}}}}}, "Did you mean 'West'"),
        ({"scenarios": {"truth": {"covariate_effects": {"age": {"old": 1}}}}}, "Give one number"),
    ],
)
def test_levels_are_checked(patch, message):
    with pytest.raises(InputError, match=message):
        trial(ADJUSTED, **patch)


LAYOUT = {
    "columns": {"id": "USUBJID", "visit": "AVISIT", "outcome": "AVAL", "outcome_date": "ADT"},
    "select": {"PARAMCD": "SYSBP"},
    "visits": {"outcome": "Week 12", "age": "Screening"},
    "recode": {"site": {1: "North", 2: "South", 3: "West"}},
    "cut": "2026-06-30",
}


@pytest.mark.slow
def test_an_exported_trial_reads_back_in_any_layout(tmp_path):
    found = []
    for folder, data in ((tmp_path / "plain", {}), (tmp_path / "long", LAYOUT)):
        chosen = trial(ADJUSTED, data=data, scenarios={"truth": EFFECTS})
        export_trial(chosen, 1, folder, look=1)
        found.append(tk.analyse(chosen, folder / "trial_1.csv"))
    plain = pd.read_csv(tmp_path / "plain" / "trial_1.csv")
    assert found[0].quantities["value"][0] == pytest.approx(least_squares(plain)[1], abs=1e-3)
    pd.testing.assert_frame_equal(found[0].quantities, found[1].quantities)
    assert found[1].account["rows"].tolist()[:2] == [2 * len(plain), len(plain)]
    printed = " ".join(str(found[1]).split())
    assert f"{2 * len(plain)} rows read. {len(plain)} joined" in printed
    assert hashlib.sha256((folder / "trial_1.csv").read_bytes()).hexdigest() in printed

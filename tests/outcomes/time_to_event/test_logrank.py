"""Expected values are from `survdiff`, `coxph` and `survfit` in R's survival package."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import trialkit as tk
from tests.designs import trial
from tests.outcomes.time_to_event.cases import AML, SITES, SURVIVAL
from trialkit.arrays import select
from trialkit.evaluate.audit import scipy_p_value
from trialkit.inference.posterior import Contrast
from trialkit.outcomes.base import Observed, Rows
from trialkit.outcomes.time_to_event.curves import at_risk, kaplan_meier
from trialkit.trial.evidence import Analyst

QUARTERLY = AML.assign(weeks=np.ceil(AML["weeks"] / 13) * 13)
UNTIED = AML.assign(weeks=AML["weeks"] + np.arange(1, 24) / 100)


def applied(data, better="higher", **test):
    loaded = trial(SURVIVAL, subgroups=SITES, outcome={"better": better}, quantities={"p": test})
    analysis, design = tk.analyse(loaded, data), loaded.design()
    (row,) = analysis.quantities.itertuples()
    audited = scipy_p_value(design, design.quantities["p"], analysis._dataset, 1)
    assert audited == pytest.approx(row.value, nan_ok=True)
    return row


@pytest.mark.parametrize(
    ("data", "stratified", "chi_squared", "log_ratio", "error"),
    [
        (AML, False, 3.396388699, -0.91553257501, 0.51193427517),
        (AML, True, 2.7207593733, -0.82137119368, 0.51141454636),
        (QUARTERLY, False, 2.0324698467, -0.71218256817, 0.48944606523),
        (QUARTERLY, True, 1.8071333194, -0.60908597972, 0.48642791758),
    ],
)
def test_the_test_and_the_estimate_are_rs_with_few_ties_and_many(
    data, stratified, chi_squared, log_ratio, error
):
    row = applied(data, stratified=stratified)
    assert row.value == pytest.approx(stats.norm.sf(chi_squared**0.5), rel=1e-8)
    assert (np.log(row.estimate), row.sd) == pytest.approx((log_ratio, error), rel=1e-6)
    assert (row.lower, row.upper) == pytest.approx(np.exp(stats.norm.interval(0.95, log_ratio, error)))


@pytest.mark.parametrize(("stratified", "chi_squared"), [(False, 5.5616413996), (True, 4.5309489361)])
def test_with_a_margin_it_is_the_score_test_of_that_ratio(stratified, chi_squared):
    for better, side in (("higher", stats.norm.sf), ("lower", stats.norm.cdf)):
        found = applied(UNTIED, better, margin=1.3, stratified=stratified)
        assert found.value == pytest.approx(side(chi_squared**0.5), rel=1e-8)


def test_against_a_number_it_is_the_one_sample_test():
    row = applied(AML, than=0.04)
    assert row.value == pytest.approx(stats.norm.sf(5.8159810875**0.5))
    assert row.estimate == pytest.approx(7 / 423 / 0.04)


def test_an_arm_with_no_events_has_a_p_value_but_no_estimate():
    row = applied(AML.assign(event=AML["event"] * (AML["arm"] == "control")))
    assert row.value == pytest.approx(stats.norm.sf(14.336811114**0.5)) and np.isnan(row.estimate)


@pytest.mark.parametrize("data", [AML.assign(event=0), AML.head(11), AML.assign(event=1, weeks=3)])
def test_data_that_cannot_tell_the_arms_apart_have_no_p_value(data):
    assert np.isnan(applied(data).value)


def test_the_kaplan_meier_curve_and_the_numbers_at_risk_are_rs():
    own, weeks = AML.head(11), np.array([0, 13, 26, 39, 52, 200])
    observed = Observed(own["event"].to_numpy(), np.ones(11), own["weeks"].to_numpy(float))
    expected = [1, 0.81818181818, 0.61363636364, 0.36818181818, 0.18409090909, np.nan]
    assert kaplan_meier(observed, weeks) == pytest.approx(expected, nan_ok=True)
    assert at_risk(observed, weeks).tolist() == [11, 10, 6, 3, 1, 0]


@settings(max_examples=20)
@given(st.integers(0, 1000), st.integers(1, 40), st.sampled_from([2, 6, 10**6]), st.booleans())
def test_a_trial_owes_nothing_to_its_neighbours_or_to_other_arms(seed, size, times, stratified):
    design = trial(SURVIVAL, subgroups=SITES, quantities={"p": {"stratified": stratified}}).design()
    test, tally, contrast = design.quantities["p"], Analyst(design).tally(), Contrast(1, (0,), "log_mean")
    arm, event, weeks, site = (
        np.random.default_rng(seed).integers([-1, 0, 0, 0], [3, 2, times, 2], (7, size, 4)).T
    )
    none = np.zeros((0, size, 7))
    batch = tally.summarise(Rows(arm, event, np.ones((1, 1)), event == 0, none, weeks * 1.0, site))
    p, effect = test.result(tally, batch, contrast, 0.1, True)
    for index in range(7):
        groups = [
            Observed(event[own, index], np.ones(own.sum()), weeks[own, index])
            for stratum in (0, 1)
            for each in (1, 0)
            for own in [(arm[:, index] == each) & (site[:, index] * stratified == stratum)]
        ]
        assert p[index] == pytest.approx(test.reference(groups, design.outcome, contrast, 0.1), nan_ok=True)
        alone = test.result(tally, select(batch, [index]), contrast, 0.1, True)[1]
        np.testing.assert_allclose(np.array(effect)[:, [index]], alone, rtol=1e-9, atol=1e-12)

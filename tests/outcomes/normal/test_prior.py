"""What a file leaves out of the normal model's prior is flat, whatever the outcome's units and origin."""

import numpy as np
import pytest
from scipy import stats

import trialkit as tk
from tests.outcomes.exact import answers, make, tally
from trialkit.arrays import select
from trialkit.inference.draws import from_nuts, monte_carlo_error
from trialkit.inference.nuts import sample
from trialkit.inference.posterior import Contrast

UNITS = [(1e-9, 0), (1, 0), (1000, 20_000), (1e12, -3e13), (1, 1e9)]
GAIN = Contrast(1, (0,))


def rows(sizes):
    arm = np.repeat(np.arange(len(sizes)), sizes)
    rng = np.random.default_rng(0)
    covariate = rng.normal(size=(1, len(arm)))
    return arm, 0.6 * arm + covariate[0] + rng.normal(size=len(arm)), covariate


def normal(n_arms=2, control=0, **keys):
    return make({"type": "normal", **keys}, "normal", n_arms, control, capacity=40)


@pytest.mark.parametrize(("unit", "origin"), UNITS)
@pytest.mark.parametrize("sizes", [(12, 12), (2, 3)])
@pytest.mark.parametrize("control", [0, None])
def test_it_is_the_pooled_t_test(unit, origin, sizes, control):
    (arm, outcome, _), model = rows(sizes), normal(control=control)
    test = stats.ttest_ind(outcome[arm == 1], outcome[arm == 0], alternative="less")
    fit = model.fit(tally(model, arm, origin + unit * outcome))
    assert fit.exceeds(GAIN, 0) == pytest.approx(test.pvalue, abs=3e-4)


@pytest.mark.parametrize(("unit", "origin"), UNITS)
@pytest.mark.parametrize(("spread", "centre"), [(1, 0), (1e-6, 0), (10, 2000)])
def test_with_a_covariate_in_any_units_it_is_ancova(unit, origin, spread, centre):
    (arm, outcome, covariate), model = rows((12, 12)), normal(adjust_for=["age"])
    design = np.column_stack([np.ones(24), arm, covariate[0]])
    estimates, (residual,), *_ = np.linalg.lstsq(design, outcome)
    error = np.sqrt(residual / 21 * np.linalg.inv(design.T @ design)[1, 1])
    fit = model.fit(tally(model, arm, origin + unit * outcome, centre + spread * covariate))
    assert fit.exceeds(GAIN, 0) == pytest.approx(stats.t.cdf(estimates[1] / error, 21), abs=1e-4)


@pytest.mark.parametrize("gap", [1, 0.1, 0.03, 0.01])
def test_a_covariate_that_does_not_vary_leaves_the_t_test_of_three_people(gap):
    arm, outcome, model = np.array([0, 0, 1]), np.array([0, gap, 1.0]), normal(adjust_for=["age"])
    test = stats.ttest_ind(outcome[2:], outcome[:2], alternative="less")
    fit = model.fit(tally(model, arm, outcome, np.full((1, 3), -0.4)))
    assert fit.exceeds(GAIN, 0) == pytest.approx(test.pvalue, abs=0.005)


@pytest.mark.parametrize("variance", ["integrate", "mode"])
@pytest.mark.parametrize("stated", [{}, {"effect_sd": 1}, {"variance_scale": 1}, {"control_sd": 1}])
@pytest.mark.slow
def test_every_answer_follows_the_units_when_only_some_keys_are_stated(variance, stated):
    arm, outcome, _ = rows((8, 9, 10))

    def probabilities(unit, origin):
        prior = {key: unit**2 if key == "variance_scale" else unit for key in stated}
        model = normal(3, prior=prior, variance=variance)
        return answers(model.fit(tally(model, arm, origin + unit * outcome)), 3, margin=unit)[:6]

    for units in UNITS:
        assert probabilities(*units) == pytest.approx(probabilities(1, 0), abs=1e-5)


@pytest.mark.parametrize("adjust_for", [[], ["age"]])
@pytest.mark.slow
def test_what_the_data_cannot_say_is_missing_and_stays_so_in_predictions(adjust_for):
    model, everyone = normal(3, adjust_for=adjust_for), np.ones((3, 1), bool)

    def fit(sizes, spread=1):
        arm, outcome, covariate = rows(sizes)
        return model.fit(tally(model, arm, 0.1 + spread * outcome, covariate[: len(adjust_for)]))

    def predicted(before):
        completed = before.complete(np.random.default_rng(0), np.full((3, 1), 4), np.ones(3), 5)
        return model.refit(completed, before, 5)

    for no_variance in (fit((1, 1, 1)), fit((5, 5, 5), spread=0)):
        assert np.isnan(
            [no_variance.exceeds(GAIN, 0), *no_variance.effect(GAIN), *no_variance.best(everyone)]
        ).all()
        assert np.isnan(predicted(no_variance).exceeds(GAIN, 0)).all()
    one_empty = fit((9, 9, 0))
    for each in (one_empty, predicted(one_empty)):
        assert np.isfinite([each.exceeds(GAIN, 0), *each.best(np.array([[True], [True], [False]]))]).all()
        assert np.isnan([each.exceeds(Contrast(2, (0,)), 0), each.equivalent(everyone, 1, "mean")]).all()
        assert np.isnan(each.means()[:, 0]).tolist() == [False, False, True]


def test_a_stated_prior_answers_for_an_empty_arm():
    (arm, outcome, _), model = rows((9, 0)), normal(prior={"effect_sd": 2})
    assert model.fit(tally(model, arm, outcome)).exceeds(GAIN, 1) == pytest.approx(stats.norm.sf(0.5))


@pytest.mark.slow
def test_nuts_agrees_in_any_units():
    (arm, outcome, _), model = rows((12, 12)), normal()
    wanted = stats.ttest_ind(outcome[arm == 1], outcome[arm == 0], alternative="less").pvalue
    for unit, origin in UNITS:
        sampled = sample(model, select(tally(model, arm, origin + unit * outcome), 0))
        gains = from_nuts(sampled, 1).benefit(GAIN) > 0
        assert sampled.converged
        assert gains.mean() == pytest.approx(wanted, abs=4 * monte_carlo_error(gains))


def test_the_type_one_error_holds_for_a_large_outcome():
    trial = {
        "n_sims": 4000,
        "arms": ["control", "treatment"],
        "control": "control",
        "outcome": {"type": "normal", "better": "higher"},
        "model": {"type": "normal"},
        "looks": [200],
        "quantities": {"benefit": {"type": "better", "arm": "treatment", "than": "control"}},
        "rules": {"effective": {"when": "benefit", "above": 0.975, "then": "succeed"}},
        "scenarios": {"no_effect": {"mean": 20_000, "sd": 3000}},
    }
    summary = tk.simulate(tk.load(trial), workers=1, cache=False).summary
    assert summary.query("measure == 'success'").estimate.item() == pytest.approx(0.025, abs=0.0075)

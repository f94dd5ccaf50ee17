import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate
from scipy.stats import beta, betabinom, binom

from tests.outcomes.exact import answers, assert_close, assert_trials_stand_alone, errors, exact_risks, make
from trialkit.arrays import select
from trialkit.inference.draws import from_nuts, monte_carlo_error
from trialkit.inference.nuts import sample
from trialkit.inference.posterior import Contrast
from trialkit.outcomes.base import Rows

UNIFORM = {"type": "beta_binomial"}
JEFFREYS = {"type": "beta_binomial", "prior": {"a": 0.5, "b": 0.5}}
LOGISTIC = {"type": "logistic", "prior": {"sd": 5}}
CONDITIONAL = {"type": "conditional_logistic", "prior": {"sd": 5}}


def binary(spec, events, at_risk, better="higher"):
    """A model and its statistics, from counts (arms, [visits, [trials]])."""
    events, at_risk = (
        np.array(x, float).reshape(*np.shape(x), *[1] * (3 - np.ndim(x))) for x in (events, at_risk)
    )
    visits = list(range(1, events.shape[1] + 1))
    model = make(spec, {"type": "binary", "visit_weeks": visits}, len(events), better=better)
    stats = {"events": events, "at_risk": at_risk, "waiting": 0 * events}
    return model, stats | {"total": events[:, 0], "count": at_risk[:, 0], "pending": 0 * events[:, 0]}


def check(spec, events, at_risk, better, joint=True):
    model, stats = binary(spec, events, at_risk, better)
    events, others = stats["events"][..., 0], (stats["at_risk"] - stats["events"])[..., 0]
    prior, sign = model.spec.prior, model.setting.outcome.sign
    if spec["type"] == "beta_binomial":
        exact = exact_risks(events + prior.a, others + prior.b, sign)
    else:
        exact = exact_risks(events, others, sign, centre=prior.mean, sd=prior.sd)
    found = errors(model.fit(stats), exact, joint=joint)
    # An interval's end is a probability too, but no decision rests on it.
    assert found.pop("pair interval") < 0.005
    assert_close(found, probability=0.002, estimate=0.01)


@pytest.mark.parametrize(
    ("spec", "events", "at_risk", "better"),
    [
        (UNIFORM, [25, 200, 30], [100, 900, 130], "lower"),
        (UNIFORM, [1, 2, 300], [5, 4, 900], "higher"),
        (JEFFREYS, [0, 0, 0], [0, 0, 0], "higher"),
        (JEFFREYS, [0, 0, 3, 1], [20, 0, 3, 500], "lower"),
        (JEFFREYS, [20, 20], [20, 20], "lower"),
        (LOGISTIC, [0, 5], [200, 200], "lower"),
        (LOGISTIC, [0, 40], [0, 900], "higher"),
        (LOGISTIC, [8, 9], [2000, 2000], "lower"),
        ({"type": "logistic", "prior": {"mean": -4, "sd": 0.2}}, [90, 3], [200, 200], "lower"),
        (CONDITIONAL, [[66, 33], [40, 20]], [[2000, 1900]] * 2, "lower"),
        (CONDITIONAL, [[20, 3], [9, 2]], [[600, 190]] * 2, "lower"),
        (CONDITIONAL, [[20, 0], [0, 0]], [[600, 190]] * 2, "lower"),
        (CONDITIONAL, [[20, 0], [5, 0]], [[600, 0]] * 2, "higher"),
        # A vague step beside a precise one.
        (CONDITIONAL | {"prior": {"sd": 2}}, [[0, 78], [8, 66]], [[100, 2000], [2000, 2000]], "higher"),
        (CONDITIONAL, [[4, 0], [0, 70]], [[100, 6], [6, 2000]], "higher"),
        (CONDITIONAL | {"prior": {"sd": 30}}, [[0, 30], [1, 582]], [[0, 100], [2, 2000]], "higher"),
        (CONDITIONAL, [[10, 0], [3, 7]], [[10, 0], [10, 7]], "higher"),
        (CONDITIONAL, [[5, 0, 3, 1], [1, 1, 1, 0]], [[100, 90, 80, 30]] * 2, "lower"),
    ],
)
@pytest.mark.slow
def test_agrees_with_brute_force(spec, events, at_risk, better):
    check(spec, events, at_risk, better)


arm_counts = st.sampled_from([0, 3, 30, 300, 3000]).flatmap(
    lambda n: st.tuples(st.integers(0, n), st.just(n))
)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.sampled_from([JEFFREYS, LOGISTIC]), arm_counts, arm_counts)
def test_any_counts_agree_with_brute_force(spec, first, second):
    check(spec, *zip(first, second, strict=True), "lower", joint=False)


@pytest.mark.parametrize("events", [(30, 60), (30, 70), (5, 27), (0, 14), (400, 500)])
def test_far_tails_keep_their_relative_accuracy(events):
    size = 300 if max(events) < 300 else 1000
    model, stats = binary(UNIFORM, events, [size, size])
    first, second = (beta(1 + x, 1 + size - x) for x in events)
    grid = np.linspace(0, 1, 20_001)
    exact = integrate.simpson(first.pdf(grid) * second.cdf(grid), x=grid)
    assert model.fit(stats).exceeds(Contrast(0, (1,)), 0) == pytest.approx(exact, rel=0.05, abs=5e-7)


@pytest.mark.parametrize("spec", [JEFFREYS, LOGISTIC, CONDITIONAL])
@pytest.mark.slow
def test_definition_gives_the_fast_fit_under_nuts(spec):
    model, stats = binary(spec, [[9, 3], [4, 0]], [[60, 20], [70, 25]], "lower")
    sampled = sample(model, select(stats, 0), draws=20_000)
    reference, contrast = from_nuts(sampled, model.setting.outcome.sign), Contrast(1, (0,))
    error = monte_carlo_error(reference.benefit(contrast) > 0.01)
    assert sampled.converged
    assert model.fit(stats).exceeds(contrast, 0.01) == pytest.approx(
        reference.exceeds(contrast, 0.01), abs=4 * error
    )
    assert spec is not CONDITIONAL or sampled.sites["step_risk"].shape == (20_000, 2, 2)


def mixed_counts(n_arms, n_visits):
    rng = np.random.default_rng(0)
    at_risk = rng.choice([0, 10, 400, 2000], (n_arms, n_visits, 12), p=[0.05, 0.1, 0.4, 0.45])
    return rng.binomial(at_risk, 0.05), at_risk


@pytest.mark.parametrize("spec", [JEFFREYS, CONDITIONAL])
@pytest.mark.slow
def test_a_trial_does_not_depend_on_its_batch(spec):
    assert_trials_stand_alone(*binary(spec, *mixed_counts(3, 2)))


@pytest.mark.parametrize("spec", [JEFFREYS, LOGISTIC])
def test_reversing_the_outcome_and_better_changes_no_probability(spec):
    events, at_risk = mixed_counts(3, 1)
    (one, stats), (other, reverse) = (
        binary(spec, events, at_risk),
        binary(spec, at_risk - events, at_risk, "lower"),
    )
    np.testing.assert_allclose(answers(one.fit(stats), 3)[:6], answers(other.fit(reverse), 3)[:6], atol=1e-7)


@pytest.mark.parametrize(
    ("events", "size", "expected"), [(12, 20, 0.54267), (28, 50, 0.30109), (41, 75, 0.08648)]
)
def test_one_arm_predictive_probability_matches_published_values(events, size, expected):
    model, stats = binary(UNIFORM, [events], [size])
    posterior, draws = model.fit(stats), 400_000
    completed = posterior.complete(np.random.default_rng(0), np.array([[100 - size]]), np.ones(1), draws)
    success = model.refit(completed, posterior, draws).exceeds(Contrast(0, 0.5), 0) > 0.95
    assert success.mean() == pytest.approx(expected, abs=4 * np.sqrt(expected * (1 - expected) / draws))


def test_logistic_completions_follow_the_posterior_predictive_distribution():
    # A nearly flat prior on the logit is Beta(0, 0).
    model, stats = binary({"type": "logistic", "prior": {"sd": 1000}}, [[[3, 30]]], [[[20, 40]]])
    stats["pending"] += 5
    done = model.fit(stats).complete(np.random.default_rng(0), np.array([[15, 15]]), np.array([0.8]), 50_050)
    for added, a, b in zip(done["total"].reshape(2, -1) - [[3], [30]], (3, 30), (17, 10), strict=True):
        sizes = np.arange(21)
        exact = betabinom.pmf(sizes[:, None], sizes, a, b) @ binom.pmf(sizes, 20, 0.8)
        np.testing.assert_allclose(np.bincount(added.astype(int), minlength=21) / 50_050, exact, atol=0.008)


def test_conditional_completions_use_the_visits_already_made():
    model = make(
        {"type": "conditional_logistic", "prior": {"sd": 1000}}, {"type": "binary", "visit_weeks": [1, 2]}, 1
    )
    # By (first visit showing the event, visits made): finished, then pending.
    people = {(1, 2): 30, (2, 2): 10, (0, 2): 60, (1, 1): 20, (0, 1): 30, (0, 0): 10}
    outcome, visits = np.repeat(list(people), list(people.values()), axis=0).T[..., None]
    stats = model.tally.summarise(Rows(0 * visits, outcome, visits, visits < 2, np.zeros((0, 160, 1))))
    done = model.fit(stats).complete(np.random.default_rng(0), np.array([[40]]), np.ones(1), 20_000)
    first, second = 50 / 150, 10 / 70
    expected = 40 + 20 + 30 * second + 50 * (1 - (1 - first) * (1 - second))
    assert (done["count"] == 200).all() and (done["at_risk"][:, 0] == 200).all()
    assert done["total"].mean() == pytest.approx(expected, abs=0.15)
    np.testing.assert_array_equal(done["events"].sum(axis=1), done["total"])
    np.testing.assert_array_equal(done["at_risk"][:, 1], 200 - done["events"][:, 0])

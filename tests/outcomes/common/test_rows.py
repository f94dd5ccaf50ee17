"""Models of the participants' own rows: those with covariates, and a user's."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy.special import expit

from tests.outcomes.exact import (
    answers,
    assert_close,
    assert_trials_stand_alone,
    errors,
    exact_risks,
    make,
    tally,
)
from tests.outcomes.normal.test_linear import WIDE, brute_force
from trialkit.arrays import select
from trialkit.errors import InputError
from trialkit.inference import importance
from trialkit.inference.draws import from_nuts, monte_carlo_error
from trialkit.inference.nuts import sample
from trialkit.inference.posterior import Contrast

pytestmark = pytest.mark.slow

SIZE = 400
ADJUSTED = {"adjust_for": ["age", "sex"]}
FIVE_LEVELS = {"type": "ordinal", "lowest": 1, "highest": 5}


def negative_binomial(arm, n_arms, outcome=None):
    log_rate = numpyro.sample("log_rate", dist.Normal(0, 5).expand([n_arms]))
    size = numpyro.sample("size", dist.LogNormal(0, 1.5))
    mean = numpyro.deterministic("mean", jnp.exp(log_rate))
    with numpyro.plate("participants", len(arm)):
        numpyro.sample("count", dist.NegativeBinomial2(mean[arm], size), obs=outcome)


def bernoulli(arm, n_arms, outcome=None):
    logit = numpyro.sample("logit", dist.Normal(0, 5).expand([n_arms]))
    numpyro.deterministic("mean", 1 / (1 + jnp.exp(-logit)))
    numpyro.sample("event", dist.Bernoulli(logits=logit[arm]), obs=outcome)


def model_of(kind, better="higher"):
    options = {"capacity": SIZE, "better": better}
    if kind == "counts":
        return make({"type": "custom"}, "custom", function=negative_binomial, **options)
    outcome = {"normal": "normal", "logistic": "binary", "proportional_odds": FIVE_LEVELS}[kind]
    prior = {"logistic": {"sd": 10}, "proportional_odds": {"effect_sd": 10}}.get(kind, {})
    prior |= {"covariate_sd": 10} if prior else {}
    return make({"type": kind, "prior": prior} | ADJUSTED, outcome, **options)


def rows_of(kind, n=SIZE):
    """The first `n` of the participants whom R analysed: arm, outcome and covariates."""
    rng = np.random.default_rng(2024)
    arm = np.arange(SIZE) % 2
    covariates = np.stack([rng.normal(size=SIZE), rng.integers(2, size=SIZE) - 0.5])
    latent = 0.5 * arm + 0.7 * covariates[0] - 0.5 * covariates[1] + rng.logistic(size=SIZE)
    outcome = {
        "normal": latent,
        "logistic": (latent > 0.5) * 1,
        "proportional_odds": np.digitize(latent, [-1, 0, 1, 2.5]),
        "counts": rng.negative_binomial(2, 2 / (2 + 3 * np.exp(-0.3 * arm))) * 1.0,
    }[kind]
    return arm[:n], outcome[:n], None if kind == "counts" else covariates[:, :n]


def batch_of(model, kind, sizes, reverse=None):
    arm, outcome, covariates = rows_of(kind)
    arm = np.where(np.arange(SIZE)[:, None] < sizes, arm[:, None], -1)
    outcome = outcome if reverse is None else reverse - outcome
    covariates = None if covariates is None else covariates[..., None].repeat(len(sizes), -1)
    return tally(model, arm, outcome[:, None].repeat(len(sizes), -1), covariates)


# R 4.2.2: lm; glm, standardised with a delta-method error; ordinal::clm; MASS::glm.nb with an identity link.
@pytest.mark.parametrize(
    ("kind", "scale", "estimate", "error"),
    [
        ("normal", "mean", 0.340870644, 0.186405949),
        ("logistic", "mean", 0.050212147, 0.046959790),
        ("proportional_odds", "log_odds", 0.36106596, 0.18072602),
        ("counts", "mean", -0.82, 0.2561978707),
    ],
)
def test_vague_priors_agree_with_r(kind, scale, estimate, error):
    model = model_of(kind)
    posterior = model.fit(tally(model, *rows_of(kind)))
    effect = posterior.effect(Contrast(1, (0,), scale))
    # Posterior and likelihood summaries differ by terms in 1 / n.
    assert effect.estimate == pytest.approx(estimate, abs=0.05 * error)
    assert effect.sd == pytest.approx(error, rel=0.02)
    assert not posterior.refitted


def test_normal_intervals_are_those_of_lm_and_t_test():
    arm, outcome, covariates = rows_of("normal")
    adjusted, plain = model_of("normal"), make({"type": "normal"}, "normal")
    for model, rows, interval in [
        (adjusted, (arm, outcome, covariates), [-0.025598345, 0.707339633]),
        (plain, (arm, outcome), [-0.013773458, 0.782856006]),
    ]:
        effect = model.fit(tally(model, *rows)).effect(Contrast(1, (0,)))
        np.testing.assert_allclose(np.ravel(effect[2:]), interval, atol=1e-5)


@pytest.mark.parametrize("n", [1, 7, 30])
def test_adjusted_normal_agrees_with_brute_force(n):
    model = make({"type": "normal", "prior": WIDE} | ADJUSTED, "normal", capacity=SIZE)
    rows = rows_of("normal", n)
    found = errors(model.fit(tally(model, *rows)), brute_force(model, *rows))
    # With three degrees of freedom the SD rests on a tail that brute force hardly samples.
    assert_close(found, probability=0.002, estimate=0.1 if n == 7 else 0.01)


@pytest.mark.parametrize(
    ("kind", "n", "scale", "refitted"),
    [
        ("normal", 20, "mean", False),
        ("logistic", 100, "mean", False),
        ("logistic", 16, "mean", True),
        ("proportional_odds", 100, "log_odds", False),
        ("proportional_odds", 12, "mean", True),
        ("counts", 100, "mean", False),
    ],
)
def test_agrees_with_nuts(kind, n, scale, refitted):
    model, contrast = model_of(kind), Contrast(1, (0,), scale)
    stats = tally(model, *rows_of(kind, n))
    posterior = model.fit(stats)
    sampled = sample(model, select(select(stats, 0), slice(100)), draws=12_000)
    reference = from_nuts(sampled, model.setting.outcome.sign)
    benefit = reference.benefit(contrast)
    assert sampled.converged
    for level in (0.025, 0.1, 0.9, 0.975):
        bound = np.quantile(benefit, 1 - level)
        allowed = 0.002 + 3 * monte_carlo_error(benefit > bound)
        assert posterior.exceeds(contrast, bound) == pytest.approx(level, abs=allowed)
    assert (np.abs(posterior.means() - reference.means()) < 0.05 * reference.values["mean"].std(axis=1)).all()
    assert posterior.refitted == refitted and not posterior.failed


def three_arms(events, sizes):
    model = make({"type": "custom"}, "binary", 3, better="lower", capacity=SIZE, function=bernoulli)
    outcome = np.concatenate([np.arange(n) < x for x, n in zip(events, sizes, strict=True)])
    exact = exact_risks(np.c_[events], np.c_[np.subtract(sizes, events)], -1, sd=5)
    return model.fit(tally(model, np.repeat(range(3), sizes), outcome * 1)), exact


@pytest.mark.parametrize(
    ("events", "sizes", "refitted"),
    [([20, 30, 14], [100, 200, 100], False), ([0, 3, 9], [30, 30, 9], True), ([4, 0, 1], [40, 0, 40], True)],
)
def test_a_custom_model_agrees_with_the_exact_answer(events, sizes, refitted):
    posterior, exact = three_arms(events, sizes)
    assert_close(errors(posterior, exact), probability=0.004, estimate=0.03)
    assert posterior.refitted == refitted and not posterior.failed


def test_nuts_answers_when_importance_sampling_cannot(monkeypatch):
    monkeypatch.setattr(importance, "sample", lambda *_: None)
    posterior, exact = three_arms([0, 3, 9], [30, 30, 9])
    contrast = Contrast(0, (1,))
    assert posterior.exceeds(contrast, 0) == pytest.approx(exact.exceeds(contrast, 0), abs=0.005)
    assert posterior.refitted and not posterior.failed
    assert (
        posterior.complete(np.random.default_rng(0), np.ones((3, 1), int), np.ones(3), 4)["seen"].sum()
        == 4 * 72
    )


@pytest.mark.parametrize("empty_levels", ["keep", "drop"])
def test_with_no_covariate_effect_the_ordinal_model_is_the_unadjusted_one(empty_levels):
    arm, outcome, covariates = rows_of("proportional_odds", 100)
    outcome = np.array([1, 1, 3, 3, 4])[outcome]  # Two levels that nobody has reached.
    spec = {"type": "proportional_odds", "empty_levels": empty_levels}
    adjusted, plain = make(spec | ADJUSTED, FIVE_LEVELS, capacity=SIZE), make(spec, FIVE_LEVELS)
    one, other = (
        adjusted.fit(tally(adjusted, arm, outcome, 0 * covariates)),
        plain.fit(tally(plain, arm, outcome)),
    )
    np.testing.assert_allclose(one.means(), other.means(), atol=0.01)
    contrast = Contrast(1, (0,), "log_odds")
    for bound in (-0.5, 0, 0.5):
        assert one.exceeds(contrast, bound) == pytest.approx(other.exceeds(contrast, bound), abs=0.003)


@pytest.mark.parametrize("kind", ["normal", "logistic"])
def test_a_trial_does_not_depend_on_its_batch(kind):
    model = (
        make({"type": kind, "prior": WIDE} | ADJUSTED, kind, capacity=SIZE)
        if kind == "normal"
        else model_of(kind)
    )
    assert_trials_stand_alone(model, batch_of(model, kind, [400, 20, 0, 150]))


def test_reversing_the_outcome_and_better_changes_no_probability():
    one, other, sizes = model_of("logistic"), model_of("logistic", "lower"), [300, 20]
    found = answers(one.fit(batch_of(one, "logistic", sizes)), 2)
    reversed_ = answers(other.fit(batch_of(other, "logistic", sizes, reverse=1)), 2)
    np.testing.assert_allclose(found[:5], reversed_[:5], atol=1e-6)


@pytest.mark.parametrize("kind", ["normal", "logistic", "proportional_odds", "counts"])
def test_completions_keep_the_data_and_predict_the_rest(kind):
    model, draws = model_of(kind), 400
    arm, outcome, covariates = rows_of(kind, 200)
    stats = tally(model, arm, outcome, covariates, pending=np.arange(200) >= 160)
    posterior = model.fit(stats)
    done = posterior.complete(np.random.default_rng(0), np.array([[40], [120]]), np.array([1, 0.5]), draws)
    assert (done["outcome"][:160] == stats["outcome"][:160]).all() and not done["pending"].any()
    assert ((done["arm"] == 1).sum(axis=0) == 220).all() and ((done["arm"] < 0).sum(axis=0) == 40).all()
    assert np.isin(done["covariates"][:, 200:360], stats["covariates"][:, :200]).all()

    after, before = model.tally.moments(done), model.tally.moments(stats)
    count, total = (after.count - before.count).mean(axis=1), (after.total - before.total).mean(axis=1)
    np.testing.assert_allclose(count, [60, 70], atol=1)
    spread = np.std(outcome)
    np.testing.assert_allclose(total / count, posterior.means()[:, 0], atol=0.07 * spread)
    if kind == "logistic":
        new = done["seen"] & (np.arange(SIZE)[:, None] >= 160)
        assert np.corrcoef(expit(done["covariates"][0][new]), done["outcome"][new])[0, 1] > 0.15


def test_newcomers_are_cut_to_the_room_left():
    model = model_of("normal")
    posterior = model.fit(tally(model, *rows_of("normal", 380)))
    done = posterior.complete(np.random.default_rng(0), np.array([[10], [30]]), np.ones(2), 3)
    np.testing.assert_array_equal(model.tally.moments(done).count, [[195] * 3, [205] * 3])


def test_unseen_rows_may_lie_outside_a_custom_models_support():
    def log_normal(arm, n_arms, covariates, outcome=None):
        centre = numpyro.deterministic("mean", numpyro.sample("centre", dist.Normal(0, 100).expand([n_arms])))
        slope = numpyro.sample("slope", dist.Normal(0, 100).expand([2]))
        numpyro.sample("y", dist.LogNormal(centre[arm] + covariates @ slope, 2), obs=outcome)

    model = make({"type": "custom"} | ADJUSTED, "custom", capacity=SIZE, function=log_normal)
    arm, outcome, covariates = rows_of("normal", 50)
    design = np.column_stack([np.eye(2)[arm], covariates.T])
    posterior = model.fit(tally(model, arm, np.exp(outcome), covariates))
    np.testing.assert_allclose(posterior.means()[:, 0], np.linalg.lstsq(design, outcome)[0][:2], atol=1e-3)
    with pytest.raises(InputError, match="scale: mean"):
        posterior.exceeds(Contrast(1, (0,), "log_odds"), 0)


def faulty(fault):
    def model(arm, n_arms, outcome=None):
        level = numpyro.sample("level", dist.Normal().expand([n_arms]))
        if fault == "discrete":
            numpyro.sample("switch", dist.Bernoulli(0.5))
        if fault == "frailty":
            numpyro.sample("frailty", dist.Normal().expand([len(arm)]))
        if fault == "numpy":
            np.asarray(outcome)
        if fault == "raises":
            raise KeyError("oops")
        if fault != "no mean":
            numpyro.deterministic("mean", level[arm] if fault == "long mean" else level)
        if fault == "summed":
            numpyro.sample("y", dist.Normal(level[0]), obs=outcome.sum())
        elif fault != "unobserved":
            numpyro.sample("y", dist.Normal(level[arm]), obs=outcome)

    return model


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (None, "Trial.using"),
        (lambda data: None, r"function of \(arm, n_arms, outcome=None\)"),
        (faulty("discrete"), "discrete parameter, `switch`"),
        (faulty("frailty"), "parameter for each participant"),
        (faulty("numpy"), "jax.numpy"),
        (faulty("raises"), "KeyError: 'oops'"),
        (faulty("no mean"), "must record each arm's mean"),
        (faulty("long mean"), "there are 2 arms"),
        (faulty("summed"), "one independent outcome per participant"),
        (faulty("unobserved"), "0 observed sites"),
    ],
)
def test_a_model_that_breaks_the_contract_is_refused(function, message):
    with pytest.raises(InputError, match=message):
        make({"type": "custom"}, "custom", function=function)


def test_covariates_need_an_argument():
    with pytest.raises(InputError, match="no `covariates` argument"):
        make({"type": "custom"} | ADJUSTED, "custom", function=negative_binomial)

import numpy as np
import pytest
from scipy import optimize
from scipy.special import ndtri
from scipy.stats import multivariate_normal, norm, t

from tests.outcomes.exact import (
    answers,
    assert_close,
    assert_trials_stand_alone,
    errors,
    make,
    tally,
    uniforms,
)
from trialkit.arrays import select
from trialkit.inference.draws import DrawsPosterior, from_nuts, monte_carlo_error
from trialkit.inference.nuts import sample
from trialkit.inference.posterior import Contrast

INFORMED = {
    "control_mean": 0.5,
    "control_sd": 0.5,
    "effect_sd": 1,
    "variance_shape": 1.5,
    "variance_scale": 6,
}
WIDE = {"control_mean": 0, "control_sd": 1e3, "effect_sd": 1e3, "covariate_sd": 1e3, "variance_scale": 1e-3}
"""As good as flat for data of about size 1, yet it gives an answer with none."""


def data(sizes, means, sd=1.0, seed=0):
    arm = np.repeat(np.arange(len(sizes)), sizes)
    return arm, np.array(means, float)[arm] + sd * np.random.default_rng(seed).normal(size=len(arm))


def brute_force(model, arm, outcome, covariates=None):
    """Dense algebra on the participants' rows, with the variance on a dense grid."""
    n_arms, control = model.setting.n_arms, model.setting.control
    prior = model.spec.prior.model_copy(
        update=WIDE | {"variance_scale": 1e-15} | model.spec.prior.model_dump(exclude_none=True)
    )
    covariates = np.zeros((0, len(arm))) if covariates is None else covariates
    root = np.diag(
        [prior.control_sd if control is None else prior.effect_sd] * n_arms
        + [prior.covariate_sd] * len(covariates)
    )
    root = root.astype(float)
    if control is not None:
        root[:n_arms, control] = prior.control_sd
    design = np.column_stack([np.eye(n_arms)[arm], covariates.T]) @ root
    left, singular, right = np.linalg.svd(design)
    rotated, rank = left.T @ (outcome - prior.control_mean), len(singular)
    grid = np.linspace(-25, 60, 40_001)
    spread = np.exp(grid)[:, None] + np.pad(singular**2, (0, len(arm) - rank))
    density = -(np.log(spread) + rotated**2 / spread).sum(axis=1) / 2
    density -= prior.variance_shape * grid + prior.variance_scale * np.exp(-grid)
    weight = np.exp(density - density.max())
    uniform = uniforms(len(root) + 1)
    variance = np.exp(np.interp(uniform[0], (weight.cumsum() - weight / 2) / weight.sum(), grid))
    singular, rotated = (np.pad(v[:rank], (0, len(root) - rank))[:, None] for v in (singular, rotated))
    share = variance / (variance + singular**2)
    values = root @ right.T @ (singular * rotated * share / variance + np.sqrt(share) * ndtri(uniform[1:]))
    return DrawsPosterior({"mean": prior.control_mean + values[:n_arms, :, None]}, model.setting.outcome.sign)


@pytest.mark.parametrize(
    ("prior", "control", "sizes", "means", "sd", "refitted"),
    [
        (INFORMED, 0, [25, 24, 25, 26], [0.5, 0, 0.5, 0.3], 1, False),
        (INFORMED, 0, [3, 0, 1, 0], [0.5, 0, 2, 0], 1, True),
        (INFORMED, None, [9, 5, 7, 3], [0.5, 0, 1, 0], 2, False),
        ({}, 0, [3, 3, 4, 4], [0, 1, 1, 2], 1, False),
        (WIDE, 1, [20, 0, 30, 2], [250, 0, 251, 252], 3, False),
        ({}, 0, [3, 3], [0, 0.002], 0.001, True),
        (WIDE, 0, [0, 0], [0, 0], 1, True),
        ({"control_mean": 0, "control_sd": 1, "effect_sd": 1}, 0, [10, 10], [12, 13], 1, True),
        ({"control_mean": 0, "control_sd": 1, "effect_sd": 1}, 0, [40, 40], [500, 500], 1, True),
    ],
)
@pytest.mark.slow
def test_agrees_with_brute_force(prior, control, sizes, means, sd, refitted):
    model = make({"type": "normal", "prior": prior}, "normal", len(sizes), control, "lower")
    arm, outcome = data(sizes, means, sd)
    posterior = model.fit(tally(model, np.append(arm, -1), np.append(outcome, 0)))
    assert_close(errors(posterior, brute_force(model, arm, outcome)), probability=0.002, estimate=0.02)
    assert posterior.refitted == refitted and not posterior.failed


@pytest.mark.parametrize("size", [2, 3, 6, 50])
def test_vague_priors_give_the_t_test(size):
    model = make({"type": "normal"}, "normal")
    arm, outcome = data([size, size], [0, 20], sd=10)
    posterior = model.fit(tally(model, arm, outcome))
    groups = outcome.reshape(2, size)
    exact = t(2 * size - 2, np.diff(groups.mean(axis=1)), np.sqrt(groups.var(axis=1, ddof=1).sum() / size))
    assert posterior.exceeds(Contrast(1, (0,)), 1) == pytest.approx(exact.sf(1), abs=5e-4)
    effect = posterior.effect(Contrast(1, (0,)))
    np.testing.assert_allclose(exact.cdf(np.ravel(effect[2:])), [0.025, 0.975], atol=1e-3)


def worked_look():
    count = np.array([[25.0], [24], [25], [26]])
    total = count * [[0.360936], [0.600181], [0.488961], [0.435416]]
    return {"count": count, "total": total, "spread": 0 * count + 114.148 / 4, "pending": 0 * count}


def test_mode_reproduces_the_published_look():
    model = make({"type": "normal", "prior": INFORMED, "variance": "mode"}, "normal", 4, better="lower")
    posterior = model.fit(worked_look())
    contrasts = [Contrast(0, 0.0), *[Contrast(arm, (0,)) for arm in (1, 2, 3)]]
    estimate, sd = np.array([posterior.effect(contrast)[:2] for contrast in contrasts])[..., 0].T
    np.testing.assert_allclose(estimate, [0.396267, 0.194191, 0.0884432, 0.03742], atol=1e-5)
    np.testing.assert_allclose(sd, [0.190155, 0.283703, 0.28069, 0.277875], atol=1e-4)
    probabilities = [posterior.exceeds(contrast, 0)[0] for contrast in contrasts[1:]]
    np.testing.assert_allclose(probabilities, [0.246, 0.376, 0.446], atol=1e-3)


def test_mode_is_where_an_optimiser_finds_it():
    model = make({"type": "normal", "prior": INFORMED, "variance": "mode"}, "normal")
    arm, outcome = data([4, 3], [3, -1])

    def loss(x):
        likelihood = norm.logpdf(outcome, x[0] + x[1] * arm, np.exp(x[2] / 2)).sum()
        prior = multivariate_normal.logpdf(x[:2], [0.5, 0], [0.25, 1]) - 2.5 * x[2] - 6 * np.exp(-x[2])
        return -likelihood - prior

    expected = optimize.minimize(loss, np.zeros(3)).x[:2].cumsum()
    np.testing.assert_allclose(model.fit(tally(model, arm, outcome)).means()[:, 0], expected, atol=1e-4)


@pytest.mark.parametrize("variance", ["integrate", "mode"])
@pytest.mark.slow
def test_definition_gives_the_fast_fit_under_nuts(variance):
    model = make({"type": "normal", "prior": INFORMED, "variance": variance}, "normal", 4, better="lower")
    stats = tally(model, *data([3, 4, 0, 2], [2, 0, 0, 0]))
    sampled = sample(model, select(stats, 0), draws=20_000)
    reference, contrast = from_nuts(sampled, model.setting.outcome.sign), Contrast(1, (0,))
    error = monte_carlo_error(reference.benefit(contrast) > -0.5)
    assert sampled.converged and (np.ptp(sampled.sites["sd"]) == 0) == (variance == "mode")
    assert model.fit(stats).exceeds(contrast, -0.5) == pytest.approx(
        reference.exceeds(contrast, -0.5), abs=4 * error
    )


def mixed_rows():
    rng = np.random.default_rng(1)
    arm = np.where(np.arange(40)[:, None] < [40, 2, 30, 1, 7, 40], rng.integers(4, size=(40, 6)), -1)
    return arm, rng.normal(size=arm.shape) * [1, 1, 0, 5, 1, 100]


@pytest.mark.parametrize("variance", ["integrate", "mode"])
def test_a_trial_does_not_depend_on_its_batch(variance):
    model = make({"type": "normal", "prior": WIDE, "variance": variance}, "normal", 4)
    assert_trials_stand_alone(model, tally(model, *mixed_rows()))


def test_reversing_the_outcome_and_better_changes_no_probability():
    (arm, outcome), found = mixed_rows(), []
    for better, sign in [("higher", 1), ("lower", -1)]:
        model = make({"type": "normal", "prior": WIDE}, "normal", 4, better=better)
        found.append(answers(model.fit(tally(model, arm, sign * outcome)), 4))
    np.testing.assert_allclose(found[0][:7], found[1][:7], atol=1e-9)


def test_completions_follow_the_posterior_predictive_distribution():
    model, draws = make({"type": "normal"}, "normal"), 100_000
    arm = np.column_stack([np.arange(30) % 2, np.where(np.arange(30) < 8, np.arange(30) % 2, -1)])
    outcome = np.random.default_rng(0).normal(3, 2, arm.shape)
    stats = tally(model, arm, outcome)
    stats["pending"] += 2
    done = model.fit(stats).complete(np.random.default_rng(1), np.full((2, 2), 8), np.ones(2), draws)
    for trial, size in enumerate([15, 4]):
        groups = outcome[: 2 * size, trial].reshape(size, 2)
        variance, freedom = groups.var(axis=0, ddof=1).mean(), 2 * size - 2
        new = {k: v[1].reshape(2, draws)[trial] - stats[k][1, trial] for k, v in done.items()}
        average = t(freedom, groups[:, 1].mean(), np.sqrt(variance * (1 / size + 1 / 10)))
        assert (new["count"] == 10).all()
        assert (new["total"] / 10 < average.ppf(0.9)).mean() == pytest.approx(0.9, abs=0.004)
        gap = new["total"] / 10 - groups[:, 1].mean()
        within = (new["spread"] - gap**2 * 10 * size / (10 + size)) / 9
        assert within.mean() == pytest.approx(variance * freedom / (freedom - 2), rel=0.02)

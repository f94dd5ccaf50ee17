"""Priors by arm, and mixtures of them, against posteriors worked out on a dense grid."""

import numpy as np
import pytest
from scipy import stats as scipy_stats
from scipy.special import expit, log_expit, logsumexp

from tests.outcomes import exact
from trialkit.arrays import select
from trialkit.inference.density import evaluate
from trialkit.inference.draws import DrawsPosterior

RATES = {
    "0": [{"weight": 0.7, "shape": 40, "rate": 20}, {"weight": 0.3, "shape": 1, "rate": 0.5}],
    "2": {"shape": 3},
}


def drawn(grid, log_density, uniform):
    height = np.exp(log_density - log_density.max())
    below = np.append(0, np.cumsum((height[1:] + height[:-1]) * np.diff(grid)))
    return np.interp(uniform, below / below[-1], grid)


def rate_prior(arm, rate):
    parts = [[(0.7, 40, 20), (0.3, 1, 0.5)], [(1, 2, 1)], [(1, 3, 1)]][arm]
    each = [np.log(w) + scipy_stats.gamma.logpdf(rate, a, scale=1 / b) for w, a, b in parts]
    return logsumexp(each, axis=0)


def counts(better, control):
    spec = {"type": "poisson", "prior": {"shape": 2, "rate": 1}, "arm_priors": RATES}
    model = exact.make(spec, "count", 3, better=better, capacity=30)
    outcomes = np.concatenate([np.resize(control, 10), np.resize([3, 2], 10), np.resize([2, 3, 3], 10)])
    return model, exact.tally(model, np.arange(3).repeat(10), outcomes), outcomes.reshape(3, 10).sum(axis=1)


@pytest.mark.parametrize(("better", "control"), [("higher", [2]), ("lower", [4, 3]), ("lower", [0])])
def test_a_mixture_of_gamma_priors_gives_the_posterior_on_a_grid(better, control):
    model, stats, events = counts(better, control)
    grid = np.geomspace(1e-7, 20, 40_000)
    rates = np.array(
        [
            drawn(grid, rate_prior(arm, grid) + events[arm] * np.log(grid) - 10 * grid, uniform)
            for arm, uniform in enumerate(exact.uniforms(3))
        ]
    )[..., None]
    truth = DrawsPosterior({"mean": rates, "log_mean": np.log(rates)}, model.setting.outcome.sign)
    for scale in ("mean", "log_mean"):
        exact.assert_close(exact.errors(model.fit(stats), truth, scale), 0.002, 0.005)
    draws = model.fit(stats).draw(np.random.default_rng(1), 20_000)
    assert (np.abs(draws.mean(axis=1) - rates.mean(axis=(1, 2))) < 4 * draws.std(axis=1) / 20_000**0.5).all()


def test_the_definition_holds_the_mixture():
    model, stats, events = counts("lower", [2])
    found, expected = [], []
    for rates in np.array([[2.0, 1, 3], [5, 2, 1]]):
        found.append(evaluate(model.definition, select(stats, 0), values={"rate": rates}).log_density)
        priors = sum(rate_prior(arm, rate) for arm, rate in enumerate(rates))
        expected.append(priors + ((events + 1) * np.log(rates) - 10 * rates).sum())
    assert np.diff(found) == pytest.approx(np.diff(expected))


RISKS = {
    "beta_binomial": (("a", "b"), [(0.8, 11, 32), (0.2, 1, 1)], (0.5, 0.5)),
    "logistic": (("mean", "sd"), [(0.6, -1.1, 0.3), (0.4, 0, 2)], (0.5, 1.5)),
}


def logit_prior(kind, parts, x):
    if kind == "logistic":
        return logsumexp([np.log(w) + scipy_stats.norm.logpdf(x, m, s) for w, m, s in parts], axis=0)
    each = [np.log(w) + scipy_stats.beta.logpdf(expit(x), a, b) for w, a, b in parts]
    return logsumexp(each, axis=0) + log_expit(x) + log_expit(-x)


@pytest.mark.parametrize("kind", RISKS)
@pytest.mark.parametrize(
    ("better", "size", "events"),
    [
        ("higher", 20, [10, 9, 13]),
        ("lower", 20, [5, 1, 2]),
        ("lower", 300, [120, 100, 90]),
        ("higher", 8, [0, 8, 7]),
    ],
)
def test_mixtures_for_a_risk_give_the_posterior_on_a_grid_on_every_scale(kind, better, size, events):
    keys, parts, shared = RISKS[kind]
    mixture = [dict(zip(("weight", *keys), part, strict=True)) for part in parts]
    spec = {
        "type": kind,
        "prior": dict(zip(keys, shared, strict=True)),
        "arm_priors": {"0": mixture, "2": mixture},
    }
    model = exact.make(spec, "binary", 3, better=better)
    outcomes = (np.arange(size) < np.array(events)[:, None]).astype(int).ravel()
    stats = exact.tally(model, np.arange(3).repeat(size), outcomes)
    grid, logits = np.linspace(-30, 30, 60_001), []
    for own, count, uniform in zip([parts, [(1, *shared)], parts], events, exact.uniforms(3), strict=True):
        likelihood = count * log_expit(grid) + (size - count) * log_expit(-grid)
        logits.append(drawn(grid, logit_prior(kind, own, grid) + likelihood, uniform)[:, None])
    values = {"mean": expit(logits), "log_mean": log_expit(logits), "log_odds": np.array(logits)}
    truth = DrawsPosterior(values, model.setting.outcome.sign)
    for scale in values:
        exact.assert_close(exact.errors(model.fit(stats), truth, scale), 0.003, 0.01)

"""Models from plain settings, and slow answers that share no numerical code with the fast fits."""

from functools import cache

import numpy as np
from pydantic import TypeAdapter
from scipy.special import expit, log_expit
from scipy.stats import qmc

from trialkit.arrays import select
from trialkit.inference.draws import DrawsPosterior
from trialkit.inference.posterior import Contrast
from trialkit.outcomes.base import Rows, Setting
from trialkit.outcomes.common.rows import RowModel
from trialkit.spec.kinds import ModelSpec, OutcomeSpec


def make(spec, outcome, n_arms=2, control=0, better="higher", capacity=5000, function=None):
    outcome = {"type": outcome} if isinstance(outcome, str) else outcome
    outcome = TypeAdapter(OutcomeSpec).validate_python(outcome | {"better": better})
    setting = Setting(n_arms, control, outcome, capacity, function)
    return TypeAdapter(ModelSpec).validate_python(spec).build(setting)


def tally(model, arm, outcome, covariates=None, pending=None):
    """The statistics of rows given as (participants,) or (participants, trials)."""
    outcome = np.reshape(outcome, (len(arm), -1))
    arm = np.reshape(arm, (len(arm), -1))
    pending = np.zeros(arm.shape, bool) if pending is None else np.reshape(pending, (len(arm), -1))
    covariates = np.zeros((0, *outcome.shape)) if covariates is None else covariates
    covariates = np.reshape(covariates, (len(covariates), *outcome.shape))
    return model.tally.summarise(Rows(arm, outcome * ~pending, (~pending).astype(int), pending, covariates))


@cache
def uniforms(dimensions):
    return qmc.Sobol(dimensions, seed=1).random(2**17).T


def logit_draws(events, others, uniform, centre=0.0, sd=np.inf):
    """By inverting the posterior CDF on a dense grid."""
    grid = np.sinh(np.linspace(-7.5, 7.5, 60_001))
    middle = (grid[1:] + grid[:-1]) / 2
    log_density = events * log_expit(middle) + others * log_expit(-middle) - ((middle - centre) / sd) ** 2 / 2
    cdf = np.append(0, np.cumsum(np.exp(log_density - log_density.max()) * np.diff(grid)))
    return np.interp(uniform, cdf / cdf[-1], grid)


def exact_risks(events, others, sign, **prior):
    """The posterior of one trial from counts (arms, steps)."""
    columns = zip(np.ravel(events), np.ravel(others), uniforms(np.size(events)), strict=True)
    logits = np.reshape([logit_draws(*column, **prior) for column in columns], (*np.shape(events), -1))
    risks = expit(logits[:, 0]) if logits.shape[1] == 1 else -np.expm1(log_expit(-logits).sum(axis=1))
    return DrawsPosterior({"mean": risks[..., None]}, sign)


def errors(fast, exact, scale="mean", levels=(0.01, 0.1, 0.5, 0.9, 0.975, 0.995), joint=True):
    """Fast less exact, for one trial: every kind of probability, and estimates in units of the exact SD."""
    n_arms = len(exact.means())
    found = {}
    contrasts = {"pair": Contrast(n_arms - 1, (0,), scale)}
    if scale == "mean":
        contrasts["number"] = Contrast(n_arms - 1, float(exact.means()[0, 0]), scale)
    for name, contrast in contrasts.items():
        effect, truth = fast.effect(contrast), exact.effect(contrast)
        draws = exact.benefit(contrast) * (exact.sign if scale == "mean" else 1)
        found[f"{name} estimate"] = np.subtract(effect[:2], truth[:2]) / truth.sd
        found[f"{name} interval"] = [
            (draws < effect.lower).mean() - 0.025,
            (draws > effect.upper).mean() - 0.025,
        ]
    if n_arms > 2:
        contrasts["joint"] = Contrast(n_arms - 1, tuple(range(n_arms - 1)), scale)
    for name, contrast in contrasts.items():
        bounds = [0, *np.quantile(exact.benefit(contrast), 1 - np.array(levels))]
        found[name] = [fast.exceeds(contrast, bound) - exact.exceeds(contrast, bound) for bound in bounds]
    found["means estimate"] = (fast.means() - exact.means()) / exact.values["mean"].std(axis=1)
    if joint:
        is_open = np.arange(n_arms)[:, None] != (1 if n_arms > 3 else -1)
        found["best"] = fast.best(is_open) - exact.best(is_open)
        margins = np.quantile(exact.span(is_open, scale), [0.1, 0.9])
        found["equivalent"] = [
            fast.equivalent(is_open, m, scale) - exact.equivalent(is_open, m, scale) for m in margins
        ]
    return {name: float(np.abs(np.ravel(values)).max()) for name, values in found.items()}


def assert_close(found, probability, estimate):
    over = {k: v for k, v in found.items() if not v <= (estimate if "estimate" in k else probability)}
    assert not over


def answers(posterior, n_arms, scale="mean", margin=0.1, with_data=slice(None)):
    """(answers, trials): one of everything. Only the trials `with_data` in every arm must have estimates."""
    contrast, is_open = Contrast(n_arms - 1, (0,), scale), np.ones((n_arms, len(posterior.failed)), bool)
    probabilities = [
        posterior.exceeds(contrast, 0),
        posterior.exceeds(Contrast(n_arms - 1, tuple(range(n_arms - 1)), scale), -margin),
        posterior.equivalent(is_open, margin, scale),
        *posterior.best(is_open),
    ]
    assert np.min(probabilities) >= 0 and np.max(probabilities) <= 1
    found = np.stack([*probabilities, *posterior.effect(contrast), *posterior.means()])
    assert np.isfinite(found[:, with_data]).all()
    return found


def assert_trials_stand_alone(model, stats, scale="mean"):
    n_arms, n_trials = model.setting.n_arms, next(iter(stats.values())).shape[-1]
    # Only a model of rows may leave an empty arm undescribed, to spare a refit.
    with_data = model.informed(stats).all(axis=0) | (not isinstance(model, RowModel))
    together = answers(model.fit(stats), n_arms, scale, with_data=with_data)
    for trials in (np.arange(n_trials)[::-1], np.array([n_trials // 2]), np.array([0, 0, 1])):
        apart = answers(model.fit(select(stats, trials)), n_arms, scale, with_data=with_data[trials])
        np.testing.assert_allclose(apart, together[:, trials], rtol=1e-11, atol=1e-13)

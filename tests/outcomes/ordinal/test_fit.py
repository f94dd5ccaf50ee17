"""Behaviour that both ordinal models share."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtri

from tests.inference.test_chunks import compilations
from tests.outcomes.ordinal.cases import (
    EIGHT_LEVELS,
    MANY_LEVELS,
    as_stats,
    proportional_odds,
    simulate,
    smooth_ordinal,
)
from trialkit.inference.posterior import Contrast
from trialkit.outcomes.ordinal.fit.multinomial import binomial_quantile

EVERYONE = np.ones((3, 1), bool)


def mixed(cases, ordinary):
    """Ordinary trials, and one that needs importance sampling."""
    return np.concatenate([simulate(*cases[ordinary], 4), simulate(*cases["an empty arm"], 1)], axis=-1)


@pytest.fixture(params=["proportional_odds", "smooth_ordinal"])
def example(request):
    if request.param == "proportional_odds":
        return partial(proportional_odds, coding="reference", effect_sd=2.5), mixed(EIGHT_LEVELS, "20 an arm")
    return smooth_ordinal, mixed(MANY_LEVELS, "mild, 67 an arm")


def decisions(model, counts, arms=(0, 1, 2)):
    fit, (first, second, third) = model.fit(as_stats(counts)), arms
    return np.array(
        [
            fit.exceeds(Contrast(third, (first,)), 0),
            fit.exceeds(Contrast(third, (second,)), -0.1 * counts.shape[1]),
            fit.exceeds(Contrast(third, (first, second), "log_odds"), -0.5),
            fit.effect(Contrast(third, (first,), "log_odds")).lower,
            fit.best(EVERYONE)[third],
            fit.equivalent(EVERYONE, 1.5, "log_odds"),
        ]
    )


@pytest.mark.slow
def test_reversing_the_levels_and_better_changes_no_decision(example):
    build, counts = example
    mirror = {"knots": range(11, 101, 10)} if build is smooth_ordinal else {}
    reversed_ = decisions(build(better="higher", **mirror), counts[:, ::-1])
    assert reversed_ == pytest.approx(decisions(build(better="lower"), counts), abs=1e-9)


def test_the_control_need_not_come_first(example):
    build, counts = example
    moved = decisions(build(control=1), counts[[1, 0, 2]], arms=(1, 0, 2))
    assert moved == pytest.approx(decisions(build(), counts), abs=2e-4)


def test_a_result_depends_on_neither_the_batch_nor_the_thread(example):
    build, counts = example
    positions = np.random.default_rng(0).integers(5, size=1100)
    with ThreadPoolExecutor(2) as pool:
        alone = np.hstack(list(pool.map(lambda trial: decisions(build(), counts[..., [trial]]), range(5))))
    assert decisions(build(), counts[..., positions]) == pytest.approx(alone[:, positions], abs=1e-9)


def test_only_the_trial_that_needs_it_is_refitted(example):
    build, counts = example
    fit = build().fit(as_stats(counts))
    fit.exceeds(Contrast(2, (1,)), -0.1 * counts.shape[1])
    assert fit.refitted.tolist() == [False] * 4 + [True]
    assert not fit.failed.any()


def test_completions_add_those_pending_and_to_come_who_do_not_drop_out(example):
    build, counts = example
    model, draws = build(control=1), 2000
    data = as_stats(counts) | {"pending": np.array([[4.0], [0], [10]]).repeat(5, axis=1)}
    fit = model.fit(data)
    completed = fit.complete(np.random.default_rng(0), np.full((3, 5), 50), np.array([1, 1, 0.5]), draws)
    added = completed["counts"].reshape(*counts.shape, draws) - counts[..., None]
    assert added.min() == 0 and not completed["pending"].any()
    sizes = added.sum(axis=1)
    assert (sizes[0] == 54).all() and (sizes[1] == 50).all()
    assert sizes[2].mean() == pytest.approx(30, abs=0.2)
    averages = np.einsum("k,aktd->atd", model.levels, added) / sizes
    assert (np.abs(averages.mean(axis=-1) - fit.means()) < 0.12 * averages.std(axis=-1)).all()
    # Predicted means vary by the uncertainty of the mean, and by sampling.
    deviations = model.levels[:, None, None] - averages[0]
    sampling = (deviations**2 * added[0]).sum(axis=0).mean(axis=-1) / 53 / 54
    assert averages[0].var(axis=-1) == pytest.approx(fit.effect(Contrast(0, 0.0)).sd ** 2 + sampling, rel=0.2)


def test_compilations_do_not_grow_with_trials_bounds_or_priors(example):
    build, counts = example

    def work(model, n_trials, bound):
        fit = model.fit(as_stats(counts[..., np.arange(n_trials) % 4]))
        completed = fit.complete(np.random.default_rng(0), np.full((3, n_trials), 9), np.ones(3), 2)
        for each in (fit, model.refit(completed, fit, 2)):
            each.exceeds(Contrast(2, (n_trials % 2,)), bound), each.exceeds(Contrast(2, (1,)), 0)

    work(build(), 3, -0.3)
    # A weight of 1 or more would be refitted in single precision, which is a kernel of its own.
    prior = {"spline_sd": 20} if build is smooth_ordinal else {"dirichlet": 0.2}
    with compilations() as seen:
        work(build(control=2, **prior), 1, -1)
        work(build(), 1100, -0.4)
    assert not seen


@pytest.mark.parametrize(
    "size, probability",
    [
        (0, 0.3),
        (7, 0),
        (7, 1),
        (5, 0.9),
        (20, 0.5),
        (100, 0.1),
        (10_000, 0.00099),
        (10_000, 0.001),
        (500, 0.7),
    ],
)
def test_completed_counts_are_binomial(size, probability):
    scores = ndtri((np.arange(100_000) + 0.5) / 100_000)
    drawn = jax.jit(binomial_quantile)(np.full_like(scores, size), np.full_like(scores, probability), scores)
    found = np.bincount(np.asarray(drawn, int), minlength=size + 1).cumsum() / len(scores)
    assert np.abs(found - stats.binom.cdf(np.arange(size + 1), size, probability)).max() < 0.0003

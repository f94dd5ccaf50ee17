"""Adaptive importance sampling of one trial's posterior, on fixed quasi-random points."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from trialkit.arrays import Array
from trialkit.outcomes.ordinal.fit.proposal import Proposal

ROUND = 4096
WANTED = 40_000
"""The effective sample size at which sampling stops. A quarter of it still counts as an answer."""
_PATIENCE = 8  # Draws for each effective one that is wanted.
_MOST_ADAPTATIONS = 12


class Weighted(NamedTuple):
    x: Array
    """(parameters, draws)."""
    weights: Array
    """(draws,)."""


def sample(log_density: Callable[[Array], Array], proposal: Proposal, wanted: int) -> Weighted | None:
    """Draws from a density of (parameters, ROUND), or None if their effective size stays too small."""
    n_rises = len(proposal.root_mean)
    n_parameters = n_rises + len(proposal.intercept)

    def draw(proposal: Proposal, index: int) -> tuple[Array, Array]:
        noise, log_noise = _noise(n_parameters, index)
        x = proposal.transform(noise)
        possible = (x[1 : 1 + n_rises] > 0).all(axis=0)
        x[1 : 1 + n_rises, ~possible] = 1
        log_weights = log_density(x) + np.log(x[1 : 1 + n_rises]).sum(axis=0) * (2 / 3) - log_noise
        return x, np.where(possible & np.isfinite(log_weights), log_weights, -1e300)

    tried: list[tuple[float, Proposal]] = []
    for index in range(_MOST_ADAPTATIONS):
        x, log_weights = draw(proposal, index)
        tried.append((_effective(_normalised(log_weights)), proposal))
        # Stop when it is good, or when it is fair and has stopped improving.
        if tried[-1][0] > ROUND * 0.7 or (index > 1 and ROUND / 10 < tried[-1][0] < 1.2 * tried[-2][0]):
            break
        # The more parameters, the noisier their fitted covariance, and the less of the way to go towards it.
        weights = _tempered(log_weights)
        share = 1 / (1 + n_parameters**2 / _effective(weights) / 2)
        fitted = Proposal.fitted(x, weights, n_rises)
        proposal = Proposal(*(old + share * (new - old) for old, new in zip(proposal, fitted, strict=True)))
    proposal = max(tried[-3:] + tried[:1], key=lambda entry: entry[0])[1]

    rounds: list[tuple[Array, Array]] = []
    size = 0.0
    while size < wanted and len(rounds) * ROUND < _PATIENCE * wanted:
        # A quarter more each time, so that the weights are not gathered after every round.
        rounds += [draw(proposal, len(rounds) + extra) for extra in range(max(2, len(rounds) // 4))]
        weights = _normalised(np.concatenate([log_weights for _, log_weights in rounds]))
        size = _effective(weights)
    return Weighted(np.concatenate([x for x, _ in rounds], axis=1), weights) if size >= wanted / 4 else None


def _normalised(log_weights: Array) -> Array:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def _effective(weights: Array) -> float:
    return float(1 / np.square(weights).sum())


def _tempered(log_weights: Array) -> Array:
    """Weights flattened until enough draws count to estimate a covariance."""
    for power in 0.7 ** np.arange(40):
        weights = _normalised(power * log_weights)
        if _effective(weights) > ROUND / 10:
            break
    return weights


@lru_cache(maxsize=64)
def _noise(n_parameters: int, index: int) -> tuple[Array, Array]:
    """A round of Student's t noise (parameters, ROUND), for its heavy tails, and its log density."""
    from scipy.stats import qmc

    degrees = max(10, n_parameters)
    points = qmc.Sobol(n_parameters, seed=index).random(ROUND).T
    quantiles = _quantiles(degrees)
    noise = quantiles[(points * len(quantiles)).astype(int)]
    return noise.astype(np.float32), -(degrees + 1) / 2 * np.log1p(noise**2 / degrees).sum(axis=0)


@lru_cache(maxsize=32)
def _quantiles(degrees: int) -> Array:
    """A table, because the t quantile function costs more than the density being sampled."""
    return stdtrit(degrees, (np.arange(2**16) + 0.5) / 2**16)

"""Adaptive importance sampling of one trial's posterior, on fixed quasi-random points."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple, Protocol, Self

import jax
import numpy as np
from scipy.special import stdtrit

from trialkit.arrays import Array
from trialkit.inference.points import sobol

ROUND = 4096
_LEAST = 10_000  # An effective sample size that counts as an answer, though more were wanted.
_PATIENCE = 8  # Draws for each effective one that is wanted.
_MOST_ADAPTATIONS = 12


class Proposal(Protocol):
    """A named tuple of arrays, which sampling moves towards those of a better fit."""

    @property
    def size(self) -> int: ...

    def draw(self, noise: Array) -> tuple[Array, Array | float]:
        """Parameters (size, draws) from standard noise of that shape, and the log Jacobian but for a
        constant. That is minus infinity for a draw that must not count."""

    def fitted(self, x: Array, weights: Array) -> Self:
        """One of the same form, fitted to draws whose weights sum to 1."""


class Elliptical(NamedTuple):
    """A proposal for unconstrained parameters."""

    centre: Array
    factor: Array
    """The Cholesky factor of the covariance."""

    @property
    def size(self) -> int:
        return len(self.centre)

    def draw(self, noise: Array) -> tuple[Array, float]:
        return self.centre[:, None] + self.factor @ noise, 0.0

    def fitted(self, x: Array, weights: Array) -> "Elliptical":
        mean, covariance = moments(x, weights)
        return Elliptical(mean, np.linalg.cholesky(covariance))


class Weighted(NamedTuple):
    x: Array
    """(parameters, draws)."""
    weights: Array
    """(draws,), summing to 1."""

    def resampled(self, draws: int) -> Array:
        """(parameters, draws) of equal weight."""
        return self.x[:, np.searchsorted(self.weights.cumsum(), (np.arange(draws) + 0.5) / draws)]


def sample(log_density: Callable[[Array], Array], proposal: Proposal, wanted: int) -> Weighted | None:
    """Draws from a density of (parameters, ROUND), until their effective size is `wanted`.

    None if it stays far short of that.
    """

    def draw(proposal: Proposal, index: int) -> tuple[Array, Array]:
        noise, log_noise = _noise(proposal.size, index)
        x, log_jacobian = proposal.draw(noise)
        log_weights = log_density(x) + log_jacobian - log_noise
        return x, np.where(np.isfinite(log_weights), log_weights, -np.inf)

    tried: list[tuple[float, Proposal]] = []
    for index in range(_MOST_ADAPTATIONS):
        x, log_weights = draw(proposal, index)
        if np.isfinite(log_weights).sum() <= proposal.size:
            return None
        tried.append((_effective(_normalised(log_weights)), proposal))
        # Stop when it is good, or when it is fair and has stopped improving.
        if tried[-1][0] > ROUND * 0.7 or (index > 1 and ROUND / 10 < tried[-1][0] < 1.2 * tried[-2][0]):
            break
        try:
            proposal = _adapted(proposal, x, _tempered(log_weights))
        except np.linalg.LinAlgError:
            return None
    proposal = max(tried[-3:] + tried[:1], key=lambda entry: entry[0])[1]

    rounds: list[tuple[Array, Array]] = []
    size = 0.0
    while size < wanted and len(rounds) * ROUND < _PATIENCE * wanted:
        # A quarter more each time, so that the weights are not gathered after every round.
        rounds += [draw(proposal, len(rounds) + extra) for extra in range(max(2, len(rounds) // 4))]
        weights = _normalised(np.concatenate([log_weights for _, log_weights in rounds]))
        size = _effective(weights)
    if size < min(wanted, _LEAST):
        return None
    return Weighted(np.concatenate([x for x, _ in rounds], axis=1), weights)


def moments(x: Array, weights: Array) -> tuple[Array, Array]:
    """The mean and covariance of draws (variables, draws) whose weights sum to 1."""
    mean = x @ weights
    centred = x - mean[:, None]
    return mean, (centred * weights) @ centred.T


def _adapted(proposal: Proposal, x: Array, weights: Array) -> Proposal:
    """The more parameters, the noisier their fitted covariance, and the less of the way to go towards it."""
    share = 1 / (1 + proposal.size**2 / _effective(weights) / 2)
    return jax.tree.map(lambda old, new: old + share * (new - old), proposal, proposal.fitted(x, weights))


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
    degrees = max(10, n_parameters)
    points = sobol(n_parameters, ROUND, index)
    quantiles = _quantiles(degrees)
    noise = quantiles[(points * len(quantiles)).astype(int)]
    return noise.astype(np.float32), -(degrees + 1) / 2 * np.log1p(noise**2 / degrees).sum(axis=0)


@lru_cache(maxsize=32)
def _quantiles(degrees: int) -> Array:
    """A table, because the t quantile function costs more than the density being sampled."""
    return stdtrit(degrees, (np.arange(2**16) + 0.5) / 2**16)

"""Adaptive importance sampling for one trial, where Laplace's method cannot be trusted."""

from functools import cache, lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np
from scipy.special import ndtri
from scipy.stats import chi2

from trialkit.arrays import Array, Stats
from trialkit.inference.chunks import compiled, in_chunks
from trialkit.inference.laplace import arm_values
from trialkit.inference.skewed import even_points
from trialkit.outcomes.base import Model

_FREEDOM = 6
_PILOT, _ROUNDS = 1024, 6
_FIRST, _MOST = 2**13, 2**17
# Effective draws. Sobol points beat independent ones, but by less with many parameters or uneven weights.
_ENOUGH, _ENOUGH_IF_EVEN = 20_000, 5000


class Weighted(NamedTuple):
    positions: Array
    """(parameters, draws)."""
    weights: Array
    values: dict[str, Array]
    """(arms, draws) on each scale."""


def importance_sample(model: Model, stats: Stats, centre: Array, root: Array) -> Weighted | None:
    """From a multivariate t fitted to pilot samples, starting at `centre` and `root`; None if too poor."""
    size = len(centre)

    def weigh(start: int, stop: int, values: bool) -> Any:
        points, log_proposal = (x[..., start:stop] for x in _student(size, stop))
        positions = centre[:, None] + root @ points
        height, found = in_chunks(_kernel(model, values), positions, stats, size=256)
        finite = np.isfinite(height + sum(x.sum(axis=0) for x in found.values()))
        found = {scale: np.where(finite, x, 0) for scale, x in found.items()}
        return positions, np.where(finite, height - log_proposal, -np.inf), found

    stats = jax.device_put(stats)
    for _ in range(_ROUNDS):
        positions, log_weights, _ = weigh(0, _PILOT, False)
        if not np.isfinite(log_weights.max()):
            return None
        weights, effective = _normalised(log_weights)
        centre = positions @ weights
        spread = positions - centre[:, None]
        # With few effective draws, lean on the shape that the proposal had.
        trust = effective / (effective + 2 * size)
        covariance = trust * 0.85 * (spread * weights) @ spread.T + (1 - trust) * root @ root.T
        try:
            root = np.linalg.cholesky(covariance)
        except np.linalg.LinAlgError:
            return None
        if effective > _PILOT / 3:
            break

    drawn = weigh(0, _FIRST, True)
    while np.isfinite(drawn[1].max()):
        (weights, effective), n = _normalised(drawn[1]), len(drawn[1])
        if effective >= (_ENOUGH_IF_EVEN if size <= 5 and effective > 0.7 * n else _ENOUGH):
            return Weighted(drawn[0], weights, drawn[2])
        if n >= _MOST:
            break
        drawn = jax.tree.map(lambda *parts: np.concatenate(parts, axis=-1), drawn, weigh(n, 2 * n, True))
    return None


def _normalised(log_weights: Array) -> tuple[Array, float]:
    """The weights, and their effective sample size."""
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    return weights, 1 / (weights @ weights)


@cache
def _student(size: int, n: int) -> tuple[Array, Array]:
    """Standard multivariate t points (size, n), and their log density but for a constant."""
    uniform = even_points(size + 1, n).T
    points = ndtri(uniform[1:]) / np.sqrt(chi2.ppf(uniform[0], _FREEDOM) / _FREEDOM)
    return points, -(_FREEDOM + size) / 2 * np.log1p((points**2).sum(axis=0) / _FREEDOM)


@lru_cache(maxsize=32)
def _kernel(model: Model, values: bool) -> Any:
    def one(position: Any, stats: Stats) -> Any:
        height, found = arm_values(model, stats, position)
        return height, found if values else {}

    return compiled(jax.vmap(one, in_axes=(-1, None), out_axes=-1))

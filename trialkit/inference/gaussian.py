"""Joint probabilities of normal variables, from `mean` (k, trials) and `covariance` (k, k, trials).

One or two dimensions are exact. More use Genz's separation of variables (1992) on fixed points.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial, reduce
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from trialkit.arrays import Array
from trialkit.inference import independent
from trialkit.inference.points import even_points, sobol
from trialkit.inference.posterior import Contrast

_FAR = 9.0  # Standard deviations that stand for infinity.
_TINY = 1e-12
_FEW_ARMS = 6
_MISFIT = 0.02  # Of a difference's variance. It moves a probability by under 0.002.


def exceeds(mean: Array, covariance: Array, contrast: Contrast, sign: int, bound: float) -> Array:
    """(trials,): the probability that the benefit is above `bound`, from the moments of the arms' values."""
    arm, than = contrast.arm, contrast.than
    if not isinstance(than, tuple):
        return ndtr((sign * (mean[arm] - than) - bound) / np.sqrt(covariance[arm, arm]))
    gap, spread = differences(mean, covariance, arm, list(than))
    return orthant(sign * gap - bound, spread)


def best(mean: Array, covariance: Array, open_arms: Array, sign: int = 1) -> Array:
    """(arms, trials): each open arm's probability of having the highest `sign` times its value."""
    result = np.zeros(mean.shape)
    for arms, trials in open_sets(open_arms, mean.shape[1]):
        result[np.c_[arms], trials], trials = _as_if_independent(
            sign * mean, covariance, arms, trials, np.inf
        )
        for arm in arms if len(trials) else ():
            others = [other for other in arms if other != arm]
            gap, spread = differences(mean[:, trials], covariance[..., trials], arm, others)
            result[arm, trials] = orthant(sign * gap, spread)
    return result / np.maximum(result.sum(axis=0), _TINY)


def equivalent(mean: Array, covariance: Array, open_arms: Array, margin: float) -> Array:
    """(trials,): the probability that the open arms' values span less than `margin`."""
    result = np.zeros(mean.shape[1])
    for arms, trials in open_sets(open_arms, mean.shape[1]):
        shares, left = _as_if_independent(mean, covariance, arms, trials, margin)
        result[trials], trials = shares.sum(axis=0), left
        for highest in arms if len(trials) else ():
            others = [other for other in arms if other != highest]
            gap, spread = differences(mean[:, trials], covariance[..., trials], highest, others)
            result[trials] += rectangle(gap, spread, 0, margin)
    return np.where(open_arms.sum(axis=0) < 2, 1, np.minimum(result, 1))


def _as_if_independent(
    mean: Array, covariance: Array, arms: list[int], trials: Array, margin: float
) -> tuple[Array, Array]:
    """(arms, trials) as `independent.highest`, and the trials that it leaves at 0 for the general method.

    Only differences matter, and theirs are those of independent arms if each has a variance d[i] + d[j].
    """
    shares, count = np.zeros((len(arms), len(trials))), len(arms)
    if count <= _FEW_ARMS:
        return shares, trials
    centre, own = mean[np.c_[arms], trials], covariance[..., trials][np.c_[arms], arms]
    each = np.einsum("aat->at", own)
    gaps = each + each[:, None] - 2 * own
    variance = (gaps.sum(axis=1) - gaps.sum(axis=(0, 1)) / (2 * count - 2)) / (count - 2)
    misfit = np.abs((variance + variance[:, None]) * (1 - np.eye(count))[..., None] - gaps)
    suits = np.flatnonzero((misfit <= _MISFIT * gaps).all(axis=(0, 1)) & (variance > 0).all(axis=0))
    centre, sd = centre[:, suits], np.sqrt(variance[:, suits])

    def curves(rows: Array, columns: Array, x: Array) -> tuple[Array, Array]:
        scale = sd[rows, columns]
        z = (x - centre[rows, columns]) / scale
        return ndtr(z) - ndtr(z - margin / scale), np.exp(-z * z / 2) / (scale * np.sqrt(2 * np.pi))

    found = independent.highest(
        centre - 5 * sd, centre + 5 * sd, sd, np.ones((count, 1), bool), margin, curves
    )
    shares[:, suits] = np.nan_to_num(found)
    return shares, np.delete(trials, suits[np.isfinite(found[0])])


def orthant(mean: Array, covariance: Array) -> Array:
    """(trials,): the probability that every variable is positive."""
    return rectangle(mean, covariance, 0, np.inf)


def rectangle(mean: Array, covariance: Array, lower: float, upper: float) -> Array:
    """(trials,): the probability that every variable lies between `lower` and `upper`."""
    if len(mean) == 0:
        return np.ones(mean.shape[1])
    sd = np.sqrt(np.maximum(np.einsum("iit->it", covariance), 1e-300))
    low, high = (np.clip((limit - mean) / sd, -_FAR, _FAR) for limit in (lower, upper))
    if len(mean) == 1:
        return ndtr(-low[0]) - ndtr(-high[0])
    correlation = covariance / sd / sd[:, None]
    if len(mean) == 2:
        rho = correlation[0, 1]
        result = _both_above(low[0], low[1], rho)
        if np.isfinite(upper):
            result += _both_above(high[0], high[1], rho)
            result -= _both_above(low[0], high[1], rho) + _both_above(high[0], low[1], rho)
        return np.clip(result, 0, 1)
    step = max(1, 2**16 // len(_points(len(mean) - 1)[1]))
    parts = [slice(start, start + step) for start in range(0, mean.shape[1], step)]
    return np.concatenate([_separated(low[:, p], high[:, p], correlation[..., p]) for p in parts])


def gaps_under(most: Array, covariance: Array) -> Array:
    """(trials,): P(v[i] - v[j] < most[i, j] for all i and j), for `most` (k, k, trials) and k over 2.

    v[0] is 0, and the rest have mean 0 and this `covariance`.
    """
    factor = cholesky(covariance, _TINY)[..., None]
    points = even_points(len(factor) - 1, 128 if len(factor) == 2 else 1024, scrambled=False)

    def limits(most: Array, row: int, earlier: list[Array]) -> tuple[Array, Array]:
        values = list(enumerate([0.0, *earlier]))
        lowest = reduce(np.maximum, [value - most[other, row + 1] for other, value in values])
        return lowest, reduce(np.minimum, [value + most[row + 1, other] for other, value in values])

    parts = np.array_split(np.arange(most.shape[-1]), 1 + most.shape[-1] // 128)
    weight = 1 / points.shape[1]
    return np.concatenate(
        [_integral(factor[:, :, p], partial(limits, most[..., p, None]), points, weight) for p in parts]
    )


def differences(mean: Array, covariance: Array, arm: int, others: list[int]) -> tuple[Array, Array]:
    """The mean and covariance of one arm's value less each of the others'."""
    cross = covariance[arm, others]
    among = covariance[others][:, others]
    return mean[arm] - mean[others], covariance[arm, arm] - cross - cross[:, None] + among


def open_sets(open_arms: Array, n_trials: int) -> Iterator[tuple[list[int], Array]]:
    """Each set of open arms that occurs in (arms, trials), with the trials that have it."""
    open_arms = np.broadcast_to(open_arms, (len(open_arms), n_trials))
    left = np.arange(n_trials)
    while len(left):
        pattern = open_arms[:, left[0]]
        same = (open_arms[:, left] == pattern[:, None]).all(axis=0)
        yield np.flatnonzero(pattern).tolist(), left[same]
        left = left[~same]


def _both_above(a: Array, b: Array, rho: Array) -> Array:
    """For standard normal variables, by Owen's T function (1956)."""
    h, k = (np.where(np.abs(x) < _TINY, _TINY, -x) for x in (a, b))
    root = np.sqrt(np.maximum(1 - rho**2, _TINY**2))
    wedges = owens_t(h, (k / h - rho) / root) + owens_t(k, (h / k - rho) / root)
    return (ndtr(h) + ndtr(k) - (h * k < 0)) / 2 - wedges


def _separated(low: Array, high: Array, correlation: Array) -> Array:
    # The tightest limits go first, which flattens the integrand.
    order = np.argsort(np.round(ndtr(high) - ndtr(low), 12), axis=0, kind="stable")
    trials = np.arange(low.shape[1])
    low, high = low[order, trials, None], high[order, trials, None]
    factor = cholesky(correlation[order[:, None], order, trials], _TINY)[..., None]

    def limits(row: int, _: list[Array]) -> tuple[Array, Array | None]:
        bounded = high[row] < _FAR
        return low[row], np.where(bounded, high[row], np.inf) if bounded.any() else None

    return _integral(factor, limits, *_points(len(low) - 1))


def _integral(
    factor: Array, limits: Callable[[int, list[Array]], Any], points: Array, weights: Array | float
) -> Array:
    """The probability that each variable is within its `limits`, which are given the earlier variables.

    The variables are `factor` (k, k, trials, 1) times standard normals. An upper limit may be None.
    """
    product: Any = weights
    normals: list[Array] = []
    values: list[Array] = []
    for row in range(len(factor)):
        centre = sum(factor[row, column] * normal for column, normal in enumerate(normals))
        low, high = limits(row, values)
        below = ndtr((low - centre) / factor[row, row])
        top = 1 if high is None else ndtr((high - centre) / factor[row, row])
        inside = np.maximum(top - below, 0)
        product = product * inside
        if row < len(points):
            normals.append(ndtri(np.clip(below + points[row] * inside, 1e-15, 1 - 1e-15)))
            values.append(centre + factor[row, row] * normals[-1])
    return np.minimum(product.sum(axis=-1), 1)


def cholesky(matrix: Array, floor: float) -> Array:
    """The lower factor of (k, k, trials), with no pivot under `floor`."""
    factor = np.zeros(matrix.shape)
    for j in range(len(matrix)):
        column = matrix[j:, j] - (factor[j:, :j] * factor[j, :j]).sum(axis=1)
        column[0] = np.maximum(column[0], floor)
        factor[j:, j] = column / np.sqrt(column[0])
    return factor


@cache
def _points(dimensions: int) -> tuple[Array, Array]:
    """Points (dimensions, n) in the unit cube, and their weights."""
    if dimensions == 2:
        nodes, weights = np.polynomial.legendre.leggauss(10)
        angle = np.pi / 2 * nodes
        nodes, weights = (1 + np.sin(angle)) / 2, weights * np.cos(angle)
        weights /= weights.sum()
        return np.stack([nodes.repeat(10), np.tile(nodes, 10)]), np.outer(weights, weights).ravel()
    n = 512 if dimensions < 5 else 2048
    return sobol(dimensions, n, 0), np.full(n, 1 / n)

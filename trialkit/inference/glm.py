"""The expansion of `laplace` for regression with a canonical link, whose derivatives are plain sums.

The log density is `total @ eta - size @ b(eta) - precision @ (beta - centre)**2 / 2`, with `eta = beta @ x`.
Trials are on the first axis.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.inference.laplace import Cumulants, Mode, cumulants_from

_MOST_STEPS = 100


class Link(NamedTuple):
    integral: Callable[[Array], Array]
    """`b`, whose derivative is the mean."""
    mean: Callable[[Array], Array]
    derivatives: Callable[[Array, int], list[Array]]
    """From the mean, so many of its derivatives."""


def _risk(eta: Array) -> Array:
    return 1 / (1 + np.exp(np.minimum(-eta, 80)))


def _of_risk(risk: Array, most: int) -> list[Array]:
    slope = risk * (1 - risk)
    return [slope] if most == 1 else [slope, slope * (1 - 2 * risk), slope * (1 - 6 * slope)]


def _rate(eta: Array) -> Array:
    return np.exp(np.minimum(eta, 80))


LOGIT = Link(lambda eta: np.maximum(eta, 0) + np.log1p(np.exp(-np.abs(eta))), _risk, _of_risk)
LOG = Link(_rate, _rate, lambda rate, most: [rate] * most)


class Problem(NamedTuple):
    link: Link
    x: Array
    """(trials, parameters, units), or with no trial axis if all have the same."""
    total: Array
    """(trials, units)."""
    size: Array
    centre: Array
    """(parameters,)."""
    precision: Array

    def log_density(self, trial: int) -> Callable[[Array], Array]:
        """Of one trial, at (parameters, draws)."""
        used = self.size[trial] > 0
        x, size = (self.x[trial] if self.x.ndim == 3 else self.x)[:, used], self.size[trial, used]
        score, step = x @ self.total[trial, used], max(1, 2**16 // max(len(size), 1))
        # Single precision is several times quicker, and will do until the terms of the sum are large.
        single = max(self.total[trial].sum(), size.sum()) < 10_000
        x, size = (each.astype(np.float32 if single else float) for each in (x, size))

        def density(beta: Array) -> Array:
            parts = np.array_split(beta.T.astype(x.dtype), -(-beta.shape[1] // step))
            fitted = np.concatenate([self.link.integral(part @ x) @ size for part in parts])
            return score @ beta - fitted - self.precision @ (beta - self.centre[:, None]) ** 2 / 2

        return density


class Values(NamedTuple):
    """The arms' values on one scale, with derivatives by the whitened parameters."""

    value: Array
    """(trials, arms)."""
    slope: Array
    """(trials, arms, parameters)."""
    bend: Array
    twist: Array
    """(trials, arms, parameters): the trace of the third derivative."""

    def through(self, value: Array, first: Array, second: Array, third: Array) -> "Values":
        """A function of these, from its value and its derivatives."""
        slope, column = self.slope, self.slope[..., None]
        first, second, third = first[..., None], second[..., None], third[..., None]
        mixed = np.einsum("taii->ta", self.bend)[..., None] * slope + 2 * (self.bend @ column)[..., 0]
        return Values(
            value,
            first * slope,
            first[..., None] * self.bend + second[..., None] * column * slope[..., None, :],
            first * self.twist + second * mixed + third * (slope**2).sum(axis=-1, keepdims=True) * slope,
        )


class Fit:
    def __init__(self, problem: Problem, start: Array) -> None:
        self.problem, x = problem, problem.x
        self._products = None if x.ndim == 3 else (x[:, None] * x).reshape(len(x) ** 2, -1)
        self.mode = self._climb(start.copy())
        root, mean = self.mode.root, problem.link.mean(self._along(x, self.mode.position[:, None])[:, 0])
        covariance = root @ root.swapaxes(1, 2)
        if self._products is None:
            leverage = np.einsum("tpn,tpn->tn", covariance @ x, x)
        else:
            leverage = covariance.reshape(len(root), -1) @ self._products
        _, third, fourth = problem.link.derivatives(mean, 3)
        self._third, self._fourth = -problem.size * third, -problem.size * fourth * leverage
        self._shift = (self._score(x, self._third * leverage)[:, None] @ root)[:, 0] / 2

    @cached_property
    def centre(self) -> Array:
        """(trials, parameters): the posterior mean."""
        return self.mode.position + (self.mode.root @ self._shift[..., None])[..., 0]

    def linear(self, weights: Array) -> Values:
        """For `weights` (arms, parameters)."""
        slope = weights @ self.mode.root
        flat = np.zeros((*slope.shape, slope.shape[-1]))
        return Values(self.mode.position @ weights.T, slope, flat, flat[..., 0])

    def averaged(self, weights: Array, others: Array, shares: Array) -> Values:
        """The mean at `weights` plus each of `others` (..., parameters, strata), averaged by `shares`."""
        back, position = self.mode.root.swapaxes(1, 2), self.mode.position
        eta = (position @ weights.T)[..., None] + position[:, None] @ others
        mean, shares = self.problem.link.mean(eta), shares[:, None]
        first, second, third = (each * shares for each in self.problem.link.derivatives(mean, 3))
        z = (weights @ self.mode.root)[..., None] + (back @ others)[:, None]
        third *= np.einsum("tapm,tapm->tam", z, z)
        slope, twist = np.moveaxis(z @ np.stack([first, third], axis=-1), -1, 0)
        return Values((mean * shares).sum(axis=-1), slope, z * second[:, :, None] @ z.swapaxes(2, 3), twist)

    def cumulants(self, values: Values) -> Cumulants:
        root, x = self.mode.root[:, None], self.problem.x
        moved = self._along(x, values.slope @ root[:, 0].swapaxes(1, 2))
        third = root.swapaxes(2, 3) @ self._gram(x, moved * self._third[:, None]) @ root
        fourth = moved * self._fourth[:, None] @ moved.swapaxes(1, 2)
        return cumulants_from(*values, third, fourth, self._shift, self.mode.converged)

    def _climb(self, position: Array) -> Mode:
        """Newton's method. Shortening a step by the most that it moves a predictor makes it sure to climb."""
        link, x, total, size, centre, precision = self.problem
        hessian = np.zeros((*position.shape, position.shape[1]))
        active, converged = np.arange(len(position)), np.zeros(len(position), bool)
        for _ in range(_MOST_STEPS):
            beta = position[active]
            mean = link.mean(self._along(x, beta[:, None])[:, 0])
            slope = self._score(x, total - size * mean) - precision * (beta - centre)
            curvature = self._gram(x, (size * link.derivatives(mean, 1)[0])[:, None])[:, 0]
            hessian[active] = curvature = curvature + np.diag(precision)
            step = np.linalg.solve(curvature, slope[..., None])[..., 0]
            reach = (np.abs(self._along(x, step[:, None])[:, 0]) * (size > 0)).max(axis=1, initial=1e-12)
            position[active] = beta + step * (np.log1p(reach) / reach)[:, None]
            converged[active] = done = (slope * step).sum(axis=1) < 1e-7
            if done.all():
                break
            if done.any():
                active, total, size = active[~done], total[~done], size[~done]
                x = x[~done] if x.ndim == 3 else x
        root = np.linalg.inv(np.linalg.cholesky(hessian)).swapaxes(1, 2)
        return Mode(position, root, converged, np.asarray(np.isfinite(position).all(axis=1)))

    def _along(self, x: Array, directions: Array) -> Array:
        """(trials, k, units), from (trials, k, parameters)."""
        if x.ndim == 3:
            return directions @ x
        return (directions.reshape(-1, len(x)) @ x).reshape(*directions.shape[:2], -1)

    def _score(self, x: Array, weights: Array) -> Array:
        return (x @ weights[..., None])[..., 0] if x.ndim == 3 else weights @ x.T

    def _gram(self, x: Array, weights: Array) -> Array:
        """(trials, k, parameters, parameters): the columns' products, summed with (trials, k, units)."""
        if self._products is None:
            return x[:, None] * weights[:, :, None] @ x.swapaxes(1, 2)[:, None]
        sums = weights.reshape(len(weights) * weights.shape[1], -1) @ self._products.T
        return sums.reshape(*weights.shape[:2], len(x), len(x))

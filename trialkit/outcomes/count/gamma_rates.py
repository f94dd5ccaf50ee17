"""The posterior of arms whose rates are independent and gamma."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import betainc, betaincinv, digamma, gammainc, gammaincinv, gammaln, ndtr, polygamma

from trialkit.arrays import Array, Stats, root_between
from trialkit.inference.mixed import mixed
from trialkit.inference.posterior import Contrast, Effect, Posterior
from trialkit.outcomes.arm_priors import PriorsByArm

_SHARES = ndtr(np.linspace(-4.6, 4.6, 70))
_TAILS = np.array([[0.025], [0.975]])


class GammaRates(Posterior):
    """`shape` and `rate` are (arms, trials). `sign` is 1 if a higher rate is better."""

    log_evidence: Array

    def __init__(self, stats: Stats, shape: Array, rate: Array, sign: int) -> None:
        self.stats, self.shape, self.rate, self.sign = stats, shape, rate, sign
        self.failed = np.zeros(shape.shape[1], bool)
        self.refitted = np.zeros_like(self.failed)

    def draw(self, rng: np.random.Generator, draws: int) -> Array:
        """(arms, trials * draws) of the rates."""
        return rng.gamma(self.shape.repeat(draws, axis=1)) / self.rate.repeat(draws, axis=1)

    def means(self) -> Array:
        return self.shape / self.rate

    def exceeds(self, contrast: Contrast, bound: Any) -> Array:
        arm, than, gap = contrast.arm, contrast.than, self.sign * bound
        if not isinstance(than, tuple):
            level = than + gap if contrast.scale == "mean" else np.exp(than + gap)
            return self._worse(arm, np.array(level), -self.sign)
        if len(than) > 1 or (np.any(gap) and contrast.scale == "mean"):
            return self._beats(arm, list(than), gap, contrast.scale)
        # The arm's share of two gamma variables with the same rate is beta.
        own, other = self.rate[arm] * np.exp(gap), self.rate[than[0]]
        if self.sign > 0:
            return betainc(self.shape[than[0]], self.shape[arm], other / (own + other))
        return betainc(self.shape[arm], self.shape[than[0]], own / (own + other))

    def effect(self, contrast: Contrast) -> Effect:
        shape, rate = self.shape[contrast.arms], self.rate[contrast.arms]
        logs = contrast.scale != "mean"
        means = digamma(shape) - np.log(rate) if logs else shape / rate
        sd = np.sqrt((polygamma(1, shape) if logs else shape / rate**2).sum(axis=0))
        estimate = means[0] - (means[1] if len(means) > 1 else contrast.than)
        with np.errstate(divide="ignore"):
            if not isinstance(contrast.than, tuple):
                limits = gammaincinv(shape[0], _TAILS) / rate[0]
                limits = (np.log(limits) if logs else limits) - contrast.than
            elif logs:
                share = betaincinv(shape[0], shape[1], _TAILS)
                limits = np.log(share / (1 - share) * rate[1] / rate[0])
            else:
                limits = self._difference_limits(contrast.arms, estimate, sd)
        if logs and self.sign < 0:
            estimate, limits = -estimate, -limits[::-1]
        return Effect(estimate, sd, *limits)

    def best(self, open_arms: Array, side: int = 1) -> Array:
        worse = self._all_worse(self._grid[::side], open_arms, side)
        shares = np.array([self._among_rest(arm, worse, worse) for arm in range(len(worse))]) * open_arms
        return shares / np.maximum(shares.sum(axis=0), 1e-300)

    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        """The chance that some arm is the best, with all the others within the margin behind it."""
        gap = self.sign * margin
        grid = self._ordered(np.concatenate([self._grid, _moved(self._grid, gap, scale)]))
        worse = self._all_worse(grid, open_arms)
        within = worse - self._all_worse(_moved(grid, -gap, scale), open_arms) * open_arms[:, None]
        shares = [self._among_rest(arm, worse, within) * open_arms[arm] for arm in range(len(worse))]
        return np.minimum(np.sum(shares, axis=0), 1)

    @cached_property
    def _quantiles(self) -> Array:
        """(arms, points, trials)"""
        return gammaincinv(self.shape[:, None], _SHARES[:, None]) / self.rate[:, None]

    @cached_property
    def _grid(self) -> Array:
        return self._ordered(np.concatenate(self._quantiles))

    def _ordered(self, points: Array) -> Array:
        """From the worst rate to the best. With every arm's quantiles in it, no arm's curve is too steep."""
        return np.sort(points, axis=0)[:: self.sign]

    def _worse(self, arm: int, level: Array, sign: int) -> Array:
        below = gammainc(self.shape[arm], self.rate[arm] * np.maximum(level, 0))
        return below if sign > 0 else 1 - below

    def _all_worse(self, grid: Array, open_arms: Array, side: int = 1) -> Array:
        """(arms, points, trials); a closed arm is worse than anything."""
        each = [self._worse(arm, grid, side * self.sign) for arm in range(len(self.shape))]
        return np.where(open_arms[:, None], each, 1)

    def _among_rest(self, arm: int, worse: Array, chances: Array) -> Array:
        return _integral(np.delete(chances, arm, axis=0).prod(axis=0), worse[arm])

    def _beats(self, arm: int, others: list[int], gap: float, scale: str) -> Array:
        theirs = _moved(np.concatenate(self._quantiles[others]), gap, scale)
        grid = self._ordered(np.concatenate([self._quantiles[arm], theirs]))
        beaten = np.prod(
            [self._worse(other, _moved(grid, -gap, scale), self.sign) for other in others], axis=0
        )
        return _integral(beaten, self._worse(arm, grid, self.sign))

    def _difference_limits(self, arms: list[int], estimate: Array, sd: Array) -> Array:
        """Averaged over the narrower arm, at whose quantiles the wider arm's curve is smooth."""
        variance = (self.shape / self.rate**2)[arms]
        over_other = variance[1] <= variance[0]
        points = np.where(over_other, self._quantiles[arms[1]], self._quantiles[arms[0]])[::3, None]
        shape, rate = (np.where(over_other, *each[arms]) for each in (self.shape, self.rate))

        def excess(gap: Array) -> Array:
            below = gammainc(shape, rate * np.maximum(points + np.where(over_other, gap, -gap), 0))
            return np.average(np.where(over_other, below, 1 - below), axis=0, weights=weights) - _TAILS

        weights = np.gradient(_SHARES)[::3]
        return root_between(excess, estimate - 5 * sd, estimate + 5 * sd, 8)


def gamma_posterior(
    spec: PriorsByArm, stats: Stats, events: Array, exposure: Array, sign: int, kind: Any = GammaRates
) -> Any:
    """After `events` in `exposure`, each (arms, trials): a `kind` of `GammaRates`, or a mixture of them."""

    def fit(priors: list[Any]) -> GammaRates:
        shape, rate = np.array([[prior.shape, prior.rate] for prior in priors]).T[..., None]
        found = kind(stats, shape + events, rate + exposure, sign)
        before, after = (gammaln(a) - a * np.log(b) for a, b in [(shape, rate), (found.shape, found.rate)])
        found.log_evidence = (after - before).sum(axis=0)
        return found

    return mixed(spec.by_arm(len(events)), fit, sign)


def _moved(rates: Array, gap: float, scale: str) -> Array:
    return rates + gap if scale == "mean" else rates * np.exp(gap)


def _integral(values: Array, cumulative: Array) -> Array:
    """The mean of `values` under a distribution that has these cumulative probabilities on the same grid."""
    ends = values[0] * cumulative[0] + values[-1] * (1 - cumulative[-1])
    return np.trapezoid(values, cumulative, axis=0) + ends

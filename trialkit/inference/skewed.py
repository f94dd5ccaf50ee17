"""A posterior known by the first cumulants of the arms' values."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from trialkit.arrays import Array, Stats
from trialkit.inference.draws import DrawsPosterior
from trialkit.inference.gaussian import open_sets
from trialkit.inference.laplace import Cumulants
from trialkit.inference.points import even_points
from trialkit.inference.posterior import Contrast, Effect, Posterior

_POINTS = 2**13


class SkewedPosterior(Posterior):
    """One contrast is taken as a gamma variable with Johnson's heavier tails; several, as a quadratic in
    normal variables with an uncertain scale."""

    def __init__(self, cumulants: dict[str, Cumulants], sign: int) -> None:
        self.cumulants, self.sign = cumulants, sign
        self.failed = np.zeros(len(next(iter(cumulants.values())).mean), bool)
        self.refitted = np.zeros_like(self.failed)

    def exceeds(self, contrast: Contrast, bound: float) -> Array:
        if isinstance(contrast.than, tuple) and len(contrast.than) > 1:
            return self._from_points(contrast.scale, lambda draws, _: draws.exceeds(contrast, bound))
        mean, sd, skew, tails = self._benefit(contrast, self.sign)
        gap = np.arcsinh(tails * (bound - mean) / _core(sd, tails)) / tails
        # Wilson and Hilferty's cube root, arranged so that it holds with no skew too.
        root = np.cbrt(1 + skew * gap / 2)
        return ndtr(-3 * gap / (root**2 + root + 1) - skew / 6)

    def effect(self, contrast: Contrast) -> Effect:
        mean, sd, skew, tails = self._benefit(contrast, 1 if contrast.scale == "mean" else self.sign)
        z = ndtri([[0.025], [0.975]]) - skew / 6
        gap = z * (1 + skew * z / 6 + (skew * z) ** 2 / 108)
        return Effect(mean, sd, *(mean + _core(sd, tails) * np.sinh(tails * gap) / tails))

    def means(self) -> Array:
        return self.cumulants["mean"].mean.T

    def best(self, open_arms: Array, side: int = 1) -> Array:
        scale = "log_odds" if "log_odds" in self.cumulants else next(iter(self.cumulants))
        return self._from_points(scale, lambda draws, is_open: draws.best(is_open, side), open_arms)

    def best_of_few(self, open_arms: Array, side: int) -> Array:
        """As `best`, from the open arms' own cumulants: far quicker where they are a few of many."""
        ((scale, whole),) = self.cumulants.items()
        result = np.zeros(whole.mean.T.shape)
        for arms, trials in open_sets(open_arms, len(whole.mean)):
            own = Cumulants._make(x[np.ix_(trials, *[np.array(arms)] * (x.ndim - 1))] for x in whole)
            few = SkewedPosterior({scale: own}, self.sign * side)
            if len(arms) == 2:
                first = few.exceeds(Contrast(0, (1,), scale), 0)
                result[np.c_[arms], trials] = first, 1 - first
            elif arms:
                result[np.c_[arms], trials] = few.best(np.ones((len(arms), 1), bool)) if arms[1:] else 1
        return result

    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        return self._from_points(
            scale, lambda draws, is_open: draws.equivalent(is_open, margin, scale), open_arms
        )

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        raise TypeError("Cumulants of the arms' values cannot predict outcomes: use the model's own fit.")

    def _benefit(self, contrast: Contrast, sign: int) -> tuple[Array, ...]:
        mean, second, third, kurtosis, _ = self.cumulants[contrast.scale]
        unit = sign * np.eye(mean.shape[1])
        if isinstance(contrast.than, tuple):
            weights, offset = unit[contrast.arm] - unit[contrast.than[0]], 0.0
        else:
            weights, offset = unit[contrast.arm], sign * contrast.than
        sd = np.sqrt(np.maximum(second @ weights @ weights, 1e-100))
        other = contrast.than[0] if isinstance(contrast.than, tuple) else contrast.arm
        tails = np.sqrt(kurtosis[:, contrast.arm, other] + 1e-12) / 2
        return mean @ weights - offset, sd, third @ weights @ weights @ weights / sd**3, tails

    def _from_points(self, scale: str, question: Callable[..., Array], open_arms: Any = True) -> Array:
        means, seconds, thirds, kurtosis, _ = self.cumulants[scale]
        open_arms = np.broadcast_to(open_arms, means.T.shape)
        n_arms = means.shape[1]
        z, common = np.split(ndtri(even_points(n_arms + 1, _POINTS)), [n_arms])
        spread = np.sqrt(np.triu(kurtosis, 1).sum(axis=(1, 2)) / max(n_arms * (n_arms - 1) / 2, 1) / 12)
        squares = (z[:, None] * z - np.eye(len(z))[..., None]).reshape(-1, _POINTS)
        variances, vectors = np.linalg.eigh(seconds)
        # A value that cannot vary, such as the control's log odds, leaves an eigenvalue of 0.
        varies = variances > 1e-10 * variances[:, -1:]
        sd, back = np.sqrt(np.where(varies, variances, 1)), vectors.swapaxes(1, 2)
        root, inverse = vectors * (varies * sd)[:, None] @ back, vectors * (varies / sd)[:, None] @ back
        curves = (inverse[:, None] @ thirds @ inverse[:, None]).reshape(*means.shape, -1) / 6
        root *= self.sign  # So that reversing the outcome mirrors every point.
        answers = []
        for start in range(0, len(means), 8):
            some = slice(start, start + 8)
            stretch = np.exp(spread[some, None, None] * (common - spread[some, None, None]))
            values = means[some, :, None] + stretch * (root[some] @ z) + curves[some] @ squares
            answers.append(
                question(DrawsPosterior({scale: np.moveaxis(values, 0, -1)}, self.sign), open_arms[:, some])
            )
        return np.concatenate(answers, axis=-1)


def _core(sd: Array, tails: Array) -> Array:
    """The scale at which `sinh(tails * z) / tails` has standard deviation `sd`."""
    return sd * np.sqrt(2 * tails**2 / np.expm1(2 * tails**2))

"""A distribution close to one trial's posterior, to draw parameters from.

The parameters are the first cut point or intercept, the positive rises, then the shifts. A rise has a
posterior much like a gamma's, so its cube root is close to normal (Wilson and Hilferty 1931). Given the
rises, the other parameters are normal about a linear regression. Here trials come first, and draws last.
"""

from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.inference.importance import moments


class GammaRises(NamedTuple):
    """For one trial, this is an importance sampler's `Proposal`."""

    root_mean: Array
    """(..., rises, 1)."""
    root_factor: Array
    """(..., rises, rises): a Cholesky factor."""
    intercept: Array
    """(..., others, 1). The others are the shifts, then the intercept."""
    slopes: Array
    """(..., others, rises)."""
    factor: Array
    """(..., others, others)."""

    @classmethod
    def matching(cls, mean: Array, covariance: Array, n_rises: int) -> "GammaRises":
        """With about this `mean` (..., parameters) and `covariance` (..., parameters, parameters)."""
        rises = slice(1, 1 + n_rises)
        others = [*range(1 + n_rises, mean.shape[-1]), 0]
        centre, spread = mean[..., rises, None], covariance[..., rises, rises]
        cross = covariance[..., rises, others]
        slopes = np.linalg.solve(spread, cross).mT
        residual = covariance[..., others, :][..., others] - slopes @ cross
        root = np.cbrt(centre)
        relative = np.minimum(np.einsum("...ii->...i", spread)[..., None] / centre**2, 3)
        return cls(
            root * (1 - relative / 9),
            np.linalg.cholesky(spread) / (3 * root**2),
            mean[..., others, None] - slopes @ centre,
            slopes,
            np.linalg.cholesky(residual),
        )

    @property
    def size(self) -> int:
        return len(self.root_mean) + len(self.intercept)

    def fitted(self, x: Array, weights: Array) -> "GammaRises":
        n_rises, size = len(self.root_mean), len(x)
        mean, covariance = moments(np.concatenate([x, np.cbrt(x[1 : 1 + n_rises])]), weights)
        return self.matching(mean[:size], covariance[:size, :size], n_rises)._replace(
            root_mean=mean[size:, None], root_factor=np.linalg.cholesky(covariance[size:, size:])
        )

    def draw(self, noise: Array) -> tuple[Array, Array]:
        x = self.transform(noise)
        rises = x[1 : 1 + len(self.root_mean)]
        possible = (rises > 0).all(axis=0)
        rises[:, ~possible] = 1
        return x, np.where(possible, np.log(rises).sum(axis=0) * (2 / 3), -np.inf)

    def transform(self, noise: Array) -> Array:
        """Parameters (..., parameters, draws) from standard noise of that shape. A rise may be negative."""
        n_others = self.intercept.shape[-2]
        roots = self.root_mean + self.root_factor @ noise[..., n_others:, :]
        rises = roots * roots * roots
        others = self.intercept + self.slopes @ rises + self.factor @ noise[..., :n_others, :]
        return np.concatenate([others[..., -1:, :], rises, others[..., :-1, :]], axis=-2)

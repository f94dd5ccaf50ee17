"""Cut points on a monotone spline. The parameters are the intercept, positive coefficients and shifts."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from trialkit.inference.linear import invert, times
from trialkit.inference.xla import after_zeros, diagonal, greatest, total
from trialkit.outcomes.ordinal.fit.likelihood import Cells, Linear, Terms


class Dense(NamedTuple):
    covariance: Array
    """(parameters, parameters, trials)."""
    pivots: Array
    basis: Array

    def solve(self, vector: Array) -> Array:
        return times(self.covariance, vector)

    def with_shifts(self) -> Array:
        return self.covariance[:, self.basis.shape[1] :]

    def log_determinant(self) -> Array:
        return total(jnp.log(self.pivots))

    def variances(self) -> Terms:
        size = self.basis.shape[1]
        spline = self.covariance[:size, :size].reshape(size * size, -1)
        cuts = _outer(self.basis) @ spline
        shifts = diagonal(self.covariance)[size:, None]
        shifted = cuts - 2 * self.basis @ self.covariance[size:, :size] + shifts
        return Terms(jnp.concatenate([cuts[None], shifted]), _outer(jnp.diff(self.basis, axis=0)) @ spline)


class SplineCuts(NamedTuple):
    """A `Family`. It adds the log of each coefficient to the prior, which keeps the mode off the boundary."""

    basis: Array
    """(cuts, 1 + coefficients); the first column is the intercept's."""
    projection: Array
    """(coefficients, cuts): the least-squares coefficients for some cut points."""
    precision: Array
    """(parameters, parameters): of the normal prior, before the coefficients are held positive."""

    def cells(self, counts: Array) -> Cells:
        return Cells.of(counts)

    def start(self, cells: Cells) -> Array:
        """Roughly the pooled cumulative logits."""
        below, beside = total(cells.below) + 0.01, total(cells.beside) + 0.02
        cuts = jnp.log(jnp.cumsum(below, axis=0) / jnp.cumsum((beside - below)[::-1], axis=0)[::-1])
        coefficients = jnp.maximum(self.projection @ cuts, 0.2)
        intercept = total(beside * (cuts - self.basis[:, 1:] @ coefficients)) / total(beside)
        return jnp.concatenate([intercept[None], coefficients, jnp.zeros_like(cells.below[1:, 0])])

    def linear(self, x: Array) -> Linear:
        spline, shifts = jnp.split(x, [self.basis.shape[1]])
        gaps = jnp.diff(self.basis, axis=0) @ spline
        return Linear(self.basis @ spline, gaps, after_zeros(shifts))

    def pull(self, terms: Terms) -> Array:
        spline = self.basis.T @ total(terms.cells) + jnp.diff(self.basis, axis=0).T @ terms.gaps
        return jnp.concatenate([spline, -total(terms.cells[1:], axis=1)])

    def shrinkage(self, x: Array, step: Array, cells: Cells) -> Array:
        return greatest(-step * self._reciprocals(x))

    def log_prior(self, x: Array) -> Array:
        return total(jnp.log(x[1 : self.basis.shape[1]])) - total(x * (self.precision @ x)) / 2

    def prior_slope(self, x: Array) -> Array:
        return self._reciprocals(x) - self.precision @ x

    def prior_third(self, x: Array, direction: Array) -> Array:
        return 2 * total((direction * self._reciprocals(x)) ** 3)

    def log_jacobian(self, x: Array, cells: Cells) -> Array:
        return -total(jnp.log(x[1 : self.basis.shape[1]]))

    def lean(self, x: Array, cells: Cells, curvature: Any) -> Array:
        reciprocals = self._reciprocals(x)
        return diagonal(curvature.covariance) * reciprocals**3 - reciprocals

    def curvature(self, x: Array, cells: Cells, weights: Terms) -> Dense:
        size = self.basis.shape[1]
        rises = jnp.diff(self.basis, axis=0)
        spline = _outer(self.basis).T @ total(weights.cells) + _outer(rises).T @ weights.gaps
        border = -self.basis.T @ weights.cells[1:]
        corner = jnp.eye(len(border))[..., None] * total(weights.cells[1:], axis=1)
        top = jnp.concatenate([spline.reshape(size, size, -1), border.swapaxes(0, 1)], axis=1)
        likelihood = jnp.concatenate([top, jnp.concatenate([border, corner], axis=1)])
        prior = self.precision[..., None] + jnp.eye(len(x))[..., None] * self._reciprocals(x) ** 2
        return Dense(*invert(likelihood + prior), self.basis)

    def _reciprocals(self, x: Array) -> Array:
        """One over each spline coefficient, and 0 for the other parameters."""
        size = self.basis.shape[1]
        return jnp.pad(1 / x[1:size], ((1, len(x) - size), (0, 0)))


def _outer(rows: Array) -> Array:
    """Each row's outer product with itself, flattened."""
    return (rows[:, :, None] * rows[:, None]).reshape(len(rows), rows.shape[1] ** 2)

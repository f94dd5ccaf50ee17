"""Cut points with a Dirichlet prior on the reference arm's levels. The Hessian is tridiagonal, with a border.

The parameters are the cut points, then the shifts. Levels that are left out must come last; their cut points
stay where they start and touch nothing.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from trialkit.inference.linear import Tridiagonal, invert, times
from trialkit.inference.xla import after_zeros, diagonal, greatest, total
from trialkit.outcomes.ordinal.fit.likelihood import Cells, Linear, Terms, gap_slope, log_gap


class Bordered(NamedTuple):
    band: Tridiagonal
    """The cut points' block."""
    slopes: Array
    """(cuts, arms - 1, trials): how the cut points follow the shifts."""
    covariance: Array
    """(arms - 1, arms - 1, trials): of the shifts."""
    pivots: Array

    def solve(self, vector: Array) -> Array:
        cuts, shifts = jnp.split(vector, [len(self.slopes)])
        shifts = times(self.covariance, shifts + total(self.slopes * cuts[:, None]))
        return jnp.concatenate([self.band.solve(cuts) + times(self.slopes, shifts), shifts])

    def with_shifts(self) -> Array:
        return jnp.concatenate([self._cuts_with_shifts(), self.covariance])

    def log_determinant(self) -> Array:
        return total(jnp.log(self.pivots)) - total(jnp.log(self.band.reciprocals))

    def variances(self) -> Terms:
        own, neighbours = self.band.inverse_band()
        with_shifts = self._cuts_with_shifts()
        cuts = own + total(with_shifts * self.slopes, axis=1)
        # A product in place of a concatenation, which XLA would not vectorise here.
        is_arm = jnp.eye(len(self.covariance) + 1)[:, None, 1:, None]
        shifted = cuts + total(is_arm * (diagonal(self.covariance) - 2 * with_shifts), axis=2)
        following = total(jnp.diff(with_shifts, axis=0) * jnp.diff(self.slopes, axis=0), axis=1)
        return Terms(shifted, own[1:] + own[:-1] - 2 * neighbours + following)

    def _cuts_with_shifts(self) -> Array:
        return total(self.slopes[:, None] * self.covariance, axis=2)


class FreeCuts(NamedTuple):
    """A `Family`. The Dirichlet weights join the reference arm's counts."""

    weight: Array
    """The Dirichlet's total."""
    precision: Array
    """(arms - 1, arms - 1, 1): of the shifts' prior."""
    keeps_empty: Array
    """1 if a level that nobody has reached stays in the fit, and 0 if not."""

    def cells(self, counts: Array) -> Cells:
        pooled = total(counts)
        reached = jnp.where((pooled + self.keeps_empty > 0) | (pooled[0] == 0), 1.0, 0.0)
        reference = counts[0] + reached * (self.weight / total(reached))
        return Cells.of(jnp.concatenate([reference[None], counts[1:]]), reached[1:])

    def start(self, cells: Cells, shifts: Array | None = None) -> Array:
        """The pooled cumulative logits, moved to allow for any `shifts` already known."""
        sizes = total(cells.beside, axis=1)
        below, beside = total(cells.below), total(cells.beside)
        lower, upper = jnp.cumsum(below, axis=0), jnp.cumsum((beside - below)[::-1], axis=0)[::-1]
        cuts = jnp.log(jnp.where(beside > 0, lower / upper, 1))
        if shifts is None:
            return jnp.concatenate([cuts, jnp.zeros_like(sizes[1:])])
        return jnp.concatenate([cuts + total(sizes[1:] * shifts) / (total(sizes) + 1e-9), shifts])

    def linear(self, x: Array) -> Linear:
        cuts, shifts = self._split(x)
        return Linear(cuts, cuts[1:] - cuts[:-1], after_zeros(shifts))

    def pull(self, terms: Terms) -> Array:
        gaps = jnp.pad(terms.gaps, ((1, 1), (0, 0)))
        return jnp.concatenate([total(terms.cells) + gaps[:-1] - gaps[1:], -total(terms.cells[1:], axis=1)])

    def shrinkage(self, x: Array, step: Array, cells: Cells) -> Array:
        shares = jnp.where(cells.between > 0, -self.linear(step).gaps / self.linear(x).gaps, 0)
        return greatest(shares)

    def log_prior(self, x: Array) -> Array:
        return total(x * self.prior_slope(x)) / 2

    def prior_slope(self, x: Array) -> Array:
        cuts, shifts = self._split(x)
        return jnp.concatenate([jnp.zeros_like(cuts), -times(self.precision, shifts)])

    def prior_third(self, x: Array, direction: Array) -> float:
        return 0.0

    def log_jacobian(self, x: Array, cells: Cells) -> Array:
        return -total(log_gap(self.linear(x).gaps, cells))

    def lean(self, x: Array, cells: Cells, curvature: Any) -> Array:
        return self.pull(Terms(jnp.zeros_like(cells.below), -gap_slope(self.linear(x).gaps, cells)))

    def curvature(self, x: Array, cells: Cells, weights: Terms) -> Bordered:
        gaps = jnp.pad(weights.gaps, ((1, 1), (0, 0)))
        unused = cells.beside[0] == 0
        band = Tridiagonal.of(total(weights.cells) + gaps[:-1] + gaps[1:] + unused, weights.gaps)
        border = weights.cells[1:].swapaxes(0, 1)
        slopes = band.solve(border)
        corner = self.precision + jnp.eye(len(self.precision))[..., None] * total(border)
        return Bordered(band, slopes, *invert(corner - total(border[:, None] * slopes[:, :, None])))

    def _split(self, x: Array) -> list[Array]:
        return jnp.split(x, [len(x) - len(self.precision)])

"""The cumulative logit likelihood and its derivatives.

With F the logistic function, a level between two cut points has probability
F(upper) (1 - F(lower)) (1 - exp(lower - upper)). So the log likelihood is a logistic regression on one cell
per arm and cut point, plus one term per gap between cut points, and each term depends on a single linear
function of the parameters. Trials are on the last axis.
"""

from typing import NamedTuple, Protocol

import jax.numpy as jnp
from jax import Array

from trialkit.inference.xla import total


class Cells(NamedTuple):
    """The counts, as the likelihood uses them."""

    below: Array
    """(arms, cuts, trials): participants in the level just below the cut point."""
    beside: Array
    """(arms, cuts, trials): those in either level beside it."""
    between: Array
    """(cuts - 1, trials): those of all arms in the level that a gap spans."""

    @classmethod
    def of(cls, counts: Array, used: Array | float = 1.0) -> "Cells":
        """From `counts` (arms, levels, trials). Only the `used` (cuts, trials) cut points exist."""
        below = counts[:, :-1] * used
        return cls(below, below + counts[:, 1:], total(below[:, 1:]))


class Linear(NamedTuple):
    """The linear functions of the parameters on which the likelihood depends."""

    cuts: Array
    """(cuts, trials), in the reference arm."""
    gaps: Array
    """(cuts - 1, trials)."""
    shifts: Array
    """(arms, trials); the first is 0."""

    @property
    def logits(self) -> Array:
        """(arms, cuts, trials): the log odds of lying below each cut point."""
        return self.cuts - self.shifts[:, None]


class Terms(NamedTuple):
    """One number for each term of the likelihood, shaped like `Cells.below` and `Cells.between`."""

    cells: Array
    gaps: Array


class Curvature(Protocol):
    """A factorised negative Hessian."""

    def solve(self, vector: Array) -> Array: ...

    def with_shifts(self) -> Array:
        """(parameters, arms - 1, trials): the covariance of the parameters with the shifts."""

    def log_determinant(self) -> Array: ...

    def variances(self) -> Terms:
        """Of the logits and the gaps, under the normal approximation."""


class Family(Protocol):
    """A form for the cut points, with the prior. Parameters `x` are (parameters, trials), shifts last.

    What is maximised is the log likelihood plus `log_prior`. That is the log posterior in coordinates in
    which it is close to normal, and it is concave in `x`. Adding `log_jacobian` gives the density of `x`.
    """

    def cells(self, counts: Array) -> Cells: ...

    def start(self, cells: Cells) -> Array: ...

    def linear(self, x: Array) -> Linear: ...

    def pull(self, terms: Terms) -> Array:
        """A gradient in the logits and gaps, as a gradient in `x`."""

    def shrinkage(self, x: Array, step: Array, cells: Cells) -> Array:
        """(trials,): the greatest share that a step takes off anything that must stay positive."""

    def log_prior(self, x: Array) -> Array: ...

    def prior_slope(self, x: Array) -> Array: ...

    def prior_third(self, x: Array, direction: Array) -> Array | float:
        """The third derivative of `log_prior` along a direction."""

    def log_jacobian(self, x: Array, cells: Cells) -> Array: ...

    def lean(self, x: Array, cells: Cells, curvature: Curvature) -> Array:
        """The gradient of `log_jacobian`, plus the prior's part in that of -log det(curvature) / 2."""

    def curvature(self, x: Array, cells: Cells, weights: Terms) -> Curvature:
        """From the negative second derivative of each term, to which it adds the prior's."""


def cumulative(linear: Linear) -> Array:
    """(arms, cuts, trials): the probability of lying below each cut point."""
    return 1 / (1 + jnp.exp(-linear.cuts) * jnp.exp(linear.shifts)[:, None])


def gap_slope(gaps: Array, cells: Cells) -> Array:
    """The derivative of log(1 - exp(-gap)); 0 where the gap spans nobody."""
    return jnp.where(cells.between > 0, 1 / (jnp.exp(gaps) - 1), 0)


def log_gap(gaps: Array, cells: Cells) -> Array:
    """log(1 - exp(-gap)); 0 where the gap spans nobody."""
    return jnp.log(jnp.where(cells.between > 0, -jnp.expm1(-gaps), 1))


def log_likelihood(linear: Linear, cells: Cells) -> Array:
    logits = linear.logits
    softplus = jnp.maximum(logits, 0) + jnp.log(1 + jnp.exp(-jnp.abs(logits)))
    binomial = total(total(cells.below * logits - cells.beside * softplus))
    return binomial + total(cells.between * log_gap(linear.gaps, cells))


def derivatives(linear: Linear, cells: Cells) -> tuple[Terms, Terms, Terms]:
    """Each term's first derivative, negative second derivative and third derivative."""
    share, slope = cumulative(linear), gap_slope(linear.gaps, cells)
    first = Terms(cells.below - cells.beside * share, cells.between * slope)
    second = Terms(cells.beside * share * (1 - share), first.gaps * (1 + slope))
    return first, second, Terms(second.cells * (2 * share - 1), second.gaps * (1 + 2 * slope))

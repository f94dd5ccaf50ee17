"""Small linear systems in JAX, with the matrix axes first and any batch axes after.

Written out because batched LAPACK calls are slow on small matrices, and can hang when threads share them.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from trialkit.inference.xla import total

_UNROLLED = 5
"""The largest system that is written out entry by entry. Beyond it, compiling that takes minutes."""


def cholesky(matrix: Array) -> Array:
    """The lower factor of (k, k, ...); not finite unless the matrix is positive definite."""
    if len(matrix) > _UNROLLED:
        rows = jnp.arange(len(matrix)).reshape(-1, *[1] * (matrix.ndim - 2))

        def eliminate(rest: Array, j: Array) -> tuple[Array, Array]:
            column = jnp.where(rows >= j, rest[:, j] / jnp.sqrt(rest[j, j]), 0)
            return rest - column[:, None] * column, column

        return jnp.swapaxes(lax.scan(eliminate, matrix, rows.ravel())[1], 0, 1)
    columns: list[Array] = []
    for j in range(len(matrix)):
        column = matrix[:, j] - sum(earlier * earlier[j] for earlier in columns)
        below = (jnp.arange(len(matrix)) >= j).reshape(-1, *[1] * (column.ndim - 1))
        columns.append(jnp.where(below, column / jnp.sqrt(column[j]), 0))
    return jnp.stack(columns, axis=1)


def forward(factor: Array, vector: Array) -> Array:
    """Solve `factor @ x = vector`, for `vector` (k, ...)."""
    if len(factor) > _UNROLLED:
        factor = jnp.expand_dims(factor, range(2, vector.ndim + 3 - factor.ndim))

        def substitute(rest: Array, i: Array) -> tuple[Array, Array]:
            value = rest[i] / factor[i, i]
            return rest - factor[:, i] * value, value

        return lax.scan(substitute, vector + jnp.zeros_like(factor[0]), jnp.arange(len(factor)))[1]
    solved: list[Array] = []
    for i in range(len(factor)):
        solved.append((vector[i] - sum(factor[i, j] * x for j, x in enumerate(solved))) / factor[i, i])
    return jnp.stack(solved)


def backward(factor: Array, vector: Array) -> Array:
    """Solve `factor.T @ x = vector`."""
    return forward(jnp.swapaxes(factor, 0, 1)[::-1, ::-1], vector[::-1])[::-1]


def times(matrix: Array, vector: Array) -> Array:
    """(rows, columns, trials or 1) times (columns, trials)."""
    return total(matrix * vector, axis=1)


def invert(matrix: Array) -> tuple[Array, Array]:
    """The inverse of a symmetric (n, n, trials) and its pivots (n, trials), by the sweep operator."""
    size = len(matrix)
    if size == 0:
        return matrix, jnp.zeros(matrix.shape[1:])

    def sweep(swept: Array, index: Array) -> tuple[Array, Array]:
        here = (jnp.arange(size) == index)[:, None]
        pivot = swept[index, index]
        row = jnp.where(here, -1, swept[index])
        return jnp.where(here | here[:, None], 0, swept) - row[:, None] * (row / pivot), pivot

    swept, pivots = lax.scan(sweep, matrix, jnp.arange(size), unroll=size <= 3)
    return -swept, pivots


class Tridiagonal(NamedTuple):
    """The LDL' factors of a symmetric tridiagonal matrix. Each is (n, trials)."""

    reciprocals: Array
    """One over the pivots."""
    ratios: Array
    """Minus the entries of L below its diagonal, then a zero."""

    @classmethod
    def of(cls, diagonal: Array, coupling: Array) -> "Tridiagonal":
        """`coupling` (n - 1, trials) is minus the entries beside the diagonal."""

        def eliminate(carried: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
            reciprocal = 1 / (row[0] - carried)
            return row[1] ** 2 * reciprocal, reciprocal

        coupling = jnp.pad(coupling, ((0, 1), (0, 0)))
        zero = jnp.zeros_like(diagonal[0])
        reciprocals = lax.scan(eliminate, zero, (diagonal, coupling))[1]
        return cls(reciprocals, coupling * reciprocals)

    def solve(self, right: Array) -> Array:
        """For `right` (n, ..., trials)."""

        def down(carried: Array, row: tuple[Array, Array, Array]) -> tuple[Array, Array]:
            value = row[0] + carried
            return value * row[1], value * row[2]

        zero = jnp.zeros_like(right[0])
        scaled = lax.scan(down, zero, (right, self.ratios, self.reciprocals))[1]
        return _upwards(scaled, self.ratios)

    def inverse_band(self) -> tuple[Array, Array]:
        """The inverse's diagonal (n, trials), and the entries beside it (n - 1, trials)."""
        diagonal = _upwards(self.reciprocals, self.ratios**2)
        return diagonal, self.ratios[:-1] * diagonal[1:]


def _upwards(terms: Array, ratios: Array) -> Array:
    """Solves y[k] = terms[k] + ratios[k] y[k + 1]."""

    def up(following: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        value = row[0] + row[1] * following
        return value, value

    return lax.scan(up, jnp.zeros_like(terms[0]), (terms, ratios), reverse=True)[1]

"""Small linear systems in JAX, with the matrix axes first and any batch axes after.

Written out because batched LAPACK calls are slow on small matrices, and can hang when threads share them.
"""

import jax.numpy as jnp
from jax import Array


def cholesky(matrix: Array) -> Array:
    """The lower factor of (k, k, ...); not finite unless the matrix is positive definite."""
    columns: list[Array] = []
    for j in range(len(matrix)):
        column = matrix[:, j] - sum(earlier * earlier[j] for earlier in columns)
        below = (jnp.arange(len(matrix)) >= j).reshape(-1, *[1] * (column.ndim - 1))
        columns.append(jnp.where(below, column / jnp.sqrt(column[j]), 0))
    return jnp.stack(columns, axis=1)


def forward(factor: Array, vector: Array) -> Array:
    """Solve `factor @ x = vector`, for `vector` (k, ...)."""
    solved: list[Array] = []
    for i in range(len(factor)):
        solved.append((vector[i] - sum(factor[i, j] * x for j, x in enumerate(solved))) / factor[i, i])
    return jnp.stack(solved)


def backward(factor: Array, vector: Array) -> Array:
    """Solve `factor.T @ x = vector`."""
    return forward(jnp.swapaxes(factor, 0, 1)[::-1, ::-1], vector[::-1])[::-1]


def total(terms: Array) -> Array:
    """The sum over a short first axis, written out so that XLA fuses and vectorises it."""
    return sum((terms[i] for i in range(len(terms))), jnp.zeros(terms.shape[1:], terms.dtype))

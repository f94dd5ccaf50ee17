"""What it takes for XLA to turn many small array operations into quick loops on a CPU."""

from functools import reduce

import jax.numpy as jnp
from jax import Array

_SHORT = 16


def total(values: Array, axis: int = 0) -> Array:
    """A sum over a leading axis. A short one is fused with its neighbours only if it is written out."""
    length = values.shape[axis]
    if length > _SHORT and axis == values.ndim - 2:
        return jnp.ones(length, values.dtype) @ values
    if not 0 < length <= _SHORT:
        return values.sum(axis)
    first, *rest = jnp.unstack(values, axis=axis)
    return sum(rest, first)


def greatest(values: Array) -> Array:
    """The maximum over the first axis, or 0 if that is greater."""
    if len(values) > _SHORT:
        return values.max(axis=0, initial=0)
    return reduce(jnp.maximum, jnp.unstack(values), jnp.zeros(values.shape[1:]))


def after_zeros(values: Array) -> Array:
    """`values` after a row of zeros. Padding would put a branch in every loop that uses the result."""
    places = jnp.expand_dims(jnp.eye(len(values) + 1)[:, 1:], range(2, values.ndim + 1))
    return total(places * values, axis=1)


def diagonal(matrix: Array) -> Array:
    """(n, trials) from (n, n, trials)."""
    return matrix.reshape(len(matrix) ** 2, matrix.shape[-1])[:: len(matrix) + 1]

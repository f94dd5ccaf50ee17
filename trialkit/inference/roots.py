"""Many one-dimensional equations at once."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


def increasing_root(
    value_and_slope: Callable[[Array], tuple[Array, Array]],
    start: Array,
    low: Array,
    high: Array,
    close: float,
) -> Array:
    """Newton's method, bisecting when a step leaves the bracket, until one step after a value is `close`.

    Each element stops on its own, so that its answer does not depend on its neighbours.
    """

    def step(state: Any) -> Any:
        count, x, low, high, done = state
        value, slope = value_and_slope(x)
        low, high = jnp.where(value < 0, x, low), jnp.where(value > 0, x, high)
        newton, near = x - value / slope, jnp.abs(value) < close
        # Newton can also bounce from side to side, so later steps take turns with bisection.
        useful = (newton >= low) & (newton <= high) & (near | (count < 6) | (count % 2 == 1))
        moved = jnp.where(useful, newton, jnp.where(near, x, (low + high) / 2))
        return count + 1, jnp.where(done, x, moved), low, high, done | near

    low, high = jnp.broadcast_to(low, start.shape), jnp.broadcast_to(high, start.shape)
    first = (0, jnp.clip(start, low, high), low, high, jnp.zeros(start.shape, bool))
    return jax.lax.while_loop(lambda state: (state[0] < 100) & ~state[-1].all(), step, first)[1]

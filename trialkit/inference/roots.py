"""Many one-dimensional equations at once."""

from collections.abc import Callable
from typing import Any

import numpy as np

from trialkit.inference.portable import namespace


def increasing_root(
    value_and_slope: Callable[[Any], tuple[Any, Any]],
    start: Any,
    low: Any,
    high: Any,
    close: float,
) -> Any:
    """Newton's method, bisecting when a step leaves the bracket, until one step after a value is `close`.

    Each element stops on its own, so that its answer does not depend on its neighbours.
    """
    xp = namespace(start)

    def going(state: Any) -> Any:
        return (state[0] < 100) & ~state[-1].all()

    def step(state: Any) -> Any:
        count, x, low, high, done = state
        value, slope = value_and_slope(x)
        low, high = xp.where(value < 0, x, low), xp.where(value > 0, x, high)
        newton, near = x - value / slope, xp.abs(value) < close
        # Newton can also bounce from side to side, so later steps take turns with bisection.
        useful = (newton >= low) & (newton <= high) & (near | (count < 6) | (count % 2 == 1))
        moved = xp.where(useful, newton, xp.where(near, x, (low + high) / 2))
        return count + 1, xp.where(done, x, moved), low, high, done | near

    low, high = xp.broadcast_to(low, start.shape), xp.broadcast_to(high, start.shape)
    state = (0, xp.clip(start, low, high), low, high, xp.zeros(start.shape, bool))
    if xp is not np:
        from jax.lax import while_loop

        return while_loop(going, step, state)[1]
    while going(state):
        state = step(state)
    return state[1]

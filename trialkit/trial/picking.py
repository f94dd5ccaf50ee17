"""Drawing an arm from its weights, in NumPy or in JAX."""

from typing import Any

from trialkit.arrays import RANKS


def pick(xp: Any, chance: Any, weights: Any) -> Any:
    """The arm whose stretch of the weights (arms, trials) holds `chance`. `xp` is NumPy or JAX's."""
    point = chance * (total(weights) / RANKS)
    arm, edge = xp.zeros(point.shape, dtype=xp.int8), 0.0
    for weight in weights[:-1]:
        edge = edge + weight
        arm += point >= edge
    return arm


def total(values: Any) -> Any:
    # Unrolled: XLA fuses additions into the loop's body, but not a reduction.
    return sum(values[1:], values[0])

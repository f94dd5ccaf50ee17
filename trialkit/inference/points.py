"""Sobol points, which are the same every time."""

from functools import cache

from trialkit.arrays import Array


def sobol(dimensions: int, n: int, seed: int | None) -> Array:
    """(dimensions, n) in the unit cube. With no seed they are not scrambled, and each is mid-cell."""
    from scipy.stats import qmc  # Slow to import, and most runs never need it.

    if seed is None:
        return qmc.Sobol(dimensions, scramble=False).random(n).T + 0.5 / n
    return qmc.Sobol(dimensions, seed=seed).random(n).T


@cache
def even_points(dimensions: int, n: int, scrambled: bool = True) -> Array:
    """(dimensions, n) in the open unit cube."""
    return sobol(dimensions, n, 0) + 2.0**-31 if scrambled else sobol(dimensions, n, None)

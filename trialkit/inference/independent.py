"""Which of several independent arms is the highest, by the trapezoid rule on an even grid.

That rule's error falls faster than any power of the spacing, so a few dozen points do, however many arms.
"""

from collections.abc import Callable

import numpy as np

from trialkit.arrays import Array

_SPACING = 1.2  # The widest, in SDs of the narrowest arm over the root of the number of arms.
_STEP, _MOST = 8, 256
_AT_ONCE = 30_000  # Values that stay in the processor's cache.

Curves = Callable[[Array, Array, Array], tuple[Array, Array]]
"""From arms (k, 1, n), trials (n,) and values x (points, n): each arm's chance of lying within the margin
below x, and its density at x."""


def highest(low: Array, high: Array, sd: Array, open_arms: Array, margin: float, curves: Curves) -> Array:
    """(arms, trials): the chance of being the highest open arm, with the rest within `margin` of it.

    Each arm lies between its `low` and `high`, and its density is as smooth as a normal one of that `sd`.
    A trial is NaN if its arms differ so much in width that it needs another method.
    """
    open_arms = np.broadcast_to(open_arms, low.shape)
    count = open_arms.sum(axis=0)
    start, top = (np.where(open_arms, each, -np.inf).max(axis=0) for each in (low, high))
    least, narrowest = (np.where(open_arms, each, np.inf).min(axis=0) for each in (high, sd))
    with np.errstate(divide="ignore", invalid="ignore"):
        width = np.minimum(top, least + margin) - start
        points = _STEP * np.ceil(width * np.sqrt(count) / (_SPACING * narrowest * _STEP))
    shares = np.where(width <= 0, 0, np.nan) * np.ones((len(low), 1))
    kinds = np.where((points > 0) & (points <= _MOST), count * (_MOST + 1) + points, 0).astype(int)
    for kind in np.unique(kinds[kinds > 0]).tolist():
        n_open, n_points = divmod(kind, _MOST + 1)
        alike = np.flatnonzero(kinds == kind)
        shares[:, alike] = 0
        for trials in np.array_split(alike, -(-len(alike) * n_open * n_points // _AT_ONCE)):
            arms = np.argsort(~open_arms[:, trials], axis=0, kind="stable")[:n_open]
            step = width[trials] / n_points
            x = start[trials] + step * (np.arange(n_points)[:, None] + 0.5)
            inside, density = curves(arms[:, None], trials, x)
            inside = np.maximum(inside, 1e-30)
            shares[arms, trials] = step * (density / inside * inside.prod(axis=0)).sum(axis=1)
    return shares

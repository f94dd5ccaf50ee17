"""The chance that one count reaches a boundary that never falls as another, independent count rises."""

from collections.abc import Callable

import numpy as np

from trialkit.arrays import Array

_TAIL = 1e-7
_STRIDES = (16, 4, 1)


def chance_of_reaching(own: Array, other: Array, reaches: Callable[[Array, Array, Array], Array]) -> Array:
    """(trials,), from each count's probabilities (trials, values from 0).

    `reaches(trials, own count, other count)` is asked only near the boundary: it is found by bisection at
    every sixteenth value of the other count, and those steps bracket the rest.
    """
    (least, most), (first, last) = _support(own), _support(other)
    places = np.arange((last - first).max() + 1)
    values = np.minimum(first[:, None] + places, last[:, None])
    low, high = (np.repeat(each[:, None], len(places), axis=1) for each in (least, most + 1))
    high = np.where(used := first[:, None] + places <= last[:, None], high, low)
    for stride in _STRIDES:
        while (asked := (low < high) & (places % stride == 0)).any():
            middle = (low[asked] + high[asked]) // 2
            reached = reaches(np.nonzero(asked)[0], middle, values[asked])
            high[asked], low[asked] = (
                np.where(reached, middle, high[asked]),
                np.where(reached, low[asked], middle + 1),
            )
        low = np.maximum.accumulate(low, axis=1)
        high = np.minimum.accumulate(np.where(used, high, most[:, None] + 1)[:, ::-1], axis=1)[:, ::-1]
        high = np.where(used, high, low)
    counts = np.arange(own.shape[1])
    kept = own * ((counts >= least[:, None]) & (counts <= most[:, None]))
    at_least = np.pad(kept[:, ::-1].cumsum(axis=1)[:, ::-1], [(0, 0), (0, 1)])
    weights = np.take_along_axis(other, values, axis=1) * used
    found = np.take_along_axis(at_least, low, axis=1) / at_least[:, :1] * weights
    # A running sum, so that the padding for other trials cannot change the rounding.
    return found.cumsum(axis=1)[:, -1] / weights.cumsum(axis=1)[:, -1]


def _support(mass: Array) -> tuple[Array, Array]:
    below = mass.cumsum(axis=1)
    return (below < _TAIL).sum(axis=1), (below < below[:, -1:] - _TAIL).sum(axis=1)

"""Arrays over a batch of trials, which are always on the last axis."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


Stats = dict[str, Array]
"""All that a model needs of the data. Every entry has the full number of trials on its last axis."""

RANKS = 2**32
"""A participant's luck may be a rank: a whole number below this, each as likely as another."""

_FEW_CELLS = 8  # Up to here, a pass for each cell is quicker than `bincount`.


def select(stats: Stats, trials: Any) -> Stats:
    """The statistics of some trials; a single index drops the trial axis."""
    return {name: values[..., trials] for name, values in stats.items()}


def root_between(rising: Callable[[Array], Array], low: Any, high: Any, halvings: int = 50) -> Array:
    """Where a rising function passes 0, for many equations at once: bisection, then a straight line.

    Importing `scipy.optimize` would double the time that `trialkit check` takes.
    """
    under = over = np.array(np.nan)
    for _ in range(halvings):
        middle = (low + high) / 2
        value = rising(middle)
        short = value < 0
        low, under = np.where(short, middle, low), np.where(short, value, under)
        high, over = np.where(short, high, middle), np.where(short, over, value)
    with np.errstate(invalid="ignore"):
        share = under / (under - over)
    # An end that never moved is the answer: the function keeps one sign.
    share = np.where(np.isnan(under), 0, np.where(np.isnan(over), 1, np.nan_to_num(share, nan=0.5)))
    return low + share * (high - low)


def cell_sums(cell: Array, n_cells: int, n_trials: int, values: Array | None = None) -> Array:
    """(cells, trials): the participants in each cell, or the sum of their values. Cell -1 is left out."""
    width = cell.shape[1]
    if values is None and n_cells <= _FEW_CELLS and len(cell) < 2**16:
        counts = [(cell == each).view(np.uint8).sum(axis=0, dtype=np.uint16) for each in range(n_cells)]
        return np.broadcast_to(counts, (n_cells, n_trials)).astype(float)
    if values is not None and width == 1:
        return (np.arange(n_cells)[:, None] == cell.T).astype(float) @ values
    index = cell.astype(np.intp)
    index *= width
    index += np.arange(width, 2 * width)
    sums = np.bincount(index.ravel(), None if values is None else values.ravel(), (n_cells + 1) * width)
    return np.broadcast_to(sums[width:].reshape(n_cells, width), (n_cells, n_trials)).astype(float)


def distinct(table: Array) -> tuple[Array, Array]:
    """For whole numbers (..., trials): one trial of each kind, and each trial's index among those."""
    columns = table.reshape(-1, table.shape[-1]).astype(np.int64)
    key, span = np.zeros(table.shape[-1], np.int64), 1
    for row in columns - columns.min(axis=1, keepdims=True):
        base = int(row.max()) + 1
        if span * base >= 2**62:
            key, span = np.unique(key, return_inverse=True)[1], len(key)
        key, span = key * base + row, span * base
    kinds, index = np.unique(key, return_inverse=True)
    examples = np.empty(len(kinds), np.intp)
    examples[index] = np.arange(len(index))
    return examples, index

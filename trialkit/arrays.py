"""Arrays over a batch of trials, which are always on the last axis."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


Stats = dict[str, Array]
"""All that a model needs of the data. Every entry has the full number of trials on its last axis."""


def select(stats: Stats, trials: Any) -> Stats:
    """The statistics of some trials; a single index drops the trial axis."""
    return {name: values[..., trials] for name, values in stats.items()}

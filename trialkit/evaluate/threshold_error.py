"""What the Monte Carlo error of a calibrated threshold adds to an estimate, or to a difference."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from trialkit.arrays import Array
from trialkit.evaluate.calibration import NEIGHBOUR_ERRORS, Calibrated


def shift(lower: Any, higher: Any) -> Any:
    """How far an estimate moves as its threshold rises by one error, from its values at the neighbours."""
    return (higher - lower) / (2 * NEIGHBOUR_ERRORS)


def with_shifts(columns: dict[str, Array], neighbours: Sequence[dict[str, Array]]) -> dict[str, Array]:
    """A run's columns of the summary, with the threshold's error in `mcse`, and by itself."""
    moved = np.zeros(len(columns["mcse"]))
    if neighbours:
        lower, higher = (dict(zip(_keys(each), each["estimate"], strict=True)) for each in neighbours)
        moved = np.array([shift(lower.get(key, np.nan), higher.get(key, np.nan)) for key in _keys(columns)])
        moved = np.nan_to_num(moved, posinf=0, neginf=0)
    return columns | {"mcse": np.hypot(columns["mcse"], moved), "threshold_shift": moved}


def correlation(first: Calibrated | None, second: Calibrated | None) -> float:
    """Of two thresholds' errors. Searches share their trials, so their thresholds tend to err together."""
    if first is None or second is None:
        return 0.0
    shared, most = sorted((len(first.pull), len(second.pull)))
    pulls = np.array([first.pull[:shared], second.pull[:shared]], dtype=float)
    return float(np.corrcoef(pulls)[0, 1] * np.sqrt(shared / most)) if pulls.std(axis=1).all() else 0.0


def difference_error(paired: float, ours: float, theirs: float, correlated: float) -> float:
    """From the error of pairing by trial, each design's shift, and the `correlation` of their thresholds."""
    return float(np.sqrt(paired**2 + max(ours**2 + theirs**2 - 2 * correlated * ours * theirs, 0)))


def _keys(columns: dict[str, Array]) -> list[tuple[Any, ...]]:
    labels = [values for name, values in columns.items() if name not in ("estimate", "mcse", "n_trials")]
    return list(zip(*labels, strict=True))

"""Means over trials with their Monte Carlo errors, added up a batch at a time."""

from typing import Any

import numpy as np

from trialkit.arrays import Array
from trialkit.evaluate.measures import Key, Measures

_SHARES = {"coverage", "failed_fits", "refitted"}


class Stacked:
    """Measures as one matrix, so that carrying them past each trial's end is a matrix product."""

    def __init__(self, measures: Measures) -> None:
        self.keys = list(measures)
        values = np.stack(list(measures.values()), axis=1, dtype=float)
        defined = np.isfinite(values)
        if not defined.all():
            values[~defined] = 0
        self._powers = (defined.astype(float), values, values * values)

    def sums(self, last: Array) -> Array:
        """(3, measures, looks): the count, sum and sum of squares, with an ended trial at its last value."""
        look = np.arange(len(self._powers[0]))[:, None]
        weights = np.stack([last > look, last == look], axis=-1).astype(float)
        going, ending = np.moveaxis(np.array([power @ weights for power in self._powers]), -1, 0)
        return (going + ending.cumsum(axis=1)).swapaxes(1, 2)


class Totals:
    def __init__(self) -> None:
        self._keys: list[Key] = []
        self._is_share: list[bool] = []
        self._sums: Any = 0.0

    def add(self, decisions: Measures, readings: Stacked | None = None, last: Array | None = None) -> None:
        sums = np.array([_sums(values) for values in decisions.values()]).swapaxes(0, 1)
        self._keys, self._is_share = list(decisions), [values.dtype == bool for values in decisions.values()]
        if readings is not None and last is not None:
            sums = np.concatenate([sums, readings.sums(last)], axis=1)
            self._keys += readings.keys
            self._is_share += [measure in _SHARES for measure, *_ in readings.keys]
        self._sums = self._sums + sums

    @np.errstate(divide="ignore", invalid="ignore")
    def columns(self) -> dict[str, Array]:
        """The columns of the summary from `look` on. A measure that no trial has at a look is left out."""
        count, total, squares = self._sums
        estimate = total / count
        spread = squares / count - estimate**2
        spread[spread < 1e-13 * estimate**2] = 0
        mcse = np.sqrt(spread / np.where(np.array(self._is_share)[:, None], count, count - 1))
        measure, name, arm, subgroup = np.array([(*key, "")[:4] for key in self._keys], dtype=object).T
        rooted = measure == "rmse"
        estimate[rooted] = np.sqrt(estimate[rooted])
        mcse[rooted] /= np.maximum(2 * estimate[rooted], 1e-300)
        look, row = np.nonzero(count.T)
        return {
            "look": look + 1,
            "arm": arm[row],
            "measure": measure[row],
            "name": name[row],
            "estimate": estimate[row, look],
            "mcse": mcse[row, look],
            "n_trials": count[row, look].astype(int),
            "subgroup": subgroup[row],
        }


def mean_with_error(values: Array) -> dict[str, Any]:
    """The mean of one number per trial, as the columns `estimate`, `mcse` and `n_trials`."""
    degrees = len(values) - (values.dtype != bool)
    mcse = float(np.sqrt(values.var() / degrees)) if degrees > 0 else np.nan
    return {"estimate": float(values.mean()), "mcse": mcse, "n_trials": len(values)}


def _sums(values: Array) -> Array:
    count = np.full(len(values), values.shape[1])
    if values.dtype == bool:
        total = np.array([np.count_nonzero(look) for look in values])
        return np.array([count, total, total], dtype=float)
    return np.array([count, values.sum(axis=1), (values**2).sum(axis=1)], dtype=float)

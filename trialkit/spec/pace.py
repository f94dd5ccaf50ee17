"""How many participants are expected by each week, at a rate that may change."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from trialkit.arrays import Array

# So that a participant who is due just as recruitment pauses does not wait for it to resume.
_ROUNDING = 1e-9


class Pace:
    def __init__(self, per_week: Sequence[float], from_weeks: Sequence[float]) -> None:
        self._rates, self._starts = np.array(per_week, dtype=float), np.array(from_weeks, dtype=float)
        self._before = np.append(0, (self._rates[:-1] * np.diff(self._starts)).cumsum())

    @property
    def most(self) -> float:
        """The participants who ever come: without limit, unless the last rate is 0."""
        return np.inf if self._rates[-1] else float(self._before[-1] + _ROUNDING)

    def count_by(self, week: ArrayLike) -> Array:
        week = np.maximum(week, 0)
        piece = self._starts.searchsorted(week, "right") - 1
        return self._before[piece] + self._rates[piece] * (week - self._starts[piece])

    @np.errstate(divide="ignore", invalid="ignore")
    def week_of(self, count: ArrayLike) -> Array:
        """The first week by which so many are expected; inf if they never are."""
        count = np.asarray(count, dtype=float)
        if len(self._rates) == 1:
            return count / self._rates[0]
        piece = self._before.searchsorted(np.maximum(count - _ROUNDING, _ROUNDING)) - 1
        wait = np.where(count > 0, (count - self._before[piece]) / self._rates[piece], 0)
        return self._starts[piece] + wait

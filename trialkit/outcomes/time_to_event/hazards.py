"""A hazard over the weeks since enrolment: Weibull, in pieces."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trialkit.arrays import Array


class Hazard(NamedTuple):
    """From each of `starts`, the cumulative hazard grows as `rates` × week ** `shapes` does."""

    starts: Array
    rates: Array
    shapes: Array

    @classmethod
    def of(cls, starts: ArrayLike, rates: ArrayLike, shape: float = 1) -> "Hazard":
        return cls(*np.array(np.broadcast_arrays(np.atleast_1d(starts), rates, shape), dtype=float))

    @property
    def is_constant(self) -> bool:
        return bool((self.shapes == 1).all() and not np.ptp(self.rates))

    def times(self, factor: float) -> "Hazard":
        return self._replace(rates=self.rates * factor)

    def on(self, starts: Array) -> "Hazard":
        """The same hazard, in pieces that start in these weeks."""
        piece = self.starts.searchsorted(starts, "right") - 1
        return Hazard(starts, self.rates[piece], self.shapes[piece])

    def then(self, later: "Hazard", week: float) -> "Hazard":
        """This hazard until a week, and another from then on."""
        starts = np.unique([*self.starts[self.starts < week], week, *later.starts[later.starts > week]])
        return Hazard(*np.where(starts < week, self.on(starts), later.on(starts)))

    def log_ratio(self, other: "Hazard", until: float) -> float:
        """Of this hazard over the other, if it is the same at all times before `until`; else NaN."""
        starts = np.union1d(self.starts, other.starts)
        own, theirs = self.on(starts[starts < until]), other.on(starts[starts < until])
        active = (own.rates > 0) | (theirs.rates > 0)
        if not active.any():
            return 0.0
        with np.errstate(divide="ignore"):
            logs = np.log(own.rates[active]) - np.log(theirs.rates[active])
        steady = (own.shapes == theirs.shapes).all() and np.allclose(logs, logs[0], rtol=0, atol=1e-9)
        return float(logs[0]) if steady else np.nan

    def cumulative(self, weeks: Array) -> Array:
        piece = self.starts.searchsorted(weeks, "right") - 1
        rate, shape = self.rates[piece], self.shapes[piece]
        return self._at_starts()[piece] + rate * (weeks**shape - self.starts[piece] ** shape)

    @np.errstate(divide="ignore", over="ignore")
    def week_of(self, cumulative: Array) -> Array:
        """When the cumulative hazard reaches these values, which are above 0; inf if it never does."""
        if len(self.starts) == 1:
            powered, shape = cumulative / self.rates[0], self.shapes[0]
        else:
            reached = self._at_starts()
            piece = reached.searchsorted(cumulative) - 1
            powered = (self.starts**self.shapes)[piece] + (cumulative - reached[piece]) / self.rates[piece]
            shape = self.shapes[piece]
        return powered if (self.shapes == 1).all() else powered ** (1 / shape)

    def _at_starts(self) -> Array:
        shapes = self.shapes[:-1]
        return np.append(
            0, (self.rates[:-1] * (self.starts[1:] ** shapes - self.starts[:-1] ** shapes)).cumsum()
        )

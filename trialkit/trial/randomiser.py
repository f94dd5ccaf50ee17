"""Randomisation in several domains: each has an `Allocator` of its own, which meets only the eligible."""

from copy import copy
from dataclasses import replace

import numpy as np

from trialkit.arrays import RANKS, Array
from trialkit.spec.design import Design
from trialkit.spec.regimens import levels
from trialkit.trial.allocation import Allocator
from trialkit.trial.streams import Streams


class Randomiser:
    """As `Allocator`, but it gives each participant a regimen. Arrays are (participants, trials)."""

    def __init__(self, design: Design, streams: Streams, subgroup: Array) -> None:
        self.width, self._subgroup, self._n_subgroups = streams.n_trials, subgroup, len(design.subgroups) or 1
        self._levels, self._lanes, n_strata = levels(design), [], self._n_subgroups
        for (name, part), own in zip(design.parts.items(), self._levels, strict=True):
            eligible = _eligible(design, name, streams, subgroup)
            numbers = replace(streams, purpose=f"{streams.purpose}, in {name}")
            fixed = part.allocation.type == "fixed"
            self._lanes.append(_Lane(part, numbers, eligible, n_strata if fixed else self._n_subgroups))
            n_strata *= len(own) if fixed else 1

    def __copy__(self) -> "Randomiser":
        other = object.__new__(Randomiser)
        other.__dict__ = self.__dict__ | {"_lanes": [copy(lane) for lane in self._lanes]}
        for lane in other._lanes:
            lane.allocator = copy(lane.allocator)
        return other

    def assign(self, start: Array, stop: Array, shares: Array) -> Array:
        """The regimens of participants `start.min()` to `stop.max()`; -1 outside a trial's own range."""
        rows = slice(int(start.min()), int(stop.max()))
        index = np.arange(rows.start, rows.stop)[:, None]
        regimen = np.zeros((len(index), self.width), dtype=np.int16)
        # Taking turns would give everyone the same arms together, so `fixed` does it within those before it.
        subgroup = crossing = self._subgroup[rows]
        for lane, own in zip(self._lanes, self._levels, strict=True):
            arms = [arm for arm in own if arm >= 0]
            level = lane.assign(start, stop, shares[arms], crossing if lane.fixed else subgroup) % len(own)
            regimen = regimen * len(own) + level
            crossing = crossing * len(own) + level if lane.fixed else crossing
        return np.where((index >= start) & (index < stop), regimen, np.int16(-1))


class _Lane:
    """One domain's randomisation, in which the eligible are numbered with no gaps."""

    def __init__(self, part: Design, streams: Streams, eligible: Array | None, n_strata: int) -> None:
        self.fixed, self._eligible = part.allocation.type == "fixed", eligible
        self._strata = None
        if n_strata > 1 and (self.fixed or getattr(part.allocation, "stratified", False)):
            self._strata = np.zeros((part.capacity, streams.n_trials), dtype=np.int16)
        part = part.model_copy(update={"subgroups": {str(each): 1 / n_strata for each in range(n_strata)}})
        strata = np.zeros((part.capacity, 1), dtype=np.int16) if self._strata is None else self._strata
        self.allocator = Allocator(part, streams, strata, False)
        if eligible is not None:
            self._before = np.pad(eligible, [(1, 0), (0, 0)]).cumsum(axis=0, dtype=np.int32)

    def assign(self, start: Array, stop: Array, shares: Array, stratum: Array) -> Array:
        """Each one's position among the domain's arms; -1 for those who are not eligible."""
        rows = slice(int(start.min()), int(stop.max()))
        if self._eligible is None:
            if self._strata is not None:
                self._strata[rows] = stratum
            return self.allocator.assign(start, stop, shares)
        trials, place, eligible = np.arange(shares.shape[1]), self._before[rows], self._eligible[rows]
        if self._strata is not None:
            own = np.broadcast_to(stratum, place.shape)[eligible]
            self._strata[place[eligible], eligible.nonzero()[1]] = own
        first, last = self._before[start, trials], self._before[stop, trials]
        if not len(drawn := self.allocator.assign(first, last, shares)):
            return np.full(place.shape, -1, dtype=np.int8)
        arm = np.take_along_axis(drawn, (place - first.min()).clip(0, len(drawn) - 1), axis=0)
        return np.where(eligible, arm, np.int8(-1))


def _eligible(design: Design, name: str, streams: Streams, subgroup: Array) -> Array | None:
    """None if everyone is."""
    given = design.domains[name].eligible
    if isinstance(given, tuple):
        found = np.array([each in given for each in design.subgroups])[subgroup]
        return np.broadcast_to(found, (design.capacity, streams.n_trials))
    return None if given == 1 else streams.ranks(f"eligible {name}", design.capacity) < given * RANKS

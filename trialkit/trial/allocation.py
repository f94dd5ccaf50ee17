"""Randomisation, one participant after another, in all trials of a block at once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.spec.design import Design
from trialkit.trial.picking import pick
from trialkit.trial.shares import ratios
from trialkit.trial.streams import Streams

# A fixed number of participants per compiled call, so that looks of any size share one compilation.
_ROWS = 50


class Scheme(NamedTuple):
    setting: Callable[[Any, Array], Any] = lambda spec, ratio: 0.0
    """From its section of the file and the ratios (arms, 1) over their sum in the starting arms."""
    restarts: Callable[[Array], Any] = lambda changed: False
    """At a look, from whether each trial's shares have changed."""


_SCHEMES = {
    "blocks": Scheme(lambda spec, ratio: np.round(spec.size * ratio)),
    "urn": Scheme(lambda spec, ratio: spec.mass, lambda changed: True),
    "fixed": Scheme(restarts=lambda changed: changed),
}


class Allocator:
    """Keeps the state of the randomisation from look to look."""

    def __init__(self, design: Design, streams: Streams, subgroup: Array, same_schedule: bool) -> None:
        spec, n_arms = design.allocation, len(design.all_arms)
        self._type, self._scheme = spec.type, _SCHEMES.get(spec.type, Scheme())
        ratio = ratios(design)
        self._setting = np.asarray(self._scheme.setting(spec, ratio / ratio[: len(design.arms)].sum()))
        fixed = spec.type == "fixed"
        self.width = 1 if fixed and same_schedule and not design.arms_can_close else streams.n_trials
        """1 if every trial gets the same sequence."""
        self._chance = np.zeros((design.size, 1)) if fixed else streams.ranks("allocation", design.size)
        stratified = fixed or getattr(spec, "stratified", False)
        self._stratum = subgroup if stratified else np.zeros((design.size, 1), dtype=np.int16)
        self._taken = np.zeros((max(len(design.subgroups), 1) if stratified else 1, n_arms, self.width))
        self._shares = np.zeros((n_arms, self.width))
        self._room = np.full((n_arms, self.width), float(design.cap or design.size))
        self._capped = design.cap is not None
        if design.control_index is not None:
            self._room[design.control_index] = design.size

    def assign(self, start: Array, stop: Array, shares: Array) -> Array:
        """The arms of participants `start.min()` to `stop.max()`; -1 outside a trial's own range."""
        shares = shares[:, : self.width]
        index = np.arange(start.min(), stop.max())[:, None]
        active = (index >= start) & (index < stop)
        chance, stratum = self._chance[start.min() : stop.max()], self._stratum[start.min() : stop.max()]
        if self._type not in _SCHEMES and not self._capped:
            # With no state to carry, all participants can be drawn at once.
            arm = pick(np, chance, shares)
            return arm if active.all() else np.where(active, arm, -1)
        from trialkit.trial import sequential

        restart = self._scheme.restarts((shares != self._shares).any(axis=0))
        state, self._shares = (np.where(restart, 0.0, self._taken), self._room), shares
        padding = [(0, -len(index) % _ROWS), (0, 0)]
        columns = [np.pad(each, padding) if padding[0][1] else each for each in (chance, stratum, active)]
        pieces = [np.zeros((0, self.width), dtype=np.int8)]
        for row in range(0, len(index), _ROWS):
            chunk = [each[row : row + _ROWS] for each in columns]
            state, arm = sequential.assign(state, shares, self._setting, chunk, scheme=self._type)
            pieces.append(np.asarray(arm))
        self._taken, self._room = state
        return np.concatenate(pieces)[: len(index)]

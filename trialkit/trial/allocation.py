"""Randomisation, in all trials of a block at once. Arrays over arms are (arms, trials)."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from trialkit.arrays import RANKS, Array
from trialkit.spec.design import Design
from trialkit.trial.shares import ratios
from trialkit.trial.streams import Streams

Scheme = Callable[[Array, Array], tuple[Array, Array]]
"""From a stratum's counts since its last restart, and the target shares, to the next participant's weights
and the counts to go on from."""


def _simple(taken: Array, shares: Array) -> tuple[Array, Array]:
    return shares, taken


def _blocks(places: Array, taken: Array, shares: Array) -> tuple[Array, Array]:
    places = places * (shares > 0)
    taken = taken * (places > taken).any(axis=0)
    return np.maximum(places - taken, 0), taken


def _urn(mass: float, taken: Array, shares: Array) -> tuple[Array, Array]:
    """Zhao (2015), the mass-weighted urn."""
    drawn = (taken * (shares > 0)).sum(axis=0)
    return np.maximum((mass + drawn) * shares / shares.sum(axis=0) - taken, 0), taken


@np.errstate(divide="ignore")
def _in_turn(taken: Array, shares: Array) -> tuple[Array, Array]:
    return _only(((taken + 0.5) / shares).argmin(axis=0), len(taken)), taken


def _evened(overall: Array, taken: Array, shares: Array) -> tuple[Array, Array]:
    """Of the arms that are short in the stratum, the one that is shortest in the whole trial."""
    shares = shares / shares.sum(axis=0)
    here, everywhere = (((each * (shares > 0)).sum(axis=0) + 1) * shares - each for each in (taken, overall))
    claim = np.where(here > 1 - 1e-9, RANKS * here, np.where(here > 1e-9, everywhere, -np.inf))
    return _only(claim.argmax(axis=0), len(taken)), taken


class Allocator:
    """Keeps the state of the randomisation from look to look."""

    def __init__(self, design: Design, streams: Streams, subgroup: Array, same_schedule: bool) -> None:
        spec, n_arms, size = design.allocation, len(design.all_arms), design.capacity
        ratio, fixed = ratios(design), spec.type == "fixed"
        self._spec: Any = spec
        self._places = np.round(getattr(spec, "size", 0) * ratio / ratio[: len(design.arms)].sum())
        self.width = 1 if fixed and same_schedule and not design.arms_can_close else streams.n_trials
        """1 if every trial gets the same sequence."""
        self._chance = np.zeros((size, 1)) if fixed else streams.ranks("allocation", size)
        stratified = fixed or getattr(spec, "stratified", False) or design.allocates_by_subgroup
        n_strata = max(len(design.subgroups), 1) if stratified else 1
        self._subgroup = subgroup
        self._stratum = subgroup if n_strata > 1 else None
        evens = fixed and n_strata > 1 and not design.allocates_by_subgroup
        self._evens = evens and _ties_pile_up(design, subgroup[:, 0], self.width == 1)
        self._taken = np.zeros((n_arms, n_strata, self.width))
        self._shares = np.zeros((n_arms, self.width))
        self._room = None if design.cap is None else np.full((n_arms, self.width), float(design.cap))
        if self._room is not None and design.control_index is not None:
            self._room[design.control_index] = size

    def assign(self, start: Array, stop: Array, shares: Array, room: Array | None = None) -> Array:
        """The arms of participants `start.min()` to `stop.max()`; -1 outside a trial's own range.

        `room` has the most that each arm may take of them. `shares` may have a first axis of subgroups.
        """
        self._room = self._room if room is None else room
        kind, shares = self._spec.type, shares[..., : self.width]
        rows = range(int(start.min()), int(stop.max()))
        index = np.array(rows)[:, None]
        active = (index >= start) & (index < stop)
        if kind in ("urn", "fixed"):
            self._taken = self._taken * (kind == "fixed" and (shares == self._shares).all(axis=-2))
        self._shares, plain = shares, self._room is None and self._stratum is None and active.all()
        if kind not in ("blocks", "urn", "fixed") and self._room is None:
            # With no state to carry, all participants can be drawn at once.
            own = slice(rows.start, rows.stop)
            arm = _pick(self._chance[own], self._faced(shares, own))
            return arm if active.all() else np.where(active, arm, -1)
        if kind == "blocks" and plain and shares.ndim == 2:
            return self._in_blocks(rows, shares)
        if kind == "fixed" and self._room is None and not self._evens and self.width == 1:
            return self._in_turns(rows, shares[:, 0])
        return self._one_by_one(rows, active, shares)

    def _faced(self, shares: Array, rows: slice | int) -> Array:
        """The shares that these participants meet: (arms, [participants,] trials)."""
        if shares.ndim == 2:
            return shares
        return shares.swapaxes(0, 1)[:, self._subgroup[rows], np.arange(self.width)]

    def _one_by_one(self, rows: range, active: Array, given: Array) -> Array:
        n_arms, overall = len(self._taken), self._taken.sum(axis=1)
        # Copied, so that a copy of the allocator can look ahead and leave this one as it was.
        state, room = self._taken.reshape(n_arms, -1).copy(), self._room
        scheme, trials = self._scheme(overall), np.arange(self.width)
        arms = np.empty((len(rows), self.width), dtype=np.int8)
        for place, row in enumerate(rows):
            own: Any = slice(None)
            if self._stratum is not None:
                own = self._stratum[row] * np.intp(self.width) + trials
            shares = self._faced(given, row)
            recruiting = shares if room is None else shares * (room > 0)
            if room is not None:
                # With the control closed and every arm at its cap, the open arms must still take people.
                recruiting = np.where(recruiting.any(axis=0), recruiting, shares)
            before: Any = state if self._stratum is None else state.take(own, axis=1)
            weights, taken = scheme(before, recruiting)
            arms[place] = np.where(active[place], _pick(self._chance[row], weights), -1)
            chosen = _only(arms[place], n_arms)
            state[:, own] = np.where(active[place], taken + chosen, before)
            overall += chosen
            room = None if room is None else room - chosen
        self._taken, self._room = state.reshape(self._taken.shape), room
        return arms

    def _scheme(self, overall: Array) -> Scheme:
        if self._spec.type == "fixed":
            return partial(_evened, overall) if self._evens else _in_turn
        if self._spec.type == "blocks":
            return partial(_blocks, self._places)
        return partial(_urn, self._spec.mass) if self._spec.type == "urn" else _simple

    def _in_turns(self, rows: range, shares: Array) -> Array:
        """`_in_turn` for one sequence, by sorting each arm's turns."""
        stratum = (
            np.zeros(len(rows), int) if self._stratum is None else self._stratum[rows.start : rows.stop, 0]
        )
        arms, self._taken = np.empty(len(rows), dtype=np.int8), self._taken.copy()
        for each in np.unique(stratum):
            own = stratum == each
            arms[own] = turns(tuple(shares), tuple(self._taken[:, each, 0]), int(own.sum()))
            self._taken[:, each, 0] += np.bincount(arms[own], minlength=len(shares))
        return arms[:, None]

    def _in_blocks(self, rows: range, shares: Array) -> Array:
        """`_blocks` for whole blocks side by side, in each group of trials that are as far through one."""
        places, chance = self._places * (shares > 0), self._chance[rows.start : rows.stop]
        taken, arms = self._taken[:, 0].copy(), np.empty(chance.shape, dtype=np.int8)
        left = np.maximum(places - taken, 0)
        groups, group = np.unique([left.sum(axis=0), places.sum(axis=0)], axis=1, return_inverse=True)
        for number, (unfinished, size) in enumerate(groups.T.astype(int)):
            own = slice(None) if groups.shape[1] == 1 else np.flatnonzero(group == number)
            head = min(unfinished, len(rows))
            arms[:head, own], counts = _fill(chance[:head, own], left[:, own], head)
            taken[:, own] += counts
            if head < len(rows):
                arms[head:, own], taken[:, own] = _fill(chance[head:, own], places[:, own], size)
        self._taken = taken[:, None]
        return arms


def _fill(chance: Array, places: Array, size: int) -> tuple[Array, Array]:
    """The arms in blocks of `size` with these places, and the counts in the last, which may be unfinished."""
    arms = np.empty(chance.shape, dtype=np.int8)
    left = places.astype(np.int32)[:, None].repeat(-(-len(chance) // max(size, 1)), axis=1)
    for step in range(min(size, len(chance))):
        going = left[:, : len(own := chance[step::size])]
        arms[step::size] = _pick(own, going, places.sum(axis=0) - step)
        for arm, count in enumerate(going):
            count -= arms[step::size] == arm
    return arms, places - left[:, -1] if len(chance) else 0 * places


@lru_cache(maxsize=256)
def turns(shares: tuple[float, ...], taken: tuple[float, ...], count: int) -> Array:
    """The next of several groups in turn: the j-th member of each comes at (j - 1/2) / its share."""
    with np.errstate(divide="ignore"):
        times = (np.array(taken)[:, None] + np.arange(count) + 0.5) / np.array(shares)[:, None]
    return np.argsort(times.ravel(), kind="stable")[:count] // max(count, 1)


def _ties_pile_up(design: Design, subgroup: Array, foreseeable: bool) -> bool:
    """Whether taking turns within each subgroup would leave an arm a whole participant out at a look."""
    if len(design.subgroups) > 2 and not (foreseeable and design.looks):
        return True
    ratio = ratios(design)[: len(design.arms), 0]
    shares = ratio / ratio.sum()
    sequence = turns(tuple(shares), (0.0,) * len(shares), design.capacity)
    for size in design.looks or (design.size,):
        counts = sum(np.bincount(sequence[:n], minlength=len(shares)) for n in np.bincount(subgroup[:size]))
        if np.abs(counts - size * shares).max() > 1 - 1e-9:
            return True
    return False


def _pick(chance: Array, weights: Array, total: Array | None = None) -> Array:
    """The arm whose stretch of the weights holds `chance`."""
    point = chance * ((weights.sum(axis=0) if total is None else total) / RANKS)
    arm, edge = np.zeros(point.shape, dtype=np.int8), 0
    for weight in weights[:-1]:
        edge = edge + weight
        arm += point >= edge
    return arm


def _only(arm: Array, n_arms: int) -> Array:
    return np.arange(n_arms)[:, None] == arm

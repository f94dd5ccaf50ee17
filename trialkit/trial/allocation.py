"""Randomisation, one participant after another, in all trials of a block at once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from trialkit.arrays import RANKS, Array
from trialkit.inference.chunks import compiled
from trialkit.spec.design import Design
from trialkit.trial.shares import ratios
from trialkit.trial.streams import Streams

# A fixed number of participants per compiled call, so that looks of any size share one compilation.
_ROWS = 50

Tensor = jax.Array


def _simple(taken: Tensor, shares: Tensor, setting: Tensor) -> tuple[Tensor, Tensor]:
    return shares, taken


def _blocks(taken: Tensor, shares: Tensor, places: Tensor) -> tuple[Tensor, Tensor]:
    places = places * (shares > 0)
    taken = jnp.where(_total(jnp.maximum(places - taken, 0)) > 0, taken, 0)
    return jnp.maximum(places - taken, 0), taken


def _urn(taken: Tensor, shares: Tensor, mass: Tensor) -> tuple[Tensor, Tensor]:
    """Zhao (2015), the mass-weighted urn."""
    drawn = _total(taken * (shares > 0))
    return jnp.maximum((mass + drawn) * shares / _total(shares) - taken, 0), taken


def _fixed(taken: Tensor, shares: Tensor, setting: Tensor) -> tuple[Tensor, Tensor]:
    turn = jnp.where(shares > 0, (taken + 0.5) / shares, jnp.inf)
    return (jnp.arange(len(turn))[:, None] == turn.argmin(axis=0)).astype(float), taken


class Scheme(NamedTuple):
    weigh: Callable[[Tensor, Tensor, Tensor], tuple[Tensor, Tensor]]
    """From the counts since its last restart and the target shares, both (arms, trials), and its setting,
    to the next participant's weights and the counts to go on from."""
    setting: Callable[[Any, Array], Any] = lambda spec, ratio: 0.0
    """From its section of the file and the ratios (arms, 1) over their sum in the starting arms."""
    restarts: Callable[[Array], Any] = lambda changed: False
    """At a look, from whether each trial's shares have changed."""


_SCHEMES = {
    "blocks": Scheme(_blocks, lambda spec, ratio: np.round(spec.size * ratio)),
    "urn": Scheme(_urn, lambda spec, ratio: spec.mass, lambda changed: True),
    "fixed": Scheme(_fixed, restarts=lambda changed: changed),
}


class Allocator:
    """Keeps the state of the randomisation from look to look."""

    def __init__(self, design: Design, streams: Streams, subgroup: Array, same_schedule: bool) -> None:
        spec, n_arms = design.allocation, len(design.all_arms)
        self._scheme = _SCHEMES.get(spec.type, Scheme(_simple))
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
        if self._scheme.weigh is _simple and not self._capped:
            # With no state to carry, all participants can be drawn at once.
            arm = _pick(np, chance, shares)
            return arm if active.all() else np.where(active, arm, -1)
        restart = self._scheme.restarts((shares != self._shares).any(axis=0))
        state, self._shares = (np.where(restart, 0.0, self._taken), self._room), shares
        padding = [(0, -len(index) % _ROWS), (0, 0)]
        columns = [np.pad(each, padding) if padding[0][1] else each for each in (chance, stratum, active)]
        pieces = [np.zeros((0, self.width), dtype=np.int8)]
        for row in range(0, len(index), _ROWS):
            chunk = [each[row : row + _ROWS] for each in columns]
            state, arm = _assign(state, shares, self._setting, chunk, weigh=self._scheme.weigh)
            pieces.append(np.asarray(arm))
        self._taken, self._room = state
        return np.concatenate(pieces)[: len(index)]


@compiled
def _assign(state: Any, shares: Tensor, setting: Tensor, participants: Any, *, weigh: Any) -> Any:
    def step(state: Any, participant: Any) -> Any:
        (taken, room), (chance, stratum, active) = state, participant
        own = jnp.arange(len(taken))[:, None, None] == stratum
        counts = taken[0] if len(taken) == 1 else _total(taken * own)
        weights, counts = weigh(counts, shares * (room > 0), setting)
        arm = jnp.where(active, _pick(jnp, chance, weights), -1)
        chosen = jnp.arange(len(room))[:, None] == arm
        return (jnp.where(own & active, counts + chosen, taken), room - chosen), arm

    return jax.lax.scan(step, state, participants)


def _pick(xp: Any, chance: Any, weights: Any) -> Any:
    """The arm whose stretch of the weights (arms, trials) holds `chance`. `xp` is NumPy or JAX's."""
    point = chance * (_total(weights) / RANKS)
    arm, edge = xp.zeros(point.shape, dtype=xp.int8), 0.0
    for weight in weights[:-1]:
        edge = edge + weight
        arm += point >= edge
    return arm


def _total(values: Any) -> Any:
    # Unrolled: XLA fuses additions into the loop's body, but not a reduction.
    return sum(values[1:], values[0])

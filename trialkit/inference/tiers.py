"""One posterior from several, each fitted to some of the trials by its own method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from trialkit.arrays import Array, Stats
from trialkit.inference.portable import joined, taken
from trialkit.inference.posterior import Contrast, Effect, Posterior


def gather(parts: list[tuple[Array, Any]]) -> Any:
    """Put arrays, or tuples or mappings of them, back in order, given the trials on each one's last axis."""
    if len(parts) == 1:
        return parts[0][1]
    order = np.argsort(np.concatenate([trials for trials, _ in parts]))
    return taken(joined([x for _, x in parts]), order)


def by_flag(flag: Array, compute: Callable[[Any, bool], Any]) -> Any:
    """`compute(trials, value)` for the trials with each value of `flag`, put back in order."""
    if flag.all() or not flag.any():
        return compute(slice(None), bool(flag[0]))
    groups = {value: np.flatnonzero(flag == value) for value in (False, True)}
    return gather([(trials, compute(trials, value)) for value, trials in groups.items()])


class Tiered(Posterior):
    """`tiers` pairs ascending trial indices with their posterior; together they cover each trial once."""

    def __init__(self, tiers: list[tuple[Array, Posterior]]) -> None:
        self.tiers = tiers
        self.failed = self._ask(lambda tier, _: tier.failed)
        self.refitted = self._ask(lambda tier, _: tier.refitted)

    def exceeds(self, contrast: Contrast, bound: float) -> Array:
        return self._ask(lambda tier, _: tier.exceeds(contrast, bound))

    def effect(self, contrast: Contrast) -> Effect:
        return self._ask(lambda tier, _: tier.effect(contrast))

    def means(self) -> Array:
        return self._ask(lambda tier, _: tier.means())

    def best(self, open_arms: Array, side: int = 1) -> Array:
        return self._ask(lambda tier, trials: tier.best(self._of(open_arms, trials), side))

    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        return self._ask(lambda tier, trials: tier.equivalent(self._of(open_arms, trials), margin, scale))

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        parts = []
        for trials, tier in self.tiers:
            places = (trials[:, None] * draws + np.arange(draws)).ravel()
            parts.append((places, tier.complete(rng, self._of(future, trials), kept, draws)))
        return gather(parts)

    def _of(self, by_arm: Array, trials: Array) -> Array:
        return np.broadcast_to(by_arm, (len(by_arm), len(self.failed)))[:, trials]

    def _ask(self, question: Callable[[Posterior, Array], Any]) -> Any:
        return gather([(trials, question(tier, trials)) for trials, tier in self.tiers])

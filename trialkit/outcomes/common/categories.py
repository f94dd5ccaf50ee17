"""Truths in which a participant falls in one of several ordered categories."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import expit, logit

from trialkit.arrays import RANKS, Array, root_between
from trialkit.outcomes.base import Layout
from trialkit.outcomes.truth import People, Scenario, Truth

_BITS_IN_BIN = 20


class CategoryScenario(Scenario):
    def notes(self, design: Layout) -> Iterator[str]:
        yield from super().notes(design)
        if getattr(self, "odds_ratio", None) is None:
            return
        yield f"An odds ratio above 1 is good: it favours a {design.outcome.better} {design.outcome.noun}."
        if any(self.covariate_effects.values()):
            yield "It is among those with the same covariates; over everyone it is nearer to 1."


class CategoryTruth(Truth):
    dtype = np.int16
    direction: ClassVar[int] = 1
    """1 if a later category is a higher outcome, and -1 if it is a lower one."""
    cumulative: Array
    """(arms, subgroups, categories - 1): the chance of each category or an earlier one."""

    def draw(self, people: People) -> Array:
        rank = people.luck if self.direction == self.design.outcome.sign else ~people.luck
        if people.shift is not None:
            shifted = expit(logit((rank + 0.5) / RANKS) + self.direction * people.shift)
            rank = np.minimum(shifted * RANKS, RANKS - 1).astype(np.uint32)
        return self._lookup.find(people.cell, rank)

    def at_or_below(self) -> Array:
        """As `cumulative`, for the levels of the endpoint."""
        return self.cumulative

    def probabilities(self, subgroup: str | None = None) -> Array:
        """(arms, levels): the endpoint's distribution over the whole population."""
        shifts, weights = self.shifts
        below = expit(logit(self.at_or_below())[..., None] - shifts)
        return np.diff(np.einsum("askn,n,s->ak", below, weights, self.mix(subgroup)), prepend=0, append=1)

    def values(self, scale: str = "mean", subgroup: str | None = None) -> Array:
        return self.probabilities(subgroup) @ self.design.outcome.valued(np.array(self.design.outcome.levels))

    def tables(self) -> list[Any]:
        return [*super().tables(), self.cumulative]

    def odds_shift(self) -> Array:
        """(arms, subgroups): what `odds_ratio` adds to the log odds of a higher outcome."""
        return self.design.outcome.sign * np.log(self.ratios("odds_ratio"))

    def at_average_covariates(self, logits: Array) -> Array:
        """The log odds of a higher outcome there, given those of the chance averaged over the covariates."""
        shifts, weights = self.covariate_shifts
        # The smaller tail keeps its digits.
        side = np.where(logits > 0, -1, 1)

        def excess(tried: Array) -> Array:
            tail = expit(side[..., None] * (tried[..., None] + shifts)) @ weights
            return side * (tail - expit(side * logits))

        finite, reach = np.where(np.isfinite(logits), logits, 0), np.abs(shifts).max()
        return np.where(np.isfinite(logits), root_between(excess, finite - reach, finite + reach, 24), logits)

    @cached_property
    def _lookup(self) -> "Lookup":
        return Lookup(self.cumulative.reshape(-1, self.cumulative.shape[-1]))


class Lookup:
    """Inverts cumulative probabilities, (cells, categories - 1), through a guide table."""

    def __init__(self, cumulative: Array) -> None:
        self._cuts = np.round(cumulative * RANKS)
        firsts = np.arange(0, RANKS, 2**_BITS_IN_BIN)
        first, last = (
            np.array([np.searchsorted(row, ranks, side="right") for row in self._cuts], dtype=np.int16)
            for ranks in (firsts, firsts + 2**_BITS_IN_BIN - 1)
        )
        # -1 marks the few bins that hold a cut, where the rank itself has to be compared.
        self._guide, self._bins = np.where(first == last, first, -1).ravel(), len(firsts)

    def find(self, cell: Array, rank: Array) -> Array:
        if self._cuts.shape[1] == 1 and self._cuts.max() < RANKS:
            return (rank >= self._cuts[:, 0].astype(np.uint32).take(cell, mode="clip")).astype(np.int16)
        index = (rank >> _BITS_IN_BIN).view(np.int32)
        index += cell * self._bins
        category = self._guide.take(index, mode="clip")
        unsure = np.flatnonzero(category < 0)
        cuts = self._cuts[index.ravel()[unsure] // self._bins]
        category.ravel()[unsure] = (rank.ravel()[unsure, None] >= cuts).sum(axis=1)
        return category

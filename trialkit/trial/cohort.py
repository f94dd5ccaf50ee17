"""The participants of a block of trials. This is the only code in the simulator that sees the truth."""

from collections.abc import Callable
from copy import copy
from functools import cached_property, partial
from typing import Any

import numpy as np

from trialkit.arrays import RANKS, Array
from trialkit.outcomes.common.categories import Lookup
from trialkit.outcomes.common.watching import loss_hazard
from trialkit.outcomes.truth import People, Truth
from trialkit.spec.design import Design
from trialkit.trial.allocation import turns
from trialkit.trial.copula import draw_luck
from trialkit.trial.streams import Streams


class Cohort:
    """Everyone who could be enrolled, in order of arrival. Arrays are (participants, trials or 1).

    With domains, the truth's arms are the regimens.
    """

    def __init__(
        self, design: Design, truth: Truth, streams: Streams, function: Callable[..., Any] | None = None
    ) -> None:
        self._design, self._truth, self._streams, self._function = design, truth, streams, function
        self.dtype = truth.dtype
        self._lucks, truths = draw_luck(truth, streams, design.capacity), truth.outcomes.values() or [truth]
        self._luck = self._lucks[design.leading]
        self._leaving = self._loss = None
        if any(each.dropout.any() for each in truths):
            self._leaving = streams.draw("dropout", design.capacity)
        if any(each.yearly_dropout.any() for each in truths):
            self._loss = streams.draw("loss", design.capacity, "standard_exponential")
        self.subgroup = self._own_subgroup = self._draw_subgroups()
        if design.closes_by_subgroup:
            self._own_subgroup = np.broadcast_to(self.subgroup, (design.capacity, streams.n_trials))
            self.subgroup = self._own_subgroup.copy()
        self.covariates = {name: self._draw_covariate(name) for name in design.covariates}
        """As `People` holds them."""

    def on(self, outcome: str | None) -> "Cohort":
        """The same participants, with one of several outcomes."""
        other = copy(self)
        other._design, other._truth = self._design.on(outcome), self._truth.on(outcome)
        other._luck, other.dtype = self._lucks[outcome], other._truth.dtype
        return other

    def outcomes(self, rows: slice, arm: Array) -> Array:
        """What these participants would show at the endpoint in these arms, coded as in `Rows`."""
        own, other = self._truth.draw(self._people(rows, arm)), self._design.outcome.ends_by
        return own if other is None else np.minimum(own, self.on(other).outcomes(rows, arm))

    def visits_kept(self, rows: slice, arm: Array) -> Array | None:
        """The visits made before dropping out, at an even rate over follow-up; None if nobody does."""
        if self._leaving is None:
            return None
        rate = self._people(rows, arm).at(self._truth.dropout)
        *early, endpoint = self._design.outcome.visits
        shares = [visit / endpoint for visit in early] + [1.0]
        kept = [self._leaving[rows] >= rate * share for share in shares]
        return np.asarray(np.sum(kept, axis=0, dtype=np.int8))

    @np.errstate(divide="ignore")
    def weeks_to_loss(self, rows: slice, arm: Array) -> Array | float:
        """From enrolment until each is lost to follow-up; inf for never."""
        if self._loss is None:
            return np.inf
        return self._loss[rows] / self._people(rows, arm).at(loss_hazard(self._truth.yearly_dropout))

    def recruit_from(self, recruiting: Array, trials: Array, start: Array) -> None:
        """From each of these trials' `start`, give the places of closed subgroups to those `recruiting`."""
        design, first = self._design, int(start.min())
        shares = np.array(list(design.subgroups.values()))[:, None] * recruiting
        turn = np.arange(first, design.capacity)[:, None] - start
        if design.allocation.type == "fixed":
            kinds, kind = np.unique(shares, axis=1, return_inverse=True)
            orders = np.array([turns(tuple(each), (0.0,) * len(each), len(turn)) for each in kinds.T])
            new = orders[kind.ravel(), np.maximum(turn, 0)]
        else:
            edges = shares.cumsum(axis=0)
            chance = self._vacant[first:, trials] * (edges[-1] / RANKS)
            own, drawn = self._own_subgroup[first:, trials], sum(chance >= edge for edge in edges[:-1])
            new = np.where(np.take_along_axis(recruiting, own, axis=0), own, drawn)
        # In place, since the allocator holds this array too.
        self.subgroup[first:, trials] = np.where(turn >= 0, new, self.subgroup[first:, trials])

    @cached_property
    def _vacant(self) -> Array:
        """The luck that says which subgroup takes a place that its own cannot."""
        return self._streams.ranks("vacant place", self._design.capacity)

    def _people(self, rows: slice, arm: Array) -> People:
        cell = arm.astype(np.int32)
        if self._design.subgroups:
            cell = cell * len(self._design.subgroups) + self.subgroup[rows]
        covariates = {name: values[rows] for name, values in self.covariates.items()}
        generator = partial(self._streams.generator, "custom outcome", rows.start, rows.stop)
        return People(self._luck[rows], cell, self._shift(rows), covariates, generator, self._function)

    def _draw_subgroups(self) -> Array:
        design = self._design
        shares = np.array(list(design.subgroups.values()))
        if len(shares) < 2:
            return np.zeros((design.capacity, 1), dtype=np.int16)
        if all(each.type == "fixed" for each in design.allocations):
            # The j-th member of a subgroup arrives at (j - 1/2) / prevalence: exact counts at every look.
            turn = (np.arange(design.capacity) + 0.5)[:, None] / shares
            return (np.argsort(turn.ravel(), kind="stable")[: design.capacity, None] % len(shares)).astype(
                np.int16
            )
        levels = Lookup(shares.cumsum()[None, :-1])
        return levels.find(np.zeros((1, 1), dtype=np.int32), self._streams.ranks("subgroup", design.capacity))

    def _draw_covariate(self, name: str) -> Array:
        covariate, size = self._design.covariates[name], self._design.capacity
        if covariate.type == "categorical":
            edges = np.cumsum(list(covariate.shares.values()))[:-1]
            return edges.searchsorted(self._streams.draw(f"covariate {name}", size), "right").astype(np.int8)
        if covariate.type == "binary":
            return (self._streams.draw(f"covariate {name}", size) < covariate.centre) - covariate.centre
        own = self._streams.draw(f"covariate {name}", size, "standard_normal")
        if covariate.type != "baseline":
            return own
        measured = covariate.outcome or self._design.leading
        return self._truth.on(measured).baseline(self._lucks[measured], own)

    def _shift(self, rows: slice) -> Array | None:
        """What covariates and drift add to the mean or the log odds."""
        truth, size = self._truth, self._design.capacity
        terms = truth.covariate_terms({name: values[rows] for name, values in self.covariates.items()})
        if truth.drift:
            # It goes on at the same rate in a trial that grows past its planned size.
            reach = max(size - 1, 1) / max(self._design.size - 1, 1)
            terms.append(truth.drift * np.linspace(0, reach, size)[rows, None])
        return sum(terms[1:], terms[0]) if terms else None

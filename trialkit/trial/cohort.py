"""The participants of a block of trials. This is the only code in the simulator that sees the truth."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import expit, logit

from trialkit.arrays import Array
from trialkit.errors import InputError
from trialkit.spec.truth import Truth
from trialkit.trial.streams import RANKS, Streams

_BITS_IN_BIN = 20


class Cohort:
    """Everyone who could be enrolled, in order of arrival. Arrays are (participants, trials or 1)."""

    def __init__(self, truth: Truth, streams: Streams, generator: Callable[..., Any] | None = None) -> None:
        self._truth, self._streams, self._generator = truth, streams, generator
        self._design = design = truth.design
        self._outcomes, self.dtype = {
            "normal": (self._normal, float),
            "binary": (self._binary, np.int16),
            "ordinal": (self._ordinal, np.int16),
            "custom": (self._custom, float),
        }[design.outcome.type]
        # A high value is good for the participant under any arm, whichever way the outcome is written.
        if design.outcome.type == "normal":
            self._luck = streams.draw("outcome", design.size, "standard_normal")
        else:
            self._luck = streams.ranks("outcome", design.size)
        self._leaving = streams.draw("dropout", design.size) if truth.dropout.any() else None
        self._lookup: _Lookup | None = None
        self.subgroup = self._draw_subgroups()
        self.covariates = {name: self._draw_covariate(name) for name in design.covariates}
        """Centred and scaled."""

    def outcomes(self, rows: slice, arm: Array) -> Array:
        """What these participants would show at the endpoint in these arms, coded as in `Rows`."""
        return self._outcomes(rows, self._cell(rows, arm))

    def visits_kept(self, rows: slice, arm: Array) -> Array | None:
        """The visits made before dropping out, at an even rate over follow-up; None if nobody does."""
        if self._leaving is None:
            return None
        rate = _at(self._truth.dropout, self._cell(rows, arm))
        *early, endpoint = self._design.outcome.visits
        shares = [visit / endpoint for visit in early] + [1.0]
        kept = [self._leaving[rows] >= rate * share for share in shares]
        return np.asarray(np.sum(kept, axis=0, dtype=np.int8))

    def _cell(self, rows: slice, arm: Array) -> Array:
        cell = arm.astype(np.int32)
        return cell * len(self._design.subgroups) + self.subgroup[rows] if self._design.subgroups else cell

    def _draw_subgroups(self) -> Array:
        design = self._design
        shares = np.array(list(design.subgroups.values()))
        if len(shares) < 2:
            return np.zeros((design.size, 1), dtype=np.int16)
        if design.allocation.type == "fixed":
            # The j-th member of a subgroup arrives at (j - 1/2) / prevalence: exact counts at every look.
            turn = (np.arange(design.size) + 0.5)[:, None] / shares
            return (np.argsort(turn.ravel(), kind="stable")[: design.size, None] % len(shares)).astype(
                np.int16
            )
        levels = _Lookup(shares.cumsum()[None, :-1])
        return levels.find(np.zeros((1, 1), dtype=np.int32), self._streams.ranks("subgroup", design.size))

    def _draw_covariate(self, name: str) -> Array:
        covariate, size = self._design.covariates[name], self._design.size
        if covariate.type == "binary":
            return (self._streams.draw(f"covariate {name}", size) < covariate.centre) - covariate.centre
        own = self._streams.draw(f"covariate {name}", size, "standard_normal")
        if covariate.type == "normal":
            return own
        # Drawn given the outcome, so that designs with and without a baseline have the same outcomes.
        correlation = self._truth.baseline_correlation
        return correlation * self._design.outcome.sign * self._luck + np.sqrt(1 - correlation**2) * own

    def _shift(self, rows: slice) -> Array | None:
        """What covariates and drift add to the mean or the log odds."""
        truth, size = self._truth, self._design.size
        terms = [b * x[rows] for b, x in zip(truth.slopes, self.covariates.values(), strict=True) if b]
        if truth.drift:
            terms.append(truth.drift * np.linspace(0, 1, size)[rows, None])
        return sum(terms[1:], terms[0]) if terms else None

    def _normal(self, rows: slice, cell: Array) -> Array:
        assert self._truth.mean is not None and self._truth.sd is not None
        values = self._luck[rows] * _at(self._design.outcome.sign * self._truth.sd, cell)
        values += _at(self._truth.mean, cell)
        shift = self._shift(rows)
        return values if shift is None else values + shift

    def _ordinal(self, rows: slice, cell: Array) -> Array:
        return self._category(rows, cell, direction=1)

    def _binary(self, rows: slice, cell: Array) -> Array:
        # The categories are an event by the first visit, by the second, ..., and last of all no event.
        visit = self._category(rows, cell, direction=-1) + 1
        visit *= visit <= len(self._design.outcome.visits)
        return visit

    def _category(self, rows: slice, cell: Array, direction: int) -> Array:
        """`direction` is 1 if a later category is a higher outcome, and -1 if it is a lower one."""
        assert self._truth.cumulative is not None
        if self._lookup is None:
            self._lookup = _Lookup(self._truth.cumulative.reshape(-1, self._truth.cumulative.shape[-1]))
        rank = self._luck[rows] if direction == self._design.outcome.sign else ~self._luck[rows]
        if (shift := self._shift(rows)) is not None:
            shifted = expit(logit((rank + 0.5) / RANKS) + direction * shift)
            rank = np.minimum(shifted * RANKS, RANKS - 1).astype(np.uint32)
        return self._lookup.find(cell, rank)

    def _custom(self, rows: slice, cell: Array) -> Array:
        assert self._generator is not None
        shape = self._luck[rows].shape
        arguments: dict[str, Any] = {
            name: np.broadcast_to(_at(table, cell), shape) for name, table in self._truth.parameters.items()
        }
        signature = inspect.signature(self._generator)
        if "covariates" in signature.parameters:
            arguments["covariates"] = {name: values[rows] for name, values in self.covariates.items()}
        rng = self._streams.generator("custom outcome", rows.start, rows.stop)
        try:
            signature.bind(rng, **arguments)
        except TypeError as error:
            raise InputError(
                f"The outcome function must take a generator and the scenario's `parameters`: {error}."
            ) from None
        values = np.asarray(self._generator(rng, **arguments), dtype=float)
        if values.shape != shape or not np.isfinite(values).all():
            raise InputError(
                f"The outcome function must return finite numbers in the shape of its arguments, {shape}, "
                f"but it returned {np.isfinite(values).sum()} finite numbers in the shape {values.shape}."
            )
        return values


def _at(table: Array, cell: Array) -> Array:
    """A table's value in each participant's cell; a single number if it is the same in all."""
    return table.take(cell, mode="clip") if np.ptp(table) else table.flat[0]


class _Lookup:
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
        index = (rank >> _BITS_IN_BIN).view(np.int32)
        index += cell * self._bins
        category = self._guide.take(index, mode="clip")
        unsure = np.flatnonzero(category < 0)
        cuts = self._cuts[index.ravel()[unsure] // self._bins]
        category.ravel()[unsure] = (rank.ravel()[unsure, None] >= cuts).sum(axis=1)
        return category

"""Sufficient statistics for each kind of outcome."""

from typing import Any

import numpy as np

from trialkit.arrays import Array, Stats
from trialkit.outcomes.base import Moments, Rows, Tally

_FEW_CELLS = 8  # Up to here, a pass for each cell is quicker than `bincount`.


class MomentTally(Tally):
    """`count`, `total`, `squares` and `pending`, each (arms, trials)."""

    def summarise(self, rows: Rows) -> Stats:
        n_arms, n_trials = self.setting.n_arms, rows.outcome.shape[1]
        arm = _only(rows.arm, rows.visits == len(self.setting.outcome.visits))
        if arm.shape[1] == 1:
            member = (np.arange(n_arms)[:, None] == arm.T).astype(float)
            total, squares = member @ rows.outcome, member @ np.square(rows.outcome, dtype=float)
        else:
            total = cell_sums(arm, n_arms, n_trials, rows.outcome)
            squares = cell_sums(arm, n_arms, n_trials, np.square(rows.outcome, dtype=float))
        return {
            "count": cell_sums(arm, n_arms, n_trials),
            "total": total,
            "squares": squares,
            "pending": _pending(rows, n_arms),
        }

    def moments(self, stats: Stats) -> Moments:
        return Moments(stats["count"], stats["total"], stats["squares"])


class LevelTally(Tally):
    """`counts` (arms, levels, trials), from the lowest level, and `pending` (arms, trials)."""

    @property
    def levels(self) -> Array:
        outcome: Any = self.setting.outcome
        return np.array(outcome.levels, dtype=float)

    def summarise(self, rows: Rows) -> Stats:
        n_arms, n_levels = self.setting.n_arms, len(self.levels)
        cell = _only(rows.arm, rows.visits == 1).astype(np.int32) * n_levels + rows.outcome
        counts = cell_sums(np.maximum(cell, -1), n_arms * n_levels, cell.shape[1])
        return {"counts": counts.reshape(n_arms, n_levels, -1), "pending": _pending(rows, n_arms)}

    def moments(self, stats: Stats) -> Moments:
        counts = stats["counts"]
        return Moments(counts.sum(axis=1), self.levels @ counts, self.levels**2 @ counts)


class VisitTally(Tally):
    """For a binary outcome.

    `count`, `total` (endpoints in, and events among them) and `pending` are (arms, trials). By visit,
    (arms, visits, trials): `at_risk` made it with no event before, `events` first showed one there, and
    `waiting` are free of the event and have it as their next visit.
    """

    def summarise(self, rows: Rows) -> Stats:
        n_arms, n_trials = self.setting.n_arms, rows.outcome.shape[1]
        n_visits = len(self.setting.outcome.visits)
        shape = (n_arms, 2, n_visits + 1, n_visits + 1)
        dtype: Any = np.int16 if np.prod(shape) < 2**15 else np.int32
        status = (rows.pending.astype(dtype) * shape[2] + rows.visits) * shape[3]
        cell = rows.arm.astype(dtype) * dtype(np.prod(shape[1:])) + status + rows.outcome
        table = cell_sums(np.maximum(cell, -1), int(np.prod(shape)), n_trials).reshape(*shape, n_trials)
        by_visits_and_event = table.sum(axis=1)
        events = by_visits_and_event[:, :, 1:].sum(axis=1)
        leaving = events + by_visits_and_event[:, 1:, 0]
        return {
            "count": by_visits_and_event[:, -1].sum(axis=1),
            "total": by_visits_and_event[:, -1, 1:].sum(axis=1),
            "pending": table[:, 1].sum(axis=(1, 2)),
            "at_risk": leaving[:, ::-1].cumsum(axis=1)[:, ::-1],
            "events": events,
            "waiting": table[:, 1, :-1, 0],
        }

    def moments(self, stats: Stats) -> Moments:
        return Moments(stats["count"], stats["total"], stats["total"])


class RowTally(Tally):
    """The participants themselves, for models with no smaller statistics.

    `arm` (-1 for an empty row), `outcome` (a binary one as 0 or 1, an ordinal one from 0), `seen` and
    `pending` are (capacity, trials); `covariates` is (covariates, capacity, trials).
    """

    additive = False

    def summarise(self, rows: Rows) -> Stats:
        shape = rows.outcome.shape
        seen = (rows.visits == len(self.setting.outcome.visits)) & (rows.arm >= 0)
        outcome = rows.outcome > 0 if self.setting.outcome.type == "binary" else rows.outcome
        padding = [(0, self.setting.capacity - shape[0]), (0, 0)]
        return {
            "arm": np.pad(np.broadcast_to(rows.arm, shape), padding, constant_values=-1),
            "outcome": np.pad(np.where(seen, outcome, 0.0), padding),
            "seen": np.pad(np.broadcast_to(seen, shape), padding),
            "pending": np.pad(np.broadcast_to(rows.pending & (rows.arm >= 0), shape), padding),
            "covariates": np.pad(rows.covariates * (rows.arm >= 0), [(0, 0), *padding]),
        }

    def moments(self, stats: Stats) -> Moments:
        arm = _only(stats["arm"], stats["seen"])
        outcome = stats["outcome"] + getattr(self.setting.outcome, "lowest", 0)
        size = (self.setting.n_arms, arm.shape[1])
        return Moments(
            cell_sums(arm, *size), cell_sums(arm, *size, outcome), cell_sums(arm, *size, outcome**2)
        )


def cell_sums(cell: Array, n_cells: int, n_trials: int, values: Array | None = None) -> Array:
    """(cells, trials): the participants in each cell, or the sum of their values. Cell -1 is left out."""
    width = cell.shape[1]
    if values is None and n_cells <= _FEW_CELLS and len(cell) < 2**16:
        counts = [(cell == each).view(np.uint8).sum(axis=0, dtype=np.uint16) for each in range(n_cells)]
        return np.broadcast_to(counts, (n_cells, n_trials)).astype(float)
    index = cell.astype(np.intp)
    index *= width
    index += np.arange(width, 2 * width)
    sums = np.bincount(index.ravel(), None if values is None else values.ravel(), (n_cells + 1) * width)
    return np.broadcast_to(sums[width:].reshape(n_cells, width), (n_cells, n_trials)).astype(float)


def _only(arm: Array, wanted: Array) -> Array:
    return arm if wanted.all() else np.where(wanted, arm, -1)


def _pending(rows: Rows, n_arms: int) -> Array:
    n_trials = rows.outcome.shape[1]
    if not rows.pending.any():
        return np.zeros((n_arms, n_trials))
    return cell_sums(_only(rows.arm, rows.pending), n_arms, n_trials)

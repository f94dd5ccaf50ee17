"""Counts of the participants who are alike in all that a regression asks of them."""

import math

import numpy as np

from trialkit.arrays import Array, Stats, cell_sums
from trialkit.outcomes.base import Moments, Rows, Tally
from trialkit.outcomes.common.matrix import DesignMatrix
from trialkit.outcomes.common.tallies import RowTally, count_pending, moments_of, only


def tally_for(matrix: DesignMatrix, takes_cells: bool = True) -> Tally:
    if takes_cells and matrix.has_cells:
        return CellTally(matrix)
    return RowTally(matrix.setting, matrix.n_subgroups > 1)


class CellTally(Tally):
    """`count`, `total` and `pending` are (cells, trials), and a level is counted from 0.

    So are `spread`, unless a cell's outcomes are levels, and the total `exposure`, if rows have one.
    """

    def __init__(self, matrix: DesignMatrix) -> None:
        super().__init__(matrix.setting)
        self.matrix, self.size = matrix, math.prod(matrix.shape)
        arms = np.arange(self.setting.n_arms)[:, None, None]
        self.members = (matrix.cells.assigned == arms).any(axis=1) * 1.0
        """(arms, cells)."""

    def summarise(self, rows: Rows) -> Stats:
        outcome, n_trials = self.setting.outcome, rows.outcome.shape[1]
        values = outcome.endpoint(rows.outcome) - (outcome.levels or [0])[0]
        cell = self._cells(rows, values)
        seen = only(cell, rows.visits == len(outcome.visits))
        stats = {"pending": count_pending(rows._replace(arm=cell), self.size)}
        if rows.exposure is not None:
            stats["exposure"] = cell_sums(seen, self.size, n_trials, rows.exposure)
        if not outcome.levels:
            return stats | moments_of(seen, self.size, values * 1.0)._asdict()
        count = cell_sums(seen, self.size, n_trials)
        if self.matrix.shape[-1] > 1:
            return stats | {"count": count, "total": count * self.matrix.cells.level[:, None]}
        return stats | {"count": count, "total": cell_sums(seen, self.size, n_trials, values)}

    def add(self, first: Stats, second: Stats) -> Stats:
        joined = super().add(first, second)
        if "spread" in joined:
            means = [each["total"] / np.maximum(each["count"], 1) for each in (first, second)]
            weight = first["count"] * second["count"] / np.maximum(joined["count"], 1)
            joined["spread"] += weight * (means[0] - means[1]) ** 2
        return joined

    def moments(self, stats: Stats) -> Moments:
        outcome, count = self.setting.outcome, self.members @ stats["count"]
        average = stats["total"] / np.maximum(stats["count"], 1)
        within = stats.get("spread", stats["total"] * (1 - average) * (self.matrix.shape[-1] == 1))
        if outcome.levels:
            # A cell of two levels holds both, so its average lies between their values.
            values = outcome.valued(np.array(outcome.levels))
            average = np.interp(average, np.arange(len(values)), values)
            within = within * (values[1] - values[0]) ** 2
        total = self.members @ (
            stats["total"] if outcome.has_events or not outcome.levels else stats["count"] * average
        )
        spread = [
            own @ (within + stats["count"] * (average - mean) ** 2)
            for own, mean in zip(self.members, total / np.maximum(count, 1), strict=True)
        ]
        return Moments(count, total, np.array(spread))

    def pending(self, stats: Stats) -> Array:
        return self.members @ stats["pending"]

    def by_level(self, stats: Stats) -> Array:
        if (n_levels := self.matrix.shape[-1]) == 1:
            return super().by_level(stats)
        at_level = self.matrix.cells.level == np.arange(n_levels)[:, None, None]
        return (self.members * at_level) @ stats["count"]

    def _cells(self, rows: Rows, values: Array) -> Array:
        """Each row's cell, or -1."""
        matrix, codes = self.matrix, []
        assigned = rows.arm[None] if rows.assigned is None else rows.assigned
        for arms, given in zip(matrix.domains, assigned, strict=True):
            place = np.full(self.setting.n_arms + 1, len(arms), np.int32)
            place[list(arms)] = np.arange(len(arms))
            codes.append(place.take(given))
        codes.append(rows.subgroup)
        first = 0
        for shares in self.setting.categories or ():
            # A level's own term is the only one of its covariate that is positive.
            terms = rows.covariates[first : (first := first + len(shares) - 1)]
            codes.append(sum((term > 0) * np.int32(level) for level, term in enumerate(terms, 1)))
        codes.append(values)
        cell = codes[0]
        for code, size in zip(codes[1:], matrix.shape[1:], strict=True):
            if size > 1:
                cell = cell * size + np.asarray(code, np.int32)
        return only(cell, rows.arm >= 0)

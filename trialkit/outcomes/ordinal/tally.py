"""The sufficient statistics of an ordinal outcome."""

import numpy as np

from trialkit.arrays import Array, Stats, cell_sums
from trialkit.outcomes.base import Moments, Rows, Tally
from trialkit.outcomes.common.tallies import count_pending, only


class LevelTally(Tally):
    """`counts` (arms, levels, trials), from the lowest level, and `pending` (arms, trials)."""

    @property
    def levels(self) -> Array:
        return self.setting.outcome.valued(np.array(self.setting.outcome.levels, dtype=float))

    def summarise(self, rows: Rows) -> Stats:
        n_arms, n_levels = self.setting.n_arms, len(self.levels)
        cell = only(rows.arm, rows.visits == 1).astype(np.int32) * n_levels + rows.outcome
        counts = cell_sums(np.maximum(cell, -1), n_arms * n_levels, cell.shape[1])
        return {"counts": counts.reshape(n_arms, n_levels, -1), "pending": count_pending(rows, n_arms)}

    def moments(self, stats: Stats) -> Moments:
        counts = stats["counts"]
        count, total = counts.sum(axis=1), self.levels @ counts
        gaps = self.levels[:, None] - (total / np.maximum(count, 1))[:, None]
        return Moments(count, total, (counts * gaps**2).sum(axis=1))

    def by_level(self, stats: Stats) -> Array:
        return stats["counts"].swapaxes(0, 1)

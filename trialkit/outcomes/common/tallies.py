"""Counting participants, for any kind of outcome."""

import numpy as np

from trialkit.arrays import Array, Stats, cell_sums
from trialkit.outcomes.base import Moments, Rows, Setting, Tally


class RowTally(Tally):
    """The participants themselves, for models with no smaller statistics.

    `arm` (-1 for an empty row), `outcome` (a level is counted from 0), `seen` and
    `pending` are (capacity, trials); `covariates` is (covariates, capacity, trials). Where rows have an
    `exposure`, so do the statistics, and those not yet seen have the average. With domains
    they have `assigned`, and if asked, `subgroup`.
    """

    additive = False

    def __init__(self, setting: Setting, by_subgroup: bool = False) -> None:
        super().__init__(setting)
        self.by_subgroup = by_subgroup

    @property
    def lowest(self) -> int:
        return (self.setting.outcome.levels or [0])[0]

    def summarise(self, rows: Rows) -> Stats:
        shape = rows.outcome.shape
        seen = (rows.visits == len(self.setting.outcome.visits)) & (rows.arm >= 0)
        outcome = self.setting.outcome.endpoint(rows.outcome) - self.lowest
        padding = [(0, self.setting.capacity - shape[0]), (0, 0)]
        stats = {
            "arm": np.pad(np.broadcast_to(rows.arm, shape), padding, constant_values=-1),
            "outcome": np.pad(np.where(seen, outcome, 0.0), padding),
            "seen": np.pad(np.broadcast_to(seen, shape), padding),
            "pending": np.pad(np.broadcast_to(rows.pending & (rows.arm >= 0), shape), padding),
            "covariates": np.pad(rows.covariates * (rows.arm >= 0), [(0, 0), *padding]),
        }
        if rows.assigned is not None:
            assigned = np.broadcast_to(rows.assigned, (len(rows.assigned), *shape))
            stats["assigned"] = np.pad(assigned, [(0, 0), *padding], constant_values=-1)
        if self.by_subgroup and rows.subgroup is not None:
            stats["subgroup"] = np.pad(np.broadcast_to(rows.subgroup, shape), padding)
        if rows.exposure is not None:
            usual = (rows.exposure * seen).sum(axis=0) / np.maximum(seen.sum(axis=0), 1) + ~seen.any(axis=0)
            stats["exposure"] = np.where(stats["seen"], np.pad(rows.exposure, padding), usual)
        return stats

    def moments(self, stats: Stats) -> Moments:
        values, n_arms = self.setting.outcome.valued(stats["outcome"] + self.lowest), self.setting.n_arms
        each = [moments_of(only(arm, stats["seen"]), n_arms, values) for arm in _domains(stats)]
        return Moments(*np.array(each).sum(axis=0))

    def pending(self, stats: Stats) -> Array:
        return self._count(stats, stats["pending"])

    def by_level(self, stats: Stats) -> Array:
        if (n_levels := len(self.setting.outcome.levels or ())) <= 2:
            return super().by_level(stats)
        return np.array(
            [self._count(stats, stats["seen"] & (stats["outcome"] == k)) for k in range(n_levels)]
        )

    def _count(self, stats: Stats, wanted: Array) -> Array:
        size = self.setting.n_arms, wanted.shape[1]
        return np.sum([cell_sums(only(arm, wanted), *size) for arm in _domains(stats)], axis=0)


def _domains(stats: Stats) -> Array:
    return stats.get("assigned", stats["arm"][None])


def moments_of(arm: Array, n_arms: int, values: Array) -> Moments:
    """Of `values` (participants, trials), leaving out those whose arm is -1."""
    size = n_arms, values.shape[1]
    count, total = cell_sums(arm, *size), cell_sums(arm, *size, values)
    means = total / np.maximum(count, 1)
    gaps = means[arm[:, 0]] if arm.shape[1] == 1 else np.take_along_axis(means, arm, axis=0)
    gaps -= values
    return Moments(count, total, cell_sums(arm, *size, np.square(gaps, out=gaps)))


def only(arm: Array, wanted: Array) -> Array:
    return arm if wanted.all() else np.where(wanted, arm, -1)


def count_pending(rows: Rows, n_arms: int) -> Array:
    n_trials = rows.outcome.shape[1]
    if not rows.pending.any():
        return np.zeros((n_arms, n_trials))
    return cell_sums(only(rows.arm, rows.pending), n_arms, n_trials)


class Margins(Tally):
    """Each arm's participants, whatever they have in other domains, for a design with no joint model."""

    def __init__(self, plain: Tally) -> None:
        super().__init__(plain.setting)
        self._plain, self.additive = plain, plain.additive

    def summarise(self, rows: Rows) -> Stats:
        """A participant is counted once in each domain."""
        assert rows.assigned is not None
        arm = np.concatenate(np.where(rows.arm >= 0, rows.assigned, np.int8(-1)))
        copies = {
            key: np.concatenate([values] * len(rows.assigned), axis=-2)
            for key, values in rows._asdict().items()
            if values is not None and key not in ("arm", "assigned")
        }
        return self._plain.summarise(Rows(arm, **copies))

    def add(self, first: Stats, second: Stats) -> Stats:
        return self._plain.add(first, second)

    def moments(self, stats: Stats) -> Moments:
        return self._plain.moments(stats)

    def pending(self, stats: Stats) -> Array:
        return self._plain.pending(stats)

    def events(self, stats: Stats) -> Array:
        return self._plain.events(stats)

    def by_level(self, stats: Stats) -> Array:
        return self._plain.by_level(stats)

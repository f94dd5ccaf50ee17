"""The sufficient statistics of a binary outcome."""

from typing import Any

import numpy as np

from trialkit.arrays import Stats, cell_sums
from trialkit.outcomes.base import Moments, Rows, Tally


class VisitTally(Tally):
    """`count`, `total` (endpoints in, and events among them) and `pending` are (arms, trials). By visit,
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
        count, events = stats["count"], stats["total"]
        return Moments(count, events, events * (1 - events / np.maximum(count, 1)))

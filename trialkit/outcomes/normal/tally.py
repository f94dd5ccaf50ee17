"""The sufficient statistics of a continuous outcome."""

import numpy as np

from trialkit.arrays import Stats
from trialkit.outcomes.base import Moments, Rows, Tally
from trialkit.outcomes.common.tallies import count_pending, moments_of, only


class MomentTally(Tally):
    """The fields of `Moments`, and `pending`, each (arms, trials)."""

    def summarise(self, rows: Rows) -> Stats:
        n_arms = self.setting.n_arms
        arm = only(rows.arm, rows.visits == len(self.setting.outcome.visits))
        return moments_of(arm, n_arms, rows.outcome)._asdict() | {"pending": count_pending(rows, n_arms)}

    def moments(self, stats: Stats) -> Moments:
        return Moments(stats["count"], stats["total"], stats["spread"])

    def add(self, first: Stats, second: Stats) -> Stats:
        joined = super().add(first, second)
        means = [each["total"] / np.maximum(each["count"], 1) for each in (first, second)]
        weight = first["count"] * second["count"] / np.maximum(joined["count"], 1)
        return joined | {"spread": joined["spread"] + weight * (means[0] - means[1]) ** 2}

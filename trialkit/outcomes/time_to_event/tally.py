"""What a look knows of those who are watched for an event."""

import numpy as np

from trialkit.arrays import Array, Stats
from trialkit.outcomes.base import Moments, Rows, Tally
from trialkit.outcomes.common.tallies import only


class TimeTally(Tally):
    """The participants themselves, since a test needs their order and a prediction needs who is at risk.

    `arm` (-1 for an empty row), `event`, `weeks` (watched), `at_risk` and `subgroup` are (participants,
    trials), and `covariates` has a further first axis. `count`, `events`, `exposure` (in person-weeks) and
    `pending` are their sums, (arms, trials).
    """

    additive = False

    def summarise(self, rows: Rows) -> Stats:
        assert rows.exposure is not None
        shape = rows.outcome.shape
        each = {
            "arm": only(rows.arm, rows.visits > 0),
            "event": rows.outcome.astype(bool, copy=False),
            "weeks": rows.exposure,
            "at_risk": rows.pending,
            "subgroup": np.zeros((1, 1), np.int16) if rows.subgroup is None else rows.subgroup,
        }
        each = {name: np.broadcast_to(values, shape) for name, values in each.items()}
        each["covariates"] = rows.covariates
        if shape[1] == 1:
            # One data set may go to NUTS, which would compile again for each new length.
            padding = [(0, 0), (0, max(self.setting.capacity - shape[0], 0)), (0, 0)]
            each = {
                name: np.pad(values, padding[-values.ndim :], constant_values=-1 * (name == "arm"))
                for name, values in each.items()
            }
        return with_sums(each, self.setting.n_arms)

    def moments(self, stats: Stats) -> Moments:
        """An arm's mean is its events per person-week."""
        count, exposure = stats["count"], stats["exposure"]
        hazard = np.divide(stats["events"], exposure, out=np.zeros(count.shape), where=exposure > 0)
        return Moments(count, count * hazard, np.zeros(count.shape))

    def events(self, stats: Stats) -> Array:
        return stats["events"]


def with_sums(rows: Stats, n_arms: int) -> Stats:
    sums = np.zeros((4, n_arms, rows["arm"].shape[1]))
    whole = np.uint16 if len(rows["arm"]) < 2**16 else np.uint32
    for arm in range(n_arms):
        own = rows["arm"] == arm
        for place, wanted in enumerate((own, own & rows["event"], own & rows["at_risk"])):
            sums[place, arm] = wanted.view(np.uint8).sum(axis=0, dtype=whole)
        sums[3, arm] = np.einsum("pt,pt->t", own, rows["weeks"])
    return rows | dict(zip(("count", "events", "pending", "exposure"), sums, strict=True))

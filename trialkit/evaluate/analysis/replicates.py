"""A posterior predictive check: the data beside replicates of them from the fitted model."""

import numpy as np
import pandas as pd

from trialkit.arrays import Array, Stats
from trialkit.evaluate.analysis.fitting import analyst_for
from trialkit.outcomes.base import Tally
from trialkit.spec.design import Design
from trialkit.spec.trial import Plugins
from trialkit.trial.dataset import Dataset
from trialkit.trial.streams import Streams

REPLICATES = 2000
_NUMBERS_AT_ONCE = 5_000_000


def predictive_check(design: Design, plugins: Plugins, dataset: Dataset) -> pd.DataFrame:
    """For each arm and statistic: `observed`, and the replicates' `lower`, `median` and `upper` (95%).

    `statistic` is `mean`, `sd`, or `at_most`: the share at or below a `level`.
    """
    analyst = analyst_for(design, plugins, 2 * len(dataset.arm))
    evidence = dataset._replace(pending=np.zeros_like(dataset.pending)).evidence(analyst)
    stats, tally = evidence.stats(), analyst.tally()
    rng = Streams(design.seed, "", "analysis", 0, 1).generator("replicates")
    count, total, _ = tally.moments(stats)
    if design.outcome.watched:
        found = analyst.model().replicates(stats, evidence.posterior(), rng, REPLICATES)
        return _beside(design, count, {(name, np.nan): values for name, values in found.items()})
    origin = total / np.maximum(count, 1)
    own = _sums(tally, stats, origin)
    step = max(1, _NUMBERS_AT_ONCE // sum(values.size for values in stats.values()))
    parts = []
    for done in range(0, REPLICATES, step):
        # Completing the trial with as many again, then taking the data away, leaves a replicate.
        draws, kept = min(step, REPLICATES - done), np.ones(own.shape[1])
        doubled = evidence.posterior().complete(rng, own[0].astype(int), kept, draws)
        parts.append(_sums(tally, doubled, origin) - own)
    return _beside(design, count, _statistics(design, np.concatenate([own, *parts], axis=-1), origin))


def _beside(design: Design, count: Array, statistics: dict[tuple[str, float], Array]) -> pd.DataFrame:
    """Each statistic is (arms, 1 + replicates), with the data's first."""
    rows = [
        (arm, *key, values[index, 0], *np.quantile(values[index, 1:], [0.025, 0.5, 0.975]))
        for key, values in statistics.items()
        for index, arm in enumerate(design.all_arms)
        if count[index, 0] > 1
    ]
    frame = pd.DataFrame(rows, columns=["arm", "statistic", "level", "observed", "lower", "median", "upper"])
    slack = 1e-9 * frame["observed"].abs()
    return frame.assign(outside=~frame["observed"].between(frame["lower"] - slack, frame["upper"] + slack))


def _sums(tally: Tally, stats: Stats, origin: Array) -> Array:
    """(3 + levels, arms, trials): the count, the sum and sum of squares about `origin`, and `by_level`."""
    count, total, spread = tally.moments(stats)
    gap = total / np.maximum(count, 1) - origin
    return np.concatenate([[count, count * gap, spread + count * gap**2], tally.by_level(stats)])


@np.errstate(divide="ignore", invalid="ignore")
def _statistics(design: Design, sums: Array, origin: Array) -> dict[tuple[str, float], Array]:
    count, total, squares = sums[:3]
    found = {("mean", np.nan): origin + total / count}
    found["sd", np.nan] = np.sqrt(np.maximum(squares - total**2 / count, 0) / (count - 1))
    shares = sums[3:-1].cumsum(axis=0) / count
    return found | {
        ("at_most", k): share for k, share in zip(design.outcome.levels or (), shares, strict=False)
    }

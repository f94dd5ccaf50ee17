"""The Monte Carlo error of a function of several estimates that share their simulated participants.

To first order such a function is a weighted sum of means over trials. Trials with different numbers are
independent, so its variance is the sum over trial numbers of the square of what each adds.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trialkit.arrays import Array


@dataclass(eq=False)
class Source:
    """One mean over trials. Without `scores` it counts as independent of every other."""

    mcse: float
    scores: Callable[[], Array] | None = None
    """Each trial's number, or NaN where it has none."""
    search: Callable[[], Array] = lambda: np.zeros(0)
    """What each trial of a calibration adds to the error of the mean, by moving the threshold."""

    @cached_property
    def influence(self) -> Array:
        """(trials,): what each adds to the error of the mean."""
        assert self.scores is not None
        scores = self.scores().astype(float)
        return np.nan_to_num(scores - np.nanmean(scores)) / np.isfinite(scores).sum()


Terms = dict[Source, float]


def combined(parts: Iterable[Terms], slopes: Iterable[float]) -> Terms:
    terms: Terms = defaultdict(float)
    for part, slope in zip(parts, slopes, strict=True):
        for source, weight in part.items():
            terms[source] += slope * weight
    return dict(terms)


def error_of(terms: Terms) -> float:
    paired = {source: weight for source, weight in terms.items() if source.scores}
    apart = [weight * source.mcse for source, weight in terms.items() if source not in paired]
    own = _spread([weight * source.influence for source, weight in paired.items()])
    searched = _spread([weight * source.search() for source, weight in paired.items()])
    return float(np.linalg.norm([*apart, own, searched]))


def _spread(influences: list[Array]) -> float:
    by_trial = np.zeros(max(map(len, influences), default=0))
    for each in influences:
        by_trial[: len(each)] += each
    return float(np.linalg.norm(by_trial))

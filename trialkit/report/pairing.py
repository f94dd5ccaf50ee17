"""The Monte Carlo error of a function of several estimates that share their simulated participants.

To first order such a function is a weighted sum of means over trials. Trials with different numbers are
independent, so its variance is the sum over trial numbers of the square of what each adds.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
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
    shifts: Callable[[], Mapping[Hashable, float]] = dict
    """By each search that it rests on, how far the mean moves for one Monte Carlo error in that search."""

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
    by_trial = np.zeros(max((len(source.influence) for source in paired), default=0))
    by_search: dict[Hashable, float] = defaultdict(float)
    for source, weight in paired.items():
        by_trial[: len(source.influence)] += weight * source.influence
        for search, shift in source.shifts().items():
            by_search[search] += weight * shift
    apart = [weight * source.mcse for source, weight in terms.items() if source not in paired]
    return float(np.linalg.norm([*apart, *by_search.values(), np.linalg.norm(by_trial)]))

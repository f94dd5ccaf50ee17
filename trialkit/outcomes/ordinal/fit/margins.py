"""The posterior of one difference between arms, or of one arm's value, and whether it can be trusted.

The limits here were set by comparison with exact answers, on data like those of the accuracy benchmark.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from trialkit.arrays import Array
from trialkit.outcomes.ordinal.fit.laplace import Expansion, contrasts

DECIDED = 6.0
"""Beyond this many SDs from the mode a probability is 0 or 1 for every purpose."""
MOST_SKEWNESS = 0.7
MOST_DRIFT = 0.5
"""From the mode to the mean, in SDs."""
MOST_BLUR = 1.2
MOST_DISAGREEMENT = 0.015
"""Between the probabilities from the expansion and from r*, whose own error is then under a third of it."""
_CERTAIN = 3.3  # A normal score whose tail, 0.0005, no plausible error could make matter.
_SINGULAR = 0.05  # r* is 0 / 0 at r = 0, where the expansion is its limit.
_Z95 = 1.959963984540054


class Margin(NamedTuple):
    """Each is (trials,). A value that the data fix exactly has an SD of 0."""

    mode: Array
    mean: Array
    sd: Array
    skewness: Array
    blur: Array
    """See `Expansion.blur`."""

    @classmethod
    def of(cls, expansion: Expansion, scale: str, arm: int, other: int | None) -> "Margin":
        """An arm's value less another's, or alone."""
        mode, mean, covariance, third, blur = expansion
        blur = 0 * mode[0] if blur is None else np.maximum(blur[arm], blur[arm if other is None else other])
        listed = contrasts(len(mode), scale)
        if other is None and scale == "mean":
            mode, mean, variance = mode[arm], mean[arm], covariance[arm, arm]
            third = third[listed.index((arm, None))]
        else:
            other = other or 0
            mode, mean = mode[arm] - mode[other], mean[arm] - mean[other]
            variance = covariance[arm, arm] + covariance[other, other] - 2 * covariance[arm, other]
            pair = (max(arm, other), min(arm, other))
            third = 0 * mode if arm == other else np.sign(arm - other) * third[listed.index(pair)]
        sd = np.sqrt(np.maximum(variance, 0))
        return cls(mode, mean, sd, third / np.maximum(sd * sd * sd, 1e-300), blur)

    @property
    def regular(self) -> Array:
        """Whether the expansion's corrections are small enough for its moments to be trusted."""
        centred = np.abs(self.mean - self.mode) <= MOST_DRIFT * self.sd
        return centred & (np.abs(self.skewness) < MOST_SKEWNESS) & (self.blur < MOST_BLUR)

    def distance(self, bound: float) -> Array:
        """How many SDs the mode is above the bound."""
        return self._standardised(self.mode, bound)

    def score(self, bound: float) -> Array:
        """The normal score of the probability of being above the bound, by the Cornish-Fisher expansion."""
        z = self._standardised(self.mean, bound)
        # The cubic term keeps the score increasing (Hall 1992).
        bend = self.skewness * z / 3
        return z * (1 + bend / 2 + bend * bend / 12) - self.skewness / 6

    def interval(self) -> tuple[Array, Array]:
        centre = self.mean + self.sd * self.skewness * (_Z95**2 - 1) / 6
        return centre - _Z95 * self.sd, centre + _Z95 * self.sd

    def _standardised(self, centre: Array, bound: float) -> Array:
        gap = np.where(self.sd > 0, centre - bound, np.where(centre > bound, 1, -1))
        return np.clip(gap / (self.sd + 1e-100), -40, 40)


def refined(margin: Margin, bound: float, root: Array, corrected: Array) -> tuple[Array, Array]:
    """The normal score from r and r*, and whether it can be trusted."""
    rough = margin.score(bound)
    score = np.where(np.abs(root) < _SINGULAR, rough, corrected)
    agreed = (np.abs(ndtr(score) - ndtr(rough)) < MOST_DISAGREEMENT) & margin.regular
    certain = (np.minimum(np.abs(score), np.abs(root)) > _CERTAIN) & (score * root > 0)
    return score, agreed | certain

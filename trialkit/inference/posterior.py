"""What may be asked of a batch of fits."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array, Stats

SCALES = ("mean", "log_odds", "log_mean")
"""The deterministic sites at which a definition may record each arm's value."""


class Contrast(NamedTuple):
    """The benefit of an arm: `outcome.sign` times its value less the other arm's, or less a number.

    On the `mean` scale an arm's value is its mean or risk; on the `log_odds` scale it is the shift in the
    log odds of a higher outcome. Against several arms the benefit is the smallest of those against each.
    """

    arm: int
    than: tuple[int, ...] | float
    scale: str = "mean"
    """The site at which the arms' values are compared."""

    @property
    def arms(self) -> list[int]:
        """The arm, then any comparators."""
        return [self.arm, *self.than] if isinstance(self.than, tuple) else [self.arm]


class Effect(NamedTuple):
    """A contrast on the outcome's own scale. A difference in means or risks is `arm` less `than`, whichever
    way is better; a log odds ratio is positive when good for the participant. Each is (trials,)."""

    estimate: Array
    sd: Array
    lower: Array
    upper: Array
    """With `lower`, the central 95% interval."""


class Posterior(ABC):
    """The fits of a batch of trials. A trial's result depends on its data alone, not on its neighbours."""

    failed: Array
    """(trials,): the fast fit did not converge. Read it after asking for probabilities."""
    refitted: Array
    """(trials,): a slower method gave an answer, because the fast one failed or could not be trusted."""

    @abstractmethod
    def exceeds(self, contrast: Contrast, bound: float) -> Array:
        """(trials,): the probability that the benefit is above `bound`."""

    @abstractmethod
    def effect(self, contrast: Contrast) -> Effect:
        """The posterior mean, SD and interval, against one arm or a number."""

    @abstractmethod
    def means(self) -> Array:
        """(arms, trials): the posterior mean of each arm's mean outcome or risk."""

    @abstractmethod
    def best(self, open_arms: Array, side: int = 1) -> Array:
        """(arms, trials): each open arm's probability of being the best open arm; 0 for the others.

        With a `side` of -1, of being the worst.
        """

    @abstractmethod
    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        """(trials,): the probability that the open arms' values span less than `margin`."""

    @abstractmethod
    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        """The data plus posterior predictive outcomes for those pending and for `future` (arms, trials) more.

        Each of those gives an outcome with probability `kept` (arms,). The last axis of the result is
        trials * draws, with a trial's draws side by side.
        """

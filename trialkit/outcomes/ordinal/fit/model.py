"""What the two cumulative logit models have in common."""

from typing import Any

import numpy as np

from trialkit.arrays import Array
from trialkit.outcomes.base import Model, Setting
from trialkit.outcomes.ordinal.fit.likelihood import Family
from trialkit.outcomes.ordinal.tally import LevelTally


class OrdinalModel(Model):
    """Its `definition` records `mean`, `log_odds` and `probabilities` (arms, levels)."""

    tally: LevelTally
    family: Family
    basis: Array
    """(cuts, 1 + rises): turns an intercept and positive rises into the kernels' cut points."""
    from_rises: Array
    """Turns an intercept, rises and shifts into the kernels' parameters."""
    chunk: int
    """Trials in one call of a kernel: few enough for its arrays to stay in the cache."""
    expansion_variance: float
    """The expansion alone gives the probabilities of a log odds ratio whose variance is below this."""
    lightest = 1.0
    """The least weight, in participants, that a gap between cut points can span."""

    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        self.tally = LevelTally(setting)
        self.levels = self.tally.levels
        self.sign = setting.outcome.sign
        self.reference = setting.control or 0
        self.arms = [self.reference, *(arm for arm in range(setting.n_arms) if arm != self.reference)]
        """The arms in the kernels' order."""

    def arrange(self, counts: Array) -> tuple[Array, Array | None]:
        """The kernels' counts and, if any levels were moved, where each came from (levels, trials)."""
        return np.asarray(counts, float)[self.arms, :: self.sign], None

    def n_cuts(self, counts: Array) -> Array:
        """(trials,): how many cut points are in use, given the kernels' counts."""
        return np.full(counts.shape[-1], len(self.basis))

    def keeps_empty_level(self, counts: Array) -> Array:
        """(trials,): whether a level has a probability of its own that rests on the prior's weight alone."""
        return np.zeros(counts.shape[-1], bool)

    def idle(self, counts: Array) -> Array:
        """(parameters, trials): those of the intercept, rises and shifts that no level needs."""
        return np.zeros((len(self.from_rises), counts.shape[-1]), bool)

"""The scales on which arms are compared."""

import math
from typing import Any, Literal, NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.inference.posterior import Effect

ScaleName = Literal["mean", "log_odds", "ratio", "odds_ratio"]


class Scale(NamedTuple):
    """Models, tests and truths give each arm a value at a `site`. An effect is a difference in those."""

    site: str
    """`mean`, `log_mean` or `log_odds`. A higher value goes with a higher outcome."""
    effect: str
    """What readers call the effect: `difference in risk`, `rate ratio`."""
    noun: str
    """What is compared: `risk`, `rate`."""
    power: int = 0
    """0 if files and results give the difference itself. Otherwise they give exp(power * difference)."""
    flip: int = 1
    """-1 if files and results give the negative of the site's values."""

    def benefit(self, amount: float, sign: int) -> float:
        """A file's `by` or `margin` as a benefit at the site. A ratio says itself which way it points."""
        return sign * self.power * math.log(amount) if self.power else amount

    def position(self, number: float) -> float:
        """A file's number in `than`, at the site."""
        return self.power * math.log(number) if self.site == "log_mean" else self.flip * number

    def oriented(self, benefit: Any, sign: int) -> Any:
        """A benefit as results give it: the arm less or over its comparator, or a log odds ratio."""
        if self.power:
            return np.exp(sign * self.power * benefit)
        return self.flip * sign * benefit if self.site == "mean" else benefit

    def as_benefit(self, effect: Any, sign: int) -> Any:
        """The reverse of `oriented`."""
        if self.power:
            return sign * self.power * np.log(effect)
        return self.flip * sign * effect if self.site == "mean" else effect

    def reported(self, effect: Effect, sign: int) -> Effect:
        """A fit's effect as results give it. The SD of a ratio stays that of its logarithm."""
        if not self.power:
            return (
                effect if self.flip > 0 else Effect(-effect.estimate, effect.sd, -effect.upper, -effect.lower)
            )
        with np.errstate(over="ignore"):
            estimate, *ends = (np.exp(sign * self.power * each) for each in (effect[0], *effect[2:]))
        return Effect(estimate, effect.sd, *ends[:: sign * self.power])

    def error(self, estimate: Array, truth: float) -> Array:
        """How far an estimate is out. For a ratio that is on the log scale, where errors are symmetric."""
        with np.errstate(divide="ignore"):
            return np.log(estimate / truth) if self.power else estimate - truth


MEANS = Scale("mean", "difference in means", "mean")

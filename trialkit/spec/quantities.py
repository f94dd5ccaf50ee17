"""What is computed at each look."""

from typing import Annotated, Literal

from pydantic import Field

from trialkit.grammar.fields import Count, Name, NonNegative, Positive, Section

EACH = "each"


class Comparison(Section):
    """What every quantity that sets one arm against others has."""

    arm: Name
    """An arm, or `each` for one value per open arm other than the control."""
    than: Name | float | tuple[Name, ...]
    """An arm, a list of arms (jointly) or a number."""
    subgroup: Name | None = None
    """Use only this subgroup's participants."""
    concurrent: bool = False
    """Fit the model to `arm` and `than` alone, from those randomised while `arm` was recruiting."""
    while_open: bool = False
    """Leave out an arm in `than` once it has closed. With none left, rules skip this quantity."""

    @property
    def comparators(self) -> tuple[str, ...]:
        # Loading has turned a number that names an arm into text.
        if isinstance(self.than, float):
            return ()
        return (self.than,) if isinstance(self.than, str) else self.than

    @property
    def bound(self) -> float:
        """The benefit above which the claim is true."""
        return 0.0


class _Scaled(Section):
    scale: Literal["mean", "log_odds"] | None = None
    """For an ordinal outcome: `log_odds` (the default) or `mean`. Other outcomes compare means or risks."""


class Better(Comparison, _Scaled):
    """The posterior probability that `arm` beats `than`."""

    type: Literal["better"]
    by: float = 0
    """The benefit that must be exceeded."""

    @property
    def bound(self) -> float:
        return self.by


class NoWorse(Comparison, _Scaled):
    """The posterior probability that `arm` is not worse than `than` by more than `margin`."""

    type: Literal["no_worse"]
    margin: NonNegative
    """The largest loss that is acceptable."""

    @property
    def bound(self) -> float:
        return -self.margin


class TTest(Comparison):
    """The one-sided p-value of Welch's t-test that `arm` beats `than`."""

    type: Literal["t_test"]


class ProportionTest(Comparison):
    """The one-sided p-value of the pooled score test that the risk in `arm` beats that in `than`."""

    type: Literal["proportion_test"]


class Best(Section):
    """Each open arm's posterior probability of being the best open arm."""

    type: Literal["best"]
    subgroup: Name | None = None
    """Use only this subgroup's participants."""


class Equivalent(_Scaled):
    """The posterior probability that all open arms lie within `margin`. Skipped with one arm left."""

    type: Literal["equivalent"]
    margin: Positive
    """The widest gap between the best and the worst arm."""
    subgroup: Name | None = None
    """Use only this subgroup's participants."""


class Predictive(Section):
    """The probability that a rule will hold once more outcomes are in, by refitting completed data sets."""

    type: Literal["predictive"]
    rule: Name
    """The rule, with its threshold for the last look (or for the look that `horizon` names)."""
    of: Name | None = None
    """Only this one of the rule's parts."""
    horizon: Literal["max_n", "enrolled", "cap"] | Count = "max_n"
    """Complete the trial to `max_n`, to those `enrolled`, to the arm's `cap`, or to one of the `looks`."""
    draws: Count = 500
    """The number of completions. With few, noise moves decisions near a threshold; `analyse` uses more."""


Quantity = Annotated[
    Better | NoWorse | TTest | ProportionTest | Best | Equivalent | Predictive, Field(discriminator="type")
]
P_VALUES = (TTest, ProportionTest)

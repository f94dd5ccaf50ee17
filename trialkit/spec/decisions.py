"""What is computed at each look, and the rules that act on it."""

from typing import Annotated, Literal

from pydantic import Field

from trialkit.spec.fields import Count, Name, NonNegative, Positive, Probability, Section

EACH = "each"
RESERVED_RULES = ("last_look", "no_open_arms")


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
Threshold = Probability | tuple[Probability, ...]


class Rule(Section):
    """A named decision. Without `when`, `when_all` or `when_any` it holds at every look in `at`."""

    when: Name | None = None
    """A quantity or another rule."""
    when_all: tuple[Name, ...] | None = None
    """Quantities or rules that must all hold."""
    when_any: tuple[Name, ...] | None = None
    """Quantities or rules of which one must hold."""
    above: Threshold | None = None
    """A quantity holds when strictly above this: one number, or one per look."""
    below: Threshold | None = None
    """A quantity holds when strictly below this: one number, or one per look."""
    unless: Name | None = None
    """A rule that prevents this one at the same look."""
    at: Literal["interim", "final"] | tuple[Count, ...] | None = None
    """The looks at which it is checked, counted from 1. Absent: all of them."""
    then: Literal["record", "succeed", "stop", "graduate", "drop", "resize"] = "record"
    """Only count it; end the trial (if both hold, `stop` counts); close an arm; or shorten the trial."""
    arm: Name | None = None
    """The arm to `drop` or `graduate`, where the quantities do not say which."""
    to: Count | None = None
    """For `resize`: the one of `looks` that becomes the final look. Of several, the smallest counts."""

    @property
    def parts(self) -> tuple[str, ...]:
        return (self.when,) if self.when else self.when_all or self.when_any or ()

    @property
    def closes_arm(self) -> bool:
        return self.then in ("graduate", "drop")


class Multiplicity(Section):
    """Replaces p-values with adjusted ones. A per-arm p-value splits its weight equally among the arms."""

    type: Literal["bonferroni", "holm", "hochberg", "fixed_sequence", "graphical"]
    """The procedure."""
    weights: dict[Name, Probability] = {}
    """Each p-value's share of the significance level."""
    order: tuple[Name, ...] = ()
    """For `fixed_sequence`, in place of `weights`: the p-values in the order of testing."""
    transitions: dict[Name, dict[Name, Probability]] = {}
    """For `graphical`: the shares of its weight that a rejected hypothesis passes to others."""

    @property
    def members(self) -> tuple[str, ...]:
        return self.order or tuple(self.weights)

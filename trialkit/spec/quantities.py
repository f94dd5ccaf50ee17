"""What is computed at each look."""

from typing import Annotated, Literal

from pydantic import Field

from trialkit.grammar.fields import Count, Name, NonNegative, Positive, Probability, Section
from trialkit.outcomes.comparison import Comparison, OfOutcome, Scaled
from trialkit.spec.kinds import TestSpec


class Better(Comparison):
    """The posterior probability that `arm` beats `than`."""

    type: Literal["better"]
    by: float = 0
    """The benefit that must be exceeded."""


class NoWorse(Comparison):
    """The posterior probability that `arm` is not worse than `than` by more than `margin`."""

    type: Literal["no_worse"]
    margin: NonNegative
    """The largest loss that is acceptable."""


class Ranking(OfOutcome):
    """What every quantity that weighs several open arms at once has."""

    type: Name
    among: Literal["active"] | tuple[Name, ...] | None = None
    """A list of arms, or `active` for all but the control. Absent: every arm."""
    domain: Name | None = None
    """The domain whose arms are compared. Absent: each domain's, among themselves."""
    subgroup: Name | None = None
    """Use only this subgroup's participants, or `each` for one value per subgroup."""

    @property
    def listed(self) -> tuple[str, ...]:
        return self.among if isinstance(self.among, tuple) else ()


class Best(Ranking):
    """Each open arm's posterior probability of being the best open arm."""

    type: Literal["best"]


class Worst(Ranking):
    """Each open arm's posterior probability of being the worst open arm. Skipped with one arm left."""

    type: Literal["worst"]


class Equivalent(Ranking, Scaled):
    """The posterior probability that all open arms lie within `margin`. Skipped with one arm left."""

    type: Literal["equivalent"]
    margin: Positive
    """The widest gap between the best and the worst arm."""


class Estimate(Comparison):
    """The estimated effect, as results give it: the model's or, with no `model`, the outcome's test's."""

    type: Literal["estimate"]


class Z(Comparison):
    """The z value of the outcome's test. It is positive when `arm` does better than `than`."""

    type: Literal["z"]
    margin: NonNegative = 0
    """The largest loss that is acceptable."""


class Events(OfOutcome):
    """The number of events so far, for a binary outcome or a time to event."""

    type: Literal["events"]
    arm: Name | None = None
    """An arm, or `each` for one value per open arm other than the control. Absent: all arms together."""
    than: Probability | None = None
    """The risk that a success on this count claims to beat. It only says which successes are false."""
    subgroup: Name | None = None
    """Use only this subgroup's participants, or `each` for one value per subgroup."""


Statistic = Estimate | Z | Events
"""The quantities that are no probabilities."""


class Forecast(Section):
    """What every chance that a rule will hold has."""

    type: Name
    rule: Name
    """The rule, with its threshold for the last look."""
    of: Name | None = None
    """Only this one of the rule's parts."""


class ConditionalPower(Forecast):
    """The chance that a test passes at the last look, at its planned size, given the data and an effect."""

    type: Literal["conditional_power"]
    effect: float | None = None
    """The effect from now on: the arm less its comparator, or their ratio. Absent: as observed."""


class Predictive(Forecast):
    """The probability that a rule will hold once more outcomes are in, by refitting completed data sets."""

    type: Literal["predictive"]
    rule: Name
    """The rule, with its threshold for the last look (or for the look that `horizon` names)."""
    horizon: Literal["max_n", "enrolled", "cap"] | Count = "max_n"
    """Complete the trial to `max_n`, to those `enrolled`, to the arm's `cap`, or to one of the `looks`."""
    draws: Count = 500
    """The completions, unless the sum is exact. With few, noise moves decisions; `analyse` uses more."""


Quantity = Annotated[
    Better
    | NoWorse
    | TestSpec
    | Best
    | Worst
    | Equivalent
    | Predictive
    | ConditionalPower
    | Estimate
    | Z
    | Events,
    Field(discriminator="type"),
]

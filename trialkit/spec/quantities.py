"""What is computed at each look."""

from typing import Annotated, Literal

from pydantic import Field

from trialkit.grammar.fields import Count, Name, NonNegative, Positive, Section
from trialkit.outcomes.comparison import Comparison, Scaled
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


class Best(Section):
    """Each open arm's posterior probability of being the best open arm."""

    type: Literal["best"]
    subgroup: Name | None = None
    """Use only this subgroup's participants."""


class Equivalent(Scaled):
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
    Better | NoWorse | TestSpec | Best | Equivalent | Predictive, Field(discriminator="type")
]

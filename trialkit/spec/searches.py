"""What a file can ask trialkit to find: a threshold, a sample size, an assurance."""

from typing import Annotated, Literal

from pydantic import Field

from trialkit.grammar.fields import Count, Name, Positive, Section, Share


class Calibrate(Section):
    """Finds the most lenient threshold that keeps to an error rate. Results come from other trials.

    A `drop` with no condition, or of an arm that success is judged against, is never overruled.
    """

    threshold: str
    """The dotted path of a rule's `above` or `below`. A list of thresholds is scaled on the z scale."""
    scenario: Name | tuple[Name, ...]
    """The null scenarios; the worst of their configurations counts."""
    success: Share
    """The rate to keep to. Where some claims are true and others false, it is the familywise error."""
    stops: Literal["obeyed", "ignored"] = "obeyed"
    """`ignored` keeps the rate whether stops and drops are obeyed or overruled (non-binding futility)."""

    @property
    def scenarios(self) -> tuple[str, ...]:
        return (self.scenario,) if isinstance(self.scenario, str) else self.scenario

    @property
    def rule(self) -> str:
        """The rule that `threshold` names, whose own name may have dots."""
        return self.threshold.removeprefix("rules.").rpartition(".")[0]

    @property
    def side(self) -> str:
        """`above` or `below`."""
        return self.threshold.rpartition(".")[2]


class SampleSize(Section):
    """Finds the smallest trial that reaches a power. Looks keep their share of its size."""

    scenario: Name
    """The scenario to have power in; the worst of its configurations counts."""
    power: Share
    """The chance of success to reach."""
    between: tuple[Count, Count]
    """The smallest and the largest size to try."""
    of: Literal["participants", "events"] | None = None
    """What a size counts. Absent: events with `look_events`, and `max_n` then stays as it is."""
    step: Count | None = None
    """Sizes are multiples of this. Absent: the fewest participants who split in the allocation ratio."""


class NormalBelief(Section):
    """A normal prior, for a mean."""

    type: Literal["normal"]
    mean: float
    """Its mean."""
    sd: Positive
    """Its standard deviation."""


class LogNormalBelief(Section):
    """A log-normal prior, for an odds ratio."""

    type: Literal["lognormal"]
    median: Positive
    """Its median."""
    log_sd: Positive
    """The standard deviation of its logarithm."""


class BetaBelief(Section):
    """A beta prior, for a risk."""

    type: Literal["beta"]
    a: Positive
    """Prior events."""
    b: Positive
    """Prior non-events."""


class Assurance(Section):
    """The chance of success averaged over a prior on one number in a scenario."""

    scenario: Name
    """The scenario that gives everything else. Only `vary` may be a list in it."""
    vary: str
    """The number's dotted path within the scenario, such as `risk.treatment`."""
    prior: Annotated[NormalBelief | LogNormalBelief | BetaBelief, Field(discriminator="type")]
    """What is believed of that number."""

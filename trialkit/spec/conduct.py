"""How a trial is run: its outcome, covariates, recruitment and allocation."""

from typing import Annotated, Literal

from pydantic import Field

from trialkit.grammar.fields import Count, Name, NonNegative, Positive, Probability, Section, Share


class _Outcome(Section):
    label: str = "Outcome"
    """What is measured, with its unit."""
    better: Literal["higher", "lower"]
    """Which way is good for the participant."""
    delay_weeks: NonNegative = 0
    """Weeks from enrolment until the outcome is known. Needs `recruitment`."""

    @property
    def sign(self) -> int:
        """Turns a difference in the outcome into a benefit."""
        return 1 if self.better == "higher" else -1

    @property
    def visits(self) -> tuple[float, ...]:
        """Weeks from enrolment to each visit; the last is the endpoint."""
        return (self.delay_weeks,)


class NormalOutcome(_Outcome):
    """A continuous measurement."""

    type: Literal["normal"]
    measurements: Count = 1
    """The outcome is the mean of this many measurements, correlated by the scenario's `correlation`."""


class BinaryOutcome(_Outcome):
    """An event that cannot be undone."""

    type: Literal["binary"]
    visit_weeks: tuple[Positive, ...] | None = None
    """Weeks from enrolment to each visit, the last being the endpoint. In place of `delay_weeks`."""

    @property
    def visits(self) -> tuple[float, ...]:
        return self.visit_weeks or (self.delay_weeks,)


class OrdinalOutcome(_Outcome):
    """Ordered levels, numbered by whole numbers."""

    type: Literal["ordinal"]
    lowest: int
    """The lowest level."""
    highest: int
    """The highest level."""

    @property
    def levels(self) -> range:
        return range(self.lowest, self.highest + 1)


class CustomOutcome(_Outcome):
    """An outcome drawn by a Python function, given to `Trial.using`."""

    type: Literal["custom"]


Outcome = Annotated[
    NormalOutcome | BinaryOutcome | OrdinalOutcome | CustomOutcome, Field(discriminator="type")
]


class NormalCovariate(Section):
    """A normally distributed covariate. Models see it centred on `mean` and divided by `sd`."""

    type: Literal["normal", "baseline"]
    """`baseline` is a normal outcome measured before treatment: see the scenario's `correlation`."""
    mean: float = 0
    """Its mean among participants."""
    sd: Positive = 1
    """Its standard deviation."""

    @property
    def centre(self) -> float:
        return self.mean

    @property
    def unit(self) -> float:
        return self.sd


class BinaryCovariate(Section):
    """A covariate that is 0 or 1. Models see it centred on `prevalence`."""

    type: Literal["binary"]
    prevalence: Share
    """The share of participants with a 1."""

    @property
    def centre(self) -> float:
        return self.prevalence

    @property
    def unit(self) -> float:
        return 1.0


Covariate = Annotated[NormalCovariate | BinaryCovariate, Field(discriminator="type")]


class Recruitment(Section):
    """When participants arrive. Give `weeks` or `per_week`."""

    type: Literal["uniform", "poisson"]
    """`uniform` spaces arrivals evenly; `poisson` has random gaps."""
    weeks: Positive | None = None
    """Weeks to recruit `max_n` participants (on average, if `poisson`)."""
    per_week: Positive | None = None
    """Participants a week."""


class _Allocation(Section):
    ratio: dict[Name, Positive] = {}
    """The allocation ratio by arm; an arm left out has 1."""


class SimpleAllocation(_Allocation):
    """Each participant is randomised independently."""

    type: Literal["simple"]


class BlockAllocation(_Allocation):
    """Permuted blocks. When an arm closes, its places in the blocks are left out."""

    type: Literal["blocks"]
    size: Count
    """Participants in a block: a multiple of the sum of the starting arms' ratios."""
    stratified: bool = False
    """Keep separate blocks for each of the `subgroups`, such as centres."""


class UrnAllocation(_Allocation):
    """A mass-weighted urn, restarted at each look."""

    type: Literal["urn"]
    mass: Positive
    """The urn's total mass; a smaller one keeps the arms closer to their targets."""


class FixedAllocation(_Allocation):
    """Exact counts in each subgroup and arm, to the nearest participant."""

    type: Literal["fixed"]


class AdaptiveAllocation(_Allocation):
    """By `ratio` until the first look, then in proportion to a quantity."""

    type: Literal["adaptive"]
    by: Name
    """A quantity with one probability per arm."""
    power: NonNegative = 1
    """The quantity is raised to this power; under 1 softens the adaptation."""
    minimum: Probability = 0
    """No open arm gets a smaller share."""
    control_share: Share | None = None
    """A fixed share for the control. Without it, a control that `by` does not cover gets an equal share."""


class CustomAllocation(_Allocation):
    """By `ratio` until the first look, then by a Python function given to `Trial.using`."""

    type: Literal["custom"]


Allocation = Annotated[
    SimpleAllocation
    | BlockAllocation
    | UrnAllocation
    | FixedAllocation
    | AdaptiveAllocation
    | CustomAllocation,
    Field(discriminator="type"),
]

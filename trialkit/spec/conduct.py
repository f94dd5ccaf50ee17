"""How a trial is run: its recruitment and allocation."""

from typing import Annotated, Literal

from pydantic import Field

from trialkit.grammar.fields import Count, Name, NonNegative, Positive, Probability, Section, Share


class Recruitment(Section):
    """When participants arrive. Give `weeks` or `per_week`."""

    type: Literal["uniform", "poisson"]
    """`uniform` spaces arrivals evenly; `poisson` has random gaps."""
    weeks: Positive | None = None
    """Weeks to recruit `max_n` participants (on average, if `poisson`)."""
    per_week: Positive | tuple[NonNegative, ...] | None = None
    """Participants a week: one number, or one for each of `from_weeks`."""
    from_weeks: tuple[NonNegative, ...] | None = None
    """The week from which each rate holds, starting with 0. The last holds for good."""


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
    """Exact counts in each arm, in all and in each subgroup, to the nearest participant."""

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
    control_share: Share | Literal["equal", "sqrt", "match"] | None = None
    """A fixed share; `equal`; `sqrt` (root *k* to 1 for each of *k* others); or `match` (the leading arm's).
    Without it, a control that `by` does not cover gets an equal share."""
    by_information: bool = False
    """Multiply each weight by the root of the posterior variance of the arm's mean over its enrolment."""

    @property
    def followed(self) -> tuple[str, ...]:
        """`by` or, in a design that has been split, its copy for each subgroup."""
        return (self.by,) if isinstance(self.by, str) else self.by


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

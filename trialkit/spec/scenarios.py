"""The truth under which trials are simulated."""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from trialkit.grammar.fields import Name, NonNegative, Positive, Probability, Section

# In a scenario, a list in place of a number gives one configuration per value.
Numbers = float | tuple[float, ...]
Positives = Positive | tuple[Positive, ...]
Probabilities = Probability | tuple[Probability, ...]
NumbersByArm = Numbers | dict[Name, Numbers | dict[Name, Numbers]]
PositivesByArm = Positives | dict[Name, Positives | dict[Name, Positives]]
ProbabilitiesByArm = Probabilities | dict[Name, Probabilities | dict[Name, Probabilities]]

BY_ARM = ("mean", "sd", "risk", "odds_ratio", "distributions", "dropout")


class Levels(Section):
    """The probability of each level, from the lowest."""

    type: Literal["levels"]
    probabilities: tuple[Probability, ...]
    """One per level; they sum to 1."""


class Gamma(Section):
    """Level k has probability F(k + 1) - F(k) for a gamma F, renormalised over the levels."""

    type: Literal["gamma"]
    shape: Positives
    """The gamma's shape."""
    scale: Positives
    """The gamma's scale."""


class Normal(Section):
    """Level k has probability F(k + 1) - F(k) for a normal F, renormalised over the levels."""

    type: Literal["normal"]
    mean: Numbers
    """The normal's mean."""
    sd: Positives
    """The normal's standard deviation."""


Distribution = Annotated[Levels | Gamma | Normal, Field(discriminator="type")]


class Scenario(Section):
    """A value is one for all arms, or by arm, or by arm and subgroup. An arm left out is like the control."""

    mean: NumbersByArm | None = None
    """The mean of a normal outcome. For an ordinal one, `distribution` is shifted to have this mean."""
    sd: PositivesByArm | None = None
    """The standard deviation of one measurement of a normal outcome."""
    risk: ProbabilitiesByArm | None = None
    """The risk of a binary outcome by the endpoint. Events are spread evenly over the follow-up."""
    odds_ratio: PositivesByArm | None = None
    """Against `distribution` or the control's `risk`; above 1 is good. One number leaves out the control."""
    distribution: Distribution | None = None
    """The distribution of an ordinal outcome, which each arm shifts on the cumulative logit scale."""
    distributions: dict[Name, Distribution] | None = None
    """A distribution for each arm, for odds that are not proportional."""
    parameters: dict[Name, NumbersByArm] = {}
    """For a custom outcome: the keyword arguments of its function."""
    correlation: Probabilities = 0
    """Between any two measurements of a normal outcome on one person, the baseline included."""
    covariate_effects: dict[Name, Numbers] = {}
    """The rise in the mean, or in the log odds of a higher outcome, for one unit of each covariate."""
    subgroup_effects: dict[Name, Numbers] = {}
    """The rise in the mean, or in the log odds of a higher outcome, in a subgroup, in every arm."""
    drift: Numbers = 0
    """The rise in the mean, or in the log odds of a higher outcome, from the first to the last to enrol."""
    effect_from_week: NonNegative | tuple[NonNegative, ...] = 0
    """For a binary outcome: until this week of follow-up, every arm has the control's rate of events."""
    dropout: ProbabilitiesByArm | None = None
    """The true share whose endpoint is missing, where it is not the `dropout` that the design expects."""

    @property
    def by_arm(self) -> dict[tuple[str, ...], Any]:
        """The values that may differ between arms, by their path within the scenario."""
        found: dict[tuple[str, ...], Any] = {(key,): getattr(self, key) for key in BY_ARM}
        found |= {("parameters", name): value for name, value in self.parameters.items()}
        return {path: value for path, value in found.items() if value is not None}

    @property
    def arms_named(self) -> set[str]:
        return {arm for value in self.by_arm.values() if isinstance(value, dict) for arm in value}


class Configuration(NamedTuple):
    """One truth: a scenario with a single value in place of each list."""

    scenario: str
    number: int
    varied: dict[str, float]
    """The dotted paths, within the scenario, of the lists, each with the value taken here."""
    truth: Scenario


def configurations(name: str, scenario: Scenario) -> list[Configuration]:
    """Every combination of the scenario's lists, the last list varying fastest."""
    values = scenario.model_dump(exclude_unset=True)
    lists = dict(_lists(values, ()))
    found = []
    for number, chosen in enumerate(product(*lists.values()), start=1):
        for (*parents, key), value in zip(lists, chosen, strict=True):
            place = values
            for parent in parents:
                place = place[parent]
            place[key] = value
        varied = {".".join(path): value for path, value in zip(lists, chosen, strict=True)}
        found.append(Configuration(name, number, varied, Scenario.model_validate(values)))
    return found


def lists_in(scenario: Scenario) -> dict[tuple[str, ...], tuple[float, ...]]:
    """The lists that stand in place of a number, by their path within the scenario."""
    return dict(_lists(scenario.model_dump(exclude_unset=True), ()))


def count(scenario: Scenario) -> int:
    """The number of configurations, without making them."""
    return prod(map(len, lists_in(scenario).values()))


def _lists(values: dict[str, Any], path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _lists(value, (*path, key))
        elif isinstance(value, tuple) and not (key == "probabilities" and values.get("type") == "levels"):
            yield (*path, key), value

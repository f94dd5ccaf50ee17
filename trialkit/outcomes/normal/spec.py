"""The keys of a normal outcome and of its scenarios."""

from typing import Literal

from trialkit.grammar import limits
from trialkit.grammar.checks import within
from trialkit.grammar.fields import Count
from trialkit.outcomes.base import Outcome
from trialkit.outcomes.truth import NumbersByArm, PositivesByArm, Probabilities, Scenario


class NormalOutcome(Outcome):
    """A continuous measurement."""

    type: Literal["normal"]
    measurements: Count = 1
    """The outcome is the mean of this many measurements, correlated by the scenario's `correlation`."""

    takes_baseline = True

    def check(self) -> None:
        within(("outcome", "measurements"), "is", self.measurements, limits.VISITS)

    def describe(self) -> tuple[str, str]:
        several = f", the mean of {self.measurements} measurements" * (self.measurements > 1)
        return f"continuous{several}", self.better

    @property
    def stand_ins(self) -> list[str]:
        """The simulator draws only their mean, so in an exported trial each of them is that mean."""
        numbers = range(1, self.measurements + 1) if self.measurements > 1 else ()
        return [f"measurement_{number}" for number in numbers]

    @property
    def columns(self) -> list[str]:
        return [*self.stand_ins, "outcome"]


class NormalScenario(Scenario):
    """A shift is added to the mean, and adds to the spread that `sd` gives."""

    mean: NumbersByArm
    """The mean."""
    sd: PositivesByArm
    """The standard deviation of one measurement, among participants with the same shift."""
    correlation: Probabilities = 0
    """Between any two measurements on one person, the baseline included."""

    arm_keys = ("mean", "sd")

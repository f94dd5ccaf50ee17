"""Drawing normal outcomes."""

from typing import Any

import numpy as np

from trialkit.arrays import Array
from trialkit.outcomes.base import Layout
from trialkit.outcomes.truth import People, Scenario, Truth


class NormalTruth(Truth):
    luck = "standard_normal"

    def __init__(self, design: Layout, scenario: Scenario) -> None:
        super().__init__(design, scenario)
        outcome: Any = design.outcome
        correlation = self.given.correlation
        # The mean of m measurements, any two of which have the same correlation.
        shrink = np.sqrt(correlation + (1 - correlation) / outcome.measurements)
        self.mean = self.table("mean", self.given.mean) + self.offsets
        self.sd = self.table("sd", self.given.sd) * shrink
        self.baseline_correlation = correlation / shrink

    def draw(self, people: People) -> Array:
        values = people.luck * people.at(self.design.outcome.sign * self.sd)
        values += people.at(self.mean)
        return values if people.shift is None else values + people.shift

    def baseline(self, luck: Array, noise: Array) -> Array:
        # Drawn given the outcome, so that designs with and without a baseline have the same outcomes.
        correlation = self.baseline_correlation
        return correlation * self.design.outcome.sign * luck + np.sqrt(1 - correlation**2) * noise

    def values(self, scale: str = "mean", subgroup: str | None = None) -> Array:
        return self.mean @ self.mix(subgroup) + self.drift / 2

    def details(self) -> dict[str, Array]:
        return {"SD": self.sd.mean(axis=1)}

    def assumption(self) -> str:
        return "Outcomes are drawn from normal distributions. Skew and outliers were not simulated."

    def tables(self) -> list[Any]:
        return [*super().tables(), self.mean, self.sd, self.baseline_correlation]

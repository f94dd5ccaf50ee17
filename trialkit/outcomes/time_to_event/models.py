"""The keys, words and maths of the models for a time to event."""

from typing import Literal

from trialkit.grammar.fields import Positive, Section
from trialkit.grammar.phrases import Statement, number, tex
from trialkit.outcomes.base import Layout, ModelSection


class HazardPrior(Section):
    """A gamma prior on a hazard. The default is all but Jeffreys's."""

    shape: Positive = 0.5
    """Prior events."""
    rate: Positive = 0.001
    """Prior person-weeks."""


class ExponentialModel(ModelSection):
    """A constant hazard in each arm, with a conjugate prior."""

    type: Literal["exponential"]
    prior: HazardPrior = HazardPrior()

    fitted_by = "trialkit.outcomes.time_to_event.exponential:Exponential"

    @property
    def exact(self) -> bool:
        return not self.covariates

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        prior = f"gamma (shape {number(self.prior.shape)}, rate {number(self.prior.rate)} person-weeks)"
        return "a Bayesian exponential model", [f"{prior} for each arm's hazard"]

    def maths(self, design: Layout) -> Statement:
        return [
            r"h_i(t) &= \lambda_a",
            rf"\lambda_a &\sim \operatorname{{Gamma}}({tex(self.prior.shape)},\ {tex(self.prior.rate)})",
        ], r"Here $h_i(t)$ is a participant's hazard per week, and $a$ is their arm."

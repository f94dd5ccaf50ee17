"""What is measured at baseline."""

from typing import Annotated, Literal

from pydantic import Field

from trialkit.grammar.fields import Positive, Section, Share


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

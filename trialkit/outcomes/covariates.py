"""What is measured at baseline."""

from collections.abc import Mapping
from typing import Annotated, Literal, TypeVar

from pydantic import Field

from trialkit.arrays import Array
from trialkit.grammar.fields import Name, Positive, Section, Share
from trialkit.grammar.phrases import Label, number, percent
from trialkit.grammar.problems import listing

S = TypeVar("S", bound=Section)


class _Covariate(Section):
    """The simulator holds a value less its `centre`, divided by its `unit`."""

    @property
    def centre(self) -> float:
        return 0.0

    @property
    def unit(self) -> float:
        return 1.0

    @property
    def n_terms(self) -> int:
        return 1

    def terms(self, held: Array) -> list[Array]:
        """What a model multiplies by its coefficients. Each averages 0 in the population."""
        return [held]

    @property
    def categories(self) -> tuple[float, ...] | None:
        """The share at each value, if the values can be listed."""
        return None


class NormalCovariate(_Covariate):
    """A normally distributed covariate. Models see it centred on `mean` and divided by `sd`."""

    type: Literal["normal", "baseline"]
    """`baseline` is a normal outcome measured before treatment: see the scenario's `correlation`."""
    mean: float = 0
    """Its mean among participants."""
    sd: Positive = 1
    """Its standard deviation."""
    outcome: Name | None = None
    """With `outcomes`, the one that a `baseline` measures."""

    @property
    def centre(self) -> float:
        return self.mean

    @property
    def unit(self) -> float:
        return self.sd

    def describe(self, label: Label) -> str:
        measured = label(self.outcome) if self.outcome else "the outcome"
        what = f"{measured} before treatment, with " * (self.type == "baseline")
        return f"{what}mean {number(self.mean)} and SD {number(self.sd)}"


class BinaryCovariate(_Covariate):
    """A covariate that is 0 or 1. Models see it centred on `prevalence`."""

    type: Literal["binary"]
    prevalence: Share
    """The share of participants with a 1."""

    @property
    def centre(self) -> float:
        return self.prevalence

    @property
    def categories(self) -> tuple[float, ...]:
        return 1 - self.prevalence, self.prevalence

    def describe(self, label: Label) -> str:
        return f"present in {percent(self.prevalence)}"


class CategoricalCovariate(_Covariate):
    """One of several named levels. Models see a centred indicator of each level but the first."""

    type: Literal["categorical"]
    levels: tuple[Name, ...] | dict[Name, Share]
    """Each level with its share of participants, or a list of equally common levels."""

    @property
    def shares(self) -> dict[str, float]:
        """A value is a position among these."""
        given = self.levels if isinstance(self.levels, dict) else dict.fromkeys(self.levels, 1.0)
        return {level: share / sum(given.values()) for level, share in given.items()}

    @property
    def categories(self) -> tuple[float, ...]:
        return tuple(self.shares.values())

    @property
    def n_terms(self) -> int:
        return len(self.levels) - 1

    def terms(self, held: Array) -> list[Array]:
        return [(held == index) - share for index, share in enumerate(self.shares.values()) if index]

    def describe(self, label: Label) -> str:
        return listing([f"{label(level)} in {percent(share)}" for level, share in self.shares.items()])


class Periods(CategoricalCovariate):
    """The times between changes in the open arms. An arm's value is centred on the first."""

    @classmethod
    def up_to(cls, most: int) -> "Periods":
        return cls(type="categorical", levels=tuple(f"period {index + 1}" for index in range(most)))

    @property
    def shares(self) -> dict[str, float]:
        return {level: float(not index) for index, level in enumerate(self.levels)}


Covariate = Annotated[NormalCovariate | BinaryCovariate | CategoricalCovariate, Field(discriminator="type")]


def in_terms(model: S, covariates: Mapping[str, Covariate]) -> S:
    """The `model` section with an entry in `adjust_for` for each coefficient, as its fit counts them."""
    named = getattr(model, "adjust_for", ())
    terms = tuple(name for name, each in covariates.items() if name in named for _ in range(each.n_terms))
    return model if terms == named else model.model_copy(update={"adjust_for": terms})

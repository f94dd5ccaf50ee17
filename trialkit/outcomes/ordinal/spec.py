"""The keys of an ordinal outcome and of its scenarios."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from trialkit.arrays import Array
from trialkit.grammar import limits
from trialkit.grammar.checks import sums_to_one, within
from trialkit.grammar.fields import Name, Probability, Section
from trialkit.grammar.phrases import numbers
from trialkit.grammar.problems import Path, Problem
from trialkit.outcomes.base import Layout, Outcome
from trialkit.outcomes.common.categories import CategoryScenario
from trialkit.outcomes.scales import MEANS, Scale
from trialkit.outcomes.truth import Numbers, NumbersByArm, Positives, PositivesByArm


class OrdinalOutcome(Outcome):
    """Ordered levels, numbered by whole numbers."""

    type: Literal["ordinal"]
    lowest: int
    """The lowest level."""
    highest: int
    """The highest level."""
    scores: tuple[float, ...] | None = None
    """A utility for each level, from the lowest. `scale: mean`, `t_test` and results then average those."""

    scales = {
        "log_odds": Scale("log_odds", "log odds ratio", "log odds"),
        "mean": MEANS,
        "odds_ratio": Scale("log_odds", "odds ratio", "odds of a higher level", power=1),
    }

    @property
    def levels(self) -> range:
        return range(self.lowest, self.highest + 1)

    @property
    def flip(self) -> int:
        return -1 if self.scores and self.scores[-1] < self.scores[0] else 1

    @property
    def noun(self) -> str:  # type: ignore[override]
        return "mean score" if self.scores else "mean"

    def scale(self, name: str) -> Scale:
        if self.scores and name == "mean":
            return Scale("mean", "difference in mean score", self.noun, flip=self.flip)
        return super().scale(name)

    def valued(self, endpoints: Array) -> Array:
        if not self.scores:
            return endpoints
        return self.flip * np.take(self.scores, np.round(endpoints).astype(int) - self.lowest, mode="clip")

    def check(self) -> None:
        within(("outcome", "highest"), "brings the levels to", self.highest - self.lowest + 1, limits.LEVELS)
        if self.highest <= self.lowest:
            message = f"is {self.highest}, but it must be above `lowest`, which is {self.lowest}."
            raise Problem(("outcome", "highest"), message)
        if self.scores is None:
            return
        path = ("outcome", "scores")
        if len(self.scores) != len(self.levels):
            raise Problem(
                path, f"has {len(self.scores)} values, but the outcome has {len(self.levels)} levels."
            )
        if (steps := self.flip * np.diff(self.scores)).min() < 0 or not steps.any():
            raise Problem(path, "must rise or fall with the levels, though some may tie. Check their order.")
        if self.flip < 0 < self.sign:
            message = "fall as the level rises, but `better` says that a higher level is good. Change one."
            raise Problem(path, message)

    def describe(self) -> tuple[str, str]:
        kind = f"ordinal, with {len(self.levels):,} levels from {self.lowest} to {self.highest}"
        return (
            (f"{kind}, scored {numbers(self.scores)}", f"a {self.better} level")
            if self.scores
            else (kind, self.better)
        )

    def endpoint(self, outcome: Array) -> Array:
        """An outcome is coded as its level, counted from 0."""
        return outcome.astype(int) + self.lowest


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


class OrdinalScenario(CategoryScenario):
    """A shift is added to the log odds of a higher level."""

    mean: NumbersByArm | None = None
    """`distribution` is shifted to have this mean level."""
    odds_ratio: PositivesByArm | None = None
    """Against `distribution`; above 1 is good. One number leaves out the control."""
    distribution: Distribution | None = None
    """The distribution, which each arm shifts on the cumulative logit scale."""
    distributions: dict[Name, Distribution] | None = None
    """A distribution for each arm, for odds that are not proportional."""

    arm_keys = ("mean", "odds_ratio", "distributions")
    shifted = "the log odds of a higher level"

    def arms_needed(self, key: str, design: Layout) -> tuple[str, ...]:
        return () if key == "mean" and design.control else super().arms_needed(key, design)

    def is_list(self, path: Path) -> bool:
        return path[0] in ("distribution", "distributions") and path[-1] == "probabilities"

    def limits(self, design: Layout, path: Path) -> tuple[float, float] | None:
        return design.outcome.limits if path[0] == "mean" else None

    def check(self, design: Layout, path: Path) -> None:
        if self.distributions is not None:
            for key in ("distribution", "mean", "odds_ratio"):
                if getattr(self, key) is not None:
                    raise Problem(
                        (*path, key), "cannot go with `distributions`, which fixes every arm. Keep one."
                    )
        elif self.distribution is None:
            message = "is missing. An ordinal outcome needs it, or else `distributions` by arm."
            raise Problem((*path, "distribution"), message)
        if self.mean is not None and self.odds_ratio is not None:
            raise Problem(
                (*path, "odds_ratio"), "cannot go with `mean`: each sets the arms' shifts. Keep one."
            )
        given: dict[Path, object] = {("distribution",): self.distribution}
        given |= {("distributions", arm): one for arm, one in (self.distributions or {}).items()}
        n_levels = len(design.outcome.levels or ())
        for inner, distribution in given.items():
            if isinstance(distribution, Levels):
                where = (*path, *inner, "probabilities")
                if (length := len(distribution.probabilities)) != n_levels:
                    raise Problem(where, f"has {length} values, but the outcome has {n_levels} levels.")
                sums_to_one(where, distribution.probabilities)

"""Drawing levels."""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.special import expit, gammainc, gammaincc, ndtr

from trialkit.arrays import Array, root_between
from trialkit.outcomes.base import Layout
from trialkit.outcomes.common.categories import CategoryTruth
from trialkit.outcomes.truth import Scenario, TruthError

_LARGEST_SHIFT = 40.0


class OrdinalTruth(CategoryTruth):
    def __init__(self, design: Layout, scenario: Scenario) -> None:
        super().__init__(design, scenario)
        given, shift = self.given, self.odds_shift()
        self._levels = np.array(design.outcome.levels)
        if given.distributions:
            own = self.by_arm("distributions", given.distributions)
            cuts = np.array([self._cuts(each, ("distributions", arm)) for arm, each in own.items()])[:, None]
        else:
            cuts = self._cuts(given.distribution, ("distribution",))[None, None]
        if given.mean is not None:
            means = self.table("mean", given.mean, np.nan)
            for arm, row, wanted in zip(design.all_arms, shift, means, strict=True):
                path = ("mean", arm) if isinstance(given.mean, dict) else ("mean",)
                row += [0 if np.isnan(mean) else self._shift_to(mean, cuts[0, 0], path) for mean in wanted]
        self.cumulative = expit(cuts - (shift + self.offsets)[..., None])
        self.log_odds = shift + self.effects if (cuts == cuts[0]).all() else None
        """The arm's shift towards higher levels, where the odds are proportional."""

    def values(self, scale: str = "mean", subgroup: str | None = None) -> Array:
        if scale == "mean":
            return super().values(scale, subgroup)
        return (
            np.full(len(self.dropout), np.nan)
            if self.log_odds is None
            else self.common(self.log_odds, subgroup)
        )

    def estimand(self, scale: str, subgroup: str | None, adjusted: Collection[str]) -> Array:
        values = self.values(scale, subgroup)
        if scale == "mean" or not self.is_collapsed(subgroup, adjusted):
            return values
        # Pooled, the odds are proportional only between arms that do not differ.
        return np.where(values == values[self.design.control_index or 0], values, np.nan)

    def standing(self, subgroup: str | None = None) -> Array:
        """With no common odds ratio, the models still test which arm has the higher mean rank."""
        probabilities = self.probabilities(subgroup)
        pooled = probabilities.mean(axis=0)
        return probabilities @ (pooled.cumsum() - pooled / 2)

    def details(self) -> dict[str, Array]:
        if len(shifts := self.values("log_odds")) < 2:
            return {}
        return {
            "Odds ratio": np.exp(self.design.outcome.sign * (shifts - shifts[self.design.control_index or 0]))
        }

    def assumption(self) -> str:
        return "" if self.given.distributions else "The odds are proportional in every scenario."

    def _cuts(self, given: Any, path: tuple[str, ...]) -> Array:
        """(levels - 1,): logit P(level <= k), at average covariates."""
        levels = self._levels
        edges = np.append(levels, levels[-1] + 1)
        if given.type == "levels":
            mass = np.array(given.probabilities)
            if len(mass) != len(levels):
                raise TruthError(
                    (*path, "probabilities"), f"has {len(mass)} values for {len(levels)} levels."
                )
        else:
            if given.type == "gamma":
                scaled = np.maximum(edges, 0) / given.scale
                below, above = gammainc(given.shape, scaled), gammaincc(given.shape, scaled)
            else:
                below, above = ndtr((edges - given.mean) / given.sd), ndtr((given.mean - edges) / given.sd)
            # Differences of the smaller tail keep their digits.
            mass = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
        if not mass.sum() > 1e-12:
            raise TruthError(path, f"puts no probability on the levels {levels[0]} to {levels[-1]}.")
        with np.errstate(divide="ignore"):
            cuts = np.log(np.abs(mass.cumsum()[:-1])) - np.log(np.abs(mass[::-1].cumsum()[::-1][1:]))
        return -self.at_average_covariates(-cuts) if self.slopes.any() else cuts

    def _shift_to(self, mean: float, cuts: Array, path: tuple[str, ...]) -> float:
        shifts, weights = self.covariate_shifts

        def mean_at(shift: Any) -> Any:
            return self._levels[0] + (expit(shift + shifts - cuts[:, None]) @ weights).sum()

        low, high = mean_at(-_LARGEST_SHIFT), mean_at(_LARGEST_SHIFT)
        if not low + 1e-9 < mean < high - 1e-9:
            raise TruthError(
                path,
                f"is {mean:g}, but a shift of this distribution only reaches means strictly between "
                f"{round(low, 6):g} and {round(high, 6):g}.",
            )
        return float(root_between(lambda shift: mean_at(shift) - mean, -_LARGEST_SHIFT, _LARGEST_SHIFT, 28))

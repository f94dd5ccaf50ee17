"""Drawing negative binomial and Poisson counts."""

from typing import Any

import numpy as np

from trialkit.arrays import RANKS, Array
from trialkit.outcomes.base import Layout
from trialkit.outcomes.truth import People, Scenario, Truth, TruthError

_LARGEST_MEAN = 1e6
_STEPS = 200  # Beyond this count, a search is quicker than adding up probabilities.
_POISSON = 1e-10  # A dispersion that no trial could tell from 0.


class CountTruth(Truth):
    def __init__(self, design: Layout, scenario: Scenario) -> None:
        super().__init__(design, scenario)
        stated = self.table("mean", self.given.mean) * self.ratios("rate_ratio") * np.exp(self.offsets)
        self.mean = stated / _average_factor(*self.covariate_shifts)
        self.dispersion = self.table("dispersion", self.given.dispersion)
        if not (largest := self.values().max()) <= _LARGEST_MEAN:
            message = f"comes to {largest:.3g}, but the limit is {_LARGEST_MEAN:,.0f}. Use a normal outcome."
            raise TruthError(("mean",), message)

    def draw(self, people: People) -> Array:
        rank = people.luck if self.design.outcome.sign > 0 else ~people.luck
        mean = people.at(self.mean) * (1 if people.shift is None else np.exp(people.shift))
        given = np.broadcast_arrays((rank + 0.5) / RANKS, mean, people.at(self.dispersion) + _POISSON)
        return quantiles(*(each.ravel() for each in given)).reshape(rank.shape)

    def values(self, scale: str = "mean", subgroup: str | None = None) -> Array:
        mean = self.mean @ self.mix(subgroup) * _average_factor(*self.shifts)
        return mean if scale == "mean" else np.log(mean)

    def details(self) -> dict[str, Array]:
        return {"Dispersion": self.dispersion @ self.mix(None)}

    def assumption(self) -> str:
        shape = "negative binomial" if self.dispersion.any() else "Poisson"
        return f"Counts are {shape}, and everyone with an outcome is watched for the same time."

    def tables(self) -> list[Any]:
        return [*super().tables(), self.mean, self.dispersion]


def quantiles(share: Array, mean: Array, dispersion: Array) -> Array:
    """The smallest count whose cumulative probability reaches each share. All are flat arrays."""
    counts = np.zeros(len(share))
    mass = np.exp(-np.log1p(dispersion * mean) / dispersion)
    left, excess, growth = np.arange(len(share)), share - mass, mean / (1 + dispersion * mean)
    for count in range(1, _STEPS):
        going = np.flatnonzero(excess > 0)
        if not len(going):
            return counts
        left, growth = left[going], growth[going]
        counts[left] = count
        mass = mass[going] * growth * (1 + dispersion[left] * (count - 1)) / count
        excess = excess[going] - mass
    from scipy.stats import nbinom

    left = left[excess > 0]
    counts[left] = nbinom.ppf(share[left], 1 / dispersion[left], 1 / (1 + dispersion[left] * mean[left]))
    return counts


def _average_factor(shifts: Array, weights: Array) -> float:
    return float(np.exp(shifts) @ weights)

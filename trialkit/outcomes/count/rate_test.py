"""The Wald test of a negative binomial regression on the arms compared."""

from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import digamma, ndtr, ndtri

from trialkit.arrays import Array, Stats, cell_sums, root_between
from trialkit.inference.posterior import Contrast, Effect
from trialkit.outcomes.base import Observed, Outcome, Tally, Test

# The log of the variance that dispersion adds, as a multiple of the Poisson variance, lies between these.
_LEAST, _MOST = -10.0, 14.0


class RateTest(Test):
    """The one-sided p-value of a negative binomial Wald test, with the dispersion fitted to its arms."""

    type: Literal["rate_test"]

    scales = ("ratio",)

    def describe(self) -> str:
        return "the Wald test of a negative binomial regression"

    def run(self, tally: Tally, stats: Stats, contrast: Contrast, bound: float) -> Array:
        benefit, error, *_ = self.effect(tally, stats, contrast)
        return ndtr((bound - benefit) / error)

    @np.errstate(divide="ignore", invalid="ignore")
    def effect(self, tally: Tally, stats: Stats, contrast: Contrast) -> Effect:
        rate, information = _fit(_Counts.of(stats, contrast.arms))
        # With no events in an arm, the estimate and its error are both infinite.
        logs = np.log(np.where(rate > 0, rate, np.nan))
        benefit = tally.setting.outcome.sign * (logs[0] - (logs[1] if len(logs) > 1 else contrast.than))
        error = np.where(np.isnan(benefit), np.nan, np.sqrt((1 / information).sum(axis=0)))
        return Effect(benefit, error, *(benefit + ndtri([[0.025], [0.975]]) * error))

    def reference(self, groups: list[Observed], outcome: Outcome, contrast: Contrast, bound: float) -> float:
        """From the profile of SciPy's likelihood. Simulated participants all have the same exposure."""
        from scipy import optimize, stats

        counts = [group.outcome for group in groups]
        if not all(each.any() for each in counts):
            return np.nan
        means, pooled = np.array([each.mean() for each in counts]), np.concatenate(counts).mean()

        def loss(added: float) -> float:
            size = pooled / np.exp(added)
            pairs = zip(counts, size / (size + means), strict=True)
            return -sum(stats.nbinom.logpmf(each, size, share).sum() for each, share in pairs)

        added = optimize.minimize_scalar(loss, bounds=(_LEAST, _MOST), options={"xatol": 1e-10}).x
        dispersion = np.exp(added) / pooled if added > _LEAST + 1 else 0
        error = np.sqrt(((1 / means + dispersion) / [len(each) for each in counts]).sum())
        difference = np.log(means[0]) - (np.log(means[1]) if len(means) > 1 else contrast.than)
        return float(stats.norm.sf(outcome.sign * difference, bound, error))


class _Counts(NamedTuple):
    """Groups of equal exposure, (arms, groups, trials), and how often each count occurs."""

    people: Array
    events: Array
    exposure: Any
    values: Array
    frequencies: Array

    @classmethod
    def of(cls, stats: Stats, arms: list[int]) -> "_Counts":
        people = np.array([(stats["arm"] == arm) & stats["seen"] for arm in arms])
        counts, used = stats["outcome"], np.asarray(people.any(axis=0))
        values, frequencies = counts, used
        if (most := int(counts.max(initial=0))) < len(counts):
            values = np.arange(most + 1.0)[:, None]
            frequencies = cell_sums(np.where(used, counts, -1), most + 1, counts.shape[1])
        if "exposure" in stats:
            return cls(people, people * counts, stats["exposure"], values, frequencies)
        totals = (each.sum(axis=1, keepdims=True) for each in (people, people * counts))
        return cls._make([*totals, 1.0, values, frequencies])

    def rates(self, dispersion: Any) -> Array:
        """(arms, 1, trials): the most likely, given the dispersion. With equal exposures, the averages."""
        weight: Any = 1.0
        for _ in range(1 if np.ndim(self.exposure) == 0 else 30):
            events, time = ((weight * x).sum(axis=1) for x in (self.events, self.people * self.exposure))
            rate = (events / time)[:, None]
            weight = 1 / (1 + dispersion * rate * self.exposure)
        return rate

    def score(self, size: Array) -> Array:
        """The slope of the log likelihood in `size`, which is 1 over the dispersion."""
        mean = self.rates(1 / size) * self.exposure
        fit = (self.people * mean - self.events) / (size + mean) - self.people * np.log1p(mean / size)
        return (self.frequencies * (digamma(self.values + size) - digamma(size))).sum(axis=0) + fit.sum(
            (0, 1)
        )


def _fit(counts: _Counts) -> tuple[Array, Array]:
    """Each arm's rate, and the expected information about its logarithm."""
    pooled = counts.events.sum(axis=(0, 1)) / counts.people.sum(axis=(0, 1))
    added = root_between(lambda added: counts.score(pooled / np.exp(added)), _LEAST, _MOST, 14)
    dispersion = np.where(added > _LEAST + 1, np.exp(added) / pooled, 0)
    rate = counts.rates(dispersion)
    mean = rate * counts.exposure
    return rate[:, 0], (counts.people * mean / (1 + dispersion * mean)).sum(axis=1)

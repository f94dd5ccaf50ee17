"""Welch's t-test, and the one-sample t-test against a number."""

from functools import cache
from typing import Any, Literal

import numpy as np
from scipy.special import stdtr, stdtrit

from trialkit.arrays import Array, Stats
from trialkit.inference.posterior import Contrast, Effect
from trialkit.outcomes.base import Observed, Outcome, Tally, Test

# Values that differ by less than this share of their size differ only by rounding.
_ROUNDING = 1e-14


class TTest(Test):
    """The one-sided p-value of Welch's t-test that `arm` beats `than`."""

    type: Literal["t_test"]

    def describe(self) -> str:
        return "Welch's t-test" if self.comparators else "a one-sample t-test"

    def run(self, tally: Tally, stats: Stats, contrast: Contrast, bound: float) -> Array:
        difference, error, df = _welch(tally, stats, contrast)
        return stdtr(df, (bound - tally.setting.outcome.sign * difference) / error)

    def effect(self, tally: Tally, stats: Stats, contrast: Contrast) -> Effect:
        difference, error, df = _welch(tally, stats, contrast)
        reach = error * t_975(df)
        return Effect(difference, error, difference - reach, difference + reach)

    def reference(self, groups: list[Observed], outcome: Outcome, contrast: Contrast, bound: float) -> float:
        from scipy import stats

        own, *other = (outcome.endpoint(group.outcome).astype(float) for group in groups)
        if min(map(len, (own, *other))) < 2 or not any(np.ptp(each) for each in (own, *other)):
            return np.nan
        options: Any = {"alternative": "greater" if outcome.sign > 0 else "less"}
        own = own - outcome.sign * bound
        if other:
            return float(stats.ttest_ind(own, other[0], equal_var=False, **options).pvalue)
        return float(stats.ttest_1samp(own, contrast.than, **options).pvalue)


def t_975(df: Array) -> Array:
    """The t quantile is slow to compute and nearly linear in 1 / df; a table of it is good to 1e-8."""
    quantile = np.interp(1 / df, *_quantiles())
    quantile[df < 10] = stdtrit(df[df < 10], 0.975)
    return quantile


@cache
def _quantiles() -> tuple[Array, Array]:
    inverse_df = np.linspace(1e-9, 0.1, 1001)
    return inverse_df, stdtrit(1 / inverse_df, 0.975)


@np.errstate(divide="ignore", invalid="ignore")
def _welch(tally: Tally, stats: Stats, contrast: Contrast) -> tuple[Array, Array, Array]:
    """The difference in means, its standard error and the degrees of freedom."""
    count, total, spread = (each[contrast.arms] for each in tally.moments(stats))
    mean = total / count
    variances = np.where(spread > count * (_ROUNDING * mean) ** 2, spread, 0) / (count - 1) / count
    variance = variances.sum(axis=0)
    df = 1 / ((variances / variance) ** 2 / (count - 1)).sum(axis=0)
    difference = mean[0] - (mean[1] if len(mean) > 1 else contrast.than)
    return difference, np.sqrt(np.where(variance > 0, variance, np.nan)), df

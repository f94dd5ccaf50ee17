"""Welch's t-test, the one-sample t-test against a number, and the analysis of covariance."""

from functools import cache
from typing import Any, Literal

import numpy as np
from scipy.special import stdtr, stdtrit

from trialkit.arrays import Array, Stats
from trialkit.grammar.fields import Name
from trialkit.inference.posterior import Contrast, Effect
from trialkit.outcomes.base import Observed, Outcome, Tally, Test

# Values that differ by less than this share of their size differ only by rounding.
_ROUNDING = 1e-14


class TTest(Test):
    """The one-sided p-value of Welch's t-test that `arm` beats `than`."""

    type: Literal["t_test"]
    adjust_for: tuple[Name, ...] = ()
    """Covariates, or `subgroup`. It is then ANCOVA of the two arms, with one variance."""

    def describe(self) -> str:
        if self.adjust_for:
            return "an analysis of covariance"
        return "Welch's t-test" if self.comparators else "a one-sample t-test"

    def run(self, tally: Tally, stats: Stats, contrast: Contrast, bound: float) -> Array:
        difference, error, df = (_ancova if self.adjust_for else _welch)(tally, stats, contrast)
        return stdtr(df, (bound - tally.setting.outcome.sign * difference) / error)

    def effect(self, tally: Tally, stats: Stats, contrast: Contrast) -> Effect:
        difference, error, df = (_ancova if self.adjust_for else _welch)(tally, stats, contrast)
        reach = error * t_975(df)
        return Effect(difference, error, difference - reach, difference + reach)

    def reference(self, groups: list[Observed], outcome: Outcome, contrast: Contrast, bound: float) -> float:
        from scipy import stats

        own, *other = (outcome.valued(outcome.endpoint(group.outcome)).astype(float) for group in groups)
        if self.adjust_for:
            terms = np.concatenate([np.asarray(group.terms) for group in groups], axis=1)
            difference, error, df = _least_squares(own, other, terms)
            difference -= 0 if other else np.asarray(contrast.than)
            return float(stats.t.cdf((bound - outcome.sign * difference) / error, df))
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


@np.errstate(divide="ignore", invalid="ignore")
def _ancova(tally: Tally, stats: Stats, contrast: Contrast) -> tuple[Array, Array, Array]:
    """The same, at the covariates' centres. A term that the data cannot tell from the others is left out."""
    outcome = tally.setting.outcome
    values = outcome.valued(stats["outcome"] + (outcome.levels or [0])[0])
    variables = np.concatenate([values[None], stats["covariates"]])
    weights = np.array([stats["seen"] & (stats["arm"] == arm) for arm in contrast.arms]) * 1.0
    count = weights.sum(axis=1)
    means = np.einsum("ant,vnt->avt", weights, variables) / np.maximum(count, 1)[:, None]
    centred = variables * weights.sum(axis=0) - np.einsum("ant,avt->vnt", weights, means)
    left = np.einsum("unt,vnt->uvt", centred, centred)
    noise = 100 * _ROUNDING * np.einsum("vvt->vt", left) + (count[:, None] * (_ROUNDING * means) ** 2).sum(
        axis=0
    )
    gaps, reach = means[0] - means[1:].sum(axis=0), (1 / count).sum(axis=0)
    df = count.sum(axis=0) - len(count)
    for term in range(1, len(left)):
        pivot = np.where(left[term, term] > noise[term], left[term, term], np.inf)
        # One that differs between the arms, but not within them, could be the whole effect.
        reach += np.where(
            np.isinf(pivot) & (np.abs(gaps[term]) > 1e-6) & (len(count) > 1), np.nan, gaps[term] ** 2 / pivot
        )
        gaps, df = gaps - gaps[term] * left[term] / pivot, df - np.isfinite(pivot)
        left = left - left[:, term, None] * (left[term] / pivot)
    known = (left[0, 0] > noise[0]) & (df > 0) & count.all(axis=0)
    difference = np.where(known, gaps[0] - (0 if len(count) > 1 else np.asarray(contrast.than)), np.nan)
    return difference, np.sqrt(np.where(known, left[0, 0] / df * reach, np.nan)), np.where(known, df, np.nan)


def _least_squares(own: Array, other: list[Array], terms: Array) -> tuple[float, float, int]:
    """For the audit: the first group's coefficient, its standard error and the degrees of freedom."""
    y = np.concatenate([own, *other])
    x = np.column_stack([np.arange(len(y)) < len(own), *[np.ones(len(y))] * len(other), terms.T])
    coefficients, _, rank, _ = np.linalg.lstsq(x, y)
    squares, df = ((y - x @ coefficients) ** 2).sum(), int(len(y) - rank)
    return coefficients[0], np.sqrt(squares / max(df, 1) * np.linalg.pinv(x.T @ x)[0, 0]), df

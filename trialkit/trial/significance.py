"""One-sided tests from each arm's moments. A test that the data cannot support has a p-value of 1."""

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from trialkit.arrays import Array
from trialkit.inference.posterior import Contrast, Effect
from trialkit.outcomes.base import Moments

# The t quantile is slow to compute and nearly linear in 1 / df; this table is good to 1e-8.
_INVERSE_DF = np.linspace(1e-9, 0.1, 1001)
_T_975 = stdtrit(1 / _INVERSE_DF, 0.975)


@np.errstate(divide="ignore", invalid="ignore")
def welch(moments: Moments, contrast: Contrast, sign: int) -> tuple[Array, Effect]:
    """Welch's test, or the one-sample t-test against a number."""
    count, mean, difference = _means(moments, contrast)
    squares = moments.squares[_arms(contrast)]
    spread = squares - count * mean**2
    variances = np.where(spread > 1e-14 * squares, spread, 0) / (count - 1) / count
    variance = variances.sum(axis=0)
    df = variance**2 / (variances**2 / (count - 1)).sum(axis=0)
    p_value = stdtr(df, -sign * difference / np.sqrt(variance))
    quantile = np.interp(1 / df, _INVERSE_DF, _T_975)
    quantile[df < 10] = stdtrit(df[df < 10], 0.975)
    return np.nan_to_num(p_value, nan=1.0), _effect(difference, np.sqrt(variance), quantile)


@np.errstate(divide="ignore", invalid="ignore")
def proportions(moments: Moments, contrast: Contrast, sign: int) -> tuple[Array, Effect]:
    """The score test without continuity correction, with a Wald interval."""
    count, risk, difference = _means(moments, contrast)
    null = contrast.than if isinstance(contrast.than, float) else (count * risk).sum(0) / count.sum(0)
    p_value = ndtr(-sign * difference / np.sqrt(null * (1 - null) * (1 / count).sum(axis=0)))
    error = np.sqrt((risk * (1 - risk) / count).sum(axis=0))
    return np.nan_to_num(p_value, nan=1.0), _effect(difference, error, ndtri(0.975))


def _arms(contrast: Contrast) -> list[int]:
    return [contrast.arm] if isinstance(contrast.than, float) else [contrast.arm, *contrast.than]


def _means(moments: Moments, contrast: Contrast) -> tuple[Array, Array, Array]:
    count = moments.count[_arms(contrast)]
    mean = moments.total[_arms(contrast)] / count
    return count, mean, mean[0] - (contrast.than if isinstance(contrast.than, float) else mean[1])


def _effect(estimate: Array, error: Array, quantile: Array) -> Effect:
    return Effect(estimate, error, estimate - quantile * error, estimate + quantile * error)

"""Each trial's prior: what the file states, and for the rest one that is flat in any units.

A flat prior is stood in for by a normal one far wider than the trial's own data, so that the posterior is
always proper. An answer that still depends on that width is one that the data cannot give.
"""

from typing import Any

import numpy as np

from trialkit.outcomes.base import Setting
from trialkit.outcomes.normal.kernel import Prior, Sums
from trialkit.outcomes.normal.models import NormalPrior

_FLAT = 1e4  # Times the spread of the data.
_UNKNOWN = 100  # Likewise: a posterior SD above this rests on the flat prior.
_LEAST_SCALE = 1e-9  # Times the variance of the data.
_ROUNDING = 1e-14


def prior_for(
    given: NormalPrior, setting: Setting, sums: Sums, origin: float | None = None, reach: float = 0
) -> Prior:
    """From NumPy or JAX arrays. Priors that arms have of their own lie within `reach` of an `origin`."""
    xp = sums.count.__array_namespace__()
    size = xp.maximum(sums.count.sum(axis=0), 1)
    average = (sums.count * sums.average).sum(axis=1) / size
    between = (sums.count * (sums.average - average[:, None]) ** 2).sum(axis=1)
    spread = xp.sqrt((xp.einsum("vvt->vt", sums.within) + between) / size)
    varies = spread > _ROUNDING * size * xp.abs(average)
    centre = given.control_mean if given.states_mean else average[0]

    # Flat beside all that is stated too, so that a stated prior never meets a rival.
    stated = [given.control_sd if given.states_mean else 0, given.effect_sd, given.covariate_sd]
    unit = xp.abs(centre - average[0]) + sum(sd or 0 for sd in stated) + (given.variance_scale or 0) ** 0.5
    unit = unit + reach + (0 if origin is None else xp.abs(origin - average[0]))
    unit = xp.where(varies[0] | (unit > 0), unit + spread[0], 1 + xp.abs(average[0]))
    # A covariate may not have the mean and SD that the file gives it, and arms' means are at that mean.
    covariates = xp.where(varies[1:], spread[1:], 1 + xp.abs(average[1:]))
    wide = unit * (1 + (xp.abs(average[1:]) / covariates).sum(axis=0))

    ones = xp.ones_like(size)
    level_sd = given.control_sd * ones if given.states_mean else _FLAT * wide
    slope_sd = (
        given.covariate_sd * xp.ones_like(covariates) if given.covariate_sd else _FLAT * wide / covariates
    )
    if setting.control is None:
        shared_sd, own_sd = 0 * ones, level_sd * np.ones((setting.n_arms, 1))
    else:
        effect_sd = given.effect_sd * ones if given.effect_sd else _FLAT * wide
        shared_sd, own_sd = level_sd, effect_sd * (np.arange(setting.n_arms)[:, None] != setting.control)
    limit = _UNKNOWN * wide
    if given.variance_scale:
        scale = given.variance_scale * ones
    else:
        residual, is_known = _residual(sums, xp)
        scale, limit = xp.where(is_known, _LEAST_SCALE * residual / size, unit**2), limit * is_known
    shared_sd = xp.concatenate([shared_sd[None], slope_sd])
    return Prior(centre * ones, shared_sd, own_sd**2, given.shape * ones, scale, limit)


def _residual(sums: Sums, xp: Any) -> tuple[Any, Any]:
    """The sum of squares that least squares leaves, and whether it is more than rounding."""
    noise = (sums.count * (_ROUNDING * sums.average) ** 2).sum(axis=1)
    noise += 100 * _ROUNDING * xp.einsum("vvt->vt", sums.within)
    left = sums.within
    for term in range(1, len(left)):
        pivot = xp.where(left[term, term] > noise[term], left[term, term], np.inf)
        left = left - left[:, term, None] * (left[term] / pivot)
    return left[0, 0], left[0, 0] > noise[0]

"""The posterior of one logit after binomial data, as a table of its quantiles.

The log density is `events * x - trials * log(1 + exp(x)) - precision * (x - centre)**2 / 2`. That covers a
normal prior on the logit and, with no precision, a beta prior on the risk.
"""

from typing import Any

import numpy as np
from scipy.special import logsumexp, ndtr, ndtri

from trialkit.arrays import Array, distinct
from trialkit.inference.portable import namespace, run
from trialkit.inference.roots import increasing_root
from trialkit.outcomes.binary.tables import SCORES

_LEAST_CURVATURE = 8
_POINTS = 301
_AT_ONCE = 200


def logit_table(
    total: Array,
    count: Array,
    a: float = 0,
    b: float = 0,
    centre: float = 0,
    precision: float = 0,
    jit: bool = False,
) -> Array:
    """(scores, ...): quantiles after `total` events in `count`, with `a` prior events and `b` non-events."""
    events, others = total.ravel() + float(a), (count - total).ravel() + float(b)
    prior = float(centre), float(precision)
    table, mode, curvature = run(_expanded, (events, others), *prior, size=2048, jit=jit)
    sparse = np.flatnonzero(curvature < _LEAST_CURVATURE)
    if len(sparse):
        examples, index = distinct(np.stack([total.ravel()[sparse], count.ravel()[sparse]]))
        parts = np.array_split(sparse[examples], -(-len(examples) // _AT_ONCE))
        columns = [_integrated(events[p, None], others[p, None], mode[p, None], *prior) for p in parts]
        table[:, sparse] = np.concatenate(columns)[index].T
    return table.reshape(len(SCORES), *total.shape)


def log_evidence(total: Array, count: Array, table: Array, centre: float, sd: float) -> Array:
    """(trials,): the log of the likelihood's average under a normal prior, but for a constant."""
    stretch, width = np.linspace(-4, 4, 129)[:, None], (table[12] - table[8]) / 2
    x = table[10] + width * np.sinh(stretch)
    height = total * x - count * np.logaddexp(0, x) - ((x - centre) / sd) ** 2 / 2
    return logsumexp(height, b=np.cosh(stretch), axis=0) + np.log(width / sd)


def _expanded(counts: tuple[Any, Any], centre: Any, precision: Any) -> tuple[Any, Any, Any]:
    """The table by a Cornish-Fisher series about the mode, whose error falls as the curvature squared."""
    events, others = counts
    size, xp = events + others, namespace(events)

    def risks(x: Any) -> tuple[Any, Any]:
        return 1 / (1 + xp.exp(-x)), 1 / (1 + xp.exp(x))

    def descent(x: Any) -> tuple[Any, Any]:
        risk, rest = risks(x)
        curvature = size * risk * rest + precision
        slope = others * risk - events * rest + precision * (x - centre)
        return slope / xp.sqrt(curvature), xp.sqrt(curvature)

    nudge = xp.where(precision > 0, 0.5, 0)
    reach = xp.abs(centre) + 60
    mode = increasing_root(descent, xp.log((events + nudge) / (others + nudge)), -reach, reach, 1e-4)
    risk, rest = risks(mode)
    information = size * risk * rest
    sd = 1 / xp.sqrt(information + precision)
    # Taylor coefficients of the standardised log density, of degree 3, 4 and 5.
    a = -information * (rest - risk) * sd**3 / 6
    b = -information * (1 - 6 * risk * rest) * sd**4 / 24
    c = -information * (rest - risk) * (1 - 12 * risk * rest) * sd**5 / 120
    cubic, linear = 2.5 * a**2 + b, 9.5 * a**2 + 3 * b
    quartic = 8 * a**3 + 6 * a * b + c
    square = a + 41 / 3 * a**3 + 6 * a * b + 4 * quartic
    constant = 2 * a + 4 / 3 * a**3 + 8 * quartic
    z = SCORES[:, None]
    standard = constant + z * (1 + linear + z * (square + z * (cubic + z * quartic)))
    return mode + sd * standard, mode, information + precision


def _integrated(events: Array, others: Array, mode: Array, centre: float, precision: float) -> Array:
    """(cases, scores) from columns (cases, 1), by quadrature on a grid that widens away from the mode."""

    def log_density(x: Array) -> Array:
        linear = events * np.minimum(x, 0) - others * np.maximum(x, 0)
        return linear - (events + others) * np.log1p(np.exp(-np.abs(x))) - precision * (x - centre) ** 2 / 2

    peak, ladder = log_density(mode), np.arange(1.5, 24, 0.5)
    low, high = (
        side * ladder[(log_density(mode + side * np.sinh(ladder)) > peak - 22)[:, :-1].sum(axis=1), None]
        for side in (-1, 1)
    )
    stretch = low + (high - low) * np.linspace(0, 1, _POINTS)
    grid = mode + np.sinh(stretch)
    height = np.exp(np.maximum(log_density(grid) - peak, -200)) * np.cosh(stretch)
    # The trapezoid rule with its end correction, which is never allowed to make a panel negative.
    panels = height[:, 1:] + height[:, :-1]
    slope = np.gradient(height, axis=1)
    panels = np.maximum(panels - np.diff(slope, axis=1) / 6, panels / 10)
    below = np.pad(panels.cumsum(axis=1), [(0, 0), (1, 0)])
    below /= below[:, -1:]
    index = np.stack([(below < level).sum(axis=1) for level in ndtr(SCORES)], axis=1)
    (x0, x1), (p0, p1) = ([np.take_along_axis(v, i, 1) for i in (index - 1, index)] for v in (grid, below))
    z0, z1 = ndtri(np.maximum(p0, 1e-14)), ndtri(np.minimum(p1, 1 - 1e-14))
    return x0 + (x1 - x0) * (SCORES - z0) / (z1 - z0)

"""Group sequential bounds, by the recursive integration of Armitage, McPherson and Rowe (1969).

Arrays are (looks, cases). A look whose information is 0 is not held: it spends nothing and has no bound.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from trialkit.arrays import Array

Spending = Callable[[Array, Array], Array]
"""From shares of the information and a total level, to the level spent by then."""

_LOWEST, _HIGHEST = -5.0, 8.5
# Looks closer than this are taken to be this far apart, which can only make a bound stricter.
_CLOSEST = 0.9995
_NODES_PER_SD = 1.6
_NEWTON_STEPS = 8
_NUMBERS_AT_ONCE = 1_000_000
_TINY = 1e-300

# The z values of the total levels at which `repeated_p` tabulates bounds: Chebyshev's points.
_TOTALS = 3 - 3 * np.cos(np.linspace(0, np.pi, 14))


def bounds(spent: Array, information: Array) -> Array:
    """The z values that, under the null, are crossed by each look with the probability `spent`."""
    patterns, kind = _distinct(np.vstack([spent, information]))
    spent, information = np.split(patterns, 2)
    found = np.full(spent.shape, np.inf)
    masks, mask_of = _distinct(information > 0)
    for index, held in enumerate(masks.T):
        if held.any():
            place = np.ix_(held, mask_of == index)
            found[place] = _bounds_of_held(spent[place], information[place])
    return found[:, kind]


def repeated_p(p: Array, spending: Spending, share: Array, information: Array) -> Array:
    """(cases,): the total level at which `p` would just reach the last look's bound; 1 if over 0.5."""
    patterns, kind = _distinct(np.vstack([share, information]))
    share, information = np.split(patterns.repeat(len(_TOTALS), axis=1), 2)
    totals = np.tile(ndtr(-_TOTALS), patterns.shape[1])
    table = bounds(spending(share, totals), information)[-1].reshape(-1, len(_TOTALS))
    usable = np.isfinite(table).all(axis=1)
    table = np.where(usable[:, None], table, _TOTALS)[kind].T
    z = -ndtri(p)
    inside, total = z.clip(table[0], table[-1]), np.zeros(len(p))
    for index, own in enumerate(table):
        others = np.delete(table, index, axis=0)
        total += _TOTALS[index] * ((inside - others) / (own - others)).prod(axis=0)
    return np.where(usable[kind] & (z >= table[0]), ndtr(-total), 1.0)


def _distinct(table: Array) -> tuple[Array, Array]:
    """The different columns, and each column's index among them."""
    if (table == table[:, :1]).all():
        return table[:, :1], np.zeros(table.shape[1], dtype=np.intp)
    patterns, kind = np.unique(table, axis=1, return_inverse=True)
    return patterns, kind.ravel()


def _bounds_of_held(spent: Array, information: Array) -> Array:
    correlation = np.sqrt(information[:-1] / information[1:]).clip(max=_CLOSEST)
    narrowest = np.sqrt(1 - correlation.max(axis=0, initial=0) ** 2)
    needed = np.maximum(_NODES_PER_SD * (_HIGHEST - _LOWEST) / narrowest, 32)
    nodes, found = 16 * np.ceil(needed / 16).astype(int), np.empty(spent.shape)
    for count in np.unique(nodes):
        cases, step = np.flatnonzero(nodes == count), max(1, _NUMBERS_AT_ONCE // count**2)
        for first in range(0, len(cases), step):
            chunk = cases[first : first + step]
            found[:, chunk] = _recurse(spent[:, chunk], correlation[:, chunk], int(count))
    return found


def _recurse(spent: Array, correlation: Array, count: int) -> Array:
    """`crossed` is the chance that an earlier bound was crossed, given the z value at each node."""
    found = [-ndtri(spent[0])]
    z, weight = _nodes(found[0], count)
    crossed = np.zeros(z.shape)
    for look, rho in enumerate(correlation[..., None], start=1):
        sd, going = np.sqrt(1 - rho**2), weight * _density(z) * (1 - crossed)
        found.append(_solve(going, rho * z, sd, spent[look] - spent[look - 1], spent[look]))
        if look == len(correlation):
            break
        later, later_weight = _nodes(found[-1], count)
        carried = 0.0
        if look > 1:
            kernel = _density((z[:, None] - (rho * later)[..., None]) / sd[..., None])
            carried = (kernel @ (weight * crossed / sd)[..., None])[..., 0]
        crossed = (ndtr((rho * later - found[-2][:, None]) / sd) + carried).clip(max=1)
        z, weight = later, later_weight
    return np.array(found)


def _solve(mass: Array, mean: Array, sd: Array, fresh: Array, spent: Array) -> Array:
    """The bound that a mixture of normals exceeds with probability `fresh`.

    The log of that probability is concave, so Newton's method approaches the root from above.
    """
    target = np.maximum(fresh, _TINY)
    lowest, highest = -ndtri(np.maximum(spent, _TINY)), -ndtri(target)
    # Far out in the tail the probability underflows, and has no slope to follow.
    bound = np.maximum(np.minimum(highest, mean[:, -1] + 8 * sd[:, 0]), lowest)
    for _ in range(_NEWTON_STEPS):
        gap = (mean - bound[:, None]) / sd
        chance = np.maximum((mass * ndtr(gap)).sum(axis=1), _TINY)
        slope = np.maximum((mass * _density(gap) / sd).sum(axis=1), _TINY)
        bound = (bound + np.log(chance / target) * chance / slope).clip(lowest, highest)
    return np.where(fresh > 0, bound, np.inf)


def _nodes(bound: Array, count: int) -> tuple[Array, Array]:
    """(cases, nodes): a quadrature over the z values under the bound."""
    points, weights = _legendre(count)
    half = (np.minimum(bound, _HIGHEST)[:, None] - _LOWEST) / 2
    return _LOWEST + half * (points + 1), half * weights


@cache
def _legendre(count: int) -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(count)


def _density(z: Array) -> Array:
    return np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)

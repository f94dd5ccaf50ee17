"""A time that another cuts short, as death does the time free of progression.

The scenario states the curve of the earlier of the two. What is drawn is the time to progression alone, on
the curve that makes this so. With no correlation, its hazard is the difference of the two (Fleischer et al.
2009).
"""

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri, owens_t

from trialkit.arrays import Array, root_between
from trialkit.outcomes.time_to_event.hazards import Hazard

_REACHES = -log_ndtr(-np.linspace(-4.5, 4.5, 901))
"""Cumulative hazards at which the curve is found, which leave out 3 in a million at each end."""
_FAR = 9.0
_SLACK = 1e-4
"""How far the curve that is drawn may lie from the one that is stated."""


def own_hazard(either: Hazard, other: Hazard, correlation: float) -> Hazard | None:
    """That of the event alone, given that of `either` it or the `other`; None if there is none."""
    weeks = np.concatenate([either.week_of(_REACHES), either.starts[1:], other.starts[1:]])
    weeks = np.unique(weeks[np.isfinite(weeks) & (weeks > 0)])
    weeks = np.append(weeks, 2 * weeks.max(initial=1))
    wanted = np.exp(-either.cumulative(weeks))
    theirs = ndtri(np.exp(-other.cumulative(weeks))).clip(-_FAR, _FAR)
    ends = np.full(len(weeks), _FAR)
    own = root_between(lambda z: _both_below(z, theirs, correlation) - wanted, -ends, ends, 40)
    own = np.minimum.accumulate(own)
    if np.abs(_both_below(own, theirs, correlation) - wanted).max() > _SLACK:
        return None
    starts = np.append(0, weeks)
    return Hazard.of(starts[:-1], np.diff(-log_ndtr(own), prepend=0) / np.diff(starts))


def _both_below(first: Array, second: Array, correlation: float) -> Array:
    """The distribution function of two standard normals, by Owen's (1956) formula."""
    h, k = (np.where(each == 0, 1e-12, each) for each in (first, second))
    root = max(np.sqrt(1 - correlation**2), 1e-9)
    wedges = owens_t(h, (k - correlation * h) / (h * root)) + owens_t(k, (h - correlation * k) / (k * root))
    return (ndtr(h) + ndtr(k)) / 2 - wedges - (h * k < 0) / 2

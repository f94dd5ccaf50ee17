"""The Kaplan-Meier estimate."""

import numpy as np

from trialkit.arrays import Array
from trialkit.outcomes.base import Observed


def kaplan_meier(observed: Observed, weeks: Array) -> Array:
    """The share with no event by each of these weeks; NaN once nobody has been watched so long."""
    watched = np.asarray(observed.exposure)
    times, events = np.unique(watched[observed.outcome > 0], return_counts=True)
    curve = np.append(1, np.cumprod(1 - events / at_risk(observed, times)))
    found = curve[times.searchsorted(weeks, "right")]
    return np.where((weeks <= watched.max(initial=0)) | (found == 0), found, np.nan)


def at_risk(observed: Observed, weeks: Array) -> Array:
    """Those who were watched for at least so long."""
    watched = np.sort(np.asarray(observed.exposure)[observed.visits > 0])
    return len(watched) - watched.searchsorted(weeks)

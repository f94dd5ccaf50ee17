"""A multi-arm survival trial with its own random numbers: one trial at a time, and SciPy's log-rank test."""

import numpy as np
from scipy import stats
from scipy.optimize import brentq


def spent_levels(shares, alpha):
    """The one-sided level at each look, for Lan and DeMets's function of O'Brien and Fleming's type."""
    spent = 2 * stats.norm.sf(stats.norm.isf(alpha / 2) / np.sqrt(shares))
    correlation = np.sqrt(np.minimum.outer(shares, shares) / np.maximum.outer(shares, shares))
    bounds = [stats.norm.isf(spent[0])]
    for look in range(1, len(shares)):
        joint = stats.multivariate_normal(cov=correlation[: look + 1, : look + 1], seed=0)

        def excess(bound, joint=joint, total=spent[look]):
            return 1 - joint.cdf([*bounds, bound]) - total

        bounds.append(brentq(excess, 0, 8, xtol=1e-4))
    return stats.norm.sf(bounds)


def trial(rng, file, medians, levels, futile_above):
    """Each arm's fate, the last look's week and the number enrolled. Looks count the control's events."""
    arrivals = np.cumsum(rng.exponential(1 / file["recruitment"]["per_week"], file["max_n"]))
    losses = rng.exponential(-52 / np.log(1 - file["yearly_dropout"]), len(arrivals))
    lives = rng.exponential(1 / np.log(2), len(arrivals))
    control, *others = file["arms"]
    fate, arms, week = dict.fromkeys(others, "open"), np.full(len(arrivals), control, object), 0.0
    for look, events in enumerate(file["look_events"]):
        recruiting = [control, *(arm for arm in others if fate[arm] == "open")]
        arms[arrivals > week] = rng.choice(recruiting, (arrivals > week).sum())
        times = lives * np.array([medians[arm] for arm in arms])
        dates = np.where(times < losses, arrivals + times, np.inf)
        week = np.sort(dates[arms == control])[events - 1]
        watched, died = np.minimum(np.minimum(times, losses), week - arrivals), dates <= week
        seen = {}
        for arm in recruiting:
            own = (arms == arm) & (arrivals <= week)
            seen[arm] = stats.CensoredData.right_censored(watched[own], ~died[own])
        for arm in recruiting[1:]:
            p = stats.logrank(seen[arm], seen[control], alternative="less").pvalue
            if p < levels[look]:
                fate[arm] = "graduated"
            elif p > futile_above and events != file["look_events"][-1]:
                fate[arm] = "dropped"
        if "open" not in fate.values():
            break
    return fate, week, (arrivals <= week).sum()

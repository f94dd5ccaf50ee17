"""The information that a design plans for each look, and the levels that its rules then have."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from trialkit.arrays import Array
from trialkit.inference.boundaries import bounds
from trialkit.spec.design import Design
from trialkit.spec.rules import Spend


def planned_counts(design: Design) -> Array:
    """(looks,): the events, or else the endpoints that are due, if participants arrive evenly."""
    design, counts = design.on(None), np.array(design.milestones, dtype=float)
    if design.looks_per_arm:
        return np.array([sum(design.arm_sizes(size)) for size in design.looks_per_arm], dtype=float)
    if not (design.look_weeks or (design.look_enrolled and design.outcome.follow_up)):
        return counts
    weeks = counts if design.look_weeks else design.pace.week_of(counts)
    due = np.floor(design.pace.count_by((weeks - design.outcome.follow_up).clip(0)) + 1e-9)
    due = due.clip(max=design.size)
    return due if design.look_weeks else np.append(due[:-1], counts[-1])


def planned_shares(design: Design) -> Array:
    """(looks,): each look's share of the last one's information."""
    counts = planned_counts(design)
    return counts / max(counts[-1], 1)


def expected_dropout(design: Design) -> Array:
    """(arms,): what the design plans for, which need not be the truth."""
    given = design.dropout
    if not isinstance(given, dict):
        return np.full(len(design.all_arms), given)
    return np.array([given.get(arm, given.get(design.control or "", 0.0)) for arm in design.all_arms])


def planned_checks(design: Design, name: str) -> Array:
    """(looks,): whether the rule is checked, in a trial that runs its course."""
    at, looks = design.rules[name].at, np.arange(1, design.n_looks + 1)
    if isinstance(at, tuple):
        return np.isin(looks, at)
    return looks > 0 if at is None else (looks == design.n_looks) == (at == "final")


def planned_thresholds(design: Design, name: str, weight: float = 1) -> Array:
    """(looks,): a rule's threshold if the looks fall as planned. `weight` is a share of its level."""
    rule = design.rules[name]
    if rule.spend is None:
        return weight * np.array([rule.threshold(look) for look in range(design.n_looks)])
    shares = planned_shares(design) * planned_checks(design, name)
    return np.array(_levels(rule.spend, weight, tuple(shares)))


@lru_cache(maxsize=64)
def _levels(spend: Spend, weight: float, shares: tuple[float, ...]) -> tuple[float, ...]:
    column = np.array(shares)[:, None]
    return tuple(ndtr(-bounds(spend.by(column, weight * spend.alpha), column)[:, 0]))

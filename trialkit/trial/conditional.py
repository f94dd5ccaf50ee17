"""Conditional power, and the size at which it reaches a target. Arrays are (arms or 1, trials)."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from trialkit.arrays import Array
from trialkit.outcomes.comparison import EACH
from trialkit.spec.logic import starting_weight, tested_by
from trialkit.spec.quantities import ConditionalPower
from trialkit.spec.rules import Reach
from trialkit.spec.spending import planned_counts, planned_shares
from trialkit.trial.arms import domains
from trialkit.trial.evidence import Evidence
from trialkit.trial.quantities import z_value
from trialkit.trial.spending import Seen, path_to_the_end
from trialkit.trial.stages import counted, own_information


class Prospect(NamedTuple):
    """A test's chance at the final look, as a function of the trial's final size."""

    z: Array
    """As the rule reads it now."""
    drift: Array
    """The z value that the assumed effect would give, on average, with as much data as there are now."""
    critical: Array
    size: Array
    """(trials,): the trial's size now, in the unit of its looks."""
    growth: Array
    """The share by which the test's information grows with each further unit."""
    weight: Array | None
    """The share of the final statistic's variance that is in, if that was fixed in advance."""

    def power(self, size: Any) -> Array:
        more = np.maximum((size - self.size) * self.growth, 1e-12)
        weight = 1 / (1 + more) if self.weight is None else self.weight
        needed = (self.critical - np.sqrt(weight) * self.z) / np.sqrt(1 - weight)
        return ndtr(self.drift * np.sqrt(more) - needed)

    def size_for(self, to: Reach) -> Array:
        """The smallest size that reaches the power, or else the largest; NaN where there is no power.

        Unless the smallest size reaches it, a power of a half or more is crossed only once.
        """
        least, most = to.between
        low, high = np.full(self.z.shape, least), np.full(self.z.shape, most)
        high[(first := self.power(least)) >= to.reach] = least
        while (high - low > 1).any():
            middle = (low + high + 1) // 2
            enough = self.power(middle) >= to.reach
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.where(np.isnan(first), np.nan, high)


@np.errstate(divide="ignore", invalid="ignore")
def prospect(
    evidence: Evidence,
    look: int,
    quantity: ConditionalPower,
    ordinary: Mapping[str, Array],
    values: Mapping[str, Array],
    effects: Mapping[str, Array],
    seen: Seen,
) -> Prospect:
    """At an interim look. `ordinary` has the p-values before their stages are joined."""
    design, name = evidence.design, tested_by(evidence.design, quantity)
    test: Any = design.quantities[name]
    estimate, error = effects[name][:2]
    assumed = estimate if quantity.effect is None else quantity.effect
    drift = (design.scale(test).as_benefit(assumed, design.outcome.sign) - design.bound(test)) / error
    if quantity.effect is None:
        # With no events in an arm there is a test, but no estimate or no error.
        drift = np.where(np.isfinite(drift), drift, z_value(ordinary[name]))

    planned = planned_counts(design)[-1]
    size = seen[-1]["share"] * planned
    growth = 1 / size
    if not (design.looks_per_arm or design.events_in not in (None, design.leading)):
        # The places of closed arms go to the open ones.
        counts = counted(evidence)
        own = np.array(
            [
                (counts * each).sum(axis=0) / (counts * each * evidence.open).sum(axis=0)
                for each in domains(design)
            ]
        )
        places = [list(design.parts).index(design.domain_of(arm) or "") for arm in design.all_arms]
        growth = growth * own[places if test.arm == EACH else [places[design.all_arms.index(test.arm)]]]

    weight = None
    final = own_information(evidence, test) * (1 + np.nan_to_num((planned - size).clip(0) * growth, posinf=0))
    if test.combine:
        weight, final = planned_shares(design)[look], np.ones(final.shape)
    rule, share = design.rules[quantity.rule], starting_weight(design, name)
    level: Any = share * rule.threshold(design.n_looks - 1)
    if rule.spend:
        level = path_to_the_end(design, quantity.rule, name, look, seen, final).level(weight=share)
    return Prospect(z_value(values[name]), drift, -ndtri(level), size, growth, weight)

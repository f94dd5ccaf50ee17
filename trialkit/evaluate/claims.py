"""What is true in a configuration, and so which successes are errors."""

from functools import reduce
from typing import Any

import numpy as np

from trialkit.arrays import Array
from trialkit.outcomes.base import Test
from trialkit.outcomes.comparison import EACH, Comparison
from trialkit.outcomes.truth import Truth
from trialkit.spec.design import Design
from trialkit.spec.quantities import Best, Equivalent, Predictive
from trialkit.trial.arms import experimental
from trialkit.trial.quantities import compared_arms, contrast_of
from trialkit.trial.rules import Verdicts

# A truth on the boundary of a claim, such as exactly at the margin, is a null; it is solved numerically.
_BOUNDARY = 1e-7


def true_effect(truth: Truth, design: Design, quantity: Any) -> Array:
    """(arms or 1,): what a comparison's `Effect` estimates; NaN if it has no true value."""
    scale, adjusted = design.scale(quantity), () if isinstance(quantity, Test) else design.adjusted_for
    benefit = _benefit(design, quantity, truth.estimand(scale.site, quantity.subgroup, adjusted))
    return scale.oriented(benefit, design.outcome.sign)


class Claims:
    """Each quantity makes a claim, such as that an arm is better.

    A claim is (arms or 1, 1): 1 if true, 0 if false, NaN where there is none or the scenario does not say.
    """

    def __init__(self, design: Design, truth: Truth) -> None:
        self._design, self._truth = design, truth
        self._parts: dict[tuple[str, str], Array] = {}
        self.winners = [name for name, rule in design.rules.items() if rule.then in ("succeed", "graduate")]

    def kind(self) -> str:
        """`false` if every success is an error, `true` if none is, `mixed`, or `unknown`."""
        return self.kind_of(*self.winners)

    def kind_of(self, *rules: str) -> str:
        right, wrong = (any(self._can_be(name, value).any() for name in rules) for value in (1, 0))
        return {(True, True): "mixed", (True, False): "true", (False, True): "false"}.get(
            (right, wrong), "unknown"
        )

    def wrong(self, verdicts: Verdicts, name: str) -> Array:
        """(arms or 1, trials): whether the rule's holding rests on a false claim."""
        rule, wrong = verdicts.design.rules[name], np.zeros((1, 1), dtype=bool)
        for part in rule.parts:
            false = self.wrong(verdicts, part) if part in self._design.rules else self._part(name, part) == 0
            wrong = wrong | (verdicts.part(rule, part) & false)
        return self._own_arm(name, wrong)

    def _can_be(self, name: str, value: int, only: str | None = None) -> Array:
        rule = self._design.rules[name]
        each = [
            self._can_be(part, value) if part in self._design.rules else self._part(name, part) == value
            for part in ((only,) if only else rule.parts)
        ]
        # One false part spoils the whole; being right takes all of `when_all`.
        combine = np.logical_and if value and rule.when_all else np.logical_or
        found = self._own_arm(name, reduce(combine, each) if each else np.zeros((1, 1), dtype=bool))
        return found & experimental(self._design) if len(found) > 1 else found

    def _own_arm(self, name: str, values: Array) -> Array:
        arm = self._design.rules[name].arm
        return values[[self._design.all_arms.index(arm)]] if arm and len(values) > 1 else values

    def _part(self, name: str, part: str) -> Array:
        """The truth of what the rule asserts when this quantity passes its threshold."""
        if (name, part) not in self._parts:
            quantity = self._design.quantities[part]
            asserts_claim = (self._design.rules[name].above is None) == isinstance(quantity, Test)
            claim = self._claim(quantity)
            self._parts[name, part] = claim if asserts_claim else 1 - claim
        return self._parts[name, part]

    def _claim(self, quantity: Any) -> Array:
        design = self._design
        if isinstance(quantity, Predictive):
            right, wrong = (self._can_be(quantity.rule, value, quantity.of) for value in (1, 0))
            return np.where(right, 1.0, np.where(wrong, 0.0, np.nan))
        scale = design.scale(quantity)
        values = self._truth.values(scale.site, quantity.subgroup)
        if isinstance(quantity, Equivalent):
            excess = np.array([abs(scale.benefit(quantity.margin, 1)) - np.ptp(values)])
        elif isinstance(quantity, Best):
            values = design.outcome.sign * values
            excess = np.array(
                [value - np.delete(values, arm).max(initial=-np.inf) for arm, value in enumerate(values)]
            )
        else:
            bound = design.bound(quantity)
            if bound == 0 and quantity.comparators and np.isnan(values).any():
                values = self._truth.standing(quantity.subgroup)
            excess = _benefit(design, quantity, values) - bound
        return np.where(np.isnan(excess), np.nan, excess > _BOUNDARY)[:, None]


def _benefit(design: Design, quantity: Comparison, values: Array) -> Array:
    than = contrast_of(design, quantity, 0).than
    others = values[list(than)] if isinstance(than, tuple) else np.array([than])
    benefit = np.full(len(design.all_arms) if quantity.arm == EACH else 1, np.nan)
    for row, arm in compared_arms(design, quantity).items():
        benefit[row] = (design.outcome.sign * (values[arm] - others)).min()
    return benefit

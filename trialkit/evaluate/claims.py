"""What is true in a configuration, and so which successes are errors."""

from functools import reduce
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.evaluate.populations import true_values
from trialkit.outcomes.base import Test
from trialkit.outcomes.comparison import EACH, Comparison
from trialkit.outcomes.truth import Truth
from trialkit.spec.design import Design
from trialkit.spec.logic import closable_arms, low_is_good
from trialkit.spec.quantities import Equivalent, Events, Forecast, Ranking
from trialkit.spec.split import copies, split
from trialkit.trial.arms import Status, experimental, marked
from trialkit.trial.control import against_current
from trialkit.trial.quantities import comparators, compared_arms, contrast_of
from trialkit.trial.rules import Verdicts

# A truth on the boundary of a claim, such as exactly at the margin, is a null; it is solved numerically.
_BOUNDARY = 1e-7


def true_effect(truth: Truth, design: Design, quantity: Any) -> Array:
    """(arms or 1,): what a comparison's `Effect` estimates; NaN if it has no true value."""
    design, truth = design.about(quantity), truth.on(design.outcome_of(quantity))
    scale, adjusted = design.scale(quantity), () if isinstance(quantity, Test) else tuple(design.adjustments)
    adjusted = ("subgroup",) if getattr(quantity, "stratified", False) else adjusted
    values = true_values(
        truth, design, quantity, lambda own, among: own.estimand(scale.site, among, adjusted)
    )
    benefit = _benefit(design, quantity, values)
    return scale.oriented(benefit, design.outcome.sign)


class _Field(NamedTuple):
    """Which arms were left to compare. Arrays are (arms, cases)."""

    open: Array
    """As the look began."""
    lasted: Array
    """As in `Situation`."""
    holding: Array
    """Whether the arm had replaced the control as the look began."""
    closing: bool = False
    """Whether the claim is one that closes an arm, which is then among those compared."""

    def within(self, domain: Array) -> "_Field":
        """As if the arms of other domains had never been there."""
        return self._replace(lasted=np.where(domain, self.lasted, -2))

    def rivals(self, arm: int) -> Array:
        """The arms that lasted as long as this one or, if it alone is left, those that closed last."""
        others = np.arange(len(self.lasted))[:, None] != arm
        return others & (self.lasted >= np.minimum(self.lasted[arm], _most(self.lasted, others)))

    def sets(self) -> list[Array]:
        """The arms that `equivalent` covered: those left, or for each arm those left when it closed."""
        runner_up = np.sort(self.lasted, axis=0)[-2:][0]
        return [
            self.lasted >= np.minimum(own, runner_up)
            for own in (self.lasted if self.closing else [runner_up])
        ]


class Claims:
    """Each quantity makes a claim, such as that an arm is better. It is about the arms that were compared.

    A claim is (arms or 1, cases or 1): 1 if true, 0 if false, NaN where there is none or the scenario does
    not say. The cases are trials, or ways in which arms might close.
    """

    def __init__(self, design: Design, truth: Truth) -> None:
        design = split(design)
        self._design, self._truth = design, truth
        self._values: dict[str, Array] = {}
        self.winners = [name for name, rule in design.rules.items() if rule.wins]

    def kind(self) -> str:
        """`false` if every success is an error, `true` if none is, `mixed`, or `unknown`."""
        return self.kind_of(*self.winners)

    def kind_of(self, *rules: str) -> str:
        field = _possible_fields(self._design)
        rules = tuple(
            each
            for name in rules
            for each in ([name] if name in self._design.rules else copies(self._design, name))
        )
        right, wrong = (any(self._can_be(name, value, field).any() for name in rules) for value in (1, 0))
        return {(True, True): "mixed", (True, False): "true", (False, True): "false"}.get(
            (right, wrong), "unknown"
        )

    def wrong(self, verdicts: Verdicts, name: str) -> Array:
        """(arms or 1, trials): whether the rule's holding rests on a false claim."""
        return self._wrong(verdicts, name, self._design.rules[name].closes_arm)

    def _field(self, verdicts: Verdicts, quantity: str, closing: bool) -> _Field:
        now, everyone = verdicts.about(quantity), np.ones((len(self._design.all_arms), 1), dtype=int)
        if now.lasted is None:
            return _Field(everyone > 0, everyone, everyone < 0)
        return _Field(now.before == Status.OPEN, now.lasted, now.before == Status.CONTROL, closing)

    def _wrong(self, verdicts: Verdicts, name: str, closing: bool) -> Array:
        rules, wrong = verdicts.design.rules, np.zeros((1, 1), dtype=bool)
        for part in rules[name].claimed:
            if part in rules:
                false = self._wrong(verdicts, part, closing)
            else:
                false = self._part(name, part, self._field(verdicts, part, closing)) == 0
            wrong = wrong | (verdicts.part(name, part) & false)
        return self._own_arm(name, wrong)

    def _can_be(self, name: str, value: int, field: _Field, only: str | None = None) -> Array:
        rule = self._design.rules[name]
        each = [
            self._can_be(part, value, field)
            if part in self._design.rules
            else self._part(name, part, field) == value
            for part in ((only,) if only else rule.claimed)
        ]
        # One false part spoils the whole; being right takes all of `when_all`.
        combine = np.logical_and if value and rule.when_all else np.logical_or
        found = self._own_arm(name, reduce(combine, each) if each else np.zeros((1, 1), dtype=bool))
        if len(found) == 1 and rule.domain is None:
            return found
        return found & experimental(self._design) & marked(self._design, self._design.covers(name))

    def _own_arm(self, name: str, values: Array) -> Array:
        arm = self._design.rules[name].arm
        return values[[self._design.all_arms.index(arm)]] if arm and len(values) > 1 else values

    def _part(self, name: str, part: str, field: _Field) -> Array:
        """The truth of what the rule asserts when this quantity passes its threshold."""
        asserts_claim = (self._design.rules[name].above is None) == low_is_good(
            self._design, self._design.quantities[part]
        )
        claim = self._claim(part, field)
        return claim if asserts_claim else 1 - claim

    def _claim(self, name: str, field: _Field) -> Array:
        design = self._design
        quantity: Any = design.quantities[name]
        if isinstance(quantity, Events):
            if quantity.than is None:
                return np.full((1, 1), np.nan)
            arm = quantity.arm or design.arms[0]
            quantity = Comparison(arm=arm, than=quantity.than, subgroup=quantity.subgroup)
        if isinstance(quantity, Forecast):
            right, wrong = (self._can_be(quantity.rule, value, field, quantity.of) for value in (1, 0))
            return np.where(right, 1.0, np.where(wrong, 0.0, np.nan))
        design, values = design.about(quantity), self._true_values(name)
        good = design.outcome.sign * values[:, None]
        if isinstance(quantity, Ranking):
            excess = _ranked_excess(design, quantity, good, field)
        elif quantity.while_open and len(others := comparators(design, quantity)) > 1:
            counted = field.open[others] | ~field.open[others].any(axis=0)
            leader = _most(good[others], counted) - good[others].max()
            excess = _benefit(design, quantity, values)[:, None] - leader - design.bound(quantity)
        else:
            benefit = against_current(
                design, quantity, field.holding, lambda each: _benefit(design, each, values)[:, None]
            )
            excess = benefit - design.bound(quantity)
        return np.where(np.isnan(excess), np.nan, excess > _BOUNDARY)

    def _true_values(self, name: str) -> Array:
        """(arms,): on the scale that the quantity compares."""
        if name not in self._values:
            quantity: Any = self._design.quantities[name]
            truth, design = self._truth.on(self._design.outcome_of(quantity)), self._design.about(quantity)
            site, given = design.scale(quantity).site, (truth, design, quantity)
            values = true_values(*given, lambda own, among: own.values(site, among))
            only_order = getattr(quantity, "comparators", ()) and self._design.bound(quantity) == 0
            if only_order and np.isnan(values).any():
                values = true_values(*given, lambda own, among: own.standing(among))
            self._values[name] = values
        return self._values[name]


def _ranked_excess(design: Design, quantity: Ranking, good: Array, field: _Field) -> Array:
    """How far the claim is true. That of `worst` is that the arm is not the worst: it beats some rival."""
    kept = ~field.holding if quantity.among == "active" else True
    groups = [marked(design, arms) for arms in design.ranked(quantity)]
    if isinstance(quantity, Equivalent):
        margin, own = abs(design.scale(quantity).benefit(quantity.margin, 1)), groups[0] & kept
        sets = field.within(own).sets()
        return np.array([margin - _most(good, arms & own) - _most(-good, arms & own) for arms in sets])
    excess, side = np.full(field.lasted.shape, np.nan), 1 if quantity.type == "best" else -1
    for group in groups:
        for arm in np.flatnonzero(group).tolist():
            rivals = field.within(group & kept).rivals(arm) & group & kept
            excess[arm] = np.where(rivals.any(axis=0), good[arm] - side * _most(side * good, rivals), np.nan)
    return excess


def _possible_fields(design: Design) -> _Field:
    """All arms open, then the fewest that can be left around each pair. Any other case lies between."""
    closable, arms = closable_arms(design, "drop", "graduate", "fill"), design.all_arms
    cases = [arms, *(combinations(arms, 2) if closable else ())]
    left = np.array([[arm in case or arm not in closable for case in cases] for arm in arms])
    holding = np.zeros(left.shape, dtype=bool)
    if design.replaces_control:
        successors = np.eye(len(arms), dtype=bool) & experimental(design)
        left, holding = np.hstack([left, np.ones_like(successors)]), np.hstack([holding, successors])
    return _Field(left & ~holding, left.astype(int), holding)


def _most(values: Array, among: Array) -> Array:
    return np.where(among, values, -np.inf).max(axis=0)


def _benefit(design: Design, quantity: Comparison, values: Array) -> Array:
    than = contrast_of(design, quantity, 0).than
    others = values[list(than)] if isinstance(than, tuple) else np.array([than])
    benefit = np.full(len(design.all_arms) if quantity.arm == EACH else 1, np.nan)
    for row, arm in compared_arms(design, quantity).items():
        benefit[row] = (design.outcome.sign * (values[arm] - others)).min()
    return benefit

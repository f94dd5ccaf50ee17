"""Whether rules hold at one look. Results are (arms, trials) if per arm, or else (1, trials)."""

from functools import reduce
from typing import Any

import numpy as np

from trialkit.arrays import Array
from trialkit.outcomes.comparison import Comparison
from trialkit.spec.design import Design
from trialkit.spec.quantities import Equivalent
from trialkit.spec.rules import Rule
from trialkit.trial.arms import experimental
from trialkit.trial.multiplicity import adjust
from trialkit.trial.quantities import comparators


def threshold(rule: Rule, look: int) -> float:
    """`look` counts from 0."""
    given = rule.below if rule.above is None else rule.above
    assert given is not None
    return given[look] if isinstance(given, tuple) else given


def quantities_behind(design: Design, *names: str) -> list[str]:
    """The quantities that these rules or quantities need; one adjusted p-value needs its whole family."""
    found = [name for name in design.behind(*names) if name in design.quantities]
    family = design.multiplicity.members if design.multiplicity else ()
    return list(dict.fromkeys([*found, *family])) if set(found) & set(family) else found


class Verdicts:
    """The rules of a design, checked when asked."""

    def __init__(
        self,
        design: Design,
        values: dict[str, Array],
        open_arms: Array,
        look: int,
        final: Array | bool,
        known: dict[str, Array] | None = None,
    ) -> None:
        """`values` has p-values before adjustment; `known` has rules that were already decided."""
        self.design, self.values = design, adjust(design, values)
        self._open, self._look, self._final = open_arms, look, np.asarray(final)
        self._holds = dict(known or {})

    def holds(self, name: str) -> Array:
        if name not in self._holds:
            self._holds[name] = self.would_hold(name) & self.checked(name)
        return self._holds[name]

    def make_final(self, final: Array) -> None:
        """A `resize` rule can make this look the final one; what has already acted stands."""
        self._final = final
        acted = ("resize", "drop", "graduate")
        self._holds = {
            name: holds for name, holds in self._holds.items() if self.design.rules[name].then in acted
        }

    def checked(self, name: str) -> Array:
        at = self.design.rules[name].at
        if isinstance(at, tuple):
            return np.asarray(self._look + 1 in at)
        return np.asarray(True) if at is None else self._final == (at == "final")

    def condition(self, name: str, only: str | None = None) -> Array:
        """Whether the rule's parts hold together, or `only` one of them does."""
        rule = self.design.rules[name]
        parts = (only,) if only else rule.parts
        each = [self.part(rule, part) for part in parts]
        met = reduce(np.logical_or, each) if each else np.ones((1, self._open.shape[1]), dtype=bool)
        if rule.when_all:
            for part, holds in zip(parts, each, strict=True):
                met = met & (holds | self._skipped(part))
        if rule.unless and not only:
            met = met & ~self.holds(rule.unless)
        return met

    def part(self, rule: Rule, name: str) -> Array:
        if name in self.design.rules:
            return self.holds(name)
        value, limit = self.values[name], threshold(rule, self._look)
        return value < limit if rule.above is None else value > limit

    def by_arm(self, name: str, holds: Array | None = None) -> Array:
        """As `holds`, but a rule that closes one named arm is put in that arm's row."""
        holds = self.holds(name) if holds is None else holds
        arm = self.design.closed_by(name) if self.design.rules[name].closes_arm else None
        return holds if arm is None else holds & np.array([[each == arm] for each in self.design.all_arms])

    def would_hold(self, name: str) -> Array:
        """Whether the rule would hold if it were checked at this look."""
        design, rule, met = self.design, self.design.rules[name], self.condition(name)
        if rule.closes_arm and (arm := design.closed_by(name)):
            index = design.all_arms.index(arm)
            return (met & self._open)[index : index + 1]
        if len(met) == 1:
            return met
        # The control is the yardstick: it is never the arm that succeeds, graduates or is dropped.
        acts = rule.closes_arm or rule.then == "succeed"
        return met & self._open & experimental(design) if acts else met & self._open

    def _skipped(self, name: str) -> Any:
        quantity = self.design.quantities.get(name)
        if isinstance(quantity, Comparison) and quantity.while_open and quantity.comparators:
            return ~self._open[comparators(self.design, quantity)].any(axis=0)
        return isinstance(quantity, Equivalent) and self._open.sum(axis=0) < 2

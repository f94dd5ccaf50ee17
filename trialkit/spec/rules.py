"""The rules that act on the quantities, and the adjustment of p-values for multiplicity."""

from typing import Literal

from trialkit.grammar.fields import Count, Name, Probability, Section, Shares

RESERVED_RULES = ("last_look", "no_open_arms")


Threshold = Probability | tuple[Probability, ...]


class Rule(Section):
    """A named decision. Without `when`, `when_all` or `when_any` it holds at every look in `at`."""

    when: Name | None = None
    """A quantity or another rule."""
    when_all: tuple[Name, ...] | None = None
    """Quantities or rules that must all hold."""
    when_any: tuple[Name, ...] | None = None
    """Quantities or rules of which one must hold."""
    claim: Name | tuple[Name, ...] | None = None
    """The parts of `when_all` that a success asserts; the rest are only hurdles. Absent: all of them."""
    above: Threshold | None = None
    """A quantity holds when strictly above this: one number, or one per look."""
    below: Threshold | None = None
    """A quantity holds when strictly below this: one number, or one per look."""
    unless: Name | None = None
    """A rule that prevents this one at the same look."""
    at: Literal["interim", "final"] | tuple[Count, ...] | None = None
    """The looks at which it is checked, counted from 1. Absent: all. `final` is also when an arm fills."""
    then: Literal["record", "succeed", "stop", "graduate", "drop", "resize", "stop_recruiting"] = "record"
    """Count it; end the trial (if both hold, `stop` counts); close an arm; resize; or end enrolment."""
    arm: Name | None = None
    """The arm to `drop` or `graduate`, where the quantities do not say which."""
    to: Count | None = None
    """For `resize`: the one of `looks` that becomes the final look. Of several, the smallest counts."""

    @property
    def parts(self) -> tuple[str, ...]:
        return (self.when,) if self.when else self.when_all or self.when_any or ()

    @property
    def claimed(self) -> tuple[str, ...]:
        return (self.claim,) if isinstance(self.claim, str) else self.claim or self.parts

    @property
    def wins(self) -> bool:
        return self.then in ("succeed", "graduate")

    def threshold(self, look: int) -> float:
        """`look` counts from 0."""
        given = self.below if self.above is None else self.above
        assert given is not None
        return given[look] if isinstance(given, tuple) else given

    @property
    def closes_arm(self) -> bool:
        return self.then in ("graduate", "drop")

    @property
    def steers(self) -> bool:
        """Whether it changes who is enrolled or when, so that it cannot be applied afterwards."""
        return self.closes_arm or self.then == "stop_recruiting"


class Multiplicity(Section):
    """Replaces p-values with adjusted ones. A per-arm p-value splits its weight equally among the arms."""

    type: Literal["bonferroni", "holm", "hochberg", "fixed_sequence", "graphical"]
    """The procedure."""
    weights: Shares = {}
    """Each p-value's share of the significance level. Absent: equal for every hypothesis in the design."""
    order: tuple[Name, ...] = ()
    """For `fixed_sequence`, in place of `weights`: the p-values in the order of testing."""
    transitions: dict[Name, Shares] = {}
    """For `graphical`: the shares of its weight that a rejected hypothesis passes to others."""

    @property
    def members(self) -> tuple[str, ...]:
        return self.order or tuple(self.weights)

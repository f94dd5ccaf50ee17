"""The rules that act on the quantities, and the adjustment of p-values for multiplicity."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from scipy.special import ndtr, ndtri

from trialkit.arrays import Array
from trialkit.grammar.fields import Count, Name, Positive, Section, Shares

RESERVED_RULES = ("last_look", "no_open_arms")


Threshold = float | tuple[float, ...]
Action = Literal[
    "record", "succeed", "stop", "graduate", "drop", "replace_control", "resize", "stop_recruiting"
]


class Spend(Section):
    """Shares a one-sided level among the looks, by the share *t* of the planned information seen."""

    type: Literal["obrien_fleming", "pocock", "hwang_shih_decani", "power"]
    """The spending function. The first two are Lan and DeMets's."""
    alpha: Annotated[float, Field(ge=1e-8, lt=0.5)]
    """The level over all looks; with `multiplicity`, that of the whole family."""
    gamma: Annotated[float, Field(ge=-40, le=40)] | None = None
    """For `hwang_shih_decani`: -4 is like `obrien_fleming`, and 1 like `pocock`."""
    rho: Positive | None = None
    """For `power`, which has spent `alpha` times *t* to this power."""

    def by(self, share: Array, alpha: Any) -> Array:
        """How much of a total `alpha` has been spent by each share of the information."""
        if self.type == "obrien_fleming":
            with np.errstate(divide="ignore"):
                return 2 * ndtr(ndtri(alpha / 2) / np.sqrt(share))
        if self.type == "pocock":
            return alpha * np.log1p((np.e - 1) * share)
        if self.gamma:
            return alpha * np.expm1(-self.gamma * share) / np.expm1(-self.gamma)
        return alpha * share ** (self.rho or 1)


class Reach(Section):
    """A final size that is chosen for its conditional power."""

    reach: Annotated[float, Field(ge=0.5, lt=1)]
    """The conditional power to reach."""
    of: Name
    """A quantity of `type: conditional_power`. If it is per arm, the arm that needs fewest counts."""
    between: tuple[Count, Count]
    """The smallest and the largest final size, in the unit of the looks. The largest, if none reaches it."""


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
    per_open_arm: bool = False
    """Divide the threshold by the number of open arms that the quantity ranks, or sets against a control."""
    spend: Spend | None = None
    """In place of `below`, for p-values: levels from a spending function."""
    unless: Name | None = None
    """A rule that prevents this one at the same look."""
    at: Literal["interim", "final"] | tuple[Count, ...] | None = None
    """The looks at which it is checked, counted from 1. Absent: all. `final` is also when an arm fills."""
    then: Action = "record"
    """Count it; end the trial; close an arm; make an arm the control; resize; or end enrolment."""
    arm: Name | None = None
    """The arm to `drop` or `graduate`, where the quantities do not say which."""
    subgroup: Name | None = None
    """The one subgroup that it is checked for, and in which alone it closes an arm."""
    domain: Name | None = None
    """Check it for each arm of this domain, and no other. So `drop` can close a whole domain."""
    to: Count | Reach | None = None
    """For `resize`: the one of `looks` that becomes the final one, or a new size. Of several, the least."""

    @property
    def parts(self) -> tuple[str, ...]:
        return (self.when,) if self.when else self.when_all or self.when_any or ()

    @property
    def claimed(self) -> tuple[str, ...]:
        return (self.claim,) if isinstance(self.claim, str) else self.claim or self.parts

    @property
    def wins(self) -> bool:
        return self.then in ("succeed", "graduate", "replace_control")

    def threshold(self, look: int) -> float:
        """`look` counts from 0. For a rule that spends, it is the total, which no look's level exceeds."""
        if self.spend:
            return self.spend.alpha
        given = self.below if self.above is None else self.above
        assert given is not None
        return given[look] if isinstance(given, tuple) else given

    @property
    def wants_low(self) -> bool:
        return self.below is not None or self.spend is not None

    @property
    def shortens_to(self) -> int | None:
        return self.to if isinstance(self.to, int) else None

    @property
    def reach(self) -> Reach | None:
        return self.to if isinstance(self.to, Reach) else None

    @property
    def closes_arm(self) -> bool:
        return self.then in ("graduate", "drop", "replace_control")

    @property
    def moves_the_end(self) -> bool:
        return self.then == "stop_recruiting" or self.reach is not None

    @property
    def steers(self) -> bool:
        """Whether it changes who is enrolled or when, so that it cannot be applied afterwards."""
        return self.closes_arm or self.moves_the_end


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

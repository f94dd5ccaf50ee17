"""Whether rules hold at one look. Results are (arms, trials) if per arm, or else (1, trials)."""

from collections.abc import Mapping
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.outcomes.comparison import Comparison
from trialkit.spec.design import Design
from trialkit.spec.logic import claiming_rules, subgroup_of, subject, testing_rules
from trialkit.spec.quantities import Equivalent, Ranking, Worst
from trialkit.spec.rules import Rule
from trialkit.trial.arms import Status, domains, experimental, marked, ranked
from trialkit.trial.multiplicity import Rejected, adjust
from trialkit.trial.quantities import comparators
from trialkit.trial.spending import Path, Seen, path_so_far
from trialkit.trial.subgroups import Local


def threshold(rule: Rule, look: int) -> float:
    """`look` counts from 0."""
    return rule.threshold(look)


def quantities_behind(design: Design, *names: str) -> list[str]:
    """The quantities that these rules or quantities need; one adjusted p-value needs its whole family."""
    found = [name for name in design.behind(*names) if name in design.quantities]
    family = design.multiplicity.members if design.multiplicity else ()
    return list(dict.fromkeys([*found, *family])) if set(found) & set(family) else found


class Situation(NamedTuple):
    """All that rules depend on beside the quantities. Arrays are (arms, trials)."""

    look: int
    """Counted from 0."""
    final: Array | bool
    """(trials,)"""
    before: Array
    """Each arm's status as the look began."""
    after: Array
    """Its status once this look has closed arms, as far as it has."""
    filling: Array | bool = False
    rejected: Rejected = {}
    """At earlier looks."""
    lasted: Array | None = None
    """Greater for an arm that closed later, greatest if open and -1 if waiting. Only claims read it."""
    seen: Seen = ()
    """The looks so far, this one included. If there are none, a rule spends as planned."""
    local: Local | None = None

    def within(self, design: Design, name: str) -> "Situation":
        """As it is in the subgroup that a quantity or rule is about."""
        if self.local is None or not len(self.local.before) or not (subgroup := subgroup_of(design, name)):
            return self
        index = list(design.subgroups).index(subgroup)
        before, after, lasted = self.local
        return self._replace(
            before=before[index], after=after[index], lasted=None if lasted is None else lasted[index]
        )


class _Reading(NamedTuple):
    """How a rule's parts are read, which depends on the rules that it was reached through."""

    ending: bool = False
    """Only for the arms whose last look this is."""
    winning: bool = False
    """Only for the arms that have not been dropped."""
    hopeful: bool = False
    """As if every missing statistic had come out in the rule's favour."""


_PLAIN = _Reading()


class Verdicts:
    """The rules of a design, checked when asked."""

    def __init__(
        self,
        design: Design,
        values: dict[str, Array],
        missing: Mapping[str, Array],
        situation: Situation,
        settled: Mapping[str, Array] | None = None,
        already: Mapping[str, Array] | None = None,
    ) -> None:
        """`values` has p-values before adjustment.

        Rules in `settled` have acted at this look, and are done. Those in `already` may yet close more arms.
        """
        self.design, self.missing, self.situation = design, missing, situation
        self._unadjusted = values
        self.values = adjust(design, values, situation.rejected)
        self._open = situation.before == Status.OPEN
        self._settled, self._already = settled or {}, settled or already or {}
        self._found: dict[tuple[str, _Reading], Array] = {}
        self._spent: dict[tuple[str, str, bool], tuple[Array, Any]] = {}

    def compared(self, name: str, part: str, roughly: bool = False) -> tuple[Array, Any]:
        """What a rule reads of a quantity, and the threshold for it: one number, or one for each value.

        With `roughly`, they need only be in the right order.
        """
        rule, family = self.design.rules[name], self.design.multiplicity
        if rule.spend is None:
            limit = rule.threshold(self.situation.look)
            return self.values[part], limit / self._arms_compared(part) if rule.per_open_arm else limit
        if (name, part, roughly) in self._spent:
            return self._spent[name, part, roughly]
        if family and part in family.members:
            # A bound for a share of the level is not that share of the bound (Maurer and Bretz 2013).
            repeated, testing = {}, testing_rules(self.design)
            for member in family.members:
                own = [each for each in testing[member] if self.design.rules[each].spend]
                path = self._path(name if member in rule.parts or not own else own[0], member)
                repeated[member] = path.repeated(self._unadjusted[member], rule.spend.alpha if roughly else 1)
            adjusted = adjust(self.design, repeated, self.situation.rejected)
            self._spent |= {(name, each, roughly): (adjusted[each], rule.spend.alpha) for each in adjusted}
        else:
            p = self.values[part]
            self._spent[name, part, roughly] = p, self._path(name, part).level(p if roughly else None)
        return self._spent[name, part, roughly]

    def holds(self, name: str, reading: _Reading = _PLAIN) -> Array:
        if name in self._settled and not reading.hopeful:
            return self._settled[name]
        if (name, reading) not in self._found:
            ending = reading.ending or self.design.rules[name].at == "final"
            met = self.would_hold(name, reading._replace(ending=ending)) & self._checked(name).any(axis=0)
            self._found[name, reading] = met | self._already.get(name, False)
        return self._found[name, reading]

    def about(self, name: str) -> Situation:
        return self.situation.within(self.design, name)

    def counts(self, name: str) -> Array:
        """Whether a `succeed` rule holds without the help of a dropped arm."""
        dropped, local = self.about(name).after == Status.DROPPED, self.situation.local
        anywhere = dropped.any() or (local is not None and (local.after == Status.DROPPED).any())
        holds = self.holds(name, _Reading(winning=bool(anywhere)))
        return holds & ~dropped if len(holds) > 1 else holds

    def would_hold(self, name: str, reading: _Reading = _PLAIN) -> Array:
        """Whether the rule would hold if it were checked at this look."""
        design, rule, met = self.design, self.design.rules[name], self.condition(name, reading=reading)
        is_open = self.about(name).before == Status.OPEN
        if rule.closes_arm and (arm := design.closed_by(name)):
            index = design.all_arms.index(arm)
            return (met & is_open)[index : index + 1]
        if len(met) == 1 and rule.domain is None:
            return met
        met = met & marked(design, design.covers(name))
        # The control is the yardstick: it is never the arm that succeeds, graduates or is dropped.
        acts = rule.closes_arm or rule.wins
        return met & is_open & experimental(design) if acts else met & is_open

    def condition(self, name: str, only: str | None = None, reading: _Reading = _PLAIN) -> Array:
        """Whether the rule's parts hold together, or `only` one of them does."""
        rule = self.design.rules[name]
        parts = (only,) if only else rule.parts
        each = [self.part(name, part, reading) for part in parts]
        met = reduce(np.logical_or, each) if each else np.ones((1, self._open.shape[1]), dtype=bool)
        if not each and reading.ending:
            met = met & self.situation.final
        if rule.when_all:
            for part, holds in zip(parts, each, strict=True):
                met = met & (holds | self._skipped(part))
        if rule.unless and not only:
            met = met & ~self.holds(rule.unless, _Reading(hopeful=not reading.hopeful))
        return met

    def could_hold(self, name: str, only: str | None = None) -> Array:
        """As `condition`, had the missing statistics been known."""
        return self.condition(name, only, _Reading(hopeful=True))

    def part(self, name: str, part: str, reading: _Reading = _PLAIN) -> Array:
        """Whether one of a rule's parts holds or passes."""
        if part in self.design.rules:
            return self.holds(part, reading) | self._graduated_earlier(part)
        passes = self._passes(name, part)
        if reading.hopeful:
            passes = passes | self.missing[part]
        if self.situation.rejected and name in self._bound_by_rejection.get(part, ()):
            passes = passes | self.situation.rejected[part]
        if reading.ending:
            passes = passes & self._rows(part, self._ending)
        if reading.winning:
            kept = self.about(part).after != Status.DROPPED
            passes = passes & self._rows(part, np.vstack([kept, np.ones_like(kept[:1])]))
        return passes

    def by_arm(self, name: str, holds: Array | None = None) -> Array:
        """As `holds`, but a rule that closes one named arm is put in that arm's row."""
        holds = self.holds(name) if holds is None else holds
        arm = self.design.closed_by(name) if self.design.rules[name].closes_arm else None
        return holds if arm is None else holds & np.array([[each == arm] for each in self.design.all_arms])

    def reads(self, name: str, part: str) -> Array:
        """Whether the rule looks at this quantity at this look."""
        return self._rows(part, self._checked(name))

    def unread(self) -> dict[str, Array]:
        """By quantity, where a rule looked at it and found it missing."""
        found: dict[str, Array] = {}
        for name, rule in self.design.rules.items():
            for part in rule.parts:
                if part in self.missing and self.missing[part].any():
                    found[part] = found.get(part, False) | (self.missing[part] & self.reads(name, part))
        return found

    def rejections(self) -> Rejected:
        """The hypotheses that have been rejected once this look is over."""
        testing = testing_rules(self.design) if self.design.multiplicity else {}
        if not testing or not testing.keys() <= self.values.keys():
            return {}
        reached, found = self._claims_checked(), {}
        due = {name: reached[name].any(axis=0) for names in testing.values() for name in names}
        for member, names in testing.items():
            found[member] = np.zeros(self.values[member].shape, dtype=bool)
            for name in names:
                found[member] |= self._passes(name, member) & self._rows(member, reached[name])
            if due and not names:
                strictest = np.all([self._passes(name, member) | ~now for name, now in due.items()], axis=0)
                found[member] = strictest & np.any(list(due.values()), axis=0)
        return {member: now | self.situation.rejected.get(member, False) for member, now in found.items()}

    def _passes(self, name: str, part: str) -> Array:
        value, limit = self.compared(name, part, roughly=True)
        passes = value < limit if self.design.rules[name].above is None else value > limit
        return passes & ~self.missing[part]

    def _arms_compared(self, name: str) -> Array:
        """A ranking follows the arms that rules close at this look, so its count does too."""
        design, quantity, now = self.design, self.design.quantities[name], self.about(name)
        if isinstance(quantity, Ranking):
            sets = ranked(design, quantity, np.where(now.after == Status.FULL, now.before, now.after))
        else:
            sets = [
                (own, own & experimental(design) & (now.before == Status.OPEN)) for own in domains(design)
            ]
        counts = np.sum([own * there.sum(axis=0) for own, there in sets], axis=0)
        return np.maximum(counts if design.per_arm(name) else counts.max(axis=0, keepdims=True), 1)

    def _path(self, name: str, test: str) -> Path:
        now = self.situation
        checked, ending = self.reads(name, test), self._rows(test, self._ending)
        return path_so_far(self.design, name, test, now.look, now.seen, checked, ending)

    def _skipped(self, name: str) -> Any:
        quantity = self.design.quantities.get(name)
        if isinstance(quantity, Comparison) and quantity.while_open and quantity.comparators:
            return (self.about(name).before[comparators(self.design, quantity)] != Status.OPEN).all(axis=0)
        return isinstance(quantity, Equivalent | Worst) and np.isnan(self.values[name]) & ~self.missing[name]

    def _graduated_earlier(self, name: str) -> Any:
        arm = self.design.closed_by(name) if self.design.rules[name].then == "graduate" else None
        return (
            arm is not None and self.about(name).before[self.design.all_arms.index(arm)] == Status.GRADUATED
        )

    @cached_property
    def _bound_by_rejection(self) -> dict[str, list[str]]:
        """Each hypothesis's most lenient rules: a rejection does not show that a stricter one is met."""
        found = {}
        for member, names in testing_rules(self.design).items():
            levels = {name: self.design.rules[name].threshold(self.situation.look) for name in names}
            found[member] = [name for name in names if levels[name] == max(levels.values())]
        return found

    # A scope is (arms + 1, trials): the arms that something applies to, and last the trial as a whole.

    @cached_property
    def _ending(self) -> Array:
        """The scope for which this look is the last."""
        filling, treated = self._open & self.situation.filling, experimental(self.design)

        def all_fill(own: Array | bool) -> Array:
            return (filling & own).any(axis=0) & ~(self._open & treated & ~filling & own).any(axis=0)

        controls = np.any([own & all_fill(own) for own in domains(self.design)], axis=0)
        return np.vstack([np.where(treated, filling, controls), all_fill(True)]) | self.situation.final

    def _checked(self, name: str) -> Array:
        """The scope in which a rule is checked at this look."""
        at = self.design.rules[name].at
        if at == "final":
            return self._ending
        now = (
            np.logical_not(self.situation.final)
            if at == "interim"
            else not at or self.situation.look + 1 in at
        )
        return np.broadcast_to(now, (len(self._open) + 1, self._open.shape[1]))

    def _claims_checked(self) -> dict[str, Array]:
        """For each claiming rule, the scope in which it is checked for the sake of a success."""
        asked: dict[str, Any] = {name: True for name, rule in self.design.rules.items() if rule.wins}
        for name in claiming_rules(self.design):
            asked[name] = asked[name] & self._checked(name)
            for part in self.design.rules[name].claimed:
                asked[part] = asked.get(part, False) | asked[name]
        return asked

    def _rows(self, quantity: str, scope: Array) -> Array:
        """The part of a scope that goes with a quantity's values."""
        if len(self.values[quantity]) > 1:
            return scope[:-1]
        arm = subject(self.design, quantity)
        if domain := getattr(self.design.quantities[quantity], "domain", None):
            arm = self.design.domains[domain].control
        return scope[[self.design.all_arms.index(arm) if arm in self.design.all_arms else -1]]

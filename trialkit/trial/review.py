"""The first steps of a look at a batch of trials, real or simulated: quantities, closing and opening arms.

The rest of the look, which changes nobody's enrolment, is `ending.judge`.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.spec.design import Design
from trialkit.spec.quantities import Best, ConditionalPower, Equivalent, Forecast
from trialkit.spec.spending import planned_counts
from trialkit.trial import arms
from trialkit.trial.arms import Status
from trialkit.trial.conditional import Prospect, prospect
from trialkit.trial.evidence import Evidence
from trialkit.trial.missing import missing
from trialkit.trial.multiplicity import Rejected
from trialkit.trial.predictive import RandomSource, predict
from trialkit.trial.quantities import Request, measure
from trialkit.trial.rules import Situation, Verdicts
from trialkit.trial.shares import Look, next_shares
from trialkit.trial.stages import Past, progress

_NO_PAST = Past()


class Review(NamedTuple):
    """Arrays are (arms or 1, trials)."""

    values: dict[str, Array]
    """By quantity, with p-values before adjustment."""
    missing: dict[str, Array]
    effects: dict[str, Array]
    closed: dict[str, Array]
    """Whether each `drop` or `graduate` rule fired."""
    rounds: Array
    """The pass over those rules in which each arm closed, from 1; 0 if it did not."""
    situation: Situation
    onward: Array
    """Each arm's status once the queue has filled the vacant places."""
    prospects: dict[str, Prospect] = {}
    """Behind each conditional power."""

    def entry(self, design: Design) -> dict[str, Array]:
        """What the record keeps."""
        named = {"value": self.values, "missing": self.missing, "effect": self.effects, "closed": self.closed}
        return {
            **self.situation.seen[-1],
            "before": self.situation.before,
            "open": self.situation.before == Status.OPEN,
            "filling": np.asarray(self.situation.filling),
            "rounds": self.rounds,
            "status": self.situation.after,
            "exhausted": arms.exhausted(design, self.onward),
            **{f"{kind} {name}": values for kind, each in named.items() for name, values in each.items()},
        }

    def rejections(self, design: Design) -> Rejected:
        return Verdicts(design, self.values, self.missing, self.situation).rejections()

    def verdicts(self, design: Design) -> Verdicts:
        """Of the rules that close no arm."""
        return Verdicts(design, self.values, self.missing, self.situation, self.closed)

    def stops_recruiting(self, design: Design) -> Array:
        """(trials,)"""
        stops = np.zeros(self.rounds.shape[1], dtype=bool)
        for name, rule in design.rules.items():
            if rule.then == "stop_recruiting":
                stops |= self.verdicts(design).holds(name).any(axis=0)
        return stops

    def new_size(self, design: Design) -> Array:
        """(trials,): the final size that re-estimation asks for; 0 where it asks for none."""
        found = np.full(self.rounds.shape[1], np.nan)
        for name, rule in design.rules.items():
            if (to := rule.reach) and to.of in self.prospects:
                sizes = self.prospects[to.of].size_for(to)
                holds = self.verdicts(design).holds(name) & ~np.isnan(self.values[to.of])
                if len(sizes) > 1:
                    holds = holds & (self.situation.after == Status.OPEN)
                found = np.fmin(found, np.fmin.reduce(np.where(holds, sizes, np.nan)))
        return np.nan_to_num(found).astype(int)

    def without(self, skipped: Array) -> "Review":
        """As if the look had not been held in these trials."""
        if not skipped.any():
            return self
        before, after, filling = self.situation.before, self.situation.after, self.situation.filling
        *earlier, now = self.situation.seen
        stages = {
            key: np.where(skipped, earlier[-1][key] if earlier else 0, each)
            for key, each in now.items()
            if key.startswith("stages ")
        }
        return self._replace(
            values={name: np.where(skipped, np.nan, each) for name, each in self.values.items()},
            missing={name: each & ~skipped for name, each in self.missing.items()},
            closed={name: each & ~skipped for name, each in self.closed.items()},
            rounds=self.rounds * ~skipped,
            situation=self.situation._replace(
                after=np.where(skipped, before, after),
                filling=filling & ~skipped,
                seen=(*earlier, {**now, **stages, "skipped": skipped}),
            ),
            onward=np.where(skipped, before, self.onward),
        )

    def shares(self, evidence: Evidence, function: Callable[..., Any] | None) -> Array:
        """Each arm's share of the participants up to the next look."""
        design, number = evidence.design, self.situation.look + 1
        state = Look(number, design.all_arms, self.onward == Status.OPEN, evidence.enrolled, self.values)
        return next_shares(design, state, function)


def looks_needing(design: Design, quantity: str) -> set[int]:
    """The looks, from 0, at which a predictive quantity is worth its cost: those at which a rule reads it."""
    every = set(range(design.n_looks))
    readers = [rule for rule in design.rules.values() if quantity in rule.parts]
    if (
        not readers
        or getattr(design.allocation, "by", None) == quantity
        or design.allocation.type == "custom"
    ):
        return every
    movable = design.cap or any(rule.shortens_to for rule in design.rules.values())
    named = {None: every, "interim": every - {max(every)}, "final": every if movable else {max(every)}}
    return set().union(
        *(
            {look - 1 for look in rule.at} if isinstance(rule.at, tuple) else named[rule.at]
            for rule in readers
        )
    )


def review(
    evidence: Evidence,
    look: int,
    predicted: Iterable[str],
    random: RandomSource,
    rejected: Rejected,
    closing: bool = True,
    past: Past = _NO_PAST,
) -> Review:
    """`look` counts from 0. Predictive quantities that are not in `predicted` are NaN.

    A final analysis has no `closing` of arms.
    """
    design, status, last = evidence.design, evidence.status, look == evidence.design.n_looks - 1
    filling = arms.filling(design, status, evidence.enrolled, evidence.pending())
    situation = Situation(look, last, status, status, filling, rejected)

    values = predict(evidence, predicted, random, situation)
    effects: dict[str, Array] = {}
    for name, quantity in design.quantities.items():
        if not isinstance(quantity, Forecast):
            values[name], effect = measure(quantity, evidence, Request())
            effects |= {} if effect is None else {name: effect}
    entry, combined = progress(evidence, look, values, past)
    ordinary, values = values, values | combined
    situation = situation._replace(seen=(*past.looks, entry))
    prospects = {
        name: prospect(evidence, look, quantity, ordinary, values, effects, situation.seen)
        for name, quantity in design.quantities.items()
        if isinstance(quantity, ConditionalPower) and not last
    }
    values |= {name: each.power(planned_counts(design)[-1]) for name, each in prospects.items()}
    absent = {name: missing(name, value, evidence) for name, value in values.items()}
    for name in design.quantities.keys() - values.keys():
        values[name] = np.full((len(status) if design.per_arm(name) else 1, evidence.n_trials), np.nan)
        absent[name] = np.zeros(values[name].shape, dtype=bool)
    values = {name: values[name] for name in design.quantities}

    if not closing:
        return Review(values, absent, effects, {}, np.zeros_like(status), situation, status)
    closed, rounds, after = _close_arms(evidence, values, absent, situation)
    after[filling & (after == Status.OPEN)] = Status.FULL
    found = Review(values, absent, effects, closed, rounds, situation._replace(after=after), after, prospects)
    recruiting = (evidence.enrolled.sum(axis=0) < design.size) & (not last) & ~found.stops_recruiting(design)
    return found._replace(onward=arms.open_from_queue(design, after, recruiting))


def _close_arms(
    evidence: Evidence, values: dict[str, Array], absent: dict[str, Array], situation: Situation
) -> tuple[dict[str, Array], Array, Array]:
    """Updates `values` and `absent` too: closing an arm changes who is best, which may close another."""
    design, status = evidence.design, evidence.status.copy()
    # Dropping comes last, so that it counts if both hold.
    actions = {"graduate": Status.GRADUATED, "drop": Status.DROPPED}
    closers = [name for action in actions for name, rule in design.rules.items() if rule.then == action]
    relative = {name: each for name, each in design.quantities.items() if isinstance(each, Best | Equivalent)}
    closed: dict[str, Array] = {}
    rounds = np.zeros_like(status)
    while closers:
        verdicts, left = Verdicts(design, values, absent, situation, already=closed), status == Status.OPEN
        closed = dict(closed)
        for name in closers:
            closes = verdicts.by_arm(name) & left
            status[closes] = actions[design.rules[name].then]
            closes = closes.any(axis=0, keepdims=True) if design.closed_by(name) else closes
            closed[name] = closed.get(name, False) | closes
        gone = left & (status != Status.OPEN)
        rounds[gone] = rounds.max() + 1
        if not relative or not gone.any():
            break
        narrowed, changed = evidence.among(status), gone.any(axis=0)
        for name, quantity in relative.items():
            # A closed arm keeps the value that closed it.
            fresh = changed & narrowed.open if isinstance(quantity, Best) else changed
            value = measure(quantity, narrowed, Request()).value
            values[name] = np.where(fresh, value, values[name])
            absent[name] = np.where(fresh, missing(name, value, narrowed), absent[name])
    return closed, rounds, status

"""The first steps of a look at a batch of trials, real or simulated: quantities, closing and opening arms.

The rest of the look, which changes nobody's enrolment, is `ending.judge`.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.inference.posterior import Contrast
from trialkit.spec.design import Design
from trialkit.spec.logic import subgroup_of
from trialkit.spec.quantities import ConditionalPower, Forecast
from trialkit.spec.spending import planned_counts
from trialkit.trial import arms
from trialkit.trial.arms import Status
from trialkit.trial.closing import close_arms
from trialkit.trial.conditional import Prospect, prospect
from trialkit.trial.control import swapped
from trialkit.trial.evidence import Evidence, View
from trialkit.trial.missing import missing
from trialkit.trial.multiplicity import Rejected
from trialkit.trial.predictive import RandomSource, predict
from trialkit.trial.quantities import Request, measure
from trialkit.trial.rules import Situation, Verdicts
from trialkit.trial.shares import Look, information_of, next_shares
from trialkit.trial.stages import Past, progress
from trialkit.trial.subgroups import Local, follow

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
    """The pass over those rules in which each arm closed, from 1; 0 if it did not. It has a first axis:
    the whole trial, then each subgroup of the local status."""
    situation: Situation
    onward: Array
    """Each arm's status once the queue has filled the vacant places."""
    prospects: dict[str, Prospect] = {}
    """Behind each conditional power."""

    @property
    def local(self) -> Local:
        assert self.situation.local is not None
        return self.situation.local

    @property
    def local_onward(self) -> Array:
        return follow(self.local.after, self.onward)

    def entry(self, design: Design) -> dict[str, Array]:
        """What the record keeps."""
        named = {"value": self.values, "missing": self.missing, "effect": self.effects, "closed": self.closed}
        return {
            **self.situation.seen[-1],
            "before": self.situation.before,
            "open": self.situation.before == Status.OPEN,
            "filling": np.asarray(self.situation.filling),
            "rounds": self.rounds[0],
            "local_before": self.local.before,
            "local_rounds": self.rounds[1:],
            "local_status": self.local.after,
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
        stops = np.zeros(self.rounds.shape[-1], dtype=bool)
        for name, rule in design.rules.items():
            if rule.then == "stop_recruiting":
                stops |= self.verdicts(design).holds(name).any(axis=0)
        return stops

    def new_size(self, design: Design) -> Array:
        """(trials,): the final size that re-estimation asks for; 0 where it asks for none."""
        found = np.full(self.rounds.shape[-1], np.nan)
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
                local=Local(self.local.before, np.where(skipped, self.local.before, self.local.after)),
                seen=(*earlier, {**now, **stages, "skipped": skipped}),
            ),
            onward=np.where(skipped, before, self.onward),
        )

    def shares(self, evidence: Evidence, function: Callable[..., Any] | None) -> Array:
        """Each arm's share of the participants up to the next look; in each subgroup, if they can differ."""
        design, number = evidence.design, self.situation.look + 1
        values = self.values | _information(evidence)
        state = Look(number, design.all_arms, self.onward == Status.OPEN, evidence.enrolled, values)
        if design.replaces_control:
            swap = partial(swapped, design, self.onward)
            values = {name: swap(each) for name, each in values.items() if len(each) > 1}
            state = state._replace(open=swap(state.open | (self.onward == Status.CONTROL)), quantities=values)
            return swap(next_shares(design, state))
        if not design.allocates_by_subgroup:
            return next_shares(design, state, function)
        local = self.local_onward if len(self.local.after) else [self.onward] * len(design.subgroups)
        states = [state._replace(open=status == Status.OPEN) for status in local]
        return np.array([next_shares(design, each, function, index) for index, each in enumerate(states)])


def _information(evidence: Evidence) -> dict[str, Array]:
    """The root of the posterior variance of each arm's mean over its enrolment, where allocation asks."""
    design, found = evidence.design, {}
    for allocation in design.allocations:
        for name in (
            allocation.followed if allocation.type == "adaptive" and allocation.by_information else ()
        ):
            posterior = evidence.about(design.quantities[name]).posterior(View(subgroup_of(design, name)))
            sd = [posterior.effect(Contrast(arm, 0.0)).sd for arm in range(len(design.all_arms))]
            found[information_of(name)] = np.array(sd) / np.sqrt(np.maximum(evidence.enrolled, 1))
    return found


def looks_needing(design: Design, quantity: str) -> set[int]:
    """The looks, from 0, at which a predictive quantity is worth its cost: those at which a rule reads it."""
    every = set(range(design.n_looks))
    readers = [rule for rule in design.rules.values() if quantity in rule.parts]
    if not readers or quantity in design.allocated_by or design.allocation.type == "custom":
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
    local = evidence.local
    situation = Situation(look, last, status, status, filling, rejected, local=Local(local, local))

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
        name: prospect(evidence.about(quantity), look, quantity, ordinary, values, effects, situation.seen)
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
        return Review(
            values, absent, effects, {}, np.zeros((1 + len(local), *status.shape), np.int8), situation, status
        )
    closed, rounds, layers = close_arms(evidence, values, absent, situation)
    layers[filling & (layers == Status.OPEN)] = Status.FULL
    after = layers[0]
    situation = situation._replace(after=after, local=Local(local, layers[1:]))
    found = Review(values, absent, effects, closed, rounds, situation, after, prospects)
    recruiting = (evidence.size < design.size) & (not last) & ~found.stops_recruiting(design)
    return found._replace(onward=arms.open_from_queue(design, after, recruiting))

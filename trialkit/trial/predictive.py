"""Predictive probabilities: complete each trial many times from its posterior, refit, and check the rule."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from trialkit.arrays import Array, Stats, select
from trialkit.inference.staircase import chance_of_reaching
from trialkit.outcomes.comparison import Comparison
from trialkit.spec.design import Design
from trialkit.spec.logic import is_summed, measured_for, subject
from trialkit.spec.quantities import Predictive
from trialkit.trial.evidence import Evidence, View, view_of
from trialkit.trial.future import Future, eligible, outlook, planned_loss
from trialkit.trial.missing import expected
from trialkit.trial.quantities import Request, compared_arms, measure
from trialkit.trial.rules import Situation, Verdicts, quantities_behind
from trialkit.trial.subgroups import prevalence

_REFITS_AT_ONCE = 25_000
_ROWS_AT_ONCE = 2_000_000

RandomSource = Callable[..., np.random.Generator]
"""From a label to a generator of its own."""


class _Completion(NamedTuple):
    """Quantities with the same one share their completed data sets and refits."""

    view: View
    horizon: str | int
    draws: int
    arm: int | None
    """The one arm that it serves, where arms cannot share."""


def predict(
    evidence: Evidence, names: Iterable[str], random: RandomSource, now: Situation
) -> dict[str, Array]:
    """Each of these predictive quantities, as (arms or 1, trials)."""
    design, values = evidence.design, dict[str, Array]()
    outcomes = {name: design.outcome_of(design.quantities[name]) for name in names}
    for outcome in dict.fromkeys(outcomes.values()):
        own = [name for name in outcomes if outcomes[name] == outcome]
        source = random if outcome == design.leading else partial(random, outcome)
        values |= _predict(evidence.on(outcome), own, source, now)
    return values


def _predict(evidence: Evidence, names: list[str], random: RandomSource, now: Situation) -> dict[str, Array]:
    design, everyone, values = evidence.design, evidence, {}
    sharing: dict[tuple[_Completion, bool], dict[str, Predictive]] = defaultdict(dict)
    for name in names:
        quantity = design.quantities[name]
        assert isinstance(quantity, Predictive)
        values[name] = np.full(
            (len(design.all_arms) if design.per_arm(name) else 1, evidence.n_trials), np.nan
        )
        for completion in _completions(design, name, quantity):
            sharing[completion, is_summed(design, quantity)][name] = quantity
    for (completion, summed), quantities in sharing.items():
        rng, evidence = random(*completion), everyone.within(completion.view.subgroup)
        covered = np.arange(evidence.n_trials)[evidence.trials(completion.view)]
        wanted = np.flatnonzero(
            covered >= 0 if completion.arm is None else evidence.open[completion.arm, covered]
        )
        step = _REFITS_AT_ONCE
        if design.outcome.watched or not evidence.analyst.tally(completion.view).additive:
            step = _ROWS_AT_ONCE // design.size
        step = max(1, _ROWS_AT_ONCE // design.size if summed else step // completion.draws)
        for first in range(0, len(wanted), step):
            chunk = wanted[first : first + step]
            onward = _Onward(evidence, now, completion, chunk)
            shares = onward.summed(quantities) if summed else onward.drawn(quantities, rng)
            for name, share in shares.items():
                rows = slice(None) if completion.arm is None or len(share) == 1 else completion.arm
                values[name][rows, covered[chunk]] = share[rows]
    return values


def _needs(design: Design, quantity: Predictive) -> list[str]:
    return quantities_behind(design, *design.predicted_parts(quantity))


def _completions(design: Design, name: str, quantity: Predictive) -> list[_Completion]:
    first = next(iter(measured_for(design, name).values()))
    # With a cap, each arm has its last analysis at a time of its own.
    capped = (
        design.cap and quantity.horizon != "enrolled" and subject(design, name) not in (None, design.control)
    )
    arms: Iterable[int | None] = [None]
    if isinstance(first, Comparison) and (first.concurrent or capped):
        arms = compared_arms(design, first).values()
    return [_Completion(view_of(design, first, arm), quantity.horizon, quantity.draws, arm) for arm in arms]


class _Onward:
    """Some trials on their way to a horizon. `chunk` indexes the trials of the view's statistics."""

    def __init__(self, evidence: Evidence, now: Situation, completion: _Completion, chunk: Array) -> None:
        self.evidence, self.now, self.completion = evidence, now, completion
        self.design = design = evidence.design
        view = completion.view
        self.trials = trials = np.arange(evidence.n_trials)[evidence.trials(view)][chunk]
        self.model, self.stats = evidence.analyst.model(view), select(evidence.stats(view), chunk)
        self.arms, lead = list(view.pair or range(len(design.all_arms))), evidence.on(design.leading)
        so_far = (
            lead.enrolled[:, trials],
            lead.pending()[:, trials],
            evidence.open[:, trials],
            lead.size[trials],
        )
        ahead = Future(lead.design, now.look, *so_far)
        share = prevalence(design, view.subgroup, evidence.local[..., trials]) * eligible(
            design, view.subgroup
        )
        self.future = ahead.to(completion.horizon, completion.arm, view.pair is not None, share)[self.arms]

    def drawn(self, quantities: dict[str, Predictive], rng: np.random.Generator) -> dict[str, Array]:
        design, model, stats, trials = self.design, self.model, self.stats, self.trials
        draws = self.completion.draws if self.future.any() or stats["pending"].any() else 1
        before = model.fit(stats)
        if design.outcome.watched:
            way = outlook(self.evidence, trials, self.arms, self.future, self.completion.horizon)
            completed = model.watch_on(stats, before, rng, way, draws)
        else:
            completed = before.complete(
                rng, self.future, 1 - planned_loss(design, "dropout")[self.arms], draws
            )
        repeated = trials.repeat(draws)
        after = self._after(repeated, completed, lambda _, data: model.refit(data, before, draws))
        verdicts = self._verdicts(repeated, after, quantities.values(), self.completion.arm)
        shares = {}
        for name, quantity in quantities.items():
            holds, hoped = (
                check(quantity.rule, quantity.of).reshape(-1, len(trials), draws)
                for check in (verdicts.condition, verdicts.could_hold)
            )
            judged = expected(design, name, self.evidence.status[:, trials]) & ~(hoped & ~holds).all(axis=-1)
            shares[name] = np.where(judged, holds.mean(axis=-1), np.nan)
        self.evidence.note_trouble(trials, after.trouble().reshape(2, len(trials), draws).any(axis=-1))
        return shares

    def summed(self, quantities: dict[str, Predictive]) -> dict[str, Array]:
        """Over every number of further events, for rules that go one way with each arm's events."""
        shares = {}
        for name, quantity in quantities.items():
            wanted = expected(self.design, name, self.evidence.status[:, self.trials])
            shares[name] = np.full(wanted.shape, np.nan)
            (part,) = self.design.predicted_parts(quantity)
            compared = self.design.quantities[part]
            assert isinstance(compared, Comparison)
            for row, arm in compared_arms(self.design, compared).items():
                if self.completion.arm in (None, arm) and len(some := np.flatnonzero(wanted[row])):
                    shares[name][row, some] = self._sum(quantity, compared.comparators, row, arm, some)
        return shares

    def _sum(self, quantity: Predictive, than: tuple[str, ...], row: int, arm: int, some: Array) -> Array:
        design, view, stats = self.design, self.completion.view, select(self.stats, some)
        more = (stats["pending"] + self.future[:, some]).astype(int)
        own, *others = (view.position(each) for each in (arm, *map(design.all_arms.index, than)))
        rises = (design.outcome.sign > 0) == (design.rules[quantity.rule].above is not None)

        def reaches(trials: Array, events: Array, rivals: Array) -> Array:
            added = np.zeros((len(more), len(trials)), int)
            added[own], added[others] = events, rivals
            completed = self.model.with_events(select(stats, trials), more[:, trials], added)
            asked = self.trials[some[trials]]
            verdicts = self._verdicts(asked, self._after(asked, completed), [quantity], arm)
            return np.asarray(verdicts.condition(quantity.rule, quantity.of)[row] == rises)

        masses = [self.model.further_events(stats, each, more[each]) for each in (own, *others)]
        found = chance_of_reaching(masses[0], masses[1] if others else np.ones((len(some), 1)), reaches)
        return found if rises else 1 - found

    def _after(self, trials: Array, completed: Stats, fit: Any = None) -> Evidence:
        status, enrolled = self.evidence.status[:, trials], self.evidence.enrolled[:, trials]
        return Evidence(self.evidence.analyst, lambda _: completed, status, enrolled, fit)

    def _verdicts(
        self, trials: Array, after: Evidence, quantities: Iterable[Predictive], arm: int | None
    ) -> Verdicts:
        design, status, horizon = self.design, after.status, self.completion.horizon
        needed = dict.fromkeys(name for each in quantities for name in _needs(design, each))
        # An adjusted p-value needs the other arms' too, where these data hold them.
        family = design.multiplicity.members if design.multiplicity and not self.completion.view.pair else ()
        values = {
            name: measure(
                design.quantities[name], after, Request(False, None if name in family else arm)
            ).value
            for name in needed
        }
        missing = {name: np.isnan(value) & expected(design, name, status) for name, value in values.items()}
        look = (design.looks or ()).index(horizon) if isinstance(horizon, int) else design.n_looks - 1
        rejected = {name: each[:, trials] for name, each in self.now.rejected.items()}
        return Verdicts(design, values, missing, Situation(look, True, status, status, rejected=rejected))

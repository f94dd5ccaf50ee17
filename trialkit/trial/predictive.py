"""Predictive probabilities: complete each trial many times from its posterior, refit, and check the rule."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array, select
from trialkit.outcomes.comparison import Comparison
from trialkit.spec.design import Design
from trialkit.spec.logic import measured_for, subject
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
    sharing: dict[_Completion, dict[str, Predictive]] = defaultdict(dict)
    for name in names:
        quantity = design.quantities[name]
        assert isinstance(quantity, Predictive)
        values[name] = np.full(
            (len(design.all_arms) if design.per_arm(name) else 1, evidence.n_trials), np.nan
        )
        for completion in _completions(design, name, quantity):
            sharing[completion][name] = quantity
    for completion, quantities in sharing.items():
        rng, evidence = random(*completion), everyone.within(completion.view.subgroup)
        covered = np.arange(evidence.n_trials)[evidence.trials(completion.view)]
        wanted = np.flatnonzero(
            covered >= 0 if completion.arm is None else evidence.open[completion.arm, covered]
        )
        step = _REFITS_AT_ONCE
        if design.outcome.watched or not evidence.analyst.tally(completion.view).additive:
            step = _ROWS_AT_ONCE // design.size
        step = max(1, step // completion.draws)
        for first in range(0, len(wanted), step):
            chunk = wanted[first : first + step]
            shares = _shares(evidence, now, completion, quantities, chunk, rng)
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


def _shares(
    evidence: Evidence,
    now: Situation,
    completion: _Completion,
    quantities: dict[str, Predictive],
    chunk: Array,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """`chunk` indexes the trials of the view's statistics."""
    design, view, draws = evidence.design, completion.view, completion.draws
    trials = np.arange(evidence.n_trials)[evidence.trials(view)][chunk]
    model, stats = evidence.analyst.model(view), select(evidence.stats(view), chunk)
    arms, open_arms = list(view.pair or range(len(design.all_arms))), evidence.open[:, trials]
    lead = evidence.on(design.leading)
    so_far = lead.enrolled[:, trials], lead.pending()[:, trials], open_arms, lead.size[trials]
    ahead = Future(lead.design, now.look, *so_far)
    share = prevalence(design, view.subgroup, evidence.local[..., trials]) * eligible(design, view.subgroup)
    future = ahead.to(completion.horizon, completion.arm, view.pair is not None, share)[arms]
    if not future.any() and not stats["pending"].any():
        draws = 1
    before = model.fit(stats)
    if design.outcome.watched:
        way = outlook(evidence, trials, arms, future, completion.horizon)
        completed = model.watch_on(stats, before, rng, way, draws)
    else:
        completed = before.complete(rng, future, 1 - planned_loss(design, "dropout")[arms], draws)

    def repeated(values: Array) -> Array:
        return np.repeat(values[:, trials], draws, axis=1)

    status = repeated(evidence.status)
    after = Evidence(
        evidence.analyst,
        lambda _: completed,
        status,
        repeated(evidence.enrolled),
        lambda _, data: model.refit(data, before, draws),
    )
    needed = dict.fromkeys(name for each in quantities.values() for name in _needs(design, each))
    # An adjusted p-value needs the other arms' too, where these data hold them.
    family = design.multiplicity.members if design.multiplicity and not view.pair else ()
    values = {
        name: measure(
            design.quantities[name], after, Request(False, None if name in family else completion.arm)
        ).value
        for name in needed
    }
    missing = {name: np.isnan(value) & expected(design, name, status) for name, value in values.items()}
    horizon = completion.horizon
    look = (design.looks or ()).index(horizon) if isinstance(horizon, int) else design.n_looks - 1
    rejected = {name: repeated(each) for name, each in now.rejected.items()}
    verdicts = Verdicts(design, values, missing, Situation(look, True, status, status, rejected=rejected))
    shares = {}
    for name, quantity in quantities.items():
        holds, hoped = (
            check(quantity.rule, quantity.of).reshape(-1, len(trials), draws)
            for check in (verdicts.condition, verdicts.could_hold)
        )
        judged = expected(design, name, evidence.status[:, trials]) & ~(hoped & ~holds).all(axis=-1)
        shares[name] = np.where(judged, holds.mean(axis=-1), np.nan)
    evidence.note_trouble(trials, after.trouble().reshape(2, len(trials), draws).any(axis=-1))
    return shares

"""Predictive probabilities: complete each trial many times from its posterior, refit, and check the rule."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array, select
from trialkit.outcomes.comparison import Comparison
from trialkit.spec.design import Design
from trialkit.spec.quantities import Predictive
from trialkit.trial.arms import experimental
from trialkit.trial.evidence import Evidence, View, view_of
from trialkit.trial.quantities import Request, compared_arms, measure
from trialkit.trial.rules import Verdicts, quantities_behind
from trialkit.trial.shares import planned_shares, ratios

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


def predict(evidence: Evidence, names: Iterable[str], random: RandomSource) -> dict[str, Array]:
    """Each of these predictive quantities, as (arms or 1, trials)."""
    design, values = evidence.design, {}
    sharing: dict[_Completion, dict[str, Predictive]] = defaultdict(dict)
    for name in names:
        quantity = design.quantities[name]
        assert isinstance(quantity, Predictive)
        values[name] = np.full(
            (len(design.all_arms) if design.per_arm(name) else 1, evidence.n_trials), np.nan
        )
        for completion in _completions(design, quantity):
            sharing[completion][name] = quantity
    for completion, quantities in sharing.items():
        rng = random(*completion)
        covered = np.arange(evidence.n_trials)[evidence.trials(completion.view)]
        wanted = np.flatnonzero(
            covered >= 0 if completion.arm is None else evidence.open[completion.arm, covered]
        )
        step = _REFITS_AT_ONCE
        if not evidence.analyst.tally(completion.view).additive:
            step = _ROWS_AT_ONCE // design.size
        step = max(1, step // completion.draws)
        for first in range(0, len(wanted), step):
            chunk = wanted[first : first + step]
            for name, share in _shares(evidence, completion, quantities, chunk, covered[chunk], rng).items():
                rows = slice(None) if completion.arm is None or len(share) == 1 else completion.arm
                values[name][rows, covered[chunk]] = share[rows]
    return values


def _needs(design: Design, quantity: Predictive) -> list[str]:
    return quantities_behind(design, *design.predicted_parts(quantity))


def _completions(design: Design, quantity: Predictive) -> list[_Completion]:
    first = design.quantities[_needs(design, quantity)[0]]
    arms: Iterable[int | None] = [None]
    if isinstance(first, Comparison) and (first.concurrent or quantity.horizon == "cap"):
        arms = compared_arms(design, first).values()
    return [_Completion(view_of(design, first, arm), quantity.horizon, quantity.draws, arm) for arm in arms]


def _shares(
    evidence: Evidence,
    completion: _Completion,
    quantities: dict[str, Predictive],
    chunk: Array,
    trials: Array,
    rng: np.random.Generator,
) -> dict[str, Array]:
    """`chunk` indexes the view's statistics, and `trials` the same trials in the evidence."""
    design, view, draws = evidence.design, completion.view, completion.draws
    model = evidence.analyst.model(view)
    stats = select(evidence.stats(view), chunk)
    arms = list(view.pair or range(len(design.all_arms)))
    future = _future(design, completion, evidence.enrolled[:, trials], evidence.open[:, trials])[arms]
    if not future.any() and not stats["pending"].any():
        draws = 1
    before = model.fit(stats)
    completed = before.complete(rng, future, 1 - expected_dropout(design)[arms], draws)
    status, enrolled = (
        np.repeat(each[:, trials], draws, axis=1) for each in (evidence.status, evidence.enrolled)
    )
    after = Evidence(
        evidence.analyst,
        lambda _: completed,
        status,
        enrolled,
        lambda _, data: model.refit(data, before, draws),
    )
    needed = dict.fromkeys(name for each in quantities.values() for name in _needs(design, each))
    request = Request(effects=False, only=completion.arm)
    values = {name: measure(design.quantities[name], after, request).value for name in needed}
    look = (design.looks or ()).index(completion.horizon) if isinstance(completion.horizon, int) else None
    verdicts = Verdicts(design, values, after.open, design.n_looks - 1 if look is None else look, final=True)
    shares = {}
    for name, quantity in quantities.items():
        holds = verdicts.condition(quantity.rule, quantity.of)
        share = holds.reshape(len(holds), len(trials), draws).mean(axis=-1)
        # No value where the rule has nothing to judge: the control's row, or a closed arm's.
        judged = np.zeros(share.shape, dtype=bool)
        for part in _needs(design, quantity):
            if len(values[part]) == len(share):
                judged |= ~np.isnan(values[part][:, ::draws])
        shares[name] = np.where(judged, share, np.nan)
    evidence.note_trouble(trials, after.trouble().reshape(2, len(trials), draws).any(axis=-1))
    return shares


def expected_dropout(design: Design) -> Array:
    """(arms,): what the design plans for, which need not be the truth."""
    given = design.dropout
    if not isinstance(given, dict):
        return np.full(len(design.all_arms), given)
    return np.array([given.get(arm, given.get(design.control or "", 0.0)) for arm in design.all_arms])


def _future(design: Design, completion: _Completion, enrolled: Array, open_arms: Array) -> Array:
    """(arms, trials): those still to be enrolled, shared among the open arms by the allocation ratio."""
    room = np.where(experimental(design), np.maximum((design.cap or np.inf) - enrolled, 0), np.inf)
    if completion.horizon == "cap":
        ratio = ratios(design)
        future = room[completion.arm] * ratio / ratio[completion.arm] * open_arms
    else:
        size = {"max_n": design.size, "enrolled": 0}.get(str(completion.horizon), completion.horizon)
        remaining = np.maximum(int(size) - enrolled.sum(axis=0), 0)
        future = remaining * planned_shares(design, open_arms & (room > 0))
    future = np.minimum(future, room) * design.subgroups.get(completion.view.subgroup or "", 1.0)
    # Rounding the running total keeps the sum right.
    return np.diff(np.round(future.cumsum(axis=0)), axis=0, prepend=0).astype(int)

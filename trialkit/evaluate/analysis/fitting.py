"""One look at one data set, through the simulator's own `review`, as precisely as a real decision needs."""

from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from trialkit.arrays import Array, Stats, select
from trialkit.evaluate.analysis.stage import Stage
from trialkit.inference import nuts
from trialkit.inference.draws import DrawsPosterior, from_nuts, monte_carlo_error
from trialkit.inference.posterior import Posterior
from trialkit.outcomes.base import Model, Test
from trialkit.spec.design import Design
from trialkit.spec.logic import drawn_predictions
from trialkit.spec.quantities import Forecast, Predictive, Statistic
from trialkit.spec.trial import Plugins
from trialkit.trial.dataset import Dataset
from trialkit.trial.evidence import Analyst, Evidence
from trialkit.trial.multiplicity import Rejected
from trialkit.trial.quantities import Request, measure
from trialkit.trial.review import Review, review
from trialkit.trial.rules import threshold
from trialkit.trial.stages import Past
from trialkit.trial.streams import Streams

TARGET_ERROR = 0.001
NEAR = 0.05
"""A probability this close to a threshold is refined until its error is under the target."""

_ROUND = 20_000
_MOST_ROUNDS = 40
_COMPLETIONS = 20_000
_MOST_COMPLETIONS = 320_000
_NUMBERS_AT_ONCE = 20_000_000


class Diagnostics(NamedTuple):
    """Of one fit by NUTS. R-hat and the effective sample size are those of the worst parameter."""

    draws: int
    chains: int
    r_hat: float
    ess: float
    divergences: int

    @property
    def sound(self) -> bool:
        return self.r_hat < 1.01 and self.ess > 400 and self.divergences <= 0.001 * self.draws


class Fitted(NamedTuple):
    evidence: Evidence
    review: Review
    errors: dict[str, Array]
    """The Monte Carlo error of each value that has one."""
    fast: dict[str, Array]
    """The posterior probabilities that the simulator would have found."""
    diagnostics: list[Diagnostics]
    completions: int


def has_exact_fit(design: Design) -> bool:
    """Whether the fast fit is a closed form or a quadrature, which sampling could only blur."""
    return all(
        view.model is None or view.model.is_exact(design.crossed) for view in design.each_outcome().values()
    )


def analyst_for(design: Design, plugins: Plugins, participants: int) -> Analyst:
    """With room for a trial that has run over its planned size."""
    return Analyst(design.model_copy(update={"max_n": max(design.size, participants)}), plugins.model)


def fit_look(
    design: Design,
    plugins: Plugins,
    dataset: Dataset,
    stage: Stage,
    rejected: Rejected,
    sample: bool,
    past: Past,
) -> Fitted:
    """With `sample`, NUTS stands in for the fast fit."""
    predicted = [name for name, each in design.quantities.items() if isinstance(each, Predictive)]
    predictive = drawn_predictions(design)
    posterior = [
        name for name, each in design.quantities.items() if not isinstance(each, Forecast | Test | Statistic)
    ]
    random = Streams(design.seed, "", "analysis", 0, 1).generator
    fast = dataset.evidence(analyst_for(design, plugins, len(dataset.arm)))
    look = stage.look - 1
    take = partial(
        review, look=look, random=random, rejected=rejected, closing=not stage.followed_up, past=past
    )
    quick = take(fast, predicted=())

    planned = max((each.draws for each in predictive.values()), default=0)
    sizes = [sum(each.size for each in fast.on(name).stats().values()) for name in design.each_outcome()]
    room = _NUMBERS_AT_ONCE // max(sizes)
    most = max(min(room, _MOST_COMPLETIONS), 2 * planned)
    completions, sampler = min(max(_COMPLETIONS, 10 * planned), most), _Sampler(design.seed)
    while True:
        more = {name: each.model_copy(update={"draws": completions}) for name, each in predictive.items()}
        finer = design.model_copy(update={"quantities": design.quantities | more})
        analyst = analyst_for(finer, plugins, len(dataset.arm))
        evidence = dataset.evidence(analyst, sampler.posterior if sample else None)
        found = take(evidence, predicted=predicted)
        errors = {name: _binomial_error(found.values[name], completions) for name in predictive}
        if sample:
            drawn = [
                name
                for name in posterior
                if not has_exact_fit(design.alone(design.outcome_of(design.quantities[name])))
            ]
            errors |= _sampling_errors(dataset.evidence(analyst, sampler.errors), found, drawn)
        rounds, shortfall = sampler.rounds, dict(_shortfalls(design, look, found, errors))
        by_nuts, by_completion = (
            max((shortfall.get(name, 0) for name in names), default=0) for names in (posterior, predictive)
        )
        if by_nuts >= 1 and rounds < _MOST_ROUNDS:
            sampler.rounds = min(int(np.ceil(1.05 * by_nuts * rounds)), _MOST_ROUNDS)
        elif by_completion >= 1 and completions < most:
            completions = min(1000 * int(np.ceil(1.1 * by_completion * completions / 1000)), most)
        else:
            values = {name: quick.values[name] for name in posterior}
            return Fitted(
                evidence, found, errors, values, sampler.diagnostics, completions * bool(predictive)
            )


def _binomial_error(share: Array, draws: int) -> Array:
    return np.maximum(np.sqrt(share * (1 - share) / draws), 1 / draws)


def _sampling_errors(evidence: Evidence, found: Review, names: list[str]) -> dict[str, Array]:
    """Closing an arm can change who is best, so the arms that stay open are measured again without it."""
    status = np.where(found.rounds[0], found.situation.after, evidence.status)
    local = np.where(found.rounds[1:], found.local.after, evidence.local)
    narrowed, errors = evidence.among(status, local), {}
    for name in names:
        quantity = evidence.design.quantities[name]
        before, after = (
            measure(quantity, each, Request(effects=False)).value for each in (evidence, narrowed)
        )
        errors[name] = np.where(np.isnan(after), before, after) if not hasattr(quantity, "than") else before
    return errors


def _shortfalls(
    design: Design, look: int, found: Review, errors: dict[str, Array]
) -> Iterator[tuple[str, float]]:
    """For each quantity, how many times more draws it needs where it is near a threshold."""
    for name, error in errors.items():
        limits = [
            threshold(rule, look) / arms
            for rule in design.rules.values()
            for arms in range(1, 1 + (len(design.all_arms) if rule.per_open_arm else 1))
            if name in rule.parts
        ]
        near = (np.abs(found.values[name] - np.array(limits)) < NEAR).any(axis=1)
        yield name, float((error[near].max(initial=0) / TARGET_ERROR) ** 2)


class _Sampler:
    """Runs NUTS in rounds of new chains, keeping only the arms' values, so that memory stays small."""

    def __init__(self, seed: int) -> None:
        self.seed, self.rounds = seed, 1
        self._done: dict[Any, list[tuple[dict[str, Array], Diagnostics]]] = {}
        self.diagnostics: list[Diagnostics] = []
        """One for each set of participants that has been fitted."""

    def posterior(self, model: Model, stats: Stats) -> Posterior:
        # Of several outcomes, only some may need sampling.
        exact = model.spec.is_exact(bool(model.setting.domains))
        return model.fit(stats) if exact else self._drawn(model, stats)

    def _drawn(self, model: Model, stats: Stats) -> DrawsPosterior:
        done = self._done.setdefault((model, *(values.tobytes() for values in stats.values())), [])
        while len(done) < self.rounds:
            seed = self.seed * _MOST_ROUNDS + len(done)
            run = nuts.sample(model, select(stats, 0), draws=_ROUND, seed=seed)
            found = Diagnostics(_ROUND, run.chains, run.r_hat, run.ess, run.divergences)
            done.append((from_nuts(run, model.setting.outcome.sign).values, found))
        self.diagnostics[:] = [_pooled([found for _, found in each]) for each in self._done.values()]
        values = {scale: np.concatenate([part[scale] for part, _ in done], axis=1) for scale in done[0][0]}
        return DrawsPosterior(values, model.setting.outcome.sign)

    def errors(self, model: Model, stats: Stats) -> Posterior:
        drawn = self._drawn(model, stats)
        return _Errors(drawn.values, drawn.sign)


def _pooled(rounds: list[Diagnostics]) -> Diagnostics:
    draws, chains, r_hat, ess, divergences = zip(*rounds, strict=True)
    return Diagnostics(sum(draws), sum(chains), max(r_hat), sum(ess), sum(divergences))


class _Errors(DrawsPosterior):
    """Gives each probability's Monte Carlo error in its place."""

    def _share(self, indicator: Array) -> Array:
        chains = indicator.shape[-2] // _ROUND * nuts.CHAINS
        return np.apply_along_axis(monte_carlo_error, -2, indicator, chains)

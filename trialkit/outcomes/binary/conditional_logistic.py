"""One risk per arm and visit among those still free of the event, so that every visit counts."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy.special import ndtri

from trialkit.arrays import Array, Stats, distinct, select
from trialkit.inference.draws import DrawsPosterior
from trialkit.inference.points import even_points
from trialkit.inference.posterior import Contrast, Effect, Posterior
from trialkit.inference.tiers import Tiered
from trialkit.outcomes.base import Model, Setting
from trialkit.outcomes.binary import tables
from trialkit.outcomes.binary.logits import logit_table
from trialkit.outcomes.binary.risks import IndependentRisks, draw_risks, either, refined, sharpness, staying
from trialkit.outcomes.binary.tally import VisitTally

_KNEE, _FINE_KNEE = 1.2, 1.6  # The sharpest tables that are trusted.
_POINTS = 2**15


class ConditionalLogistic(Model):
    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        self.tally = VisitTally(setting)

    def definition(self, stats: Stats) -> None:
        n_visits = len(self.setting.outcome.visits)
        with numpyro.plate("visits", n_visits), numpyro.plate("arms", self.setting.n_arms):
            logit = numpyro.sample("logit", dist.Normal(self.spec.prior.mean, self.spec.prior.sd))
            numpyro.sample("events", dist.Binomial(stats["at_risk"], logits=logit), obs=stats["events"])
        numpyro.deterministic("step_risk", jax.nn.sigmoid(logit))
        hazard = -jax.nn.log_sigmoid(-logit).sum(axis=-1)
        log_risk = numpyro.deterministic(
            "log_mean", jnp.log(numpyro.deterministic("mean", -jnp.expm1(-hazard)))
        )
        numpyro.deterministic("log_odds", log_risk + hazard)

    def informed(self, stats: Stats) -> Array:
        return stats["at_risk"][:, 0] > 0

    def fit(self, stats: Stats) -> Posterior:
        """A vague step beside a precise one puts a knee in the quantiles, which needs a slower method."""
        sign, prior = self.setting.outcome.sign, self.spec.prior
        tiers: list[tuple[Array, Posterior]] = []
        trials = np.arange(stats["events"].shape[-1])
        for fine in (False, True):
            found = StepRisks(select(stats, trials), sign, prior, fine)
            smooth = sharpness(found.table)[found.kind] <= (_FINE_KNEE if fine else _KNEE)
            if smooth.all() or len(self.setting.outcome.visits) == 1:
                return Tiered([*tiers, (trials, found)])
            if smooth.any():
                tiers.append((trials[smooth], found.only(np.flatnonzero(smooth))))
            trials = trials[~smooth]
        return Tiered([*tiers, (trials, DrawnStepRisks(select(stats, trials), sign, prior, True))])


class StepRisks(IndependentRisks):
    jit = True

    def __init__(self, stats: Stats, sign: int, prior: Any, fine: bool) -> None:
        super().__init__(stats, sign, np.stack([stats["events"], stats["at_risk"]]).swapaxes(1, 2))
        self.prior, self.fine = prior, fine

    def only(self, trials: Array) -> "StepRisks":
        """Some of the trials, keeping the tables already made."""
        part = StepRisks(select(self.stats, trials), self.sign, self.prior, self.fine)
        part.table = self.table[..., self.kind[trials[part.examples]]]
        return part

    def steps(self, counts: Array) -> Array:
        """(scores, visits, ...): the table of each step's risk."""
        return logit_table(
            counts[0], counts[1], centre=self.prior.mean, precision=self.prior.sd**-2, jit=True
        )

    def tabulate(self, counts: Array) -> Array:
        arms = counts.reshape(*counts.shape[:2], -1)
        examples, kind = distinct(arms)
        steps = self.steps(arms[..., examples])
        table = reduce(either, (refined(steps) if self.fine else steps).swapaxes(0, 1))
        return table[:, kind].reshape(len(table), *counts.shape[2:])

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        stats = self.stats
        risks = draw_risks(rng, self.steps(self.counts)[..., self.kind], draws, self.jit)
        # Those whose event has already shown only have to stay until their endpoint.
        count = total = staying(rng, stats["pending"] - stats["waiting"].sum(axis=1), kept, draws)
        at_risk, events, free = [], [], np.zeros_like(count)
        for visit, risk in enumerate(risks):
            joining = staying(rng, stats["waiting"][:, visit] + (future if visit == 0 else 0), kept, draws)
            at_risk.append(free + joining)
            events.append(rng.binomial(at_risk[-1], risk))
            count, total, free = count + joining, total + events[-1], at_risk[-1] - events[-1]
        added = {
            "count": count,
            "total": total,
            "at_risk": np.stack(at_risk, 1),
            "events": np.stack(events, 1),
        }
        done = {name: (stats[name][..., None] + x).reshape(*x.shape[:-2], -1) for name, x in added.items()}
        return done | {"pending": np.zeros_like(done["count"]), "waiting": np.zeros_like(done["events"])}


class DrawnStepRisks(StepRisks):
    """Where no table will do: every step's risk at fixed Sobol points, remade for each question."""

    def __init__(self, stats: Stats, sign: int, prior: Any, fine: bool) -> None:
        super().__init__(stats, sign, prior, fine)
        self.refitted[:] = True

    def exceeds(self, contrast: Contrast, bound: float) -> Array:
        return self._ask(lambda draws, _: draws.exceeds(contrast, bound), contrast.scale)

    def effect(self, contrast: Contrast) -> Effect:
        return Effect(*self._ask(lambda draws, _: np.stack(draws.effect(contrast)), contrast.scale))

    def means(self) -> Array:
        return 1 - (1 - tables.cumulants(refined(self.steps(self.counts)))[0]).prod(axis=0)[:, self.kind]

    def best(self, open_arms: Array, side: int = 1) -> Array:
        return self._ask(lambda draws, is_open: draws.best(is_open, side), "mean", open_arms)

    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        return self._ask(lambda draws, is_open: draws.equivalent(is_open, margin, scale), scale, open_arms)

    def _ask(self, question: Callable[[Posterior, Array], Array], scale: str, open_arms: Any = True) -> Array:
        steps = refined(self.steps(self.counts))
        _, n_visits, n_arms, _ = steps.shape
        scores = ndtri(even_points(n_visits * n_arms, _POINTS)).clip(-4.99, 4.99)
        row, part = np.divmod(np.interp(scores, tables.FINE_SCORES, np.arange(len(steps))), 1)
        place = row.astype(int) * len(scores) + np.arange(len(scores))[:, None]
        open_arms = np.broadcast_to(open_arms, (n_arms, len(self.kind)))
        examples, kind = distinct(np.concatenate([self.kind[None], open_arms]))
        answers = []
        for trial in examples:
            table = steps[..., self.kind[trial]]
            logits = table.take(place) + part * np.diff(table, axis=0).take(place)
            hazard = np.log1p(np.exp(np.minimum(logits, 700))).reshape(n_visits, n_arms, -1, 1).sum(axis=0)
            # Risks that round to 1 would tie, so they are ordered by their hazards.
            risk = -np.expm1(-hazard) * (1 - 1e-9) + 1e-9 * hazard / (1 + hazard)
            values = {"mean": risk}
            if scale != "mean":
                values[scale] = np.log(np.maximum(risk, 1e-300)) + hazard * (scale == "log_odds")
            answers.append(question(DrawsPosterior(values, self.sign), open_arms[:, [trial]]))
        return np.concatenate(answers, axis=-1)[..., kind]

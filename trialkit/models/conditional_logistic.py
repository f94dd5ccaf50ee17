"""One risk per arm and visit among those still free of the event, so that every visit counts."""

from functools import reduce
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from trialkit.inference.chunks import distinct
from trialkit.inference.logits import logit_table
from trialkit.inference.risks import IndependentRisks, draw_risks, either, refined, staying
from trialkit.inference.tiers import Tiered
from trialkit.models.base import Array, Model, Posterior, Setting, Stats, select
from trialkit.models.tallies import VisitTally

_FEW = 5


def build(spec: Any, setting: Setting) -> Model:
    return ConditionalLogistic(spec, setting)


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
        numpyro.deterministic("mean", -jnp.expm1(jax.nn.log_sigmoid(-logit).sum(axis=-1)))

    def fit(self, stats: Stats) -> Posterior:
        sign, prior = self.setting.outcome.sign, self.spec.prior
        # A step that almost nobody has made is so vague that it puts a knee in the endpoint's distribution.
        vague = (stats["at_risk"] < _FEW).any(axis=(0, 1)) & (prior.sd > 2) & (stats["at_risk"].shape[1] > 1)
        tiers = [(np.flatnonzero(vague == fine), fine) for fine in (False, True) if (vague == fine).any()]
        return Tiered([(some, StepRisks(select(stats, some), sign, prior, fine)) for some, fine in tiers])


class StepRisks(IndependentRisks):
    def __init__(self, stats: Stats, sign: int, prior: Any, fine: bool) -> None:
        super().__init__(stats, sign, np.stack([stats["events"], stats["at_risk"]]).swapaxes(1, 2))
        self.prior, self.fine = prior, fine

    def steps(self, counts: Array) -> Array:
        """(scores, visits, ...): the table of each step's risk."""
        return logit_table(counts[0], counts[1], centre=self.prior.mean, precision=self.prior.sd**-2)

    def tabulate(self, counts: Array) -> Array:
        arms = counts.reshape(*counts.shape[:2], -1)
        examples, kind = distinct(arms)
        steps = self.steps(arms[..., examples])
        table = reduce(either, (refined(steps) if self.fine else steps).swapaxes(0, 1))
        return table[:, kind].reshape(len(table), *counts.shape[2:])

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        stats = self.stats
        risks = draw_risks(rng, self.steps(self.counts)[..., self.kind], draws)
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

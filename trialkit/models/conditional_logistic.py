"""One risk per arm and visit among those still free of the event, so that every visit counts."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from trialkit.inference import tables
from trialkit.inference.chunks import distinct
from trialkit.inference.logits import logit_table
from trialkit.inference.risks import IndependentRisks, by_width, draw_risks, staying
from trialkit.models.base import Array, Model, Posterior, Setting, Stats
from trialkit.models.tallies import VisitTally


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
        return StepRisks(stats, self.setting.outcome.sign, self.spec.prior)


class StepRisks(IndependentRisks):
    def __init__(self, stats: Stats, sign: int, prior: Any) -> None:
        super().__init__(stats, sign, np.stack([stats["events"], stats["at_risk"]]).swapaxes(1, 2))
        self.prior = prior

    def steps(self, counts: Array) -> Array:
        """(scores, visits, ...): the table of each step's risk."""
        return logit_table(counts[0], counts[1], centre=self.prior.mean, precision=self.prior.sd**-2)

    def tabulate(self, counts: Array) -> Array:
        arms = counts.reshape(*counts.shape[:2], -1)
        examples, kind = distinct(arms)
        table, *later = self.steps(arms[..., examples]).swapaxes(0, 1)
        for step in later:
            table = by_width(tables.either, table, step)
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

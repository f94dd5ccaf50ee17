"""One risk per arm, with a normal prior on its logit."""

from typing import Any

import jax
import numpy as np
import numpyro
import numpyro.distributions as dist

from trialkit.arrays import Array, Stats
from trialkit.inference.posterior import Posterior
from trialkit.outcomes.base import Model, Setting
from trialkit.outcomes.binary.logits import logit_table
from trialkit.outcomes.binary.risks import IndependentRisks
from trialkit.outcomes.binary.tally import VisitTally


class Logistic(Model):
    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        self.tally = VisitTally(setting)

    def definition(self, stats: Stats) -> None:
        with numpyro.plate("arms", self.setting.n_arms):
            logit = numpyro.sample("logit", dist.Normal(self.spec.prior.mean, self.spec.prior.sd))
            numpyro.sample("events", dist.Binomial(stats["count"], logits=logit), obs=stats["total"])
        numpyro.deterministic("mean", jax.nn.sigmoid(logit))

    def fit(self, stats: Stats) -> Posterior:
        return LogitRisks(stats, self.setting.outcome.sign, self.spec.prior)


class LogitRisks(IndependentRisks):
    def __init__(self, stats: Stats, sign: int, prior: Any) -> None:
        super().__init__(stats, sign, np.stack([stats["total"], stats["count"]]))
        self.prior = prior

    def tabulate(self, counts: Array) -> Array:
        return logit_table(counts[0], counts[1], centre=self.prior.mean, precision=self.prior.sd**-2)

"""One risk per arm, with a normal prior on its logit. Only its definition needs JAX."""

from functools import cached_property
from typing import Any

import numpy as np

from trialkit.arrays import Array, Stats
from trialkit.inference.mixed import mixed
from trialkit.inference.posterior import Posterior
from trialkit.outcomes.base import Model, Setting
from trialkit.outcomes.binary.logits import log_evidence, logit_table
from trialkit.outcomes.binary.risks import IndependentRisks
from trialkit.outcomes.binary.tally import VisitTally


class Logistic(Model):
    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        self.tally = VisitTally(setting)
        self.priors = spec.by_arm(setting.n_arms)

    def definition(self, stats: Stats) -> None:
        import jax
        import numpyro
        import numpyro.distributions as dist

        from trialkit.outcomes.common.priors import arm_distribution

        with numpyro.plate("arms", self.setting.n_arms):
            logit = numpyro.sample("logit", arm_distribution(self.spec, self.setting.n_arms))
            numpyro.sample("events", dist.Binomial(stats["count"], logits=logit), obs=stats["total"])
        numpyro.deterministic("mean", jax.nn.sigmoid(logit))
        numpyro.deterministic("log_mean", jax.nn.log_sigmoid(logit))
        numpyro.deterministic("log_odds", logit)

    def fit(self, stats: Stats) -> Posterior:
        sign = self.setting.outcome.sign
        return mixed(self.priors, lambda priors: LogitRisks(stats, sign, priors), sign)


class LogitRisks(IndependentRisks):
    """`priors` has one for each arm."""

    def __init__(self, stats: Stats, sign: int, priors: list[Any]) -> None:
        super().__init__(stats, sign, np.stack([stats["total"], stats["count"]]))
        self.priors = [(prior.mean, prior.sd) for prior in priors]

    @cached_property
    def log_evidence(self) -> Array:
        arms = zip(*self.counts, self.table.swapaxes(0, 1), self.priors, strict=True)
        each = [log_evidence(total, count, table, *prior) for total, count, table, prior in arms]
        return np.sum(each, axis=0)[self.kind]

    def tabulate(self, counts: Array) -> Array:
        def table(total: Array, count: Array, prior: tuple[float, float]) -> Array:
            return logit_table(total, count, centre=prior[0], precision=prior[1] ** -2)

        if len(set(self.priors)) == 1:
            return table(counts[0], counts[1], self.priors[0])
        return np.stack([table(*arm) for arm in zip(*counts, self.priors, strict=True)], axis=1)

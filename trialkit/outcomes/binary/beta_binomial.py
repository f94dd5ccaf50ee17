"""One risk per arm, with a conjugate prior."""

from typing import Any

import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy.special import betainc

from trialkit.arrays import Array, Stats
from trialkit.inference.posterior import Contrast, Posterior
from trialkit.outcomes.base import Model, Setting
from trialkit.outcomes.binary.logits import logit_table
from trialkit.outcomes.binary.risks import IndependentRisks
from trialkit.outcomes.binary.tally import VisitTally


class BetaBinomial(Model):
    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        self.tally = VisitTally(setting)

    def definition(self, stats: Stats) -> None:
        with numpyro.plate("arms", self.setting.n_arms):
            risk = numpyro.sample("risk", dist.Beta(self.spec.prior.a, self.spec.prior.b))
            numpyro.sample("events", dist.Binomial(stats["count"], risk), obs=stats["total"])
        numpyro.deterministic("mean", risk)

    def fit(self, stats: Stats) -> Posterior:
        return BetaRisks(stats, self.setting.outcome.sign, self.spec.prior)


class BetaRisks(IndependentRisks):
    """What concerns one arm alone has a closed form."""

    def __init__(self, stats: Stats, sign: int, prior: Any) -> None:
        super().__init__(stats, sign, np.stack([stats["total"], stats["count"]]))
        self.prior = prior
        self.a, self.b = prior.a + self.counts[0], prior.b + (self.counts[1] - self.counts[0])

    def tabulate(self, counts: Array) -> Array:
        return logit_table(counts[0], counts[1], a=self.prior.a, b=self.prior.b)

    def draw(self, rng: np.random.Generator, draws: int) -> Array:
        a, b = self.a[:, self.kind, None], self.b[:, self.kind, None]
        return rng.beta(a, b, (*a.shape[:2], draws))

    def means(self) -> Array:
        return (self.a / (self.a + self.b))[:, self.kind]

    def exceeds(self, contrast: Contrast, bound: float) -> Array:
        if isinstance(contrast.than, tuple):
            return super().exceeds(contrast, bound)
        a, b = self.a[contrast.arm], self.b[contrast.arm]
        level = np.clip(contrast.than + self.sign * bound, 0, 1)
        return (betainc(b, a, 1 - level) if self.sign > 0 else betainc(a, b, level))[self.kind]

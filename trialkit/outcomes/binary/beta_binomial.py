"""One risk per arm, with a conjugate prior. Only its definition needs JAX."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import betainc, betaln, expit

from trialkit.arrays import Array, Stats
from trialkit.inference.mixed import mixed
from trialkit.inference.posterior import Contrast, Posterior
from trialkit.outcomes.base import Model, Setting
from trialkit.outcomes.binary.logits import logit_table
from trialkit.outcomes.binary.risks import IndependentRisks
from trialkit.outcomes.binary.tables import to_logit
from trialkit.outcomes.binary.tally import VisitTally


class BetaBinomial(Model):
    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        self.tally = VisitTally(setting)
        self.priors = spec.by_arm(setting.n_arms)

    def definition(self, stats: Stats) -> None:
        import jax.numpy as jnp
        import numpyro
        import numpyro.distributions as dist

        from trialkit.outcomes.common.priors import arm_distribution

        with numpyro.plate("arms", self.setting.n_arms):
            risk = numpyro.sample("risk", arm_distribution(self.spec, self.setting.n_arms))
            numpyro.sample("events", dist.Binomial(stats["count"], risk), obs=stats["total"])
        log_risk = numpyro.deterministic("log_mean", jnp.log(numpyro.deterministic("mean", risk)))
        numpyro.deterministic("log_odds", log_risk - jnp.log1p(-risk))

    def fit(self, stats: Stats) -> Posterior:
        sign = self.setting.outcome.sign
        return mixed(self.priors, lambda priors: BetaRisks(stats, sign, priors), sign)

    def further_events(self, stats: Stats, arm: int, more: Array) -> Array:
        prior, total = self.priors[arm][0].prior, stats["total"][arm, :, None]
        a, b, size = prior.a + total, prior.b + stats["count"][arm, :, None] - total, more[:, None]
        events = np.minimum(counts := np.arange(more.max() + 1), size)
        ways = -np.log1p(size) - betaln(events + 1, size - events + 1)
        return np.exp(ways + betaln(a + events, b + size - events) - betaln(a, b)) * (counts <= size)

    def with_events(self, stats: Stats, more: Array, events: Array) -> Stats:
        return {"count": stats["count"] + more, "total": stats["total"] + events, "pending": 0 * more}


class BetaRisks(IndependentRisks):
    """What concerns one arm alone has a closed form. `priors` has one for each arm."""

    def __init__(self, stats: Stats, sign: int, priors: list[Any]) -> None:
        super().__init__(stats, sign, np.stack([stats["total"], stats["count"]]))
        self.priors = np.array([[prior.a, prior.b] for prior in priors])
        a, b = self.priors.T[..., None]
        self.a, self.b = a + self.counts[0], b + (self.counts[1] - self.counts[0])

    @cached_property
    def log_evidence(self) -> Array:
        return (betaln(self.a, self.b).sum(axis=0) - betaln(*self.priors.T).sum())[self.kind]

    def tabulate(self, counts: Array) -> Array:
        if (self.priors == self.priors[0]).all():
            return logit_table(counts[0], counts[1], *self.priors[0])
        arms = zip(*counts, self.priors, strict=True)
        return np.stack([logit_table(total, count, *prior) for total, count, prior in arms], axis=1)

    def draw(self, rng: np.random.Generator, draws: int) -> Array:
        a, b = self.a[:, self.kind, None], self.b[:, self.kind, None]
        return rng.beta(a, b, (*a.shape[:2], draws))

    def means(self) -> Array:
        return (self.a / (self.a + self.b))[:, self.kind]

    def exceeds(self, contrast: Contrast, bound: Any) -> Array:
        if isinstance(contrast.than, tuple):
            return super().exceeds(contrast, bound)
        a, b = self.a[contrast.arm], self.b[contrast.arm]
        level = np.broadcast_to(contrast.than + self.sign * bound, self.kind.shape)[self.examples]
        level = np.clip(level, 0, 1) if contrast.scale == "mean" else expit(to_logit(level, contrast.scale))
        return (betainc(b, a, 1 - level) if self.sign > 0 else betainc(a, b, level))[self.kind]

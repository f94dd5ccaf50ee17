"""Logistic regression. An arm's risk is averaged over the participants analysed."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from trialkit.arrays import Array, Stats
from trialkit.inference import glm
from trialkit.inference.exchange import Exchange
from trialkit.inference.posterior import Posterior
from trialkit.outcomes.binary.baskets import fit_baskets
from trialkit.outcomes.common.canonical import Canonical
from trialkit.outcomes.common.matrix import Table
from trialkit.outcomes.common.participants import standardised


class LogisticRegression(Canonical):
    link = glm.LOGIT
    mirrored = True

    def definition(self, stats: Stats) -> None:
        arms, slopes, logits, table, within = self.predictor(stats)
        risk = numpyro.deterministic("mean", within(standardised(arms, slopes, table)))
        numpyro.deterministic("log_mean", jnp.log(risk))
        numpyro.deterministic("log_odds", jnp.log(risk / within(standardised(-arms, -slopes, table))))
        numpyro.factor("outcomes", table.count @ (table.outcome * logits - jax.nn.softplus(logits)))

    def level_prior(self, stats: Stats) -> tuple[Any, Any]:
        mean, sd = np.array([(prior.mean, prior.sd) for prior in self.level_priors()]).T
        return mean, sd

    def pooled_fit(self, stats: Stats, prior: Exchange, jointly: Callable[[], Posterior]) -> Posterior:
        alone = self.matrix.n_subgroups == 1 or self.setting.n_arms == 1
        if self.n_effects or self.matrix.n_terms or not alone or "count" not in stats:
            return jointly()
        return fit_baskets(self, stats, prior, jointly)

    def start(self, stats: Stats) -> dict[str, Any]:
        good, size = (each.sum() for each in self.counts(self.matrix.table(stats)))
        return {"levels": jnp.log((good + 0.5) / (size - good + 0.5))}

    def counts(self, table: Table) -> tuple[Array, Array]:
        return table.count * (table.outcome if self.sign > 0 else 1 - table.outcome), table.count

    def level_terms(self, prior: Any) -> tuple[float, float, float, float]:
        return self.sign * prior.mean, prior.sd**-2, 0, 0

    def first_level(self, total: Array, size: Array) -> Array:
        return np.log((total + 0.5) / (size - total + 0.5))

    def outcomes(self, stats: Stats, trace: dict[str, Any], key: Any) -> Any:
        return dist.Bernoulli(logits=trace["_predictor"]["value"]).sample(key)

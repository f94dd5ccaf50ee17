"""Logistic regression on arm and covariates. An arm's risk is averaged over the participants analysed."""

from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from trialkit.arrays import Stats
from trialkit.outcomes.common.participants import by_arm, standardised
from trialkit.outcomes.common.rows import RowModel


class AdjustedLogistic(RowModel):
    def definition(self, stats: Stats) -> None:
        # Parameters are of the good outcome, so that reversing the outcome repeats the very same fit.
        prior, sign = self.spec.prior, self.setting.outcome.sign
        arms = dist.Normal(sign * prior.mean, prior.sd).expand([self.setting.n_arms])
        slopes = dist.Normal(0, prior.covariate_sd).expand([len(self.spec.adjust_for)])
        logit = numpyro.deterministic("logit", sign * numpyro.sample("good_logit", arms))
        coefficients = numpyro.deterministic("coefficients", sign * numpyro.sample("good_slopes", slopes))
        offset = (coefficients[:, None] * stats["covariates"]).sum(axis=0)

        numpyro.deterministic("mean", standardised(logit, coefficients, stats))
        own = numpyro.deterministic("_logits", by_arm(logit, stats) + offset)
        numpyro.factor("outcomes", (stats["seen"] * (stats["outcome"] * own - jax.nn.softplus(own))).sum())

    def start(self, stats: Stats) -> dict[str, Any]:
        events = (stats["outcome"] * stats["seen"]).sum()
        odds = (events + 0.5) / (stats["seen"].sum() - events + 0.5)
        return {"good_logit": self.setting.outcome.sign * jnp.log(odds)}

    def outcomes(self, stats: Stats, trace: dict[str, Any], key: Any) -> Any:
        return dist.Bernoulli(logits=trace["_logits"]["value"]).sample(key)

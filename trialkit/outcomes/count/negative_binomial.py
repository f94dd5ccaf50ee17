"""Negative binomial counts, with one dispersion."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy.special import gammaln

from trialkit.arrays import Stats
from trialkit.outcomes.count.poisson import RateRegression


class NegativeBinomial(RateRegression):
    takes_cells = False

    def definition(self, stats: Stats) -> None:
        prior, count, (log_mean, _) = self.spec.prior, stats["outcome"], self.log_means(stats)
        belief = dist.LogNormal(np.log(prior.dispersion_median), prior.dispersion_log_sd)
        size = 1 / numpyro.sample("dispersion", belief)
        each = gammaln(count + size) - gammaln(size) + count * (log_mean - jnp.log(size))
        each -= (count + size) * jnp.log1p(jnp.exp(log_mean) / size)
        numpyro.factor("outcomes", (stats["seen"] * each).sum())

    def start(self, stats: Stats) -> dict[str, Any]:
        return super().start(stats) | {"dispersion": self.spec.prior.dispersion_median}

    def outcomes(self, stats: Stats, trace: dict[str, Any], key: Any) -> Any:
        mean, size = jnp.exp(trace["_log_means"]["value"]), 1 / trace["dispersion"]["value"]
        return dist.NegativeBinomial2(mean, size).sample(key)

"""Poisson counts, with one rate per arm."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from trialkit.arrays import Array, Stats, cell_sums
from trialkit.inference.posterior import Posterior
from trialkit.outcomes.common.participants import by_arm, complete_rows
from trialkit.outcomes.common.priors import arm_distribution
from trialkit.outcomes.common.rows import RowModel
from trialkit.outcomes.common.tallies import only
from trialkit.outcomes.count.gamma_rates import GammaRates, gamma_posterior

_LARGEST = 1e12  # A vague prior, with no data, reaches rates that no generator takes.


class PoissonRegression(RowModel):
    def definition(self, stats: Stats) -> None:
        log_mean = self.log_means(stats)
        numpyro.factor("outcomes", (stats["seen"] * (stats["outcome"] * log_mean - jnp.exp(log_mean))).sum())

    def log_means(self, stats: Stats) -> Any:
        """Sample the rates and the coefficients, and give the log of each row's expected count."""
        prior = self.spec.prior
        rate = numpyro.sample("rate", arm_distribution(self.spec, self.setting.n_arms))
        offset = jnp.zeros(stats["arm"].shape)
        if self.spec.covariates:
            slopes = dist.Normal(0, prior.covariate_sd).expand([len(self.spec.covariates)])
            offset = (numpyro.sample("coefficients", slopes)[:, None] * stats["covariates"]).sum(axis=0)
        counted = stats["seen"] | ~stats["seen"].any()
        mean = numpyro.deterministic("mean", rate * (jnp.exp(offset) * counted).sum() / counted.sum())
        numpyro.deterministic("log_mean", jnp.log(mean))
        own = by_arm(jnp.log(rate), stats) + offset + jnp.log(stats.get("exposure", 1.0))
        return numpyro.deterministic("_log_means", own)

    def start(self, stats: Stats) -> dict[str, Any]:
        events = (stats["outcome"] * stats["seen"]).sum()
        exposure = (stats.get("exposure", 1.0) * stats["seen"]).sum()
        return {"rate": (events + 0.5) / (exposure + (exposure == 0))}

    def outcomes(self, stats: Stats, trace: dict[str, Any], key: Any) -> Any:
        return dist.Poisson(jnp.minimum(jnp.exp(trace["_log_means"]["value"]), _LARGEST)).sample(key)


class Poisson(PoissonRegression):
    """With no covariates, each arm's rate has a gamma posterior."""

    trials_per_block = 2000

    def fit(self, stats: Stats) -> Posterior:
        arm, size = only(stats["arm"], stats["seen"]), (self.setting.n_arms, stats["arm"].shape[1])
        events, exposure = (
            cell_sums(arm, *size, stats["outcome"]),
            cell_sums(arm, *size, stats.get("exposure")),
        )
        return gamma_posterior(self.spec, stats, events, exposure, self.setting.outcome.sign, _Rates)


class _Rates(GammaRates):
    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        rates = self.draw(rng, draws)

        def outcomes(rows: Stats) -> Array:
            mean = np.take_along_axis(rates, rows["arm"], 0) * rows.get("exposure", 1)
            return rng.poisson(np.minimum(mean, _LARGEST) * ~rows["seen"])

        return complete_rows(rng, self.stats, future, kept, draws, outcomes)

"""Poisson counts, with one rate per arm."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from trialkit.arrays import Array, Stats, cell_sums
from trialkit.inference import glm
from trialkit.inference.posterior import Posterior
from trialkit.outcomes.common.canonical import Canonical
from trialkit.outcomes.common.matrix import Table
from trialkit.outcomes.common.participants import complete_rows
from trialkit.outcomes.common.priors import arm_distribution
from trialkit.outcomes.common.regression import Regression
from trialkit.outcomes.common.tallies import only
from trialkit.outcomes.count.gamma_rates import GammaRates, gamma_posterior

_LARGEST = 1e12  # A vague prior, with no data, reaches rates that no generator takes.


class RateRegression(Regression):
    """What the models of a count share. An arm's rate is averaged over the participants analysed."""

    def log_means(self, stats: Stats) -> tuple[Any, Table]:
        """Sample the parameters, and give the log of each unit's expected count."""
        arms, slopes, units, table, within = self.predictor(stats)
        mean = within(jnp.exp(arms)) * (jnp.exp(slopes @ table.population) @ table.shares)
        numpyro.deterministic("log_mean", jnp.log(numpyro.deterministic("mean", mean)))
        return numpyro.deterministic("_log_means", units + jnp.log(table.exposure)), table

    def levels(self, stats: Stats) -> Any:
        if not self.by_effects:
            return jnp.log(numpyro.sample("rate", arm_distribution(self.spec, self.setting.n_arms)))[None]
        (prior,) = self.level_priors()
        belief = dist.Gamma(prior.shape, prior.rate).expand([self.matrix.n_subgroups, 1])
        return jnp.log(numpyro.sample("rate", belief))

    def counts(self, table: Table) -> tuple[Array, Array]:
        return table.count * table.outcome, table.count * table.exposure

    def start(self, stats: Stats) -> dict[str, Any]:
        events, exposure = (each.sum() for each in self.counts(self.matrix.table(stats)))
        return {"rate": (events + 0.5) / (exposure + (exposure == 0))}


class PoissonRegression(RateRegression, Canonical):
    link = glm.LOG

    def definition(self, stats: Stats) -> None:
        log_mean, table = self.log_means(stats)
        numpyro.factor("outcomes", table.count @ (table.outcome * log_mean - jnp.exp(log_mean)))

    def level_terms(self, prior: Any) -> tuple[float, float, float, float]:
        return 0, 0, prior.shape, prior.rate

    def first_level(self, total: Array, size: Array) -> Array:
        return np.log((total + 0.5) / (size + (size == 0)))

    def outcomes(self, stats: Stats, trace: dict[str, Any], key: Any) -> Any:
        return dist.Poisson(jnp.minimum(jnp.exp(trace["_log_means"]["value"]), _LARGEST)).sample(key)


class Poisson(PoissonRegression):
    """With no covariates, each arm's rate has a gamma posterior."""

    trials_per_block = 2000
    takes_cells = False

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

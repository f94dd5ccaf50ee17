"""The proportional-odds model with covariates. An arm's probabilities are averaged over those analysed."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from trialkit.arrays import Stats
from trialkit.outcomes.base import Setting
from trialkit.outcomes.common.participants import by_arm, standardised
from trialkit.outcomes.common.rows import RowModel


class AdjustedOrdinal(RowModel):
    """The Dirichlet prior is on the reference arm's levels at the covariates' centres.

    A level that nobody has reached is left out, and the others share its prior weight. Parameters count
    from the worst level to the best, so that reversing the outcome repeats the very same fit.
    """

    trials_per_block = 100

    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        outcome: Any = setting.outcome
        n_arms, reference = setting.n_arms, setting.control or 0
        self.sign, self.levels = outcome.sign, np.array(outcome.levels, float)
        self.worst_first = np.arange(len(self.levels))[:: self.sign]
        steps = np.tri(n_arms, n_arms - 1, -1)
        stepwise = spec.coding == "stepwise"
        self.design = steps - steps[reference] if stepwise else np.delete(np.eye(n_arms), reference, axis=1)

    def definition(self, stats: Stats) -> None:
        prior = self.spec.prior
        reached, weight, later = self._dirichlet(stats)
        # The Dirichlet by stick breaking: of those at a level or better, the share at that level.
        free = (reached & (later > 0))[:-1]
        breaks = dist.Beta(jnp.where(free, weight[:-1], 100), jnp.where(free, later[:-1], 100))
        share = jnp.append(jnp.where(free, numpyro.sample("breaks", breaks), reached[:-1]), 1)
        at_least = numpyro.deterministic("_at_least", jnp.append(1, jnp.cumprod(1 - share)))
        benefit = jnp.zeros(1)
        if self.setting.n_arms > 1:
            effects = dist.Normal(0, prior.effect_sd).expand([self.setting.n_arms - 1])
            benefit = self.design @ numpyro.sample("benefits", effects)
        slopes = dist.Normal(0, prior.covariate_sd).expand([len(self.spec.adjust_for)])
        coefficients = numpyro.deterministic(
            "coefficients", self.sign * numpyro.sample("good_slopes", slopes)
        )
        offset = (self.sign * coefficients[:, None] * stats["covariates"]).sum(axis=0)

        numpyro.deterministic("log_odds", self.sign * benefit)
        inner = at_least[1:-1]
        certain = (inner == 0) | (inner == 1)
        cuts = jax.scipy.special.logit(jnp.where(certain, 0.5, inner))
        averaged = standardised(benefit[:, None] + cuts, self.sign * coefficients, stats)
        averaged = jnp.where(certain, inner, averaged)
        probabilities = -jnp.diff(averaged, prepend=1, append=0)[:, self.worst_first]
        numpyro.deterministic("mean", numpyro.deterministic("probabilities", probabilities) @ self.levels)

        # The difference of two shifted cumulative probabilities, rearranged so that nothing cancels.
        at_level = self._at_level(stats) * 1.0
        shift = numpyro.deterministic("_shift", by_arm(benefit, stats) + offset)
        gain = jnp.expm1(shift)
        divisor = (1 + gain * (at_least[:-1] @ at_level)) * (1 + gain * (at_least[1:] @ at_level))
        centred = at_level.sum(axis=1) @ jnp.log(jnp.where(reached, at_least[:-1] * share, 1))
        numpyro.factor("outcomes", centred + (stats["seen"] * shift - jnp.log(divisor)).sum())

    def start(self, stats: Stats) -> dict[str, Any]:
        counts = self._at_level(stats).sum(axis=1) + self._dirichlet(stats)[1]
        later = counts.sum() - counts.cumsum()
        free = (counts > 0) & (later > 1e-6)
        return {"breaks": jnp.where(free, counts / (counts + later), 0.5)[:-1]}

    def outcomes(self, stats: Stats, trace: dict[str, Any], key: Any) -> Any:
        latent = trace["_shift"]["value"] + jax.random.logistic(key, stats["arm"].shape)
        rank = (jax.nn.sigmoid(-latent) < trace["_at_least"]["value"][1:-1, None]).sum(axis=0)
        return jnp.asarray(self.worst_first)[rank]

    def _at_level(self, stats: Stats) -> Any:
        """(levels, participants), from the worst level."""
        return (jnp.asarray(stats["outcome"]) == self.worst_first[:, None]) & stats["seen"]

    def _dirichlet(self, stats: Stats) -> tuple[Any, Any, Any]:
        """Which levels are in the fit, the prior weight of each, and that of all the better ones."""
        reached = self._at_level(stats).any(axis=1) | ~stats["seen"].any()
        each = self.spec.prior.dirichlet * len(reached) / reached.sum()
        return reached, each * reached, each * (reached.sum() - reached.cumsum())

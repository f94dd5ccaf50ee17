"""The proportional-odds model with covariates. An arm's probabilities are averaged over those analysed."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from trialkit.arrays import Array, Stats
from trialkit.outcomes.base import Setting
from trialkit.outcomes.common.participants import by_arm, standardised
from trialkit.outcomes.common.rows import RowModel
from trialkit.outcomes.ordinal.breaks import Stick

_MOST_PULL = 0.04  # Of empty levels on an arm's mean, in its posterior SDs.


class AdjustedOrdinal(RowModel):
    """The Dirichlet prior is on the reference arm's levels at the covariates' centres.

    Parameters count from the worst level to the best, so that reversing the outcome repeats the same fit.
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
        counts = self._at_level(stats).sum(axis=1)
        reference, at_least = Stick.of(counts, self.spec).sample()
        numpyro.deterministic("_at_least", at_least)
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
        certain = (inner < 1e-100) | (inner == 1)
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
        centred = counts @ jnp.log(jnp.where(counts > 0, reference, 1))
        numpyro.factor("outcomes", centred + (stats["seen"] * shift - jnp.log(divisor)).sum())

    def start(self, stats: Stats) -> dict[str, Any]:
        return {"breaks": Stick.of(self._at_level(stats).sum(axis=1), self.spec).guess}

    def suits_expansion(self, stats: Stats, scale: str) -> Array | bool:
        """It misses about a third of an empty level's probability, which must hardly move a mean."""
        if scale != "mean" or self.spec.empty_levels == "drop":
            return True
        counts = np.array([(stats["seen"] & (stats["outcome"] == k)).sum(0) for k in range(len(self.levels))])
        gaps = self.levels[:, None] - self.levels @ counts / np.maximum(counts.sum(axis=0), 1)
        pull = self.spec.prior.dirichlet * (np.abs(gaps) * (counts == 0)).sum(axis=0)
        return pull <= _MOST_PULL * np.sqrt(self.setting.n_arms * (counts * gaps**2).sum(axis=0))

    def outcomes(self, stats: Stats, trace: dict[str, Any], key: Any) -> Any:
        latent = trace["_shift"]["value"] + jax.random.logistic(key, stats["arm"].shape)
        rank = (jax.nn.sigmoid(-latent) < trace["_at_least"]["value"][1:-1, None]).sum(axis=0)
        return jnp.asarray(self.worst_first)[rank]

    def _at_level(self, stats: Stats) -> Any:
        """(levels, participants), from the worst level."""
        return (jnp.asarray(stats["outcome"]) == self.worst_first[:, None]) & stats["seen"]

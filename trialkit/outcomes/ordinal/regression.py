"""Proportional-odds regression. An arm's probabilities are averaged over the participants analysed."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from trialkit.arrays import Array, Stats
from trialkit.outcomes.base import Setting
from trialkit.outcomes.common.matrix import Table
from trialkit.outcomes.common.participants import standardised
from trialkit.outcomes.common.regression import Regression
from trialkit.outcomes.ordinal.breaks import Stick

_MOST_PULL = 0.04  # Of empty levels on an arm's mean, in its posterior SDs.


class OrdinalRegression(Regression):
    """The Dirichlet prior is on the reference arm's levels at the covariates' centres.

    The stick is broken from the worst level to the best.
    """

    trials_per_block = 100
    mirrored = True
    has_level = False

    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        self.values = setting.outcome.valued(np.array(setting.outcome.levels, float))
        self.worst_first = np.arange(len(self.values))[:: self.sign]

    def definition(self, stats: Stats) -> None:
        arms, slopes, units, table, within = self.predictor(stats)
        at_level = self._at_level(table)
        counts = at_level @ table.count
        reference, at_least = Stick.of(counts, self.spec).sample()
        numpyro.deterministic("_at_least", at_least)

        numpyro.deterministic("log_odds", within(arms))
        inner = at_least[1:-1]
        certain = (inner < 1e-100) | (inner == 1)
        cuts = jax.scipy.special.logit(jnp.where(certain, 0.5, inner))
        averaged = standardised(self.sign * arms[..., None] + cuts, self.sign * slopes, table)
        averaged = jnp.where(certain, inner, within(averaged))
        probabilities = -jnp.diff(averaged, prepend=1, append=0)[:, self.worst_first]
        numpyro.deterministic("mean", numpyro.deterministic("probabilities", probabilities) @ self.values)

        # The difference of two shifted cumulative probabilities, rearranged so that nothing cancels.
        gain = jnp.expm1(shift := self.sign * units)
        divisor = (1 + gain * (at_least[:-1] @ at_level)) * (1 + gain * (at_least[1:] @ at_level))
        centred = counts @ jnp.log(jnp.where(counts > 0, reference, 1))
        numpyro.factor("outcomes", centred + table.count @ (shift - jnp.log(divisor)))

    def levels(self, stats: Stats) -> Any:
        """The cut points hold the first subgroup's."""
        if (others := self.matrix.n_subgroups - 1) == 0:
            return jnp.zeros((1, 1))
        shifts = numpyro.sample("levels", dist.Normal(0, self.spec.prior.covariate_sd).expand([others]))
        return jnp.append(0, shifts)[:, None]

    def start(self, stats: Stats) -> dict[str, Any]:
        table = self.matrix.table(stats)
        return {"breaks": Stick.of(self._at_level(table) @ table.count, self.spec).guess}

    def suits_expansion(self, stats: Stats, scale: str) -> Array | bool:
        """It misses about a third of an empty level's probability, which must hardly move a mean."""
        if self.spec.empty_levels == "drop":
            return True
        table = self.matrix.table(stats)
        counts = np.array(
            [(table.count * (table.outcome.round() == k)).sum(0) for k in range(len(self.values))]
        )
        gaps = self.values[:, None] - self.values @ counts / np.maximum(counts.sum(axis=0), 1)
        pull = self.spec.prior.dirichlet * (np.abs(gaps) * (counts == 0)).sum(axis=0)
        return pull <= _MOST_PULL * np.sqrt(self.setting.n_arms * (counts * gaps**2).sum(axis=0))

    def outcomes(self, stats: Stats, trace: dict[str, Any], key: Any) -> Any:
        latent = self.sign * trace["_predictor"]["value"] + jax.random.logistic(key, stats["arm"].shape)
        rank = (jax.nn.sigmoid(-latent) < trace["_at_least"]["value"][1:-1, None]).sum(axis=0)
        return jnp.asarray(self.worst_first)[rank]

    def _at_level(self, table: Table) -> Any:
        """(levels, units), from the worst level."""
        return (jnp.round(table.outcome) == self.worst_first[:, None]) * 1.0

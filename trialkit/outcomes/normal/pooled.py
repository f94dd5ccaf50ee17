"""Linear regression in the form that a hierarchical model needs."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from trialkit.arrays import Array, Stats
from trialkit.outcomes.common.regression import Regression

_FLAT = 300  # Times the spread of the data.
_LEAST_SCALE = 1e-9  # Times their variance.


class PooledNormal(Regression):
    """A flat prior is stood in for by a normal one far wider than the trial's own data."""

    has_units = True

    def definition(self, stats: Stats) -> None:
        arms, _, units, table, within = self.predictor(stats)
        numpyro.deterministic("mean", within(arms))
        scale = self.spec.prior.variance_scale or _LEAST_SCALE * self._moments(stats)[1] ** 2
        precision = numpyro.sample("precision", dist.Gamma(self.spec.prior.shape, scale))
        numpyro.deterministic("sd", precision**-0.5)
        squares = table.spread + table.count @ (table.outcome - units) ** 2
        numpyro.factor("outcomes", (table.count.sum() * jnp.log(precision) - squares * precision) / 2)

    def start(self, stats: Stats) -> dict[str, Any]:
        centre, spread = self._moments(stats)
        return {"levels": centre, "precision": spread**-2}

    def informed(self, stats: Stats) -> Array:
        """With no prior for the variance, nothing is known until there are more outcomes than parameters."""
        table, size = self.matrix.table(stats), self.matrix.n_subgroups * self.setting.n_arms
        enough = table.count.sum(axis=0) > size + self.matrix.n_terms
        varies = self.tally.moments(stats).spread.sum(axis=0) > 0
        return super().informed(stats) & (enough & varies | bool(self.spec.prior.variance_scale))

    def level_prior(self, stats: Stats) -> tuple[Any, Any]:
        prior = self.spec.prior
        return (
            (prior.control_mean, prior.control_sd)
            if prior.states_mean
            else (self._moments(stats)[0], self._flat(stats))
        )

    def effect_prior(self, stats: Stats) -> tuple[Any, Any]:
        return self.spec.prior.effect_mean, self.spec.prior.effect_sd or self._flat(stats)

    def slope_sd(self, stats: Stats) -> Any:
        return np.ones(self.matrix.n_terms) * (self.spec.prior.covariate_sd or self._flat(stats))

    def _flat(self, stats: Stats) -> Any:
        return _FLAT * self._moments(stats)[1]

    def _moments(self, stats: Stats) -> tuple[Any, Any]:
        """Of all the outcomes of one trial. If they do not vary, the spread is that between members."""
        table = self.matrix.table(stats)
        size = table.count.sum() + (table.count.sum() == 0)
        centre = table.count @ table.outcome / size
        spread = ((table.spread + table.count @ (table.outcome - centre) ** 2) / size) ** 0.5
        return centre, spread + (spread == 0) * self.spec.borrow.between_sd

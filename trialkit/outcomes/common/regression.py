"""What all regressions share: the linear predictor and its priors, in NumPyro."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from trialkit.arrays import Stats
from trialkit.outcomes.base import Setting
from trialkit.outcomes.common.cells import tally_for
from trialkit.outcomes.common.matrix import DesignMatrix, Table
from trialkit.outcomes.common.rows import RowModel


class Predictor(NamedTuple):
    """On the link's scale, where a higher value goes with a higher outcome."""

    arms: Any
    """(subgroups or 1, arms): at the covariates' centres, with any other domains at their controls."""
    slopes: Any
    units: Any
    table: Table
    within: Any
    """(subgroups or 1,): the weight of each in an arm's value."""


class Regression(RowModel):
    """Either each arm has a level of its own, or the control has one and the others have effects.

    The parameters are any effects, the levels, the covariates' slopes, and then the likelihood's own.
    """

    keeps_order = True
    mirrored = False
    """Whether parameters are of the good outcome, so that reversing the outcome repeats the very same fit."""
    has_level = True
    takes_cells = True

    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        stepwise = getattr(spec, "coding", "") == "stepwise"
        self.matrix = matrix = DesignMatrix(setting, len(spec.covariates), stepwise)
        self.tally = tally_for(matrix, self.takes_cells)
        self.sign = setting.outcome.sign if self.mirrored else 1
        self.by_effects = bool(setting.domains) or spec.by_effects or not self.has_level
        self.n_effects = matrix.coding.shape[1] * self.by_effects
        self.levelled = matrix.domains[0][:1] if self.by_effects else range(setting.n_arms)
        """The arms that have a level."""
        design = np.column_stack([matrix.coding, np.ones(setting.n_arms)])
        self.to_columns = np.eye(design.shape[1]) if self.by_effects else np.linalg.inv(design).T
        """From the effects and levels to the coefficients of the table's `effects` and of a constant."""
        self.to_arms = self.to_columns @ design.T

    def predictor(self, stats: Stats) -> Predictor:
        matrix, table = self.matrix, self.matrix.table(stats)
        effects = jnp.zeros((matrix.n_subgroups, 0))
        if self.n_effects:
            mean, sd = self.effect_prior(stats)
            effects = self.exchanged("effects", self.sign * mean, sd, self.n_effects)
        own = self.sign * jnp.concatenate([effects, self.levels(stats)], axis=1)
        slopes = jnp.zeros(0)
        if matrix.n_terms:
            slopes = self.sign * numpyro.sample("slopes", dist.Normal(0, self.slope_sd(stats)))
            numpyro.deterministic("coefficients", slopes)
        columns = own @ self.to_columns
        each = columns[:, :-1] @ table.effects + columns[:, -1:]
        units = sum((table.subgroup == index) * x for index, x in enumerate(each))
        units = numpyro.deterministic("_predictor", units + slopes @ table.terms)
        return Predictor(own @ self.to_arms, slopes, units, table, np.ones(1))

    def exchanged(self, name: str, mean: Any, sd: Any, size: int) -> Any:
        """(subgroups or 1, size): parameters that have a normal prior."""
        return numpyro.sample(name, dist.Normal(mean, sd).expand([self.matrix.n_subgroups, size]))

    def levels(self, stats: Stats) -> Any:
        """Sample them: (subgroups or 1, `levelled`)."""
        raise NotImplementedError

    def level_priors(self) -> list[Any]:
        """The section's `prior` for each level, with any keys of that arm's own."""
        if not getattr(self.spec, "arm_priors", None):
            return [self.spec.prior] * len(self.levelled)
        return [self.spec.parts(str(arm))[0].prior for arm in self.levelled]

    def effect_prior(self, stats: Stats) -> tuple[Any, Any]:
        return self.spec.effect_prior

    def slope_sd(self, stats: Stats) -> Any:
        return np.full(self.matrix.n_terms, self.spec.prior.covariate_sd)

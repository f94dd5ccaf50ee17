"""What all regressions share: the linear predictor and its priors, in NumPyro."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from trialkit.arrays import Stats
from trialkit.inference.exchange import Exchange
from trialkit.inference.posterior import Posterior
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
    within: Callable[[Any], Any]
    """From values (subgroups or 1, arms, ...) to those of all the arms, then of each subgroup's."""


class Regression(RowModel):
    """Either each arm has a level of its own, or the control has one and the others have effects.

    The parameters are any effects, the levels, the covariates' slopes, and then the likelihood's own.
    """

    keeps_order = True
    mirrored = False
    """Whether parameters are of the good outcome, so that reversing the outcome repeats the very same fit."""
    has_level = True
    takes_cells = True
    pooling: Callable[[Stats], Any] | None = None
    """Under a hierarchical model, what samples the effects or, with none, the levels."""

    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        stepwise = getattr(spec, "coding", "") == "stepwise"
        split = spec.borrows_across == "subgroups"
        self.matrix = matrix = DesignMatrix(setting, len(spec.covariates), stepwise, split)
        self.tally = tally_for(matrix, self.takes_cells)
        self.sign = setting.outcome.sign if self.mirrored else 1
        stated = spec.by_effects and setting.control is not None
        self.by_effects = bool(setting.domains) or stated or not self.has_level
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
            effects = self._normal("effects", stats, self.effect_prior(stats), self.n_effects)
        own = self.sign * jnp.concatenate([effects, self.levels(stats)], axis=1)
        slopes = jnp.zeros(0)
        if matrix.n_terms:
            slopes = self.sign * numpyro.sample("slopes", dist.Normal(0, self.slope_sd(stats)))
            numpyro.deterministic("coefficients", slopes)
        columns = own @ self.to_columns
        each = columns[:, :-1] @ table.effects + columns[:, -1:]
        units = sum((table.subgroup == index) * x for index, x in enumerate(each))
        units = numpyro.deterministic("_predictor", units + slopes @ table.terms)
        return Predictor(own @ self.to_arms, slopes, units, table, self._within)

    def levels(self, stats: Stats) -> Any:
        """Sample them: (subgroups or 1, `levelled`)."""
        return self._normal("levels", stats, self.level_prior(stats), len(self.levelled))

    def level_prior(self, stats: Stats) -> tuple[Any, Any]:
        """Their means and SDs, if they are normal."""
        raise NotImplementedError

    @property
    def pooled(self) -> str:
        return "effects" if self.n_effects else "levels"

    def pooled_fit(self, stats: Stats, prior: Exchange, jointly: Callable[[], Posterior]) -> Posterior:
        """Under a hierarchical model. A regression may have a quicker way than to sample it `jointly`."""
        return jointly()

    def _normal(self, name: str, stats: Stats, prior: tuple[Any, Any], size: int) -> Any:
        shape = self.matrix.n_subgroups, size
        if self.pooling and name == self.pooled:
            return self.pooling(stats).reshape(shape)
        return numpyro.sample(name, dist.Normal(self.sign * prior[0], prior[1]).expand(shape))

    def _within(self, values: Any) -> Any:
        if len(values) == 1:
            return values[0]
        return jnp.concatenate([jnp.tensordot(np.array(self.setting.subgroups), values, 1), *values])

    def level_priors(self) -> list[Any]:
        """The section's `prior` for each level, with any keys of that arm's own."""
        if not getattr(self.spec, "arm_priors", None):
            return [self.spec.prior] * len(self.levelled)
        return [self.spec.parts(str(arm))[0].prior for arm in self.levelled]

    def effect_prior(self, stats: Stats) -> tuple[Any, Any]:
        """The mean and SD: one of each, or one for each effect."""
        if not (self.n_effects and getattr(self.spec, "arm_priors", None)):
            return self.spec.effect_prior
        own = [self.spec.parts(str(arm))[0].prior for arm in self.matrix.coding.argmax(axis=0)]
        return np.array([each.effect_mean for each in own]), np.array([each.effect_sd for each in own])

    def slope_sd(self, stats: Stats) -> Any:
        return np.full(self.matrix.n_terms, self.spec.prior.covariate_sd)

"""Linear regression. An arm's mean is that at the covariates' centres.

The kernel's arms are those of the first domain, and the other domains' effects join its covariates. The
effects' prior mean is taken off the outcomes, and added back to the arms' means.
"""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro

from trialkit.arrays import Array, Stats
from trialkit.outcomes.base import Setting
from trialkit.outcomes.common.cells import tally_for
from trialkit.outcomes.common.matrix import DesignMatrix, Table
from trialkit.outcomes.common.participants import complete_rows
from trialkit.outcomes.normal import kernel
from trialkit.outcomes.normal.linear import Normal


class NormalRegression(Normal):
    trials_per_block = 1000

    def __init__(self, spec: Any, setting: Setting) -> None:
        if setting.domains:
            setting = replace(setting, control=setting.domains[0][0])
        super().__init__(spec, setting)
        self.matrix = matrix = DesignMatrix(setting, len(spec.covariates))
        self.tally, self._later = tally_for(matrix), matrix.domain_of > 0
        self._shift = np.full(matrix.coding.shape[1], spec.prior.effect_mean)
        first = [arm if arm in matrix.domains[0] else setting.control or 0 for arm in range(setting.n_arms)]
        idle = np.zeros((setting.n_arms, matrix.n_terms))
        self.readout = np.hstack([np.eye(setting.n_arms)[first], matrix.coding[:, self._later], idle])
        self.offsets = matrix.coding @ self._shift
        if not self.tally.additive:
            self.trials_per_block = int(np.clip(1e7 // (setting.capacity * (1 + matrix.n_terms)), 100, 1000))

    def definition(self, stats: Stats) -> None:
        mean, variance, coefficients = self.sample_parameters(stats)
        table = self.matrix.table(stats)
        gaps = table.outcome - self._expected(table, mean[table.arm], coefficients)
        squares = table.spread + table.count @ gaps**2
        numpyro.factor(
            "outcomes", -(table.count.sum() * jnp.log(2 * jnp.pi * variance) + squares / variance) / 2
        )

    def sums(self, stats: Stats) -> kernel.Sums:
        table, xp = self.matrix.table(stats), stats["pending"].__array_namespace__()
        # Trials come first here, where a matrix product wants them.
        outcome = table.outcome.T - table.effects.T @ self._shift
        columns = [outcome, *(x.T for x in (*table.effects[self._later], *table.terms))]
        variables = xp.stack(xp.broadcast_arrays(*columns), axis=-2)
        arm, weights = table.arm.T, table.count.T
        members = (arm[..., None, :] == np.arange(self.setting.n_arms)[:, None]) * 1.0
        counts = members * weights[..., None, :]
        average = variables @ counts.swapaxes(-1, -2) / xp.maximum(counts.sum(axis=-1), 1)[..., None, :]
        centred = variables - average @ members
        within = (centred * weights[..., None, :] @ centred.swapaxes(-1, -2)).T
        if "spread" in stats:
            within = within + xp.tensordot(np.diag(np.eye(len(within))[0]), table.spread, 0)
        return kernel.Sums(counts.sum(axis=-1).T, average.swapaxes(-1, -2).T, within)

    def waiting_in(self, stats: Stats, arms: Array) -> Stats:
        known = np.pad(arms, [(0, 1), (0, 0)], constant_values=True)
        each = [np.take_along_axis(known, arm, 0) for arm in stats.get("assigned", stats["arm"][None])]
        return stats | {"pending": stats["pending"] & np.all(each, axis=0)}

    def predict(
        self,
        rng: np.random.Generator,
        stats: Stats,
        values: Array,
        variance: Array,
        future: Array,
        kept: Array,
    ) -> Stats:
        means, coefficients = np.split(values.reshape(len(values), -1), [self.setting.n_arms])

        def outcomes(rows: Stats) -> Array:
            table = self.matrix.table(rows)
            expected = self._expected(table, np.take_along_axis(means, table.arm, 0), coefficients)
            return expected + np.sqrt(variance.ravel()) * rng.standard_normal(expected.shape)

        return complete_rows(rng, stats, future, kept, variance.shape[1], outcomes, self.setting)

    def _expected(self, table: Table, own: Any, coefficients: Any) -> Any:
        columns = (*table.effects[self._later], *table.terms)
        terms = (coefficient * column for coefficient, column in zip(coefficients, columns, strict=True))
        return sum(terms, own + (table.effects.T @ self._shift).T)

    def _with_prior(self, sums: kernel.Sums) -> tuple[kernel.Sums, kernel.Prior]:
        prior, xp = super()._with_prior(sums)[1], sums.count.__array_namespace__()
        if self._later.any():
            is_effect = np.isin(np.arange(len(prior.shared_sd)), 1 + np.arange(self._later.sum()))
            sd = self.spec.prior.effect_sd or xp.sqrt(prior.own_variance.max(axis=0))
            prior = prior._replace(shared_sd=xp.where(is_effect[:, None], sd, prior.shared_sd))
        return sums, prior

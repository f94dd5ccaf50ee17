"""The normal model with covariates. An arm's mean is that at the covariates' centres."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from trialkit.arrays import Array, Stats
from trialkit.outcomes.base import Setting
from trialkit.outcomes.common.participants import complete_rows
from trialkit.outcomes.common.tallies import RowTally
from trialkit.outcomes.normal.kernel import Sums
from trialkit.outcomes.normal.linear import Normal


class AdjustedNormal(Normal):
    trials_per_block = 1000

    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        self.tally = RowTally(setting)

    def definition(self, stats: Stats) -> None:
        mean, variance, coefficients = self.sample_parameters(stats)
        expected = mean[stats["arm"]] + coefficients @ stats["covariates"]
        outcome = dist.Normal(expected, jnp.sqrt(variance)).mask(stats["seen"])
        numpyro.sample("outcome", outcome, obs=stats["outcome"])

    def sums(self, stats: Stats) -> Sums:
        xp = stats["outcome"].__array_namespace__()
        variables = xp.concatenate([stats["outcome"][None], stats["covariates"]]) * stats["seen"]
        members = (
            xp.stack([(stats["arm"] == arm) & stats["seen"] for arm in range(self.setting.n_arms)]) * 1.0
        )
        count = members.sum(axis=1)
        average = xp.einsum("vn...,an...->va...", variables, members) / xp.maximum(count, 1)
        centred = variables - xp.einsum("va...,an...->vn...", average, members)
        return Sums(count, average, xp.einsum("vn...,wn...->vw...", centred, centred))

    def waiting_in(self, stats: Stats, arms: Array) -> Stats:
        return stats | {"pending": stats["pending"] & np.take_along_axis(arms, stats["arm"], 0)}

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
            expected = np.take_along_axis(means, rows["arm"], 0)
            expected += (coefficients[:, None] * rows["covariates"]).sum(axis=0)
            return expected + np.sqrt(variance.ravel()) * rng.standard_normal(expected.shape)

        return complete_rows(rng, stats, future, kept, variance.shape[1], outcomes)

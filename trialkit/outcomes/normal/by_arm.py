"""The normal model with a prior for each arm, which may be a mixture."""

from copy import copy
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro.distributions as dist

from trialkit.arrays import Stats
from trialkit.inference.chunks import in_chunks
from trialkit.inference.mixed import mixed
from trialkit.inference.posterior import Posterior
from trialkit.outcomes.base import Setting
from trialkit.outcomes.normal import kernel
from trialkit.outcomes.normal.linear import NormalPosterior
from trialkit.outcomes.normal.prior import prior_for
from trialkit.outcomes.normal.regression import NormalRegression


class NormalByArm(NormalRegression):
    """It stands for the first part of each arm's prior. Stated means are taken off the outcomes."""

    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        self._parts = spec.by_arm(setting.n_arms)
        self._choose([parts[0].prior for parts in self._parts])
        self._reach = None if np.isnan(self._centre) else self._centre, float(np.nansum(self._sds))

    def fit(self, stats: Stats) -> Posterior:
        if all(len(parts) == 1 for parts in self._parts):
            return super().fit(stats)

        def fit_part(priors: list[Any]) -> Posterior:
            part = copy(self)
            part._choose(priors)
            batch = part._with_prior(part.sums(stats), self.sums(stats))
            mixture = kernel.Mixture(*batch, *in_chunks(kernel.wide_rule, batch, size=128))
            posterior: Any = NormalPosterior(part, stats, mixture, wide=True)
            posterior.refitted[:] = False
            posterior.log_evidence = in_chunks(kernel.log_evidence, mixture, size=128)
            return posterior

        return mixed(self._parts, fit_part, self.setting.outcome.sign, independent=False)

    def belief(self, arms: list[int], mean: Any, sd: Any) -> Any:
        most = max(map(len, self._parts))
        weights, moves, sds = np.zeros((3, len(arms), most))
        for row, arm in enumerate(arms):
            # An arm with fewer parts repeats them, and shares out their weights.
            places = np.arange(most) % len(self._parts[arm])
            weights[row] = (np.array([part.weight for part in self._parts[arm]]) / np.bincount(places))[
                places
            ]
            means, sds[row] = np.array([self._stated(arm, self._parts[arm][each].prior) for each in places]).T
            moves[row] = np.nan_to_num(means - means[0])
        parts = dist.Normal(
            mean + moves, jnp.where(np.isnan(sds), jnp.reshape(sd, (-1, 1)), np.nan_to_num(sds))
        )
        return dist.MixtureSameFamily(dist.Categorical(weights), parts)

    def _stated(self, arm: int, prior: Any) -> tuple[float, float]:
        """The mean and SD; NaN if it is flat."""
        if self.setting.control not in (None, arm):
            return (prior.effect_mean, prior.effect_sd) if prior.effect_sd else (np.nan, np.nan)
        return (prior.control_mean, prior.control_sd) if prior.states_mean else (np.nan, np.nan)

    def _choose(self, priors: list[Any]) -> None:
        means, self._sds = np.array([self._stated(*each) for each in enumerate(priors)], dtype=float).T
        first = self.setting.control
        if first is None:
            first = int(np.isnan(means).argmin())
            means = np.nan_to_num(means - means[first], nan=0) + np.nan_to_num(means[first])
            self._centre, effects = means[0], means - means[0]
        else:
            self._centre, effects = means[first], np.nan_to_num(means)
        self._shift = effects[self.matrix.coding.argmax(axis=0)]
        self.offsets = self.matrix.coding @ self._shift

    def _with_prior(self, sums: kernel.Sums, first: Any = None) -> tuple[kernel.Sums, kernel.Prior]:
        """The flat priors take their width from the `first` part's sums, so that all parts have the same."""
        xp, control, stated = sums.count.__array_namespace__(), self.setting.control, ~np.isnan(self._sds)
        prior = prior_for(self.spec.prior, self.setting, first or sums, *self._reach)
        own = np.nan_to_num(self._sds)[:, None]
        is_own = (stated & (np.arange(len(stated)) != control))[:, None]
        prior = prior._replace(own_variance=xp.where(is_own, own**2, prior.own_variance))
        if control is not None and stated[control]:
            is_level = (np.arange(len(prior.shared_sd)) == 0)[:, None]
            prior = prior._replace(shared_sd=xp.where(is_level, own[control], prior.shared_sd))
        return sums, prior if np.isnan(self._centre) else prior._replace(
            centre=0 * prior.centre + self._centre
        )

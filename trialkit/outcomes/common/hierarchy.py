"""Any regression, with its effects or its levels made exchangeable across subgroups or arms."""

from functools import cached_property, partial
from typing import Any

import numpy as np
import numpyro
import numpyro.distributions as dist

from trialkit.arrays import Array, Stats, select
from trialkit.grammar import limits
from trialkit.inference import laplace, nuts
from trialkit.inference.draws import DrawsPosterior, from_nuts
from trialkit.inference.exchange import Exchange, Unfolded
from trialkit.inference.posterior import SCALES, Posterior
from trialkit.inference.tiers import Tiered
from trialkit.outcomes.base import Model, Setting, named_class
from trialkit.outcomes.common.regression import Regression
from trialkit.outcomes.common.rows import uniform

_NUTS_DRAWS = 40_000


class Hierarchy(Model):
    """The fit is importance sampling over the SD between members, and NUTS where that falls short."""

    trials_per_block = 100

    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        self.regression: Regression = named_class(spec.borrowed_by or spec.adjusted_by or spec.fitted_by)(
            spec, setting
        )
        self.regression.pooling = self._members
        self.tally, self.has_units = self.regression.tally, self.regression.has_units

    def definition(self, stats: Stats) -> None:
        self.regression.definition(stats)

    def start(self, stats: Stats) -> dict[str, Any]:
        values = self.regression.start(stats)
        near = values.get(self.regression.pooled, 0.0)
        return values | {"centre": near, "members": near, "between_sd": self.spec.borrow.between_sd / 2}

    def informed(self, stats: Stats) -> Array:
        return self.regression.informed(stats)

    def prior(self, stats: Stats) -> Exchange:
        """For one trial. It depends on the data only where a flat prior takes its width from them."""
        inner, borrow = self.regression, self.spec.borrow
        matrix, on_effects = inner.matrix, bool(inner.n_effects)
        mean, sd = inner.effect_prior(stats) if on_effects else inner.level_prior(stats)
        mean, sd = (each[0] if np.ndim(each) else each for each in (mean, sd))
        arms = matrix.coding.argmax(axis=0) if on_effects else np.arange(self.setting.n_arms)
        owner, family = np.divmod(np.arange(matrix.n_subgroups * len(arms)), len(arms))
        if borrow.across == "arms":
            owner, family = arms, matrix.domain_of if on_effects else 0 * arms

        def apart(given: Any, usual: Any) -> Any:
            stated = (
                np.array([given.get(str(each), np.nan) for each in owner])
                if isinstance(given, dict)
                else given
            )
            return np.nan_to_num(stated) + np.isnan(stated) * usual

        own = inner.sign * apart(borrow.apart_mean, mean), apart(borrow.apart_sd, sd)
        return Exchange(family, inner.sign * mean, sd, borrow.between_sd, borrow.exchangeable, *own)

    @property
    def n_switches(self) -> int:
        inner = self.regression
        size = inner.matrix.n_subgroups * (inner.n_effects or self.setting.n_arms)
        return size * (0 < self.spec.borrow.exchangeable < 1)

    def switched(self, stats: Stats, position: Any, key: Any) -> Any:
        return self.prior(stats).switched(position, key)

    def fit(self, stats: Stats) -> Posterior:
        stats = uniform(stats)
        return self.regression.pooled_fit(stats, self.prior(select(stats, 0)), partial(self._sampled, stats))

    def _members(self, stats: Stats) -> Any:
        return self.prior(stats).sample()

    @cached_property
    def _stand_in(self) -> "_StandIn":
        return _StandIn(self.spec, self.setting)

    def _sampled(self, stats: Stats) -> Posterior:
        mode, wanted = laplace.find_mode(self._stand_in, stats), np.ravel(self.informed(stats).any(axis=0))
        fits = [
            self._one(select(stats, trial), mode, trial) if each else None
            for trial, each in enumerate(wanted)
        ]
        return Tiered([(np.array([trial]), fit or self._unknown) for trial, fit in enumerate(fits)])

    def _one(self, stats: Stats, mode: laplace.Mode, trial: int) -> Posterior:
        prior, sign, found = self.prior(stats), self.setting.outcome.sign, None
        if mode.converged[trial] and (prior.exchangeable in (0, 1) or len(prior.family) <= limits.APART.most):
            unfolded = Unfolded(prior, mode.position[trial], laplace.lower_factor(mode.root[trial]))
            origin = np.zeros(unfolded.size), np.eye(unfolded.size)
            found = laplace.reweighted(self._stand_in, stats, *origin, unfolded)
        if found:
            kind = float if self.has_units else np.float32
            values = {scale: x[..., None].astype(kind) for scale, x in found[1].items()}
            return DrawsPosterior(values, sign, found[0].weights[:, None])
        posterior = from_nuts(nuts.sample(self, stats, draws=_NUTS_DRAWS), sign)
        posterior.refitted[:] = True
        return posterior

    @cached_property
    def _unknown(self) -> Posterior:
        """With no data to speak of, every answer is missing."""
        layers = self.regression.matrix.n_subgroups
        values = np.full(((layers + (layers > 1)) * self.setting.n_arms, 1, 1), np.nan)
        return DrawsPosterior(dict.fromkeys(SCALES, values), 1, values[0])


class _StandIn(Hierarchy):
    def _members(self, stats: Stats) -> Any:
        return numpyro.sample("members", dist.MultivariateNormal(*self.prior(stats).stand_in()))

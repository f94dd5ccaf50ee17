"""The proportional-odds model (McCullagh 1980), with a free probability for each level."""

from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy.linalg import block_diag

from trialkit.arrays import Array, Stats
from trialkit.inference.posterior import Posterior
from trialkit.outcomes.base import Setting
from trialkit.outcomes.ordinal.breaks import Stick
from trialkit.outcomes.ordinal.fit.free_cuts import FreeCuts
from trialkit.outcomes.ordinal.fit.model import OrdinalModel
from trialkit.outcomes.ordinal.fit.posterior import OrdinalPosterior
from trialkit.outcomes.ordinal.models import ProportionalOddsModel


class ProportionalOdds(OrdinalModel):
    """logit P(Y <= k | arm) = alpha_k - shift_arm, with a Dirichlet prior on the reference arm's levels.

    With `empty_levels: drop`, a level that nobody has reached is left out, and the others share its prior
    weight. Before anyone has an outcome, every level is in.
    """

    expansion_variance = 0.1

    def __init__(self, spec: ProportionalOddsModel, setting: Setting) -> None:
        super().__init__(spec, setting)
        n_arms, n_cuts = setting.n_arms, len(self.levels) - 1
        if spec.coding == "stepwise":
            steps = np.tri(n_arms, n_arms - 1, -1)
            self.design = steps - steps[self.reference]
        else:
            self.design = np.delete(np.eye(n_arms), self.reference, axis=1)
        free = self.design[self.arms[1:]] * spec.prior.effect_sd
        self.keeps_empty = spec.empty_levels == "keep"
        self.lightest = min(spec.prior.dirichlet, 1) if self.keeps_empty else 1
        parts = (
            spec.prior.dirichlet * len(self.levels),
            np.linalg.inv(free @ free.T)[..., None],
            self.keeps_empty,
        )
        self.family = FreeCuts(*(jnp.asarray(part, float) for part in parts))
        self.chunk = 1024 if n_arms * n_cuts <= 32 else 256 if n_arms * n_cuts <= 128 else 64
        self.basis = np.tri(n_cuts)
        self.from_rises = block_diag(self.basis, np.eye(n_arms - 1))

    def definition(self, stats: Stats) -> None:
        counts = jnp.asarray(stats["counts"])
        reference, above = Stick.of(counts.sum(axis=0), self.spec).sample()
        beta = jnp.zeros(0)
        if self.setting.n_arms > 1:
            prior = dist.Normal(0, self.spec.prior.effect_sd).expand([self.setting.n_arms - 1])
            beta = numpyro.sample("beta", prior)
        log_odds = numpyro.deterministic("log_odds", self.design @ beta)

        # The difference of two shifted cumulative probabilities, rearranged so that nothing cancels.
        odds_ratio = jnp.exp(log_odds)[:, None]
        divisor = jnp.append(0, reference.cumsum()) + odds_ratio * above
        probabilities = reference * odds_ratio / (divisor[:, :-1] * divisor[:, 1:])
        numpyro.deterministic("probabilities", probabilities)
        numpyro.deterministic("mean", probabilities @ self.levels)
        numpyro.factor("counts", jnp.sum(counts * jnp.log(jnp.where(counts > 0, probabilities, 1))))

    def start(self, stats: Stats) -> dict[str, Any]:
        return {"breaks": Stick.of(jnp.asarray(stats["counts"]).sum(axis=0), self.spec).guess}

    def fit(self, stats: Stats) -> Posterior:
        return OrdinalPosterior(self, stats)

    def refit(self, completed: Stats, before: Posterior, draws: int) -> Posterior:
        assert isinstance(before, OrdinalPosterior)
        start = before.fits.shifts().repeat(draws, axis=-1)
        return OrdinalPosterior(self, completed, start)

    def arrange(self, counts: Array) -> tuple[Array, Array | None]:
        """Levels that are left out go last."""
        counts, _ = super().arrange(counts)
        empty = counts.sum(axis=0) == 0
        if self.keeps_empty or not len(trials := np.flatnonzero(empty.any(axis=0))):
            return counts, None
        order = np.arange(len(empty))[:, None].repeat(empty.shape[1], axis=1)
        order[:, trials] = empty[:, trials].argsort(axis=0, kind="stable")
        counts[..., trials] = np.take_along_axis(counts[..., trials], order[None, :, trials], axis=1)
        return counts, order

    def n_cuts(self, counts: Array) -> Array:
        reached = counts.any(axis=0).sum(axis=0)
        return np.where(self.keeps_empty | (reached == 0), len(self.levels), reached) - 1

    def keeps_empty_level(self, counts: Array) -> Array:
        return self.keeps_empty & (counts.sum(axis=0).min(axis=0) == 0)

    def idle(self, counts: Array) -> Array:
        index = np.arange(len(self.from_rises))[:, None]
        return (index >= self.n_cuts(counts)) & (index < len(self.basis))

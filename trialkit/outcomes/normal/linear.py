"""A linear model with one variance."""

from collections.abc import Callable
from inspect import unwrap
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from trialkit.arrays import Array, Stats, select
from trialkit.inference import gaussian
from trialkit.inference.chunks import in_chunks
from trialkit.inference.posterior import Contrast, Effect, Posterior
from trialkit.inference.tiers import Tiered
from trialkit.outcomes.base import Model, Setting, Tally
from trialkit.outcomes.normal import kernel
from trialkit.outcomes.normal.prior import prior_for
from trialkit.outcomes.normal.tally import MomentTally


class Normal(Model):
    has_units = True

    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        self.tally: Tally = MomentTally(setting)
        self.readout, self.offsets = np.eye(setting.n_arms), np.zeros(setting.n_arms)
        """Each arm's mean is its offset plus its row times the kernel's means and coefficients."""

    def definition(self, stats: Stats) -> None:
        mean, variance, _ = self.sample_parameters(stats)
        count, average, within = self.sums(stats)
        squares = within[0, 0] + (count * (average[0] - mean) ** 2).sum()
        numpyro.factor("outcomes", -(count.sum() * jnp.log(2 * jnp.pi * variance) + squares / variance) / 2)

    def sample_parameters(self, stats: Stats) -> tuple[Any, Any, Any]:
        """The arms' means, the variance and the covariates' coefficients."""
        batch, n_arms, control = self._alone(stats), self.setting.n_arms, self.setting.control
        prior = jax.tree.map(lambda x: x[..., 0], batch[1])
        own_sd, coefficients = jnp.sqrt(prior.own_variance), jnp.zeros(0)
        if control is None:
            mean = numpyro.sample("level", self.belief(list(range(n_arms)), prior.centre, own_sd))
        else:
            level = numpyro.sample("level", self.belief([control], prior.centre, prior.shared_sd[0]))
            mean, others = jnp.full(n_arms, level), [arm for arm in range(n_arms) if arm != control]
            if n_arms > 1:
                effects = numpyro.sample("effects", self.belief(others, 0, jnp.delete(own_sd, control)))
                mean += jnp.insert(effects, control, 0)
        if self.spec.variance == "mode":
            variance = unwrap(kernel.joint_mode)(batch)[0, 0]
        else:
            variance = 1 / numpyro.sample("precision", dist.Gamma(prior.shape, prior.scale))
        numpyro.deterministic("sd", jnp.sqrt(variance))
        if len(prior.shared_sd) > 1:
            coefficients = numpyro.sample("coefficients", dist.Normal(0, prior.shared_sd[1:]))
        numpyro.deterministic("mean", self.offsets + self.readout @ jnp.concatenate([mean, coefficients]))
        return mean, variance, coefficients

    def belief(self, arms: list[int], mean: Any, sd: Any) -> Any:
        """The prior of these arms' levels or effects."""
        return dist.Normal(mean, sd)

    def start(self, stats: Stats) -> dict[str, Any]:
        batch = self._alone(stats)
        variance = unwrap(kernel.joint_mode)(batch)
        found = unwrap(kernel.normals)((*batch, variance)).mean.ravel()
        mean, coefficients = jnp.split(found, [self.setting.n_arms])
        values = {"level": mean, "coefficients": coefficients, "precision": 1 / variance[0, 0]}
        if (control := self.setting.control) is not None:
            values |= {"level": mean[control], "effects": jnp.delete(mean, control) - mean[control]}
        return values

    def sums(self, stats: Stats) -> kernel.Sums:
        """From NumPy or JAX arrays, with or without the trial axis."""
        count = stats["count"] * 1.0
        average = stats["total"] / (count + (count == 0))
        return kernel.Sums(count, average[None], stats["spread"].sum(axis=0)[None, None])

    def fit(self, stats: Stats) -> Posterior:
        batch = self._with_prior(self.sums(stats))
        if self.spec.variance == "mode":
            variance = in_chunks(kernel.joint_mode, batch, size=2048)
            return NormalPosterior(self, stats, kernel.Mixture(*batch, variance, np.ones_like(variance)))
        variance, weight, trusted = in_chunks(kernel.narrow_rule, batch, size=2048)
        mixture = kernel.Mixture(*batch, variance, weight)
        # With nothing known of the variance there is no answer for a finer rule to improve.
        if (trusted := trusted | (mixture.prior.limit == 0)).all():
            return NormalPosterior(self, stats, mixture)
        tiers: list[tuple[Array, Posterior]] = []
        for trials, wide in [(np.flatnonzero(trusted), False), (np.flatnonzero(~trusted), True)]:
            if len(trials):
                part = jax.tree.map(itemgetter((..., trials)), mixture)
                if wide:
                    part = kernel.Mixture(*part[:2], *in_chunks(kernel.wide_rule, part[:2], size=128))
                tiers.append((trials, NormalPosterior(self, select(stats, trials), part, wide)))
        return Tiered(tiers)

    def predict(
        self,
        rng: np.random.Generator,
        stats: Stats,
        values: Array,
        variance: Array,
        future: Array,
        kept: Array,
    ) -> Stats:
        """Complete the data from `values` (arms + covariates, trials, draws) and the draws' `variance`."""
        more = np.broadcast_to((stats["pending"] + future).astype(np.int64)[..., None], values.shape)
        if (kept < 1).any():
            more = rng.binomial(more, kept[:, None, None])
        average = values + np.sqrt(variance / np.maximum(more, 1)) * rng.standard_normal(values.shape)
        within = 2 * variance * rng.standard_gamma(np.maximum(more - 1, 0) / 2)
        added = {"count": more, "total": more * average, "spread": within}
        joined = self.tally.add({name: stats[name][..., None] for name in added}, added)
        completed = {name: x.reshape(len(values), -1) for name, x in joined.items()}
        return completed | {"pending": np.zeros_like(completed["count"])}

    def waiting_in(self, stats: Stats, arms: Array) -> Stats:
        """With nobody pending outside `arms` (arms, trials)."""
        return stats | {"pending": stats["pending"] * arms}

    def _with_prior(self, sums: kernel.Sums) -> tuple[kernel.Sums, kernel.Prior]:
        return sums, prior_for(self.spec.prior, self.setting, sums)

    def _alone(self, stats: Stats) -> tuple[kernel.Sums, kernel.Prior]:
        """A batch of one trial, from statistics with no trial axis."""
        return self._with_prior(jax.tree.map(lambda x: jnp.asarray(x)[..., None], self.sums(stats)))


class NormalPosterior(Posterior):
    """An answer is NaN where it would rest on a flat prior: with no variance yet, or for an empty arm."""

    def __init__(self, model: Normal, stats: Stats, mixture: kernel.Mixture, wide: bool = False) -> None:
        self.model, self.stats, self.mixture, self.wide = model, stats, mixture, wide
        self.variance, self.weight = mixture.variance, mixture.weight
        self._chunk = 128 if wide else 2048
        self.n_arms, self.sign = model.setting.n_arms, model.setting.outcome.sign
        self.failed = np.zeros(self.weight.shape[1], bool)
        self.refitted = np.full(self.weight.shape[1], wide)

    def exceeds(self, contrast: Contrast, bound: float) -> Array:
        if isinstance(contrast.than, tuple) and len(contrast.than) > 1:
            arms = np.isin(np.arange(self.n_arms), [contrast.arm, *contrast.than])[:, None]
            return self._jointly(
                lambda mean, cov, _: gaussian.exceeds(mean, cov, contrast, self.sign, bound), arms
            )
        weights, offset = self._linear(contrast)
        bounds = np.full(len(self.failed), bound + self.sign * offset)
        return in_chunks(kernel.above, (self.mixture, bounds), self.sign * weights, size=self._chunk)

    def effect(self, contrast: Contrast) -> Effect:
        weights, offset = self._linear(contrast)
        estimate, sd, lower, upper = self._run(kernel.summary, weights)
        return Effect(estimate - offset, sd, lower - offset, upper - offset)

    def means(self) -> Array:
        return self._run(kernel.means, self.model.readout) + self.model.offsets[:, None]

    def best(self, open_arms: Array, side: int = 1) -> Array:
        return self._jointly(
            lambda mean, cov, is_open: gaussian.best(mean, cov, is_open, side * self.sign), open_arms
        )

    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        return self._jointly(
            lambda mean, cov, is_open: gaussian.equivalent(self.sign * mean, cov, is_open, margin), open_arms
        )

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        trials = np.arange(self.weight.shape[1])[:, None]
        node = (rng.random((len(trials), draws)) > self.weight.cumsum(axis=0)[:-1, :, None]).sum(axis=0)
        mean, own, loading = (x[..., node, trials] for x in self._normals(self.variance))
        values = mean + np.sqrt(own) * rng.standard_normal(mean.shape)
        values += (loading * rng.standard_normal((len(loading), 1, *node.shape))).sum(axis=0)
        # An arm of which nothing is known gets no predictions, so that nothing is known of it after them.
        known = (self.mixture.sums.count > 0) & (self.mixture.prior.limit > 0)
        if not known.all():
            known |= np.isfinite(self.means())
        stats = self.model.waiting_in(self.stats, known)
        return self.model.predict(rng, stats, values, self.variance[node, trials], future * known, kept)

    def _linear(self, contrast: Contrast) -> tuple[Array, float]:
        rows, offsets = self.model.readout, self.model.offsets
        if isinstance(contrast.than, tuple):
            other = contrast.than[0]
            return rows[contrast.arm] - rows[other], offsets[other] - offsets[contrast.arm]
        return rows[contrast.arm], contrast.than - offsets[contrast.arm]

    def _run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return in_chunks(function, self.mixture, *arguments, size=self._chunk)

    def _normals(self, variance: Array) -> kernel.Normals:
        return in_chunks(kernel.normals, (*self.mixture[:2], variance), size=128)

    def _jointly(self, probability: Callable[..., Array], arms: Array) -> Array:
        """Average `probability(mean, covariance, arms)` over the variance. It compares the `arms`."""
        variance, weight = self.variance, self.weight
        if len(variance) > 1 and not self.wide:
            variance, weight = _two_nodes(variance, weight)
        result: Any = 0
        known = np.zeros(len(self.failed), bool)
        for node, share in zip(variance, weight, strict=True):
            rows = self.model.readout
            mean, own, loading = (x[..., 0, :] for x in self._normals(node[None]))
            mean, loading = rows @ mean + self.model.offsets[:, None], rows @ loading
            covariance = (loading[:, None] * loading[:, :, None]).sum(axis=0) + (rows[:, None] * rows) @ own
            result = result + share * probability(mean, covariance, arms)
            each = np.einsum("aat->at", covariance)
            gaps = (each + each[:, None] - 2 * covariance) * (arms & arms[:, None])
            known |= gaps.max(axis=(0, 1)) <= self.mixture.prior.limit**2
        return np.where(known, np.minimum(result, 1), np.nan)


def _two_nodes(variance: Array, weight: Array) -> tuple[Array, Array]:
    """The two-point rule with the same first three moments of the SD, for costly integrands."""
    sd = np.sqrt(variance)
    mean = sum(weight * sd)
    spread = np.sqrt(sum(weight * (sd - mean) ** 2))
    half_skew = sum(weight * ((sd - mean) / spread) ** 3) / 2
    nodes = half_skew + np.array([[-1], [1]]) * np.sqrt(1 + half_skew**2)
    return (mean + spread * nodes) ** 2, 1 / (1 + nodes**2)

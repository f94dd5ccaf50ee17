"""A linear model with one variance."""

from collections.abc import Callable
from inspect import unwrap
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
from trialkit.outcomes.normal.tally import MomentTally


class Normal(Model):
    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        self.tally: Tally = MomentTally(setting)
        given, n_arms = spec.prior, setting.n_arms
        if setting.control is None:
            intercept_sd, own_sd = 0.0, np.full(n_arms, given.control_sd)
        else:
            intercept_sd, own_sd = given.control_sd, given.effect_sd * (np.arange(n_arms) != setting.control)
        shared_sd = [intercept_sd] + [given.covariate_sd] * len(spec.adjust_for)
        parts = given.control_mean, shared_sd, own_sd**2, given.variance_shape, given.variance_scale
        self.prior = kernel.Prior(*[np.asarray(part, float) for part in parts])

    def definition(self, stats: Stats) -> None:
        mean, variance = self.sample_means(), self.sample_variance(stats)
        count, average, within = self.sums(stats)
        squares = within[0, 0] + (count * (average[0] - mean) ** 2).sum()
        numpyro.factor("outcomes", -(count.sum() * jnp.log(2 * jnp.pi * variance) + squares / variance) / 2)

    def sample_means(self) -> Any:
        prior, n_arms, control = self.spec.prior, self.setting.n_arms, self.setting.control
        level = dist.Normal(prior.control_mean, prior.control_sd)
        if control is None:
            return numpyro.deterministic("mean", numpyro.sample("level", level.expand([n_arms])))
        mean = jnp.full(n_arms, numpyro.sample("level", level))
        if n_arms > 1:
            effects = numpyro.sample("effects", dist.Normal(0, prior.effect_sd).expand([n_arms - 1]))
            mean += jnp.insert(effects, control, 0)
        return numpyro.deterministic("mean", mean)

    def sample_variance(self, stats: Stats) -> Any:
        if self.spec.variance == "mode":
            one_trial = jax.tree.map(lambda x: x[..., None], self.sums(stats))
            variance = unwrap(kernel.joint_mode)(one_trial, self.prior)[0, 0]
        else:
            prior = self.spec.prior
            variance = 1 / numpyro.sample("precision", dist.Gamma(prior.variance_shape, prior.variance_scale))
        numpyro.deterministic("sd", jnp.sqrt(variance))
        return variance

    def start(self, stats: Stats) -> dict[str, Any]:
        sums = jax.tree.map(lambda x: x[..., None], self.sums(stats))
        variance = unwrap(kernel.joint_mode)(sums, self.prior)
        mean, coefficients = jnp.split(
            unwrap(kernel.normals)((sums, variance), self.prior).mean.ravel(), [len(sums[0])]
        )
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
        sums = self.sums(stats)
        if self.spec.variance == "mode":
            variance = in_chunks(kernel.joint_mode, sums, self.prior, size=2048)
            return NormalPosterior(self, stats, sums, variance, np.ones_like(variance))
        variance, weight, trusted = in_chunks(kernel.narrow_rule, sums, self.prior, size=2048)
        if trusted.all():
            return NormalPosterior(self, stats, sums, variance, weight)
        tiers: list[tuple[Array, Posterior]] = []
        for trials, wide in [(np.flatnonzero(trusted), False), (np.flatnonzero(~trusted), True)]:
            if len(trials):
                part = kernel.Sums(*[x[..., trials] for x in sums])
                rule = variance[:, trials], weight[:, trials]
                if wide:
                    rule = in_chunks(kernel.wide_rule, part, self.prior, size=128)
                tiers.append((trials, NormalPosterior(self, select(stats, trials), part, *rule, wide=wide)))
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


class NormalPosterior(Posterior):
    """A mixture of normal posteriors, one for each of the variances (nodes, trials)."""

    def __init__(
        self,
        model: Normal,
        stats: Stats,
        sums: kernel.Sums,
        variance: Array,
        weight: Array,
        wide: bool = False,
    ) -> None:
        self.model, self.stats, self.sums = model, stats, sums
        self.variance, self.weight, self.wide = variance, weight, wide
        self.n_arms, self.sign = model.setting.n_arms, model.setting.outcome.sign
        self.failed = np.zeros(variance.shape[1], bool)
        self.refitted = np.full(variance.shape[1], wide)

    def exceeds(self, contrast: Contrast, bound: float) -> Array:
        if isinstance(contrast.than, tuple) and len(contrast.than) > 1:
            return self._jointly(lambda mean, cov, _: gaussian.exceeds(mean, cov, contrast, self.sign, bound))
        weights, offset = self._linear(contrast)
        return self._run(kernel.above, self.sign * weights, bound + self.sign * offset)

    def effect(self, contrast: Contrast) -> Effect:
        weights, offset = self._linear(contrast)
        estimate, sd, lower, upper = self._run(kernel.summary, weights)
        return Effect(estimate - offset, sd, lower - offset, upper - offset)

    def means(self) -> Array:
        return self._run(kernel.means)

    def best(self, open_arms: Array) -> Array:
        return self._jointly(
            lambda mean, cov, is_open: gaussian.best(mean, cov, is_open, self.sign), open_arms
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
        return self.model.predict(rng, self.stats, values, self.variance[node, trials], future, kept)

    def _linear(self, contrast: Contrast) -> tuple[Array, float]:
        unit = np.eye(self.n_arms)
        if isinstance(contrast.than, tuple):
            return unit[contrast.arm] - unit[contrast.than[0]], 0.0
        return unit[contrast.arm], float(contrast.than)

    def _run(self, function: Callable[..., Any], *arguments: Any) -> Any:
        batch = self.sums, self.variance, self.weight
        return in_chunks(function, batch, self.model.prior, *arguments, size=128 if self.wide else 2048)

    def _normals(self, variance: Array) -> kernel.Normals:
        return in_chunks(kernel.normals, (self.sums, variance), self.model.prior, size=128)

    def _jointly(self, probability: Callable[..., Array], open_arms: Array | None = None) -> Array:
        """Average `probability(mean, covariance, open_arms)` over the variance."""
        variance, weight = self.variance, self.weight
        if len(variance) > 1 and not self.wide:
            variance, weight = _two_nodes(variance, weight)
        result: Any = 0
        for node, share in zip(variance, weight, strict=True):
            mean, own, loading = (x[..., : self.n_arms, 0, :] for x in self._normals(node[None]))
            covariance = (loading[:, None] * loading[:, :, None]).sum(axis=0)
            covariance[np.diag_indices(self.n_arms)] += own
            result = result + share * probability(mean, covariance, open_arms)
        return np.minimum(result, 1)


def _two_nodes(variance: Array, weight: Array) -> tuple[Array, Array]:
    """The two-point rule with the same first three moments of the SD, for costly integrands."""
    sd = np.sqrt(variance)
    mean = sum(weight * sd)
    spread = np.sqrt(sum(weight * (sd - mean) ** 2))
    half_skew = sum(weight * ((sd - mean) / spread) ** 3) / 2
    nodes = half_skew + np.array([[-1], [1]]) * np.sqrt(1 + half_skew**2)
    return (mean + spread * nodes) ** 2, 1 / (1 + nodes**2)

"""A cumulative logit model whose cut points lie on a monotone spline (Ramsay 1988), for many levels."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from scipy.interpolate import BSpline

from trialkit.arrays import Array, Stats
from trialkit.inference.posterior import Posterior
from trialkit.outcomes.base import Setting
from trialkit.outcomes.ordinal.fit.model import OrdinalModel
from trialkit.outcomes.ordinal.fit.posterior import OrdinalPosterior
from trialkit.outcomes.ordinal.fit.spline_cuts import SplineCuts
from trialkit.outcomes.ordinal.models import SmoothOrdinalModel


def i_splines(n_cuts: int, knots: Sequence[float], degree: int) -> Array:
    """(cuts, knots + degree + 1): the integrated M-splines at 1, 2, ..., each less its mean."""
    order = degree + 2
    padded = np.concatenate([np.full(order, 1.0), np.sort(knots), np.full(order, max(n_cuts, 2.0))])
    b_splines = BSpline.design_matrix(np.arange(1.0, n_cuts + 1), padded, degree + 1).toarray()
    rising = b_splines[:, ::-1].cumsum(axis=1)[:, ::-1][:, 1:]
    return rising - rising.mean(axis=0)


class SmoothOrdinal(OrdinalModel):
    """logit P(Y <= k | arm) = intercept + sum_i theta_i I_i(k) - beta_arm, theta > 0, sum(beta) = 0."""

    trials_per_block = 500
    chunk = 64
    expansion_variance = 0.0

    def __init__(self, spec: SmoothOrdinalModel, setting: Setting) -> None:
        super().__init__(spec, setting)
        n_arms, n_cuts, prior = setting.n_arms, len(self.levels) - 1, spec.prior
        self.splines = i_splines(n_cuts, spec.knots, spec.degree)
        mirrored = [n_cuts + 1 - knot for knot in spec.knots]
        splines = self.splines if self.sign > 0 else i_splines(n_cuts, mirrored, spec.degree)
        self.basis = np.column_stack([np.ones(n_cuts), splines])
        size = self.basis.shape[1]

        # The kernels' intercept is the reference arm's, and their shifts are differences from that arm.
        intercept = np.concatenate([[1], np.zeros(size - 1), np.full(n_arms - 1, -1 / n_arms)])
        precision = np.outer(intercept, intercept) / prior.intercept_sd**2
        precision[1:size, 1:size] += np.eye(size - 1) / prior.spline_sd**2
        precision[size:, size:] += 2 * (np.eye(n_arms - 1) - 1 / n_arms) / prior.difference_sd**2
        projection = np.linalg.pinv(splines, rcond=1e-3)
        self.family = SplineCuts(jnp.asarray(self.basis), jnp.asarray(projection), jnp.asarray(precision))
        self.from_rises = np.eye(len(precision))

    def definition(self, stats: Stats) -> None:
        counts, prior, n_arms = jnp.asarray(stats["counts"]), self.spec.prior, self.setting.n_arms
        theta = numpyro.sample("theta", dist.HalfNormal(prior.spline_sd).expand([self.splines.shape[1]]))
        # NUTS moves the average cut point among the data, which they fix, in place of the intercept, which
        # swings with every coefficient that they do not. The intercept's prior is unchanged.
        pooled = counts.sum(axis=0)
        offset = (
            (pooled[:-1] + pooled[1:])
            @ self.splines
            @ theta
            / jnp.maximum((pooled[:-1] + pooled[1:]).sum(), 1)
        )
        centre = numpyro.sample("centre", dist.Normal(offset, prior.intercept_sd))
        intercept = numpyro.deterministic("intercept", centre - offset)
        beta = jnp.zeros(1)
        if n_arms > 1:
            beta = numpyro.sample("beta", dist.ZeroSumNormal(prior.difference_sd / np.sqrt(2), (n_arms,)))
        numpyro.deterministic("log_odds", beta - beta[self.reference])

        # A level's probability is F(upper) (1 - F(lower)) (1 - exp(lower - upper)), in which nothing cancels.
        logits = intercept + self.splines @ theta - beta[:, None]
        below, gaps = jax.nn.log_sigmoid(logits), np.diff(self.splines, axis=0) @ theta
        log_probabilities = (
            jnp.pad(below, ((0, 0), (0, 1)))
            + jnp.pad(below - logits, ((0, 0), (1, 0)))
            + jnp.pad(jnp.log(-jnp.expm1(-gaps)), 1)
        )
        probabilities = numpyro.deterministic("probabilities", jnp.exp(log_probabilities))
        numpyro.deterministic("mean", probabilities @ self.levels)
        numpyro.factor("counts", jnp.sum(counts * log_probabilities))

    def fit(self, stats: Stats) -> Posterior:
        return OrdinalPosterior(self, stats)

    def start(self, stats: Stats) -> dict[str, Any]:
        return {"theta": jnp.ones(self.splines.shape[1]), "centre": 0.0}

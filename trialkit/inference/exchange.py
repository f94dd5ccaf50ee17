"""Parameters that come from one normal distribution with an unknown mean and SD, or else stand apart.

Given that SD and who belongs, they are jointly normal. No mode in the SD is any use near 0, so fits
integrate over it.
"""

from itertools import product
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy.special import ndtr as normal_cdf
from scipy.special import logsumexp, ndtr, xlogy

from trialkit.arrays import Array


class Exchange(NamedTuple):
    """The prior. Arrays are (members,)."""

    family: Array
    """Members with the same index share a mean."""
    mean: Any
    sd: Any
    """With `mean`, the normal prior of each family's mean."""
    between_sd: float
    """The scale of the half-normal prior on the SD, which all families share."""
    exchangeable: float
    apart_mean: Any
    apart_sd: Any

    def sample(self) -> Any:
        """The members, in NumPyro. Each is a function of a standard normal, so that NUTS meets no funnel."""
        centre = numpyro.sample("centre", dist.Normal(self.mean, self.sd).expand([self.family.max() + 1]))
        spread = numpyro.sample("between_sd", dist.HalfNormal(self.between_sd))
        scores = numpyro.sample("scores", dist.Normal().expand([len(self.family)]))
        centre, share = centre[self.family], self.exchangeable
        inside, apart = centre + spread * scores, self.apart_mean + self.apart_sd * scores
        if share in (0, 1):
            return inside if share else apart
        # The mixture's quantile lies between those of its parts. The nearer tail keeps the precision.
        side = jnp.where(scores > 0, -1, 1)

        def excess(x: Any) -> Any:
            parts = (x - centre) / spread, (x - self.apart_mean) / self.apart_sd
            tail = share * normal_cdf(side * parts[0]) + (1 - share) * normal_cdf(side * parts[1])
            return side * (tail - normal_cdf(side * scores))

        def halve(_: Any, ends: Any) -> Any:
            below = excess(middle := (ends[0] + ends[1]) / 2) < 0
            return jax.lax.stop_gradient(
                (jnp.where(below, middle, ends[0]), jnp.where(below, ends[1], middle))
            )

        ends = jax.lax.stop_gradient((jnp.minimum(inside, apart), jnp.maximum(inside, apart)))
        root = jax.lax.stop_gradient(jax.lax.fori_loop(0, 40, halve, ends)[0])
        gap, slope = jax.jvp(excess, (root,), (jnp.ones_like(root),))
        return root - (gap - jax.lax.stop_gradient(gap)) / jax.lax.stop_gradient(slope + 1e-300)

    def stand_in(self) -> tuple[Any, Any]:
        """The mean and covariance of a normal prior that is much like it."""
        share, together = self.exchangeable, self.family == self.family[:, None]
        own = self.between_sd**2 + (1 - share) * (self.apart_sd**2 + (self.apart_mean - self.mean) ** 2)
        return self.mean * np.ones(len(together)), self.sd**2 * together + own * np.eye(len(together))


def spread_nodes(scale: float, size: int, error: float, squares: float) -> tuple[Array, Array]:
    """Nodes and log weights for a half-normal SD of so many members, given their error and sum of squares.

    The integrand is even, so the midpoint rule is very exact, on a scale that is finer near 0.
    """
    step, fine = min(0.6, 1.3 / np.sqrt(size)), min(error, scale)
    top = 4.5 * scale + (squares * scale**2) ** 0.25
    table, widest = fine * np.sinh(np.linspace(0, np.arcsinh(top / fine), 400)), max(scale, top / 30)
    places = np.arcsinh(table / fine) / step + table / widest
    nodes = np.interp(np.arange(0.5, places[-1]), places, table)
    return nodes, -((nodes / scale) ** 2) / 2 - np.log(1 / (step * np.hypot(fine, nodes)) + 1 / widest)


class Unfolded:
    """Turns standard normal variables into draws near a hierarchical posterior, for importance sampling.

    It starts from the mode and Cholesky factor of the posterior under `Exchange.stand_in`, with the members
    first. The first variable picks an SD and who belongs, by how well they suit that normal likelihood.
    """

    def __init__(self, prior: Exchange, mode: Array, factor: Array) -> None:
        size = len(prior.family)
        self._mode, self._factor, self._size = mode, factor, size
        self._whiten = np.linalg.inv(factor[:size, :size])
        mean, covariance = prior.stand_in()
        stand_in = np.linalg.inv(covariance)
        values, vectors = np.linalg.eigh(self._whiten.T @ self._whiten - stand_in)
        information = vectors * np.maximum(values, 0) @ vectors.T
        self._whole = information + stand_in
        pull = stand_in @ (mode[:size] - mean)

        error = max(values.max(), prior.between_sd**-2) ** -0.5
        alone = mode[:size] + np.linalg.solve(information + 1e-3 * stand_in, pull)
        spread, log_weight = spread_nodes(prior.between_sd, size, error, size * alone.var())
        share = prior.exchangeable
        ways = np.array(list(product([0, 1], repeat=size))) if 0 < share < 1 else np.full((1, size), share)
        belongs, spread = np.tile(ways, (len(spread), 1)), spread.repeat(len(ways))[:, None]
        log_weight = log_weight.repeat(len(ways)) + (
            xlogy(belongs, share) + xlogy(1 - belongs, 1 - share)
        ).sum(1)

        own = np.where(belongs, spread, prior.apart_sd) ** -2.0
        together, linked = prior.family == prior.family[:, None], belongs * own
        shared = linked / (linked @ together + prior.sd**-2.0)
        precision = own[..., None] * np.eye(size) - together * shared[..., None] * linked[:, None]
        gap = np.where(belongs, prior.mean, prior.apart_mean) - mode[:size]
        pushed = np.einsum("nij,nj->ni", precision, gap)
        self._root = np.linalg.inv(np.linalg.cholesky(information + precision)).swapaxes(1, 2)
        standard = np.einsum("nij,ni->nj", self._root, pull + pushed)
        self._centre = np.einsum("nij,nj->ni", self._root, standard)
        log_weight += (np.log(own) - np.log1p(prior.sd**2 * (linked @ together)) / together.sum(0)).sum(1) / 2
        log_weight += (
            np.log(np.einsum("nii->ni", self._root)).sum(1) + (standard**2 - gap * pushed).sum(1) / 2
        )
        # A fifth of the draws go by flatter weights, in case the normal likelihood misjudges a node.
        chance = sum(
            part * np.exp(x - logsumexp(x)) for part, x in ((0.8, log_weight), (0.2, log_weight / 2))
        )
        self._edges, self._correction = (
            np.cumsum(chance)[:-1],
            log_weight - np.log(np.maximum(chance, 1e-300)),
        )

    @property
    def size(self) -> int:
        return 1 + len(self._mode)

    def __call__(self, x: Array) -> tuple[Array, Array]:
        """Parameters from `x` (size, draws), and what to add to their log density under the stand-in."""
        node, own, rest = np.searchsorted(self._edges, ndtr(x[0])), *np.split(x[1:], [self._size])
        gap = self._centre[node].T + np.einsum("nij,jn->in", self._root[node], own)
        position = self._mode[:, None] + self._factor @ np.concatenate([self._whiten @ gap, rest])
        squares = (gap * (self._whole @ gap) - own**2).sum(axis=0) - x[0] ** 2
        return position, self._correction[node] + squares / 2

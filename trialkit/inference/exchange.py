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
from scipy.special import logit, logsumexp, ndtr, ndtri, xlogy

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
        standard, belongs = dist.Normal().expand([len(self.family)]), self.exchangeable == 1
        if 0 < self.exchangeable < 1:
            belongs = numpyro.sample("switches", standard) < ndtri(self.exchangeable)
        centre = numpyro.sample("centre", dist.Normal(self.mean, self.sd).expand([self.family.max() + 1]))
        spread = numpyro.sample("between_sd", dist.HalfNormal(self.between_sd))
        mean, sd = self._given(belongs, centre, spread)
        return mean + sd * numpyro.sample("scores", standard)

    def switched(self, position: Any, key: Any) -> Any:
        """A Gibbs step on the unconstrained parameters: who belongs, with the members left where they are."""
        size, share = len(self.family), self.exchangeable
        ends = np.cumsum([size, self.family.max() + 1, 1, size])
        switches, centre, log_spread, scores, rest = jnp.split(position, ends)
        mean, sd = self._given(switches < ndtri(share), centre, jnp.exp(log_spread))
        members = mean + sd * scores
        inside, apart = (
            dist.Normal(*self._given(each, centre, jnp.exp(log_spread))).log_prob(members)
            for each in (True, False)
        )
        belongs = jax.random.logistic(key, (size,)) < logit(share) + inside - apart
        mean, sd = self._given(belongs, centre, jnp.exp(log_spread))
        switches = jnp.where(belongs, ndtri(share / 2), ndtri((1 + share) / 2))
        return jnp.concatenate([switches, centre, log_spread, (members - mean) / sd, rest])

    def _given(self, belongs: Any, centre: Any, spread: Any) -> tuple[Any, Any]:
        mean = jnp.where(belongs, centre[self.family], self.apart_mean)
        return mean, jnp.where(belongs, spread, self.apart_sd)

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

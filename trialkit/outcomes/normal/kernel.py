"""The normal linear model: closed form given the variance, and quadrature over the variance.

An arm's mean is a shared intercept plus its own effect. The effects are eliminated one by one, which leaves
a system in the intercept and the covariates' coefficients alone.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from trialkit.inference.chunks import compiled
from trialkit.inference.linear import backward, cholesky, forward
from trialkit.inference.roots import increasing_root
from trialkit.inference.xla import total

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)
_WIDE_NODES = 64
_LEAST_SHAPE = 5


class Sums(NamedTuple):
    """The outcome, then each covariate, are the variables."""

    count: Any
    """(arms, trials)."""
    average: Any
    """(variables, arms, trials); 0 in an empty arm."""
    within: Any
    """(variables, variables, trials): sums of products about the arms' averages."""


class Prior(NamedTuple):
    """Each has trials on its last axis."""

    centre: Any
    shared_sd: Any
    """(variables, trials): of the intercept, then of each coefficient."""
    own_variance: Any
    """(arms, trials): of each arm's effect."""
    shape: Any
    scale: Any
    limit: Any
    """A value whose SD given the variance is above this is unknown. It is 0 if the variance is."""


class Mixture(NamedTuple):
    """A posterior: normal given each of the variances (nodes, trials)."""

    sums: Sums
    prior: Prior
    variance: Any
    weight: Any


class Normals(NamedTuple):
    """Given each variance, the arms' means and then the coefficients have covariance
    `diag(own) + loading.T @ loading`."""

    mean: Any
    """(arms + covariates, nodes, trials)."""
    own: Any
    loading: Any
    """(variables, arms + covariates, nodes, trials)."""


class _Given(NamedTuple):
    normals: Normals
    log_likelihood: Any
    """With the means and coefficients integrated out."""
    within: Any
    """The residual sum of squares about the arms' averages."""
    between: Any
    """The rest of the residual sum of squares."""
    conflict: Any
    """The squared distance between the arms' averages and the prior: about chi-squared."""


def _given(sums: Sums, prior: Prior, variance: Any) -> _Given:
    """The posterior given `variance` (nodes, trials). Shared parameters are in units of their prior SD."""
    sums, prior = jax.tree.map(jnp.asarray, (sums, prior))
    count, sd = sums.count[:, None], prior.shared_sd
    size = len(sd)
    outcome = sums.average[0, :, None] - prior.centre
    design = sums.average.at[0].set(1)[:, :, None] * sd[:, None, None]
    own_variance = prior.own_variance[:, None]
    inflated = count * own_variance + variance
    weight, pooled = count / inflated, variance / inflated
    free = own_variance * weight

    slopes = sd.at[0].set(0)
    products = (sums.within * (slopes[:, None] * slopes))[:, :, None]
    cross = (sums.within[0] * slopes)[:, None]
    between = total(jnp.moveaxis(design[:, None] * design * weight, 2, 0))
    factor = cholesky(jnp.eye(size)[..., None, None] + products / variance + between)
    target = cross / variance + total(jnp.moveaxis(design * weight * outcome, 1, 0))
    shared = backward(factor, forward(factor, target))
    residual = outcome - total(design * shared[:, None])
    within = sums.within[0, 0] + total(shared * (total(products * shared[:, None]) - 2 * cross))
    within = jnp.maximum(within, 0)

    conflict = total(weight * residual**2) + total(shared**2)
    log_determinant = (
        total(sums.count) * jnp.log(variance)
        - total(jnp.log(pooled))
        + 2 * sum(jnp.log(factor[i, i]) for i in range(size))
    )
    own_sd = jnp.eye(size)[:, 1:, None, None] * sd[1:, None]
    coefficients = jnp.broadcast_to(own_sd, (size, size - 1, *variance.shape))
    exposure = jnp.concatenate([(-free * design).at[0].set(sd[0] * pooled), coefficients], axis=1)
    means = prior.centre + sd[0] * shared[0] + free * residual
    normals = Normals(
        jnp.concatenate([means, (sd[:, None] * shared)[1:]]),
        jnp.concatenate([own_variance * pooled, jnp.zeros_like(shared[1:])]),
        forward(factor, exposure),
    )
    log_likelihood = -(log_determinant + within / variance + conflict) / 2
    return _Given(normals, log_likelihood, within, total(count * (pooled * residual) ** 2), conflict)


def _log_density(given: _Given, prior: Prior, log_variance: Any) -> Any:
    return given.log_likelihood - prior.shape * log_variance - prior.scale * jnp.exp(-log_variance)


def _normalised(log_weight: Any) -> Any:
    weight = jnp.exp(log_weight - log_weight.max(axis=0))
    return weight / total(weight)


@compiled
def normals(batch: tuple[Sums, Prior, Any]) -> Normals:
    return _given(*batch).normals


@compiled
def joint_mode(batch: tuple[Sums, Prior]) -> Any:
    """(1, trials): the variance at the joint mode, climbing from the least variance that the data allow."""
    sums, prior = batch
    weight = prior.shape + 1 + total(sums.count) / 2

    def step(state: Any) -> Any:
        count, variance, done = state
        given = _given(sums, prior, variance)
        moved = (prior.scale + (given.within + given.between) / 2) / weight
        return count + 1, jnp.where(done, variance, moved), done | (jnp.abs(moved / variance - 1) < 1e-7)

    least = sums.within[0, 0] * (1 if len(sums.within) == 1 else 1e-6)
    start = ((prior.scale + least / 2) / weight)[None]
    first = (0, start, jnp.zeros(start.shape, bool))
    return jax.lax.while_loop(lambda state: (state[0] < 5000) & ~state[2].all(), step, first)[1]


@compiled
def narrow_rule(batch: tuple[Sums, Prior]) -> tuple[Any, Any, Any]:
    """Variances and weights (nodes, trials), and whether they can be trusted.

    Under flat priors the precision is gamma, so its cube root is nearly normal (Wilson and Hilferty):
    Gauss-Hermite nodes are placed by that, and weighted by the true density.
    """
    sums, prior = batch
    n_covariates = len(sums.within) - 1
    shape = prior.shape + total(jnp.maximum(sums.count - 1, 0)) / 2 - n_covariates / 2
    enough, shape = shape >= _LEAST_SHAPE, jnp.maximum(shape, _LEAST_SHAPE)
    centre = (prior.scale + sums.within[0, 0] / 2) / shape
    if n_covariates:
        centre = (prior.scale + _given(sums, prior, centre[None]).within[0] / 2) / shape
    root = 1 - 1 / (9 * shape) + _NODES[:, None] / jnp.sqrt(9 * shape)
    variance = centre / root**3
    given = _given(sums, prior, variance)
    rule = (np.log(_WEIGHTS) + _NODES**2 / 2)[:, None] - jnp.log(root)
    weight = _normalised(_log_density(given, prior, jnp.log(variance)) + rule)
    centred = jnp.abs(total(weight * _NODES[:, None])) < 1
    # A prior far from the data can make a second mode, at a variance that explains the gap.
    return variance, weight, enough & centred & (given.conflict[len(_NODES) // 2] < 2 * shape)


@compiled
def wide_rule(batch: tuple[Sums, Prior]) -> tuple[Any, Any]:
    """Variances and weights on an even grid of the log variance, narrowed in turn to where the mass is."""
    sums, prior = batch
    shape = prior.shape + total(sums.count) / 2
    largest = total(sums.count * (sums.average[0] - prior.centre) ** 2) + sums.within[0, 0] + prior.scale
    largest += total(prior.shared_sd**2) + total(prior.own_variance)
    ends = jnp.log(prior.scale / shape) - 4, jnp.log(largest) + 4 + 12 / jnp.maximum(shape, 0.5)
    places = jnp.linspace(0, 1, _WIDE_NODES)[:, None]

    def narrow(_: Any, state: Any) -> Any:
        low, high = state[0]
        grid = low + (high - low) * places
        density = _log_density(_given(sums, prior, jnp.exp(grid)), prior, grid)
        # Rounding can defeat the factorisation at the least variances, which hold no mass.
        density = jnp.where(jnp.isnan(density), -jnp.inf, density)
        # A mode between two nodes may be higher than either, by at most this much.
        gap = (high - low) / (_WIDE_NODES - 1)
        matters = density > density.max(axis=0) - 14 - shape * gap**2 / 8
        first, last = jnp.where(matters, grid, jnp.inf).min(0), jnp.where(matters, grid, -jnp.inf).max(0)
        return (jnp.maximum(first - gap, low), jnp.minimum(last + gap, high)), grid, density

    blank = jnp.zeros((_WIDE_NODES, shape.size))
    _, grid, density = jax.lax.fori_loop(0, 4, narrow, (ends, blank, blank))
    return jnp.exp(grid), _normalised(density)


@compiled
def log_evidence(mixture: Mixture) -> Any:
    """(trials,), but for a constant, from the nodes of `wide_rule`."""
    grid = jnp.log(mixture.variance)
    density = _log_density(_given(*mixture[:3]), mixture.prior, grid)
    return jax.nn.logsumexp(density, axis=0) + jnp.log(grid[1] - grid[0])


def _difference(mixture: Mixture, weights: Any) -> tuple[Any, Any]:
    """The mean and SD (nodes, trials) of a weighted sum of the arms' means and the coefficients."""
    given = _given(*mixture[:3]).normals
    weights, arms = weights[:, None, None], slice(len(weights))
    loading = total(jnp.moveaxis(weights * given.loading[:, arms], 1, 0))
    return total(weights * given.mean[arms]), jnp.sqrt(
        total(weights**2 * given.own[arms]) + total(loading**2)
    )


def _if_known(answer: Any, sd: Any, mixture: Mixture) -> Any:
    """NaN for an answer that only a flat prior gives. `sd` is (..., nodes, trials)."""
    return jnp.where(sd.min(axis=-2) <= mixture.prior.limit, answer, jnp.nan)


def _normal_cdf(z: Any) -> Any:
    return jax.lax.erfc(-z / np.sqrt(2)) / 2


@compiled
def means(mixture: Mixture, rows: Any) -> Any:
    """(rows, trials): the mean of each weighted sum."""
    mean, sd = jax.vmap(_difference, (None, 0))(mixture, rows)
    return _if_known(total(jnp.moveaxis(mean * mixture.weight, 1, 0)), sd, mixture)


@compiled
def above(batch: tuple[Mixture, Any], weights: Any) -> Any:
    """The probability that a weighted sum of the arms' means is above each trial's bound."""
    mixture, bound = batch
    mean, sd = _difference(mixture, weights)
    probability = jnp.minimum(total(mixture.weight * _normal_cdf((mean - bound) / sd)), 1)
    return _if_known(probability, sd, mixture)


@compiled
def summary(mixture: Mixture, weights: Any) -> Any:
    """(4, trials): the mean, SD and 95% limits of a weighted sum of the arms' means."""
    mean, sd = _difference(mixture, weights)
    weight, known = mixture.weight, _if_known(0.0, sd, mixture)
    estimate = total(weight * mean)
    spread = jnp.sqrt(total(weight * (sd**2 + (mean - estimate) ** 2)))
    tails, z = np.array([[0.025], [0.975]]), np.array([[-1.959963984540054], [1.959963984540054]])
    mean, sd, weight = mean[:, None], sd[:, None], weight[:, None]

    def excess(x: Any) -> tuple[Any, Any]:
        standard = (x - mean) / sd
        density = total(weight * jnp.exp(-(standard**2) / 2) / sd) / np.sqrt(2 * np.pi)
        return total(weight * _normal_cdf(standard)) - tails, density

    each = mean + z * sd
    limits = increasing_root(excess, estimate + z * spread, each.min(axis=0), each.max(axis=0), 5e-4)
    return jnp.concatenate([estimate[None], spread[None], limits]) + known

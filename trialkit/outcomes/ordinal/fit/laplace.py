"""Compiled kernels: the posterior mode, an expansion about it, and tail areas by constrained refits.

Each takes a chunk of trials and a `Family`. A trial stops moving once it has converged, so its result does
not depend on the others in the chunk.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from trialkit.inference.chunks import compiled
from trialkit.inference.xla import after_zeros, greatest, total
from trialkit.outcomes.ordinal.fit.likelihood import (
    Cells,
    Curvature,
    Family,
    Terms,
    cumulative,
    derivatives,
    log_likelihood,
)

MAX_STEPS = 200
# Newton decrements, in posterior SDs. A step is still taken once one is met, which squares the error.
_ROUGH = 0.3  # For a refit, which gives only tail areas: those that would notice are polished to `_EXACT`.
_NEAR = 0.03
_EXACT = 1e-6


class Batch(NamedTuple):
    counts: Any
    """(arms, levels, trials)."""
    x: Any = None
    """(parameters, trials): the mode."""
    values: Any = None
    """(levels, trials): the outcome at each level, for the mean scale; absent for the log odds scale."""


class Expansion(NamedTuple):
    """Posterior moments of the arms' values, from the first three derivatives at the mode."""

    mode: Any
    """(arms, trials)."""
    mean: Any
    """(arms, trials)."""
    covariance: Any
    """(arms, arms, trials)."""
    third: Any
    """(contrasts, trials): the third cumulant of each of `contrasts`."""
    blur: Any
    """(arms, trials): for means, the variance of the logits, weighted by how much each moves the mean. The
    mean is close to linear over the posterior only if this is small."""


def contrasts(n_arms: int, scale: str) -> list[tuple[int, int | None]]:
    """Each arm less each earlier arm, and on the mean scale each arm alone."""
    pairs: list[tuple[int, int | None]] = [(arm, other) for arm in range(n_arms) for other in range(arm)]
    return pairs + [(arm, None) for arm in range(n_arms) if scale == "mean"]


@compiled
def fit(chunk: tuple[Array, Array | None], family: Any) -> tuple[Array, Array, Expansion]:
    """From counts and perhaps rough shifts: the mode, whether it was found, and the log odds' expansion."""
    counts, shifts = chunk
    cells = family.cells(counts)

    def newton(x: Array) -> tuple[Array, Array]:
        first, second, _ = derivatives(family.linear(x), cells)
        slope = family.pull(first) + family.prior_slope(x)
        step = family.curvature(x, cells, second).solve(slope)
        return x + _damping(family, cells, x, step) * step, total(step * slope)

    start = family.start(cells) if shifts is None else family.start(cells, shifts)
    x, converged = _iterate(newton, start, _NEAR if shifts is None else _ROUGH)
    return x, converged, _expand(family, cells, x, None)


@compiled
def expand(chunk: Batch, family: Family) -> Expansion:
    return _expand(family, family.cells(chunk.counts), chunk.x, chunk.values)


@compiled
def normal_approximation(chunk: Batch, family: Family) -> tuple[Array, Array]:
    """The parameters' mean, corrected for skewness, and covariance (parameters, parameters, trials)."""
    x, cells = chunk.x, family.cells(chunk.counts)
    _, second, third = derivatives(family.linear(x), cells)
    curvature = family.curvature(x, cells, second)
    identity = jnp.broadcast_to(jnp.eye(len(x))[..., None], (len(x), *x.shape))
    return x + _drift(family, cells, x, curvature, third), lax.map(curvature.solve, identity)


@compiled
def signed_root(chunk: tuple[Batch, Array], family: Family, weights: Array) -> tuple[Array, Array]:
    """For the sum of the arms' values times `weights` (arms,), and a bound for each trial: r and r*.

    r is the signed root of twice the drop in the log posterior when the sum is held at the bound. The sum is
    above the bound with probability Phi(r*), where r* = r + log(q / r) / r allows for the change in curvature
    (Barndorff-Nielsen 1986; DiCiccio and Martin 1991). Both are NaN if the refit finds no maximum.
    """
    (counts, mode, values), bound = chunk
    cells = family.cells(counts)

    def climb(held: Array, state: tuple[Array, ...]) -> tuple[tuple[Array, ...], Array]:
        x, multiplier, _ = state
        first, second, _ = derivatives(family.linear(x), cells)
        arms = _Values.at(family, x, values)
        slope, normal = family.pull(first) + family.prior_slope(x), arms.gradient(family, weights)
        if values is not None:
            second = second._replace(cells=second.cells + multiplier * weights[:, None, None] * arms.second)
        curvature = family.curvature(x, cells, second)
        free, across = curvature.solve(slope), curvature.solve(normal)
        variance, miss = total(normal * across), held * (bound - total(weights[:, None] * arms.value))
        wanted = held * (total(normal * free) - miss) / variance
        step = free - wanted * across
        size = jnp.abs(total(step * (slope - wanted * normal))) + miss**2 / jnp.abs(variance)
        share = _damping(family, cells, x, step)
        volume = curvature.log_determinant() + held * jnp.log(variance)
        return (x + share * step, multiplier + share * (wanted - multiplier), volume), size

    def peak(x: Array, held: Array) -> tuple[Array, tuple[Array, ...]]:
        zero = jnp.zeros_like(bound)
        (x, multiplier, volume), converged = _iterate(partial(climb, held), (x, zero, zero), _EXACT)
        height = log_likelihood(family.linear(x), cells) + family.log_prior(x)
        return x, (
            jnp.where(converged, height, jnp.nan),
            volume / 2 - family.log_jacobian(x, cells),
            multiplier,
        )

    height, width, multiplier = lax.scan(peak, mode, jnp.array([0.0, 1.0]))[1]
    root = jnp.sign(multiplier[1]) * jnp.sqrt(2 * jnp.maximum(height[0] - height[1], 0))
    return root, root + (jnp.log(multiplier[1] / root) + width[1] - width[0]) / root


@compiled
def log_density(x: Array, counts: Array, family: Family) -> Array:
    """(draws,): the log posterior of `x` (parameters, draws), for one trial's counts (arms, levels, 1)."""
    cells = family.cells(counts)
    # Single precision is ample for a weight, and several times as quick.
    likelihood = log_likelihood(*jax.tree.map(jnp.float32, (family.linear(x), cells)))
    return likelihood + family.log_prior(x) + family.log_jacobian(x, cells)


class _Values(NamedTuple):
    """The arms' values (arms, trials) and, for means, their derivatives, shaped like the logits."""

    value: Array
    first: Any
    second: Any
    n_parameters: int

    @classmethod
    def at(cls, family: Family, x: Array, values: Array | None) -> "_Values":
        linear = family.linear(x)
        if values is None:
            return cls(linear.shifts, None, None, len(x))
        share, rises = cumulative(linear), jnp.diff(values, axis=0)
        first = -rises * share * (1 - share)
        return cls(values[-1] - total(rises * share, axis=1), first, first * (1 - 2 * share), len(x))

    def gradient(self, family: Family, weights: Array) -> Array:
        """(parameters, trials): of the weighted sum of the values."""
        if self.first is None:
            column = jnp.pad(weights[1:], (self.n_parameters - len(weights) + 1, 0))[:, None]
            return jnp.broadcast_to(column, (self.n_parameters, self.value.shape[1]))
        return family.pull(Terms(weights[:, None, None] * self.first, jnp.zeros_like(self.first[0, 1:])))


def _expand(family: Family, cells: Cells, x: Array, values: Array | None) -> Expansion:
    _, second, third = derivatives(family.linear(x), cells)
    curvature = family.curvature(x, cells, second)
    arms = _Values.at(family, x, values)
    n_arms = len(arms.value)
    drift = _drift(family, cells, x, curvature, third)
    # `directions` (arms, parameters, trials) is the covariance of each arm's value with the parameters.
    if values is None:
        columns = curvature.with_shifts()
        directions = after_zeros(columns.swapaxes(0, 1))
        mean, blur = arms.value + family.linear(drift).shifts, None
        covariance = jnp.pad(columns[len(x) - n_arms + 1 :], ((1, 0), (1, 0), (0, 0)))
    else:
        gradients = lax.map(partial(arms.gradient, family), jnp.eye(n_arms))
        directions = lax.map(curvature.solve, gradients)
        variances = curvature.variances().cells
        mean = arms.value + total(gradients * drift, axis=1) + total(arms.second * variances, axis=1) / 2
        blur = total(arms.first * variances, axis=1) / (total(arms.first, axis=1) - 1e-300)
        covariance = lax.map(lambda direction: total(gradients * direction, axis=1), directions)

    def cumulant(weights: Array) -> Array:
        direction = total(weights[:, None, None] * directions)
        along = family.linear(direction)
        cubes = total(total(third.cells * along.logits**3)) + total(third.gaps * along.gaps**3)
        if values is not None:
            cubes += 3 * total(weights[:, None] * total(arms.second * along.logits**2, axis=1))
        return cubes + family.prior_third(x, direction)

    listed = contrasts(n_arms, "log_odds" if values is None else "mean")
    weights = jnp.array(
        [[(each == arm) - (each == other) for each in range(n_arms)] for arm, other in listed]
    )
    cumulants = lax.map(cumulant, weights.reshape(-1, n_arms).astype(float))
    return Expansion(arms.value, mean, covariance, cumulants, blur)


def _drift(family: Family, cells: Cells, x: Array, curvature: Curvature, third: Terms) -> Array:
    """The posterior mean less the mode, to first order (Lindley 1980)."""
    variances = curvature.variances()
    skew = family.pull(Terms(third.cells * variances.cells / 2, third.gaps * variances.gaps / 2))
    return curvature.solve(skew + family.lean(x, cells, curvature))


def _damping(family: Family, cells: Cells, x: Array, step: Array) -> Array:
    """The share of a step that keeps the cut points in order and moves no logit with data by more than 3."""
    move = family.linear(step)
    moved = greatest(jnp.where(total(cells.beside) > 0, jnp.abs(move.cuts), 0)) + greatest(
        jnp.abs(move.shifts)
    )
    return 1 / jnp.maximum(1, jnp.maximum(moved / 3, family.shrinkage(x, step, cells) / 0.8))


def _iterate(update: Callable[[Any], tuple[Any, Array]], start: Any, tolerance: float) -> tuple[Any, Array]:
    """Repeat `update`, which also gives each trial's squared Newton decrement. Also: who converged."""

    def unfinished(loop: tuple[Any, Array, int]) -> Array:
        return (loop[1] > tolerance**2).any() & (loop[2] < MAX_STEPS)

    def advance(loop: tuple[Any, Array, int]) -> tuple[Any, Array, int]:
        moving = loop[1] > tolerance**2
        state, size = jax.tree.map(partial(jnp.where, moving), update(loop[0]), loop[:2])
        return state, size, loop[2] + 1

    n_trials = jax.tree.leaves(start)[0].shape[-1]
    state, size, _ = lax.while_loop(unfinished, advance, (start, jnp.full(n_trials, jnp.inf, float), 0))
    return state, jnp.abs(size) <= tolerance**2

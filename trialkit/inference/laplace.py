"""Laplace's method for any NumPyro model, with the next terms of its expansion (Lindley 1980).

JAX differentiates the model's definition; the small linear algebra is NumPy's, with trials first.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np

from trialkit.arrays import Array, Stats, select
from trialkit.inference import importance
from trialkit.inference.chunks import compiled, in_chunks
from trialkit.inference.density import Target, evaluate
from trialkit.inference.posterior import SCALES

_CHUNK = 16
_MOST_STEPS = 200
# The largest relative correction to a variance, skewness and excess kurtosis that are trusted.
_STRAIN, _SKEW, _KURTOSIS = 0.18, 0.6, 0.35
# Effective draws. Sobol points beat independent ones, but by less with over five parameters.
_WANTED, _WANTED_OF_FEW = 20_000, 6000


class Mode(NamedTuple):
    position: Array
    """(trials, parameters), unconstrained."""
    root: Array
    """(trials, parameters, parameters): turns standard normal variables into the Laplace approximation."""
    converged: Array
    possible: Array
    """Whether the data had any likelihood at the start."""


class Cumulants(NamedTuple):
    """Of the arms' values on one scale."""

    mean: Array
    """(trials, arms)."""
    second: Array
    third: Array
    kurtosis: Array
    """(trials, arms, arms): of each difference, and on the diagonal of each arm. Only the part that comes
    from uncertainty in the spread, as in Student's t."""
    trusted: Array
    """(trials, arms, arms), like `kurtosis`: whether the rest of the series is too small to matter."""


class Expansion(NamedTuple):
    centre: Array
    """(trials, parameters): the posterior mean."""
    cumulants: dict[str, Cumulants]


def arm_values(target: Target, stats: Stats, position: Any) -> tuple[Any, dict[str, Any]]:
    """The log density at a position, and the arms' values on each scale that the model records."""
    found = evaluate(target.definition, stats, position)
    return found.log_density, {s: found.trace[s]["value"] * 1.0 for s in SCALES if s in found.trace}


class _Kernels:
    def __init__(self, target: Target) -> None:
        def start(stats: Stats) -> Any:
            return evaluate(target.definition, stats, values=target.start(stats)).position

        def density(batch: Any) -> Any:
            def gradient(position: Any) -> Any:
                height, slope = jax.value_and_grad(lambda z: arm_values(target, batch[0], z)[0])(position)
                return slope, (height, slope)

            hessian, (height, slope) = jax.jacfwd(gradient, has_aux=True)(batch[1])
            return height, slope, hessian

        def values(batch: Any) -> Any:
            return jax.jacfwd(lambda z: (arm_values(target, batch[0], z)[1],) * 2, has_aux=True)(batch[1])

        def at_draws(part: int) -> Any:
            return compiled(_over_last_axis(lambda z, stats: arm_values(target, stats, z)[part], (-1, None)))

        self.kernels = {f.__name__: compiled(_over_last_axis(f)) for f in (start, density, values)}
        self.heights, self.values = at_draws(0), at_draws(1)

    def __call__(self, name: str, stats: Stats, position: Array | None = None) -> Any:
        batch = stats if position is None else (stats, position.T)
        found = in_chunks(self.kernels[name], batch, size=_CHUNK)
        return jax.tree.map(lambda x: np.ascontiguousarray(np.moveaxis(x, -1, 0)), found)


def _over_last_axis(function: Any, axes: Any = -1) -> Any:
    return jax.vmap(function, in_axes=axes, out_axes=-1)


_kernels = lru_cache(maxsize=32)(_Kernels)


def find_mode(target: Target, stats: Stats) -> Mode:
    """Newton's method, halving a step that does not climb. Each trial stops on its own."""
    derivatives = _kernels(target)
    position = derivatives("start", stats)
    n_trials, size = position.shape
    height, step = np.full(n_trials, -np.inf), np.zeros_like(position)
    root, converged = np.tile(np.eye(size), (n_trials, 1, 1)), np.zeros(n_trials, bool)
    active, possible = np.arange(n_trials), np.zeros(n_trials, bool)
    for _ in range(_MOST_STEPS):
        some = stats if len(active) == n_trials else select(stats, active)
        tried, slope, hessian = derivatives("density", some, position[active] + step[active])
        finite = np.isfinite(tried + slope.sum(axis=1) + hessian.sum(axis=(1, 2)))
        possible[active] |= np.isfinite(tried)
        climbed = finite & (tried >= height[active] - 1e-9)
        moved = active[climbed]
        position[moved] += step[moved]
        height[moved] = tried[climbed]
        step[active] /= 2
        root[moved], concave = inverse_root(-hessian[climbed])
        whitened = np.einsum("tij,ti->tj", root[moved], slope[climbed])
        step[moved] = np.einsum("tij,tj->ti", root[moved], whitened)
        converged[moved] = concave & ((whitened**2).sum(axis=1) < 1e-9)
        felt = (np.abs(step[active]) > 1e-14 * np.minimum(np.abs(root[active]).max(axis=2), 1)).any(axis=1)
        active = active[~converged[active] & felt]
        if not len(active):
            break
    return Mode(position, root, converged, possible)


def inverse_root(matrix: Array) -> tuple[Array, Array]:
    """A square root of each inverse, with eigenvalues made positive, and whether they already were."""
    diagonal = np.abs(np.einsum("tii->ti", matrix))
    unit = 1 / np.sqrt(np.where(diagonal > 1e-100, diagonal, 1e-12))
    values, vectors = np.linalg.eigh(matrix * unit[:, None] * unit[..., None])
    symmetric = vectors / np.sqrt(np.maximum(np.abs(values), 1e-12))[:, None] @ vectors.swapaxes(1, 2)
    return unit[..., None] * symmetric, values[:, 0] > 1e-12


def expand(target: Target, stats: Stats, mode: Mode) -> Expansion:
    """Higher derivatives come from the Hessian one SD either side of the mode, on each axis."""
    derivatives, root = _kernels(target), mode.root
    size = root.shape[-1]

    def at(position: Array) -> Any:
        hessian = derivatives("density", stats, position)[2]
        slopes = derivatives("values", stats, position)[0]
        return root.swapaxes(1, 2) @ hessian @ root, {scale: x @ root for scale, x in slopes.items()}

    def around(side: int) -> Any:
        found = [at(mode.position + side * root[..., axis]) for axis in range(size)]
        return jax.tree.map(lambda *parts: np.stack(parts, axis=-1), *found)

    slopes, values = derivatives("values", stats, mode.position)
    with np.errstate(all="ignore"):
        (ahead, slopes_ahead), (behind, slopes_behind) = around(1), around(-1)
        third, fourth = (ahead - behind) / 2, (ahead + behind).sum(axis=-1) + 2 * size * np.eye(size)
        shift = np.einsum("tikk->ti", third) / 2
        cumulants = {}
        for scale, value in values.items():
            slope, pair = slopes[scale] @ root, (slopes_ahead[scale], slopes_behind[scale])
            bend, twist = (pair[0] - pair[1]) / 2, (pair[0] + pair[1]).sum(axis=-1) - 2 * size * slope
            along = np.einsum("tai,tijk->tajk", slope, third), slope @ fourth @ slope.swapaxes(1, 2)
            cumulants[scale] = cumulants_from(value, slope, bend, twist, *along, shift, mode.converged)
        return Expansion(mode.position + np.einsum("tij,tj->ti", root, shift), cumulants)


def reweighted(
    target: Target,
    stats: Stats,
    centre: Array,
    root: Array,
    placed: Callable[[Array], Any] = lambda x: (x, 0),
) -> tuple[importance.Weighted, dict[str, Array]] | None:
    """One trial's draws and their values (arms, draws), by importance sampling from the normal approximation.

    None if that cannot cover the posterior. If the draws are of other variables than the target's, `placed`
    gives its parameters, and what to add to its log density.
    """
    kernels, stats = _kernels(target), jax.device_put(stats)

    def log_density(x: Array) -> Array:
        position, more = placed(x)
        return in_chunks(kernels.heights, position, stats, size=256) + more

    if (drawn := draws_near(log_density, centre, root)) is None:
        return None
    values = in_chunks(kernels.values, placed(drawn.x)[0], stats, size=256)
    kept = (drawn.weights > 0) & np.isfinite(sum(x.sum(axis=0) for x in values.values()))
    drawn = importance.Weighted(drawn.x[:, kept], drawn.weights[kept] / drawn.weights[kept].sum())
    return drawn, {scale: x[:, kept] for scale, x in values.items()}


def draws_near(log_density: Any, centre: Array, root: Array) -> importance.Weighted | None:
    wanted = _WANTED if len(centre) > 5 else _WANTED_OF_FEW
    return importance.sample(log_density, importance.Elliptical(centre, lower_factor(root)), wanted)


def lower_factor(root: Array) -> Array:
    """The Cholesky factor of `root @ root.T`, which is too ill-conditioned to be formed."""
    lower = np.linalg.qr(root.T).R.T
    return lower * np.sign(np.diag(lower))


@np.errstate(all="ignore")
def cumulants_from(
    value: Array,
    slope: Array,
    bend: Array,
    twist: Array,
    third: Array,
    fourth: Array,
    shift: Array,
    converged: Array,
) -> Cumulants:
    """From the values' first derivatives, second derivatives and the trace of the third, all whitened.

    `third` (trials, arms, parameters, parameters) is the log density's third derivative along each slope,
    `fourth` (trials, arms, arms) the trace of its fourth along two, and `shift` the mean less the mode.
    """
    across = slope.swapaxes(1, 2)
    pulled, bent = slope[:, None] @ third, slope[:, None] @ bend
    flat_third, flat_bend = (x.reshape(*value.shape, -1) for x in (third, bend))
    drift = np.einsum("tabi,ti->tab", bent, shift)
    drift += (flat_bend @ flat_third.swapaxes(1, 2) + twist @ across) / 2
    corrections = [
        fourth / 2 + np.einsum("tabi,ti->tab", pulled, shift),
        flat_third @ flat_third.swapaxes(1, 2) / 2,
        drift + drift.swapaxes(1, 2),
        flat_bend @ flat_bend.swapaxes(1, 2) / 2,
    ]
    mean = value + np.einsum("tai,ti->ta", slope, shift) + np.einsum("taii->ta", bend) / 2
    mixed = (pulled / 3 + bent) @ across[:, None]
    skewed = mixed + mixed.transpose(0, 2, 3, 1) + mixed.transpose(0, 3, 1, 2)
    first_order = slope @ across

    variance, *terms = map(_of_pairs, [first_order, *corrections])
    spread = np.maximum(variance, 1e-200)[..., None]
    direction = (slope[:, :, None] - slope[:, None] * (1 - np.eye(value.shape[1]))[..., None]) / spread**0.5
    by_density, by_value = _of_pairs(pulled) / spread, _of_pairs(bent) / spread
    skew = ((by_density + 3 * by_value) * direction).sum(axis=-1)
    stretch = by_density + 2 * by_value
    kurtosis = 3 * np.maximum((stretch**2).sum(axis=-1) - (stretch * direction).sum(axis=-1) ** 2, 0)
    mild = (np.abs([*terms, np.sum(terms, axis=0)]) <= _STRAIN * variance).all(axis=0)
    mild &= (np.abs(skew) <= _SKEW) & (kurtosis <= _KURTOSIS) & np.isfinite(mean)[..., None]
    return Cumulants(mean, first_order + sum(corrections), skewed, kurtosis, mild & converged[:, None, None])


def _of_pairs(form: Array) -> Array:
    """A form (trials, arms, arms, ...) that is linear in each arm, at each difference and each arm alone."""
    arms = np.arange(form.shape[1])
    own = form[:, arms, arms]
    found = own[:, :, None] + own[:, None] - form - form.swapaxes(1, 2)
    found[:, arms, arms] = own
    return found

"""Posterior draws: rough ones from the approximation about the mode, exact ones where that fails."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from trialkit.arrays import Array
from trialkit.inference import importance, nuts
from trialkit.inference.draws import DrawsPosterior, from_nuts
from trialkit.inference.points import even_points
from trialkit.outcomes.ordinal.fit import empty_levels, laplace
from trialkit.outcomes.ordinal.fit.fits import Fits
from trialkit.outcomes.ordinal.fit.model import OrdinalModel
from trialkit.outcomes.ordinal.fit.proposal import GammaRises

NUTS_DRAWS = 20_000
_WANTED = 40_000  # Effective draws.
_KEPT = 1000  # Exact draws of the level probabilities kept for prediction.
_ROUGH_DRAWS = 2048
_ROUGH_TRIALS = 64
_AT_ONCE = 2**17  # Cumulative probabilities in memory.


class Exact(NamedTuple):
    """One trial's posterior, in the model's own order of arms and levels."""

    posterior: DrawsPosterior
    cumulative: Array
    """(cuts, arms, draws): equally weighted draws of the probability of lying below each cut point."""


def exact(model: OrdinalModel, counts: Array) -> Exact:
    """For one trial's counts (arms, levels): by importance sampling or, failing that, by NUTS."""
    return _exact(model, np.asarray(counts, float).tobytes())


def by_importance(model: OrdinalModel, counts: Array) -> Exact | None:
    """None if the effective sample size falls far short."""
    fits, only = Fits(model, counts[..., None]), [0]
    if not fits.converged[0]:
        return None
    try:
        drawn = (empty_levels.sample if model.keeps_empty_level(fits.counts)[0] else _sample)(fits, _WANTED)
    except np.linalg.LinAlgError:
        return None
    if drawn is None:
        return None
    posterior = DrawsPosterior(_values(fits, only, drawn.x[None]), model.sign, drawn.weights[:, None])
    return Exact(posterior, _restored(fits, only, drawn.resampled(_KEPT)[None])[:, :, 0])


def rough_cumulative(fits: Fits, trials: Array, rng: np.random.Generator, draws: int) -> Array:
    """(cuts, arms, trials, draws): like `Exact.cumulative`, for the trials in a mask."""
    noise = rng.standard_normal((trials.sum(), len(fits.mode), draws))
    return _restored(fits, trials, _rough(fits, np.flatnonzero(trials), noise))


def rough_posteriors(fits: Fits, trials: Array) -> Iterator[tuple[Array, DrawsPosterior]]:
    """The listed trials, a few at a time, each with draws on fixed points."""
    noise = ndtri(even_points(len(fits.mode), _ROUGH_DRAWS, scrambled=False))
    for start in range(0, len(trials), _ROUGH_TRIALS):
        some = trials[start : start + _ROUGH_TRIALS]
        yield some, DrawsPosterior(_values(fits, some, _rough(fits, some, noise)), fits.model.sign)


@lru_cache(maxsize=16)
def _exact(model: OrdinalModel, key: bytes) -> Exact:
    counts = np.frombuffer(key).reshape(len(model.arms), -1)
    if (found := by_importance(model, counts)) is not None:
        return found
    sampled = nuts.sample(model, {"counts": counts, "pending": np.zeros(len(counts))}, draws=NUTS_DRAWS)
    probabilities = sampled.sites["probabilities"][:: NUTS_DRAWS // _KEPT].T
    return Exact(from_nuts(sampled, model.sign), probabilities.cumsum(axis=0)[:-1])


def _sample(fits: Fits, wanted: int) -> importance.Weighted | None:
    """For a fit of one trial: weighted draws of the intercept, rises and shifts."""
    model = fits.model
    free = ~model.idle(fits.counts)[:, 0]
    if not free[0]:
        return None

    def whole(x: Array) -> Array:
        """With any value for the parameters that no level needs, so that the kernel sees one shape."""
        filled = np.ones((len(free), x.shape[1]))
        filled[free] = x
        return filled

    def log_density(x: Array) -> Array:
        return np.asarray(laplace.log_density(model.from_rises @ whole(x), fits.counts, model.family))

    mean, covariance = _moments(fits, [0])
    proposal = GammaRises.matching(mean[0, free], covariance[0, free][:, free], free.sum() - len(model.arms))
    drawn = importance.sample(log_density, proposal, wanted)
    return drawn and drawn._replace(x=whole(drawn.x))


def _rough(fits: Fits, trials: Array, noise: Array) -> Array:
    """The intercept, rises and shifts (trials, parameters, draws), from noise that broadcasts to that."""
    noise = np.broadcast_to(noise, (len(trials), *noise.shape[-2:]))
    x, empty = np.empty(noise.shape), fits.model.keeps_empty_level(fits.counts[..., trials])
    if empty.any():
        x[empty] = empty_levels.Scores.of(fits, trials[empty]).transform(noise[empty])
    if not empty.all():
        rest = np.flatnonzero(~empty) if empty.any() else slice(None)
        proposal = GammaRises.matching(*_moments(fits, trials[rest]), fits.model.basis.shape[1] - 1)
        x[rest] = proposal.transform(noise[rest])
    return x


def _moments(fits: Fits, trials: Any) -> tuple[Array, Array]:
    """The approximate mean and covariance of the intercept, rises and shifts, with trials first."""
    model, batch = fits.model, fits.batch(trials)
    mean, covariance = fits.run(laplace.normal_approximation, batch)
    to_rises, n_rises = np.linalg.inv(model.from_rises), model.basis.shape[1] - 1
    mode, mean = (to_rises @ batch.x).T, (to_rises @ mean).T
    covariance = to_rises @ np.moveaxis(covariance, -1, 0) @ to_rises.T
    idle = model.idle(batch.counts).T
    # A correction for skewness that more than halves a rise is not a small one, and is left out.
    wild = ((mean < mode / 2) & ~idle)[:, 1 : 1 + n_rises].any(axis=1, keepdims=True)
    covariance = np.where(idle[:, None] | idle[..., None], np.eye(len(to_rises)) / 100, covariance)
    return np.where(idle, 1, np.where(wild, mode, mean)), covariance


def _values(fits: Fits, trials: Any, x: Array) -> dict[str, Array]:
    """Each scale's (arms, draws, trials), as the model has them, from `x` (trials, parameters, draws)."""
    model, values, used = fits.model, fits.values(trials).T[:, None, None], _used(fits, trials)
    parts = np.array_split(
        x, min(1 + x[:, 0].size * fits.counts[..., 0].size // _AT_ONCE, x.shape[2]), axis=2
    )
    means = [values[..., -1] - (np.diff(values) @ _cumulative(model, part, used))[:, :, 0] for part in parts]
    shifts = np.pad(x[:, model.basis.shape[1] :], ((0, 0), (1, 0), (0, 0)))
    scales = {"mean": np.concatenate(means, axis=2), "log_odds": shifts}
    return {
        scale: model.sign * np.moveaxis(drawn, 0, -1)[np.argsort(model.arms)]
        for scale, drawn in scales.items()
    }


def _restored(fits: Fits, trials: Any, x: Array) -> Array:
    """Cumulative probabilities (cuts, arms, trials, draws), as the model has them."""
    model = fits.model
    cumulative = _cumulative(model, x, _used(fits, trials)).transpose(2, 1, 0, 3)[:, np.argsort(model.arms)]
    if fits.order is not None:
        levels = np.diff(cumulative, axis=0, prepend=0, append=1)
        places = fits.order[:, trials].argsort(axis=0)[:, None, :, None]
        cumulative = np.take_along_axis(levels, places, axis=0).cumsum(axis=0)[:-1]
    return cumulative if model.sign > 0 else 1 - cumulative[::-1]


def _used(fits: Fits, trials: Any) -> Array:
    """(trials, cuts, 1): whether the cut point is in the fit."""
    return (
        fits.model.n_cuts(fits.counts[..., trials])[:, None, None] > np.arange(len(fits.model.basis))[:, None]
    )


def _cumulative(model: OrdinalModel, x: Array, used: Array) -> Array:
    """The kernels' (trials, arms, cuts, draws), from a proposal's (trials, parameters, draws)."""
    intercept, rises, shifts = np.split(x, [1, model.basis.shape[1]], axis=1)
    cuts = model.basis @ np.concatenate([intercept, np.maximum(rises, 0)], axis=1)
    ratios = np.exp(np.concatenate([np.zeros_like(intercept), np.clip(shifts, -300, 300)], axis=1))
    odds = np.exp(-np.clip(cuts, -350, 350)) * used
    return 1 / (1 + odds[:, None] * ratios[:, :, None])

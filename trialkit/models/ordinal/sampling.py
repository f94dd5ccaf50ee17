"""Draws from the posteriors of a batch: rough ones for prediction, exact ones where the fast fit fails."""

from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from trialkit.inference import nuts
from trialkit.inference.chunks import in_chunks
from trialkit.inference.draws import DrawsPosterior
from trialkit.models.base import Array
from trialkit.models.ordinal import importance, laplace
from trialkit.models.ordinal.proposal import Proposal

if TYPE_CHECKING:
    from trialkit.models.ordinal.model import OrdinalModel

NUTS_DRAWS = 20_000
_KEPT = 1000  # Draws of the level probabilities kept for prediction.


class Exact(NamedTuple):
    """One trial's posterior, in the model's own order of arms and levels."""

    posterior: DrawsPosterior
    cumulative: Array
    """(cuts, arms, draws): equally weighted draws of the probability of lying below each cut point."""


def exact(model: "OrdinalModel", counts: Array) -> Exact:
    """For one trial's counts (arms, levels): by importance sampling or, failing that, by NUTS."""
    return _exact(model, np.asarray(counts, float).tobytes())


def approximate_cumulative(
    model: "OrdinalModel", batch: laplace.Batch, order: Array | None, rng: np.random.Generator, draws: int
) -> Array:
    """(cuts, arms, trials, draws): like `Exact.cumulative`, from the approximation about each trial's mode."""
    x = _proposal(model, batch).transform(rng.standard_normal((batch.x.shape[1], len(batch.x), draws)))
    used = model.n_cuts(batch.counts)[:, None, None, None] > np.arange(len(model.basis))[:, None]
    return _restored(model, _cumulative(model, x, used), order)


@lru_cache(maxsize=16)
def _exact(model: "OrdinalModel", key: bytes) -> Exact:
    counts = np.frombuffer(key).reshape(len(model.arms), -1)
    if (found := _by_importance(model, counts)) is not None:
        return found
    sampled = nuts.sample(model, {"counts": counts, "pending": np.zeros(len(counts))}, draws=NUTS_DRAWS)
    values = {scale: sampled.sites[scale].T[..., None] for scale in ("mean", "log_odds")}
    posterior = DrawsPosterior(values, model.sign)
    posterior.failed[:] = not sampled.converged
    return Exact(posterior, sampled.sites["probabilities"][:: NUTS_DRAWS // _KEPT].T.cumsum(axis=0)[:-1])


def _by_importance(model: "OrdinalModel", counts: Array) -> Exact | None:
    counts, order = model.arrange(counts[..., None])
    mode, converged, _ = in_chunks(laplace.fit, (counts, None), model.family, size=model.chunk)
    if not converged[0]:
        return None
    order = np.arange(counts.shape[1]) if order is None else order[:, 0]
    values = (model.sign * model.levels)[:: model.sign][order]
    used = model.n_cuts(counts)[0] > np.arange(len(model.basis))[:, None]
    n_rises = model.basis.shape[1] - 1
    # Parameters that no level needs get a density of their own, so that every trial has the same shape.
    idle = np.flatnonzero(model.idle(counts)[:, 0])

    def log_density(x: Array) -> Array:
        own = np.asarray(laplace.log_density(model.from_rises @ x, counts, model.family))
        return own - 50 * np.square(x[idle] - 1).sum(axis=0)

    try:
        proposal = Proposal(*(part[0] for part in _proposal(model, laplace.Batch(counts, mode))))
    except np.linalg.LinAlgError:
        return None
    if (drawn := importance.sample(log_density, proposal)) is None:
        return None
    parts = np.split(drawn.x, len(drawn.weights) // importance.ROUND * 8, axis=1)
    means = np.concatenate(
        [values[-1] - np.diff(values) @ _cumulative(model, x, used) for x in parts], axis=1
    )
    shifts = np.pad(drawn.x[1 + n_rises :], ((1, 0), (0, 0)))
    arms = np.argsort(model.arms)
    scales = {"mean": model.sign * means[arms, :, None], "log_odds": model.sign * shifts[arms, :, None]}
    kept = np.searchsorted(drawn.weights.cumsum(), (np.arange(_KEPT) + 0.5) / _KEPT)
    cumulative = _restored(model, _cumulative(model, drawn.x[None][..., kept], used), order[:, None])
    return Exact(DrawsPosterior(scales, model.sign, drawn.weights[:, None]), cumulative[:, :, 0])


def _proposal(model: "OrdinalModel", batch: laplace.Batch) -> Proposal:
    mean, covariance = in_chunks(laplace.normal_approximation, batch, model.family, size=model.chunk)
    to_rises, n_rises = np.linalg.inv(model.from_rises), model.basis.shape[1] - 1
    mode, mean = (to_rises @ batch.x).T, (to_rises @ mean).T
    covariance = to_rises @ np.moveaxis(covariance, -1, 0) @ to_rises.T
    idle = model.idle(batch.counts).T
    # A correction for skewness that more than halves a rise is not a small one, and is left out.
    wild = ((mean < mode / 2) & ~idle)[:, 1 : 1 + n_rises].any(axis=1, keepdims=True)
    covariance = np.where(idle[:, None] | idle[..., None], np.eye(len(to_rises)) / 100, covariance)
    return Proposal.matching(np.where(idle, 1, np.where(wild, mode, mean)), covariance, n_rises)


def _cumulative(model: "OrdinalModel", x: Array, used: Array) -> Array:
    """(..., arms, cuts, draws) from an intercept, rises and shifts (..., parameters, draws)."""
    intercept, rises, shifts = np.split(x, [1, model.basis.shape[1]], axis=-2)
    cuts = model.basis @ np.concatenate([intercept, np.maximum(rises, 0)], axis=-2)
    ratios = np.exp(np.concatenate([np.zeros_like(intercept), np.clip(shifts, -200, 200)], axis=-2))
    odds = np.exp(-np.maximum(cuts, -400))[..., None, :, :] * used
    return 1 / (1 + odds * ratios[..., None, :])


def _restored(model: "OrdinalModel", cumulative: Array, order: Array | None) -> Array:
    """From the kernels' (trials, arms, cuts, draws) to the model's (cuts, arms, trials, draws)."""
    cumulative = cumulative.transpose(2, 1, 0, 3)[:, np.argsort(model.arms)]
    if order is not None:
        levels = np.diff(cumulative, axis=0, prepend=0, append=1)
        cumulative = np.take_along_axis(levels, order.argsort(axis=0)[:, None, :, None], 0).cumsum(axis=0)[
            :-1
        ]
    return cumulative if model.sign > 0 else 1 - cumulative[::-1]

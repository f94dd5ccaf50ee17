"""Probabilities about several differences at once: each margin as accurate as it is alone, joined as normals.

Each function returns the probability (trials,) and whether it can be trusted.
"""

from itertools import permutations
from typing import Any

import numpy as np
from scipy.special import ndtr

from trialkit.arrays import Array
from trialkit.inference import gaussian
from trialkit.outcomes.ordinal.fit.fits import Fits

# Tighter than the limits for one margin: the correlations are those at the mode, with no correction.
MOST_SKEWNESS = 0.2
MOST_BLUR = 0.22
_IN_DOUBT = 2.9  # A normal score; its tail is 0.002.


def beats_all(
    fits: Fits,
    scale: str,
    arm: int,
    others: list[int],
    bound: float,
    trials: Any = slice(None),
    side: int = 1,
) -> tuple[Array, Array]:
    """That an arm beats each of the others by `bound`; with a `side` of -1, that each of them beats it."""
    if not others:
        return np.ones(len(fits.converged))[trials], fits.converged[trials]
    pairs = [(arm, other) if side > 0 else (other, arm) for other in others]
    found = [fits.score(scale, *pair, bound) for pair in pairs]
    if len(others) == 1:
        return ndtr(found[0][0][trials]), found[0][1][trials]
    scores, sound = (np.array(part)[:, trials] for part in zip(*found, strict=True))
    covariance = np.nan_to_num(fits.covariance(scale, arm, others)[..., trials])
    covariance += 1e-12 * np.eye(len(others))[..., None]
    result = gaussian.orthant(np.nan_to_num(scores) * np.sqrt(np.einsum("iit->it", covariance)), covariance)

    hopeless = (sound & (scores < -_IN_DOUBT)).any(axis=0)
    bent = np.array([_bent(fits, scale, arm, other)[trials] for other in others])
    return result, _joinable(scores, sound, bent) | hopeless


def equivalent(fits: Fits, scale: str, arms: list[int], margin: float, trials: Array) -> tuple[Array, Array]:
    """That none of the arms beats another by `margin`."""
    if len(arms) < 2:
        return np.ones(len(trials)), np.ones(len(trials), bool)
    pairs = list(permutations(arms, 2))
    found = [fits.score(scale, *pair, margin) for pair in pairs]
    scores, sound = (np.array(part)[:, trials] for part in zip(*found, strict=True))
    if len(arms) == 2:
        return np.maximum(1 - ndtr(scores).sum(axis=0), 0), sound[0] & sound[1]
    limits = np.zeros((len(arms), len(arms), len(trials)))
    for (arm, other), score in zip(pairs, scores, strict=True):
        limits[arms.index(arm), arms.index(other)] = -score * (
            fits.margin(scale, arm, other).sd[trials] + 1e-6
        )
    covariance = np.nan_to_num(fits.covariance(scale, arms[0], arms[1:])[..., trials])
    result = gaussian.gaps_under(limits, covariance)
    hopeless = (sound & (scores > _IN_DOUBT)).any(axis=0)
    bent = np.array([_bent(fits, scale, *pair)[trials] for pair in pairs])
    return result, _joinable(scores, sound, bent) | hopeless


def _bent(fits: Fits, scale: str, arm: int, other: int) -> Array:
    margin = fits.margin(scale, arm, other)
    return (np.abs(margin.skewness) > MOST_SKEWNESS) | (margin.blur > MOST_BLUR)


def _joinable(scores: Array, sound: Array, bent: Array) -> Array:
    """How margins (first axis) depend on one another matters only if at least two are in doubt."""
    doubtful = np.abs(scores) < _IN_DOUBT
    return sound.all(axis=0) & ((doubtful.sum(axis=0) < 2) | ~(doubtful & bent).any(axis=0))

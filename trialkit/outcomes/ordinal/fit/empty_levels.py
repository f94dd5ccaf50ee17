"""Posterior draws where a level that nobody has reached keeps its prior weight.

The gap that spans such a level is too skewed for `GammaRises`. Here the parameters are the normal scores of
the reference arm's breaks, then the shifts. Trials come first, and draws last.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.special import expit, log_expit

from trialkit.arrays import Array
from trialkit.inference import importance
from trialkit.outcomes.ordinal.breaks import Warp
from trialkit.outcomes.ordinal.fit import laplace
from trialkit.outcomes.ordinal.fit.fits import Fits

_LEAST_LOGIT = -300  # A break that is any smaller counts for nothing, and would underflow.


class Scores(NamedTuple):
    """A normal approximation to the scores and shifts."""

    warp: Warp
    """Each part is (trials, cuts, 1)."""
    centre: Array
    """(trials, parameters)."""
    factor: Array
    """(trials, parameters, parameters): the Cholesky factor of the covariance."""

    @classmethod
    def of(cls, fits: Fits, trials: Any) -> "Scores":
        """A break has the shape that it would with all arms pooled, and the moments of the expansion."""
        batch, n_cuts = fits.batch(trials), len(fits.model.basis)
        mean, covariance = (np.moveaxis(x, -1, 0) for x in fits.run(laplace.normal_approximation, batch))
        logits, gradient, bend = _break_logits(batch.x.T, covariance, n_cuts)
        pooled = _with_prior(fits, trials).sum(axis=0).T
        a, b = pooled[:, :-1], pooled[:, :0:-1].cumsum(axis=1)[:, ::-1]
        spread = np.sqrt(1 / a + 1 / b)
        # The warp has the pooled distribution's own drift from its mode, so only the rest is added.
        drift = np.einsum("tij,tj->ti", gradient, mean - batch.x.T)[:, :n_cuts] + bend + (1 / a - 1 / b) / 2
        warp = Warp.of_beta(a, b, special)
        warp = warp._replace(centre=warp.centre + logits - np.log(a / b) + drift.clip(-1, 1))

        gradient[:, :n_cuts] /= spread[..., None]
        mean[:, :n_cuts] = 0
        factor = np.linalg.cholesky(gradient @ covariance @ gradient.mT)
        return cls(Warp(*(part[..., None] for part in warp)), mean, factor)

    def transform(self, noise: Array) -> Array:
        """As `GammaRises.transform`."""
        return self.as_rises(self.centre[..., None] + self.factor @ noise)

    def as_rises(self, scores: Array) -> Array:
        """The intercept, rises and shifts, from `scores` (trials, parameters, draws)."""
        logits, shifts, _ = self.breaks(scores)
        above = log_expit(-np.maximum(logits, _LEAST_LOGIT)).cumsum(axis=1)
        cuts = np.log(-np.expm1(above)) - above
        return np.concatenate([np.diff(cuts, axis=1, prepend=0), shifts], axis=1)

    def breaks(self, scores: Array) -> tuple[Array, Array, Array]:
        """The breaks' logits, the shifts, and the log Jacobian."""
        own, shifts = np.split(scores, [self.warp.centre.shape[1]], axis=1)
        logits, slopes = self.warp.at(own, special)
        return logits, shifts, np.log(slopes).sum(axis=1)


def sample(fits: Fits, wanted: int) -> importance.Weighted | None:
    """For a fit of one trial: weighted draws of the intercept, rises and shifts."""
    scores, counts = Scores.of(fits, [0]), _with_prior(fits, [0])[..., 0]
    family: Any = fits.model.family
    precision = np.asarray(family.precision)[..., 0]

    def log_density(x: Array) -> Array:
        """In the breaks' logits, the Dirichlet's weights count as participants of the reference arm."""
        logits, shifts, log_jacobian = (part[0] for part in scores.breaks(x[None]))
        above, pooled = log_expit(-logits).cumsum(axis=0), counts.sum(axis=0)
        height = pooled[:-1] @ (logits + above) + pooled[-1] * above[-1]
        # A shift multiplies a level's probability by the odds ratio, over one divisor for each side.
        below, above = -np.expm1(above), np.exp(above)
        for arm, shift in zip(counts[1:], shifts, strict=True):
            divisors = np.log(below + np.exp(np.minimum(shift, 300)) * above)
            height += arm[1:].sum() * shift - (arm[:-1] + arm[1:]) @ divisors
        return height + log_jacobian - (shifts * (precision @ shifts)).sum(axis=0) / 2

    drawn = importance.sample(log_density, importance.Elliptical(scores.centre[0], scores.factor[0]), wanted)
    return drawn and drawn._replace(x=scores.as_rises(drawn.x[None])[0])


def _with_prior(fits: Fits, trials: Any) -> Array:
    counts = fits.counts[..., trials].copy()
    counts[0] += fits.model.spec.prior.dirichlet
    return counts


def _break_logits(mode: Array, covariance: Array, n_cuts: int) -> tuple[Array, Array, Array]:
    """At the cut points and shifts of `mode`: the logits, the Jacobian, and their second-order mean.

    Past the first, a break's logit is its cut point + log(1 - exp(-gap)) - softplus(the cut point before).
    """
    cuts, later = mode[:, :n_cuts], np.arange(1, n_cuts)
    gaps, below = np.diff(cuts, axis=1), expit(cuts[:, :-1])
    steep = 1 / np.expm1(gaps)
    logits, bend = cuts.copy(), np.zeros_like(cuts)
    logits[:, 1:] += np.log(-np.expm1(-gaps)) + log_expit(-cuts[:, :-1])
    gradient = np.tile(np.eye(mode.shape[1]), (len(mode), 1, 1))
    gradient[:, later, later] += steep
    gradient[:, later, later - 1] -= steep + below
    before = covariance[:, later - 1, later - 1]
    of_gaps = covariance[:, later, later] + before - 2 * covariance[:, later, later - 1]
    bend[:, 1:] = -(steep * (1 + steep) * of_gaps + below * (1 - below) * before) / 2
    return logits, gradient, bend

"""Answers from a batch of fits, each by the quickest method that can be trusted for that trial and question.

In order: the expansion about the mode; a constrained refit (r*); importance sampling; NUTS.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy.special import ndtr

from trialkit.arrays import Array, Stats
from trialkit.inference.chunks import in_single_precision
from trialkit.inference.draws import DrawsPosterior
from trialkit.inference.gaussian import open_sets
from trialkit.inference.posterior import Contrast, Effect, Posterior
from trialkit.outcomes.ordinal.fit import joint, sampling
from trialkit.outcomes.ordinal.fit.fits import Fits
from trialkit.outcomes.ordinal.fit.margins import MOST_BLUR
from trialkit.outcomes.ordinal.fit.model import OrdinalModel
from trialkit.outcomes.ordinal.fit.multinomial import multinomial


class OrdinalPosterior(Posterior):
    def __init__(self, model: OrdinalModel, stats: Stats, start: Array | None = None) -> None:
        fits = Fits(model, stats["counts"], start)
        self.fits, self.stats = fits, stats
        self.sign = fits.model.sign
        self.n_arms, self.n_trials = len(fits.counts), len(fits.converged)
        self.failed = ~fits.converged
        self.refitted = np.zeros(self.n_trials, bool)

    def exceeds(self, contrast: Contrast, bound: float) -> Array:
        arm, than, scale = contrast
        if isinstance(than, tuple):
            # Shifts put the arms in the same order as means do, and break the tie if all are in one level.
            scale = "log_odds" if bound == 0 else scale
            result, trusted = joint.beats_all(self.fits, scale, arm, list(than), bound)
        else:
            score, trusted = self.fits.score(scale, arm, None, bound + self.sign * than)
            result = ndtr(score)
        return self._mend(result, trusted, lambda exact, _: exact.exceeds(Contrast(arm, than, scale), bound))

    def effect(self, contrast: Contrast) -> Effect:
        arm, than, scale = contrast
        margin = self.fits.margin(scale, arm, than[0] if isinstance(than, tuple) else None)
        offset = 0 if isinstance(than, tuple) else self.sign * than
        mean, lower, upper = np.array([margin.mean, *margin.interval()]) - offset
        if scale == "mean" and self.sign < 0:
            mean, lower, upper = -mean, -upper, -lower
        result = np.array([mean, margin.sd, lower, upper])
        return Effect(
            *self._mend_moments(result, margin.regular, lambda draws: np.array(draws.effect(contrast)))
        )

    def means(self) -> Array:
        margins = [self.fits.margin("mean", arm) for arm in range(self.n_arms)]
        # Skewness alone spoils an interval, but not the mean.
        trusted = np.all([margin._replace(skewness=0 * margin.sd).regular for margin in margins], axis=0)
        result = self.sign * np.array([margin.mean for margin in margins])
        return self._mend_moments(result, trusted, DrawsPosterior.means)

    def best(self, open_arms: Array, side: int = 1) -> Array:
        open_arms = np.broadcast_to(open_arms, (self.n_arms, self.n_trials))
        result, trusted = np.zeros(open_arms.shape), np.ones(self.n_trials, bool)
        for arms, trials in open_sets(open_arms, self.n_trials):
            for arm in arms:
                others = [other for other in arms if other != arm]
                result[arm, trials], sound = joint.beats_all(
                    self.fits, "log_odds", arm, others, 0.0, trials, side
                )
                trusted[trials] &= sound
        result /= np.maximum(result.sum(axis=0), 1e-12)
        return self._mend(result, trusted, lambda exact, trial: exact.best(open_arms[:, [trial]], side))

    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        open_arms = np.broadcast_to(open_arms, (self.n_arms, self.n_trials))
        result, trusted = np.zeros(self.n_trials), np.ones(self.n_trials, bool)
        for arms, trials in open_sets(open_arms, self.n_trials):
            result[trials], trusted[trials] = joint.equivalent(self.fits, scale, arms, margin, trials)
        return self._mend(
            result, trusted, lambda exact, at: exact.equivalent(open_arms[:, [at]], margin, scale)
        )

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        counts, trusted = self.stats["counts"], self._roughly_normal()
        cumulative = np.empty((counts.shape[1] - 1, self.n_arms, self.n_trials, draws), np.float32)
        if trusted.any():
            cumulative[:, :, trusted] = sampling.rough_cumulative(self.fits, trusted, rng, draws)
        for trial in self._grouped(~trusted):
            exact = self._exact(trial).cumulative
            cumulative[:, :, trial] = exact[..., rng.integers(exact.shape[-1], size=draws)]
        cumulative = cumulative.reshape(len(cumulative), self.n_arms, -1)

        sizes = np.rint(self.stats["pending"] + future).astype(float).repeat(draws, axis=1)
        if (kept < 1).any():
            sizes = rng.binomial(sizes.astype(int), kept[:, None]).astype(float)
        noise = rng.standard_normal(cumulative.shape, np.float32)
        added = in_single_precision(multinomial, (sizes, cumulative, noise), size=2 * self.fits.model.chunk)
        return {
            "counts": counts.repeat(draws, axis=-1) + added.swapaxes(0, 1),
            "pending": np.zeros(sizes.shape),
        }

    def _roughly_normal(self) -> Array:
        """(trials,): whether every log odds ratio is regular, and some arm's data pin down the cut points."""
        arms = range(self.n_arms)
        pinned = np.min([self.fits.margin("mean", arm).blur for arm in arms], axis=0) < MOST_BLUR
        regular = [self.fits.margin("log_odds", *pair).regular for pair in combinations(arms, 2)]
        return np.all([self.fits.converged, pinned, *regular], axis=0)

    def _grouped(self, wanted: Array) -> Array:
        """The trials in a mask, those with the same counts side by side, so that they share exact draws."""
        trials = np.flatnonzero(wanted)
        return trials[np.lexsort(np.concatenate(self.stats["counts"][..., trials]))]

    def _exact(self, trial: int) -> sampling.Exact:
        exact = sampling.exact(self.fits.model, self.stats["counts"][..., trial])
        self.refitted[trial] = True
        self.failed[trial] |= exact.posterior.failed[0]
        return exact

    def _mend(self, result: Array, trusted: Array, ask: Callable[[DrawsPosterior, int], Array]) -> Array:
        """Replace, in `result` (..., trials), each answer that cannot be trusted with an exact one."""
        finite = np.isfinite(result).reshape(-1, self.n_trials).all(axis=0)
        for trial in self._grouped(~(trusted & self.fits.converged & finite)):
            result[..., trial] = ask(self._exact(trial).posterior, trial)[..., 0]
        return result

    def _mend_moments(self, result: Array, trusted: Array, ask: Callable[[DrawsPosterior], Array]) -> Array:
        """An arm with no data has a normal shift but a far from normal mean, so unweighted draws will do."""
        easy = ~trusted & (self.stats["counts"].sum(axis=1) == 0).any(axis=0)
        if easy.any():
            easy &= self._roughly_normal()
            for trials, draws in sampling.rough_posteriors(self.fits, np.flatnonzero(easy)):
                result[..., trials] = ask(draws)
        return self._mend(result, trusted | easy, lambda exact, _: ask(exact))

"""Answers from a batch of fits, each by the quickest method that can be trusted for that trial and question.

In order: the expansion about the mode; a constrained refit (r*); importance sampling; NUTS.
"""

from collections.abc import Callable
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtr

from trialkit.inference import gaussian
from trialkit.inference.chunks import in_chunks
from trialkit.inference.draws import DrawsPosterior
from trialkit.models.base import Array, Contrast, Effect, Posterior, Stats
from trialkit.models.ordinal import laplace, sampling
from trialkit.models.ordinal.margins import DECIDED, Margin, refined
from trialkit.models.ordinal.multinomial import multinomial

if TYPE_CHECKING:
    from trialkit.models.ordinal.model import OrdinalModel

_JOINT_SKEWNESS = 0.25  # Above it, margins in doubt are not joined by a normal copula.
_IN_DOUBT = 2.9  # Normal scores.


class OrdinalPosterior(Posterior):
    def __init__(self, model: "OrdinalModel", stats: Stats, shifts: Array | None = None) -> None:
        """`shifts` (arms - 1, trials), in the kernels' terms, are where the fit starts."""
        self.model, self.stats = model, stats
        self.counts, self.order = model.arrange(stats["counts"])
        self.mode, self.converged, expansion = self._run(laplace.fit, (self.counts, shifts))
        self.expansions: dict[str, laplace.Expansion] = {"log_odds": expansion}
        self.scores: dict[tuple[Any, ...], tuple[Array, Array]] = {}
        self.failed = ~self.converged
        self.refitted = np.zeros_like(self.failed)

    @property
    def shifts(self) -> Array:
        return np.where(self.converged, self.expansions["log_odds"].mode[1:], 0)

    def exceeds(self, contrast: Contrast, bound: float) -> Array:
        if isinstance(contrast.than, tuple):
            # Shifts and means put the arms in the same order.
            scale = "log_odds" if bound == 0 else contrast.scale
            result, trusted = self._beats_all(scale, contrast.arm, list(contrast.than), bound)
        else:
            score, trusted = self._score(
                contrast.scale, contrast.arm, None, bound + self.model.sign * contrast.than
            )
            result = ndtr(score)
        return self._mend(result, trusted, lambda exact, _: exact.exceeds(contrast, bound))

    def effect(self, contrast: Contrast) -> Effect:
        sign, than = self.model.sign, contrast.than
        margin = self._margin(contrast.scale, contrast.arm, than[0] if isinstance(than, tuple) else None)
        mean, lower, upper = np.array([margin.mean, *margin.interval()])
        if not isinstance(than, tuple):
            mean, lower, upper = mean - sign * than, lower - sign * than, upper - sign * than
        if contrast.scale == "mean" and sign < 0:
            mean, lower, upper = -mean, -upper, -lower
        result = np.array([mean, margin.sd, lower, upper])
        return Effect(*self._mend(result, margin.regular, lambda exact, _: np.array(exact.effect(contrast))))

    def means(self) -> Array:
        margins = [self._margin("mean", arm, None) for arm in range(len(self.counts))]
        result = self.model.sign * np.array([margin.mean for margin in margins])
        trusted = np.all([np.abs(margin.mean - margin.mode) <= 0.7 * margin.sd for margin in margins], axis=0)
        return self._mend(result, trusted, lambda exact, _: exact.means())

    def best(self, open_arms: Array) -> Array:
        open_arms = np.broadcast_to(open_arms, (len(self.counts), len(self.failed)))
        result, trusted = np.zeros(open_arms.shape), np.ones(len(self.failed), bool)
        for arms, trials in gaussian.open_sets(open_arms, len(self.failed)):
            for arm in arms:
                others = [other for other in arms if other != arm]
                result[arm, trials], sound = self._beats_all("log_odds", arm, others, 0.0, trials)
                trusted[trials] &= sound
        result /= np.maximum(result.sum(axis=0), 1e-12)
        return self._mend(result, trusted, lambda exact, trial: exact.best(open_arms[:, [trial]]))

    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        """From the normal distribution that agrees with each pair's probability of differing by the margin."""
        n_arms, n_trials = len(self.counts), len(self.failed)
        open_arms = np.broadcast_to(open_arms, (n_arms, n_trials))
        gaps, variances = np.zeros((2, n_arms, n_arms, n_trials))
        trusted, apart, skewed = np.ones(n_trials, bool), np.zeros(n_trials, bool), np.zeros(n_trials, bool)
        for arm, other in combinations(range(n_arms), 2):
            both = open_arms[arm] & open_arms[other]
            pair = self._margin(scale, arm, other)
            (low, sound_low), (high, sound_high) = (
                self._score(scale, arm, other, b) for b in (-margin, margin)
            )
            # A score far out in a tail says little about the spread.
            near = (np.maximum(np.abs(low), np.abs(high)) < 4) & (low > high)
            sd = np.where(near, 2 * margin / np.where(near, low - high, 1), pair.sd)
            gap = np.where(low + high > 0, margin + sd * high, sd * low - margin)
            gap = np.where(np.minimum(np.abs(low), np.abs(high)) < DECIDED, gap, pair.mean)
            gaps[arm, other], gaps[other, arm] = both * gap, both * -gap
            variances[arm, other] = variances[other, arm] = sd**2
            trusted &= sound_low & sound_high | ~both
            apart |= both & sound_low & sound_high & (ndtr(low) - ndtr(high) < 0.002)
            skewed |= both & (np.abs(pair.skewness) > _JOINT_SKEWNESS)
        n_open = open_arms.sum(axis=0)
        # Only differences matter, so the covariance need only give each difference its variance.
        result = gaussian.equivalent(
            gaps.sum(axis=1) / np.maximum(n_open, 1), -variances / 2, open_arms, margin
        )
        result[variances.max(axis=(0, 1)) == 0] = 1
        trusted = (trusted & ~(skewed & (n_open > 2)) | apart) & np.isfinite(result)
        return self._mend(
            result, trusted, lambda exact, t: exact.equivalent(open_arms[:, [t]], margin, scale)
        )

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        counts = self.stats["counts"]
        n_arms, n_levels, n_trials = counts.shape
        pairs = combinations(range(n_arms), 2)
        trusted = np.all(
            [self.converged, *(self._margin("log_odds", *pair).regular for pair in pairs)], axis=0
        )
        cumulative = np.empty((n_levels - 1, n_arms, n_trials, draws))
        if trusted.any():
            order = None if self.order is None else self.order[:, trusted]
            batch = self._batch("log_odds", trusted)
            cumulative[:, :, trusted] = sampling.approximate_cumulative(self.model, batch, order, rng, draws)
        for trial in np.flatnonzero(~trusted):
            exact = self._exact(trial).cumulative
            cumulative[:, :, trial] = exact[..., rng.integers(exact.shape[-1], size=draws)]
        cumulative = cumulative.reshape(n_levels - 1, n_arms, -1)
        sizes = np.rint(self.stats["pending"] + future).repeat(draws, axis=1)
        if (kept < 1).any():
            sizes = rng.binomial(sizes.astype(int), kept[:, None]).astype(float)
        noise = rng.standard_normal(cumulative.shape, np.float32)
        completed = in_chunks(multinomial, (sizes, cumulative, noise), size=4 * self.model.chunk).swapaxes(
            0, 1
        )
        return {"counts": completed + counts.repeat(draws, axis=-1), "pending": np.zeros(sizes.shape)}

    def _beats_all(
        self, scale: str, arm: int, others: list[int], bound: float, trials: Any = slice(None)
    ) -> tuple[Array, Array]:
        """The probability that an arm beats each of the others by `bound`, and whether it can be trusted."""
        if not others:
            return np.ones(len(self.failed))[trials], self.converged[trials]
        found = [self._score(scale, arm, other, bound) for other in others]
        if len(others) == 1:
            return ndtr(found[0][0][trials]), found[0][1][trials]
        scores, sound = (np.array(part)[:, trials] for part in zip(*found, strict=True))
        expansion, place = self._expansion(scale), self.model.arms.index
        rivals = [place(other) for other in others]
        covariance = gaussian.differences(expansion.mean, expansion.covariance, place(arm), rivals)[1][
            ..., trials
        ]
        covariance = np.nan_to_num(covariance) + 1e-12 * np.eye(len(others))[..., None]
        sd = np.sqrt(np.abs(np.einsum("iit->it", covariance)))
        result = gaussian.orthant(np.nan_to_num(scores) * sd, covariance)
        skewness = np.array([self._margin(scale, arm, other).skewness[trials] for other in others])
        doubtful = np.abs(scores) < _IN_DOUBT
        awkward = (doubtful.sum(axis=0) > 1) & (doubtful & (np.abs(skewness) > _JOINT_SKEWNESS)).any(axis=0)
        return result, sound.all(axis=0) & ~awkward | (sound & (scores < -_IN_DOUBT)).any(axis=0)

    def _score(self, scale: str, arm: int, other: int | None, bound: float) -> tuple[Array, Array]:
        """The normal score of P(`arm` less `other` is above `bound`), and whether it can be trusted."""
        if other is not None and other > arm:
            score, trusted = self._score(scale, other, arm, -bound)
            return -score, trusted
        key = (scale, arm, other, bound)
        if key not in self.scores:
            margin = self._margin(scale, arm, other)
            score = margin.score(bound)
            trusted = (margin.sd == 0) | (np.abs(margin.distance(bound)) > DECIDED) & margin.regular
            if scale == "log_odds":
                trusted |= margin.sd**2 < self.model.expansion_variance
            if len(hard := np.flatnonzero(~trusted & self.converged)):
                weights = np.array([(each == arm) - (each == other) for each in self.model.arms], float)
                chunk = (self._batch(scale, hard), np.full(len(hard), float(bound)))
                roots = self._run(laplace.signed_root, chunk, weights)
                score[hard], trusted[hard] = refined(Margin(*(part[hard] for part in margin)), bound, *roots)
            self.scores[key] = score, trusted
        return self.scores[key]

    def _margin(self, scale: str, arm: int, other: int | None) -> Margin:
        place = self.model.arms.index
        return Margin.of(self._expansion(scale), scale, place(arm), None if other is None else place(other))

    def _expansion(self, scale: str) -> laplace.Expansion:
        if scale not in self.expansions:
            self.expansions[scale] = self._run(laplace.expand, self._batch(scale, slice(None)))
        return self.expansions[scale]

    def _batch(self, scale: str, trials: Any) -> laplace.Batch:
        batch = laplace.Batch(self.counts[..., trials], self.mode[:, trials])
        if scale == "log_odds":
            return batch
        values = (self.model.sign * self.model.levels)[:: self.model.sign]
        if self.order is None:
            return batch._replace(values=np.broadcast_to(values[:, None], batch.counts.shape[1:]))
        # Levels that are left out repeat the highest one in use, so that their cut points count for nothing.
        last = np.minimum(np.arange(len(values))[:, None], self.model.n_cuts(batch.counts))
        return batch._replace(values=values[np.take_along_axis(self.order[:, trials], last, axis=0)])

    def _run(self, kernel: Callable[..., Any], batched: Any, *shared: Any) -> Any:
        return in_chunks(kernel, batched, self.model.family, *shared, size=self.model.chunk)

    def _exact(self, trial: int) -> sampling.Exact:
        exact = sampling.exact(self.model, self.stats["counts"][..., trial])
        self.refitted[trial] = True
        self.failed[trial] |= exact.posterior.failed[0]
        return exact

    def _mend(self, result: Array, trusted: Array, ask: Callable[[DrawsPosterior, int], Array]) -> Array:
        """Replace, in `result` (..., trials), each answer that cannot be trusted with an exact one."""
        finite = np.isfinite(result).reshape(-1, len(trusted)).all(axis=0)
        for trial in np.flatnonzero(~(trusted & self.converged & finite)):
            result[..., trial] = ask(self._exact(trial).posterior, trial)[..., 0]
        return result

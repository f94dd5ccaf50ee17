"""A batch of trials fitted to their modes, and the approximations that follow, made when needed."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from trialkit.arrays import Array
from trialkit.inference import gaussian
from trialkit.inference.chunks import in_chunks, in_single_precision
from trialkit.outcomes.ordinal.fit import laplace
from trialkit.outcomes.ordinal.fit.margins import DECIDED, Margin, refined
from trialkit.outcomes.ordinal.fit.model import OrdinalModel

_MOST_IN_SINGLE_PRECISION = 30_000
"""Participants in a refit. With more, the gap that spans one of them could be lost in rounding."""


class Fits:
    """Arms have the model's own indices. Values are times `outcome.sign`, so that higher is better."""

    def __init__(self, model: OrdinalModel, counts: Array, start: Array | None = None) -> None:
        """`start` is what `shifts` gave for similar data."""
        self.model = model
        self.counts, self.order = model.arrange(counts)
        if start is None or model.setting.capacity / model.lightest > _MOST_IN_SINGLE_PRECISION:
            self.mode, self.converged, expansion = self.run(laplace.fit, (self.counts, start))
        else:
            found = in_single_precision(laplace.fit, (self.counts, start), model.family, size=model.chunk)
            self.converged = found[1]
            self.mode, expansion = jax.tree.map(lambda values: values.astype(float), found[::2])
        self._expansions: dict[str, laplace.Expansion] = {"log_odds": expansion}
        self._scores: dict[tuple[Any, ...], tuple[Array, Array]] = {}

    def shifts(self) -> Array:
        """(arms - 1, trials): the kernels' shifts at the mode."""
        return np.where(self.converged, self._expansion("log_odds").mode[1:], 0)

    def margin(self, scale: str, arm: int, other: int | None = None) -> Margin:
        place = self.model.arms.index
        return Margin.of(self._expansion(scale), scale, place(arm), None if other is None else place(other))

    def covariance(self, scale: str, arm: int, others: list[int]) -> Array:
        """(others, others, trials): of one arm's value less each of the others'."""
        expansion, place = self._expansion(scale), self.model.arms.index
        rivals = [place(other) for other in others]
        return gaussian.differences(expansion.mean, expansion.covariance, place(arm), rivals)[1]

    def score(self, scale: str, arm: int, other: int | None, bound: float) -> tuple[Array, Array]:
        """The normal score of P(`arm` less `other` is above `bound`), and whether it can be trusted."""
        if other is not None and other > arm:
            score, trusted = self.score(scale, other, arm, -bound)
            return -score, trusted
        key = (scale, arm, other, bound)
        if key not in self._scores:
            margin = self.margin(scale, arm, other)
            score = margin.score(bound)
            settled = np.abs(margin.distance(bound)) > DECIDED
            if scale == "log_odds":
                settled |= margin.sd**2 < self.model.expansion_variance
            trusted = settled & margin.regular
            if len(hard := np.flatnonzero(~trusted & self.converged)):
                weights = np.array([(each == arm) - (each == other) for each in self.model.arms], float)
                chunk = (self.batch(hard, scale), np.full(len(hard), float(bound)))
                roots = self.run(laplace.signed_root, chunk, weights)
                score[hard], trusted[hard] = refined(Margin(*(part[hard] for part in margin)), bound, *roots)
            self._scores[key] = score, trusted
        return self._scores[key]

    def batch(self, trials: Any, scale: str = "log_odds") -> laplace.Batch:
        """What the kernels need of some trials."""
        batch = laplace.Batch(self.counts[..., trials], self.mode[:, trials])
        return batch if scale == "log_odds" else batch._replace(values=self.values(trials))

    def values(self, trials: Any) -> Array:
        """(levels, trials): the outcome at each of the kernels' levels."""
        counts = self.counts[..., trials]
        values = (self.model.sign * self.model.levels)[:: self.model.sign]
        if self.order is None:
            return np.broadcast_to(values[:, None], counts.shape[1:])
        # Levels that are left out repeat the highest one in use, so that their cut points count for nothing.
        last = np.minimum(np.arange(len(values))[:, None], self.model.n_cuts(counts))
        return values[np.take_along_axis(self.order[:, trials], last, axis=0)]

    def run(self, kernel: Callable[..., Any], batched: Any, *shared: Any) -> Any:
        return in_chunks(kernel, batched, self.model.family, *shared, size=self.model.chunk)

    def _expansion(self, scale: str) -> laplace.Expansion:
        if scale not in self._expansions:
            self._expansions[scale] = self.run(laplace.expand, self.batch(slice(None), scale))
        return self._expansions[scale]

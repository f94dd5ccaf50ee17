"""The posterior of arms whose risks are independent."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtri

from trialkit.inference import tables
from trialkit.inference.chunks import distinct, in_chunks
from trialkit.inference.tiers import by_flag
from trialkit.models.base import Array, Contrast, Effect, Posterior, Stats

_WIDEST = 0.45  # The SD of a logit beyond which its table needs finer nodes.
_CHUNK = 256


def is_wide(table: Array) -> Array:
    """(trials,): whether any of the tables (scores, ..., trials) needs finer nodes."""
    middle = len(table) // 2
    sd = (table[middle + 4] - table[middle - 4]) / (8 * tables.STEP)
    return (sd > _WIDEST).reshape(-1, table.shape[-1]).any(axis=0)


def draw_risks(rng: np.random.Generator, table: Array, draws: int) -> Array:
    """(..., draws) from tables (scores, ...)."""
    flat = table.reshape(len(table), -1)
    width = -(-draws // 100)
    scores = rng.standard_normal((100, flat.shape[1] * width))
    logits = in_chunks(tables.quantiles, (flat.repeat(width, axis=1), scores), size=64)
    return expit(logits.T.reshape(*table.shape[1:], -1)[..., :draws])


class IndependentRisks(Posterior):
    """Trials with the same `counts` (..., arms, trials) are worked out once."""

    def __init__(self, stats: Stats, sign: int, counts: Array) -> None:
        self.stats, self.sign = stats, sign
        examples, self.kind = distinct(counts)
        self.counts = counts[..., examples]
        self.failed = np.zeros(counts.shape[-1], bool)
        self.refitted = np.zeros(counts.shape[-1], bool)

    @abstractmethod
    def tabulate(self, counts: Array) -> Array:
        """(scores, arms, trials): the table of each arm's risk."""

    def draw(self, rng: np.random.Generator, draws: int) -> Array:
        """(arms, trials, draws) of the risks."""
        return draw_risks(rng, self.table[..., self.kind], draws)

    @cached_property
    def table(self) -> Array:
        return self.tabulate(self.counts)

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        """The risks' means and variances, each (arms, kinds)."""
        mean, variance = in_chunks(tables.moments, self.table.reshape(len(self.table), -1), size=1024)
        return mean.reshape(self.table.shape[1:]), variance.reshape(self.table.shape[1:])

    def exceeds(self, contrast: Contrast, bound: float) -> Array:
        # Turned so that higher is better: the table of the chance of the good outcome.
        good = self.table if self.sign > 0 else -self.table[::-1]
        own = good[:, contrast.arm]
        if not isinstance(contrast.than, tuple):
            level = bound + (contrast.than if self.sign > 0 else 1 - contrast.than)
            if not 0 < level < 1:
                return np.full(len(self.kind), float(level <= 0))
            return in_chunks(tables.above, own, float(logit(level)), size=1024)[self.kind]
        others = good[:, list(contrast.than)]

        def beats(trials: Any, fine: bool) -> Array:
            mine, theirs = own[:, trials], others[..., trials]
            points = _sorted(_knots(mine, fine), _shift(_knots(theirs, fine), bound))
            points = np.clip(points, mine[0], mine[-1]) if bound else points
            kernel = partial(tables.beats, shift=bool(bound))
            return in_chunks(kernel, (mine, theirs, points), float(bound), size=_CHUNK)

        return by_flag(is_wide(own) | is_wide(others), beats)[self.kind]

    def effect(self, contrast: Contrast) -> Effect:
        means, variances = self.moments
        arm, own = contrast.arm, self.table[:, contrast.arm]
        if isinstance(contrast.than, tuple):
            than, other = contrast.than[0], self.table[:, contrast.than[0]]
            estimate, sd = means[arm] - means[than], np.sqrt(variances[arm] + variances[than])
            limits = by_width(tables.difference_limits, own, other, estimate, sd)
        else:
            estimate, sd = means[arm] - contrast.than, np.sqrt(variances[arm])
            scores = np.broadcast_to(ndtri([[0.025], [0.975]]), (2, len(sd)))
            limits = expit(in_chunks(tables.quantiles, (own, scores), size=1024)) - contrast.than
        return Effect(*[values[self.kind] for values in (estimate, sd, *limits)])

    def means(self) -> Array:
        return self.moments[0][:, self.kind]

    def best(self, open_arms: Array) -> Array:
        shares = self._highest(open_arms, 0)
        return shares / np.maximum(sum(shares), 1e-300)

    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        return np.where(open_arms.sum(axis=0) < 2, 1, np.minimum(sum(self._highest(open_arms, margin)), 1))

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        """Only `count`, `total` and `pending`: a model of the endpoint says nothing of earlier visits."""
        risk = self.draw(rng, draws)
        more = staying(rng, self.stats["pending"] + future, kept, draws)
        added = {"count": more, "total": rng.binomial(more, risk)}
        completed = {name: (self.stats[name][..., None] + x).reshape(len(x), -1) for name, x in added.items()}
        return completed | {"pending": np.zeros_like(completed["count"])}

    def _highest(self, open_arms: Array, margin: float) -> Array:
        is_open = np.broadcast_to(open_arms, (len(open_arms), len(self.kind)))
        examples, kind = distinct(np.concatenate([self.kind[None], is_open]))
        good = self.table if self.sign > 0 else -self.table[::-1]
        if len(examples) > good.shape[-1]:
            good = good[..., self.kind[examples]]
        is_open = is_open[:, examples].astype(bool)

        def highest(trials: Any, fine: bool) -> Array:
            arms = good[..., trials]
            knots = _knots(arms, fine)
            points = _sorted(knots, _shift(knots, margin)) if margin else _sorted(knots)
            points = np.minimum(points, arms[-1].max(axis=0)) if margin else points
            kernel = partial(tables.highest, shift=bool(margin))
            size = _CHUNK if len(is_open) < 6 else 16
            return in_chunks(kernel, (arms, is_open[:, trials], points), float(margin), size=size)

        return by_flag(is_wide(good), highest)[:, kind]


def by_width(kernel: Callable[..., Any], *batch: Array) -> Any:
    """Run a kernel on two tables, and anything else in `batch`, with finer nodes where a table is wide."""

    def run(trials: Any, fine: bool) -> Any:
        part = tuple(values[..., trials] for values in batch)
        return in_chunks(partial(kernel, fine=fine), part, size=_CHUNK)

    return by_flag(is_wide(batch[0]) | is_wide(batch[1]), run)


def staying(rng: np.random.Generator, people: Array, kept: Array, draws: int) -> Array:
    """(arms, trials, draws): how many of `people` (arms, trials) do not drop out."""
    everyone = np.broadcast_to(people.astype(np.int64)[..., None], (*people.shape, draws))
    return rng.binomial(everyone, kept[:, None, None]) if (kept < 1).any() else everyone


def _knots(table: Array, fine: bool) -> Array:
    return (table if fine else table[::2]).reshape(-1, table.shape[-1])


def _shift(logits: Array, amount: float) -> Array:
    if not amount:
        return logits
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(expit(logits) + amount, 0)) - np.log(np.maximum(expit(-logits) - amount, 0))


def _sorted(*knots: Array) -> Array:
    """Every distribution is smooth between neighbours in the merged knots, however their widths differ."""
    return np.sort(np.concatenate(knots), axis=0)

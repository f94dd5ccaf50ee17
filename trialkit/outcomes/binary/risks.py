"""The posterior of arms whose risks are independent."""

from abc import abstractmethod
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import expit, logit, ndtri

from trialkit.arrays import Array, Stats, distinct
from trialkit.inference.chunks import in_chunks
from trialkit.inference.posterior import Contrast, Effect, Posterior
from trialkit.inference.tiers import by_flag
from trialkit.outcomes.binary import tables

_WIDEST = 0.8  # The SD of a logit beyond which its table needs finer nodes.
_SHARPEST = 1.1  # Likewise for its `sharpness`.
_LIMITS = ndtri([[0.025], [0.975]])


def is_wide(table: Array) -> Array:
    """(trials,): whether any of the tables (scores, ..., trials) needs finer nodes."""
    if len(table) > len(tables.SCORES):
        return np.ones(table.shape[-1], bool)
    sd = (table[14] - table[6]) / (tables.SCORES[14] - tables.SCORES[6])
    return (sd > _WIDEST).reshape(-1, table.shape[-1]).any(axis=0) | (sharpness(table) > _SHARPEST)


def sharpness(table: Array) -> Array:
    """(trials,): the largest factor by which the gaps between quantiles change from one to the next."""
    outer = len(table) // 10
    gaps = np.maximum(np.diff(table[outer:-outer], axis=0), 1e-100)
    change = (gaps[1:] / gaps[:-1]).reshape(-1, table.shape[-1])
    return np.maximum(change.max(axis=0), 1 / change.min(axis=0))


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
        self.examples, self.kind = distinct(counts)
        self.counts = counts[..., self.examples]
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
    def cumulants(self) -> Array:
        """(4, arms, kinds): the first four of each risk."""
        return tables.cumulants(self.table)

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

        def beats(trials: Any, wide: bool) -> Array:
            mine, theirs = own[:, trials], others[..., trials]
            knots = _knots(mine, wide, 2), _shift(_knots(theirs, wide, 2), bound)
            points = _panels(*knots, within=(mine[0], mine[-1]) if bound else None)
            kernel = partial(tables.beats, wide=wide, shift=bool(bound))
            return in_chunks(kernel, (mine, theirs, points), float(bound), size=_chunk(own, wide))

        return by_flag(is_wide(own) | is_wide(others), beats)[self.kind]

    def effect(self, contrast: Contrast) -> Effect:
        own, cumulants = self.table[:, contrast.arm], self.cumulants[:, contrast.arm]
        if isinstance(contrast.than, tuple):
            other = self.table[:, contrast.than[0]]
            cumulants = cumulants + np.array([[-1], [1], [-1], [1]]) * self.cumulants[:, contrast.than[0]]
            estimate, sd = cumulants[0], np.sqrt(np.maximum(cumulants[1], 1e-100))
            skew, kurtosis = cumulants[2] / sd**3, cumulants[3] / sd**4
            limits = estimate + sd * _cornish_fisher(skew, kurtosis)
            hard = np.flatnonzero((np.abs(skew) > 0.4) | (kurtosis < -0.15) | (kurtosis > 0.8))
            if len(hard):
                batch = [values[..., hard] for values in (own, other, limits, sd)]
                limits[:, hard] = in_chunks(_difference_limits, tuple(batch), size=_chunk(own, True))
        else:
            estimate, sd = cumulants[0] - contrast.than, np.sqrt(cumulants[1])
            scores = np.broadcast_to(_LIMITS, (2, len(sd)))
            limits = expit(in_chunks(tables.quantiles, (own, scores), size=1024)) - contrast.than
        return Effect(*[values[self.kind] for values in (estimate, sd, *limits)])

    def means(self) -> Array:
        return self.cumulants[0][:, self.kind]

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

        def highest(trials: Any, wide: bool) -> Array:
            arms = good[..., trials]
            knots = _knots(arms, wide, 3)
            ends = knots.min(axis=0), knots.max(axis=0)
            points = _panels(knots, _shift(knots, margin), within=ends) if margin else _panels(knots)
            kernel = partial(tables.highest, wide=wide, shift=bool(margin))
            size = _chunk(arms, wide or len(is_open) > 5)
            return in_chunks(kernel, (arms, is_open[:, trials], points), float(margin), size=size)

        return by_flag(is_wide(good), highest)[:, kind]


def either(first: Array, second: Array) -> Array:
    """The table of the risk of either of two independent events."""

    def kernel(batch: tuple[Array, Array], wide: bool) -> Any:
        odds, other = tables.on_diagonals(*batch, wide, lambda logit: np.exp(np.clip(logit, -700, 350)))
        return tables.merged(np.log(odds + other * (1 + odds)), wide=wide)

    def run(trials: Any, wide: bool) -> Array:
        batch = first[:, trials], second[:, trials]
        return in_chunks(partial(kernel, wide=wide), batch, size=_chunk(first, wide))

    wide = is_wide(first) | is_wide(second)
    table = by_flag(wide, run)
    if len(again := np.flatnonzero(~wide & (sharpness(table) > _SHARPEST))):
        table[:, again] = run(again, True)
    return table


def refined(table: Array) -> Array:
    """The same distributions (scores, ...) on `FINE_SCORES`."""
    flat = table.reshape(len(table), -1)
    scores = np.broadcast_to(tables.FINE_SCORES[:, None], (len(tables.FINE_SCORES), flat.shape[1]))
    return in_chunks(tables.quantiles, (flat, scores), size=64).reshape(-1, *table.shape[1:])


def staying(rng: np.random.Generator, people: Array, kept: Array, draws: int) -> Array:
    """(arms, trials, draws): how many of `people` (arms, trials) do not drop out."""
    everyone = np.broadcast_to(people.astype(np.int64)[..., None], (*people.shape, draws))
    return rng.binomial(everyone, kept[:, None, None]) if (kept < 1).any() else everyone


def _chunk(table: Array, wide: bool) -> int:
    return 8 if len(table) > len(tables.SCORES) else 64 if wide else 512


def _difference_limits(batch: tuple[Array, ...]) -> Any:
    first, second, guess, sd = batch
    risk, rest = tables.on_diagonals(first, -second[::-1], True, expit)
    return tables.limits((risk + (rest - 1), guess, sd))


def _knots(table: Array, wide: bool, step: int) -> Array:
    return (table if wide else table[step % 2 :: step]).reshape(-1, table.shape[-1])


def _shift(logits: Array, amount: float) -> Array:
    if not amount:
        return logits
    with np.errstate(divide="ignore"):
        return np.log(np.maximum(expit(logits) + amount, 0)) - np.log(np.maximum(expit(-logits) - amount, 0))


def _panels(*knots: Array, within: tuple[Array, Array] | None = None) -> Array:
    """Edges, then middles. Every CDF is smooth between the merged knots, however the widths differ."""
    edges = np.concatenate(knots)
    edges.sort(axis=0)
    if within:
        edges = np.clip(edges, *within)
    return np.concatenate([edges, (edges[1:] + edges[:-1]) / 2])


def _cornish_fisher(skew: Array, kurtosis: Array) -> Array:
    z = _LIMITS
    return z + skew * (z**2 - 1) / 6 + kurtosis * (z**3 - 3 * z) / 24 - skew**2 * (2 * z**3 - 5 * z) / 36

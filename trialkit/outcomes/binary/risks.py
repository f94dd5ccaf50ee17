"""The posterior of arms whose risks are independent."""

from abc import abstractmethod
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import expit, ndtri

from trialkit.arrays import Array, Stats, distinct
from trialkit.inference import independent
from trialkit.inference.portable import run
from trialkit.inference.posterior import Contrast, Effect, Posterior
from trialkit.inference.tiers import by_flag
from trialkit.outcomes.binary import tables

_WIDEST = 0.8  # The SD of a logit beyond which its table needs finer nodes.
_SHARPEST = 1.1  # Likewise for its `sharpness`.
_FEW_ARMS = 6  # With more, an even grid has far fewer points than all of the arms' quantiles.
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


def draw_risks(rng: np.random.Generator, table: Array, draws: int, jit: bool) -> Array:
    """(..., draws) from tables (scores, ...)."""
    flat = table.reshape(len(table), -1)
    width = -(-draws // 100)
    scores = rng.standard_normal((100, flat.shape[1] * width))
    logits = run(tables.quantiles, (flat.repeat(width, axis=1), scores), size=64, jit=jit)
    return expit(logits.T.reshape(*table.shape[1:], -1)[..., :draws])


class IndependentRisks(Posterior):
    """Trials with the same `counts` (..., arms, trials) are worked out once."""

    jit = False
    """Whether it is fitted so often that JAX repays the time that it takes to start."""

    def __init__(self, stats: Stats, sign: int, counts: Array) -> None:
        self.stats, self.sign = stats, sign
        self.examples, self.kind = distinct(counts)
        self.counts = counts[..., self.examples]
        self.failed = np.zeros(counts.shape[-1], bool)
        self.refitted = np.zeros(counts.shape[-1], bool)
        self._asked: dict[tuple[float, str | None, int], tuple[Array, Array]] = {}

    @abstractmethod
    def tabulate(self, counts: Array) -> Array:
        """(scores, arms, trials): the table of each arm's risk."""

    def draw(self, rng: np.random.Generator, draws: int) -> Array:
        """(arms, trials, draws) of the risks."""
        return draw_risks(rng, self.table[..., self.kind], draws, self.jit)

    @cached_property
    def table(self) -> Array:
        return self.tabulate(self.counts)

    @cached_property
    def good(self) -> Array:
        """Turned so that higher is better: the table of the chance of the good outcome."""
        return self.table if self.sign > 0 else -self.table[::-1]

    def exceeds(self, contrast: Contrast, bound: Any) -> Array:
        """A `bound` for each trial must be the same for trials with the same counts."""
        own, site = self.good[:, contrast.arm], self._turned(contrast.scale)
        bounds = np.broadcast_to(np.asarray(bound, float), self.kind.shape)[self.examples]
        if not isinstance(contrast.than, tuple):
            level = self.sign * tables.to_logit(contrast.than + self.sign * bounds, contrast.scale)
            found = run(tables.above, (own, level), size=1024, jit=self.jit)
            return np.where(np.abs(level) > 1e11, level < 0, found)[self.kind]
        others, moved = self.good[:, list(contrast.than)], bool(bounds.any())

        def beats(trials: Any, wide: bool) -> Array:
            mine, theirs = own[:, trials], others[..., trials]
            knots, rivals = _knots(mine, wide, 2), _knots(theirs, wide, 2)
            rivals = tables.shifted(rivals, bounds[trials], site) if moved else rivals
            points = _panels(knots, rivals, within=(mine[0], mine[-1]) if moved else None)
            batch, size = (mine, theirs, points, bounds[trials]), _chunk(own, wide)
            return run(tables.beats, batch, size=size, jit=self.jit, wide=wide, site=site if moved else None)

        return by_flag(is_wide(own) | is_wide(others), beats)[self.kind]

    def effect(self, contrast: Contrast) -> Effect:
        own, site = self.table[:, contrast.arm], contrast.scale
        cumulants = tables.cumulants(own, site)
        if isinstance(contrast.than, tuple):
            other = self.table[:, contrast.than[0]]
            cumulants += np.array([[-1], [1], [-1], [1]]) * tables.cumulants(other, site)
            estimate, sd = cumulants[0], np.sqrt(np.maximum(cumulants[1], 1e-100))
            skew, kurtosis = cumulants[2] / sd**3, cumulants[3] / sd**4
            limits = estimate + sd * _cornish_fisher(skew, kurtosis)
            hard = np.flatnonzero((np.abs(skew) > 0.4) | (kurtosis < -0.15) | (kurtosis > 0.8))
            if len(hard):
                batch = tuple(values[..., hard] for values in (own, other, limits, sd))
                kernel = partial(_difference_limits, site=site, jit=self.jit)
                limits[:, hard] = run(kernel, batch, size=_chunk(own, True), jit=False)
        else:
            estimate, sd = cumulants[0] - contrast.than, np.sqrt(cumulants[1])
            scores = np.broadcast_to(_LIMITS, (2, len(sd)))
            logits = run(tables.quantiles, (own, scores), size=1024, jit=self.jit)
            limits = tables.at_site(logits, site) - contrast.than
        if site != "mean" and self.sign < 0:
            estimate, limits = -estimate, -limits[::-1]
        return Effect(*[values[self.kind] for values in (estimate, sd, *limits)])

    def means(self) -> Array:
        return tables.cumulants(self.table)[0][:, self.kind]

    def best(self, open_arms: Array, side: int = 1) -> Array:
        shares = self._highest(open_arms, 0, None, side)
        return shares / np.maximum(sum(shares), 1e-300)

    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        shares = self._highest(open_arms, margin, self._turned(scale))
        return np.where(open_arms.sum(axis=0) < 2, 1, np.minimum(sum(shares), 1))

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        """Only `count`, `total` and `pending`: a model of the endpoint says nothing of earlier visits."""
        risk = self.draw(rng, draws)
        more = staying(rng, self.stats["pending"] + future, kept, draws)
        added = {"count": more, "total": rng.binomial(more, risk)}
        completed = {name: (self.stats[name][..., None] + x).reshape(len(x), -1) for name, x in added.items()}
        return completed | {"pending": np.zeros_like(completed["count"])}

    def _turned(self, site: str) -> str:
        """The site at which differences in `good` are the benefits."""
        return "log_rest" if site == "log_mean" and self.sign < 0 else site

    def _highest(self, open_arms: Array, margin: float, site: str | None, side: int = 1) -> Array:
        """When arms close it is asked again, and only the trials in which they did are worked out."""
        is_open = np.broadcast_to(open_arms, (len(open_arms), len(self.kind))).astype(bool)
        before, shares = self._asked.get((margin, site, side), (~is_open, np.zeros(is_open.shape)))
        shares, fresh = shares.copy(), np.flatnonzero((before != is_open).any(axis=0))
        if len(fresh):
            examples, kind = distinct(np.concatenate([self.kind[None], is_open])[:, fresh])
            trials = fresh[examples]
            good = side * self.good[::side, ..., self.kind[trials]]
            found = _highest(good, is_open[:, trials], margin, site, self.jit)
            shares[:, fresh] = found[:, kind]
        self._asked[margin, site, side] = is_open, shares
        return shares


def _highest(good: Array, is_open: Array, margin: float, site: str | None, jit: bool) -> Array:
    wide, shares = is_wide(good), np.full(is_open.shape, np.nan)
    if (site or len(is_open) > _FEW_ARMS) and not wide.all():
        narrow = np.flatnonzero(~wide) if wide.any() else slice(None)
        shares[:, narrow] = _on_even_grid(good[..., narrow], is_open[:, narrow], margin, site)
    if not len(rest := np.flatnonzero(np.isnan(shares[0]))):
        return shares

    def on_panels(chunk: tuple[Array, Array], wide: bool) -> Array:
        knots = _knots(chunk[0], wide, 3)
        points = _panels(knots)
        if site:
            ends = knots.min(axis=0), knots.max(axis=0)
            points = _panels(knots, tables.shifted(knots, margin, site), within=ends)
        return run(
            tables.highest, (*chunk, points), float(margin), size=size(wide), jit=jit, wide=wide, site=site
        )

    def size(wide: bool) -> int:
        return _chunk(good, wide or len(is_open) > 5)

    def some(trials: Any, wide: bool) -> Array:
        batch = good[..., rest[trials]], is_open[:, rest[trials]]
        return run(on_panels, batch, wide, size=size(wide), jit=False)

    shares[:, rest] = by_flag(wide[rest], some)
    return shares


@np.errstate(over="ignore", divide="ignore", invalid="ignore")
def _on_even_grid(good: Array, is_open: Array, margin: float, site: str | None) -> Array:
    margin, site = (margin, site) if site else (np.inf, "log_odds")
    values, curves = tables.at_site(good[[0, 4, 6, 14, 16, 20]], site), tables.score_curves(good)
    sd = np.minimum(values[2] - values[1], values[4] - values[3])
    flat = curves.reshape(*curves.shape[:2], -1)

    def near_below(arms: Array, trials: Array, x: Array) -> tuple[Array, Array]:
        return tables.near_below(flat.take(arms * good.shape[-1] + trials, axis=-1), x, margin, site)

    return independent.highest(values[0], values[-1], sd, is_open, margin, near_below)


def either(first: Array, second: Array) -> Array:
    """The table of the risk of either of two independent events."""

    def kernel(batch: tuple[Array, Array], wide: bool) -> Any:
        odds, other = tables.on_diagonals(*batch, wide, lambda logit: np.exp(np.clip(logit, -700, 350)))
        return run(
            tables.merged, np.log(odds + other * (1 + odds)), size=_chunk(first, wide), jit=True, wide=wide
        )

    def some(trials: Any, wide: bool) -> Array:
        batch = first[:, trials], second[:, trials]
        return run(kernel, batch, wide, size=_chunk(first, wide), jit=False)

    wide = is_wide(first) | is_wide(second)
    table = by_flag(wide, some)
    if len(again := np.flatnonzero(~wide & (sharpness(table) > _SHARPEST))):
        table[:, again] = some(again, True)
    return table


def refined(table: Array) -> Array:
    """The same distributions (scores, ...) on `FINE_SCORES`."""
    flat = table.reshape(len(table), -1)
    scores = np.broadcast_to(tables.FINE_SCORES[:, None], (len(tables.FINE_SCORES), flat.shape[1]))
    return run(tables.quantiles, (flat, scores), size=64, jit=True).reshape(-1, *table.shape[1:])


def staying(rng: np.random.Generator, people: Array, kept: Array, draws: int) -> Array:
    """(arms, trials, draws): how many of `people` (arms, trials) do not drop out."""
    everyone = np.broadcast_to(people.astype(np.int64)[..., None], (*people.shape, draws))
    return rng.binomial(everyone, kept[:, None, None]) if (kept < 1).any() else everyone


def _chunk(table: Array, wide: bool) -> int:
    return 8 if len(table) > len(tables.SCORES) else 64 if wide else 512


def _difference_limits(batch: tuple[Array, ...], site: str, jit: bool) -> Any:
    first, second, guess, sd = batch
    own, other = tables.on_diagonals(first, -second[::-1], True, lambda logit: logit)
    values = tables.at_site(own, site) - tables.at_site(-other, site)
    return run(tables.limits, (values, guess, sd), size=_chunk(first, True), jit=jit)


def _knots(table: Array, wide: bool, step: int) -> Array:
    return (table if wide else table[step % 2 :: step]).reshape(-1, table.shape[-1])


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

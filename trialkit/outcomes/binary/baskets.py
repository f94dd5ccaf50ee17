"""Exchangeable log odds with no control, by quadrature. Given their mean and SD, members are independent."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy.special import expit, ndtr, ndtri, softmax

from trialkit.arrays import Array, Stats
from trialkit.inference.exchange import Exchange, spread_nodes
from trialkit.inference.posterior import Contrast, Effect, Posterior
from trialkit.outcomes.binary.tables import to_logit

_POINTS_PER_SD = 2
_MOST_POINTS = 2500
_EDGE = 14  # Beyond this logit the likelihood is flat or nothing, so the tails are put in the end cells.
_NEGLIGIBLE = 1e-9
_LARGEST_GAP = 3  # Between members, for the reach of their SD.


def fit_baskets(model: Any, stats: Stats, prior: Exchange, jointly: Callable[[], Posterior]) -> Posterior:
    """The grid depends on the design alone, and on the log odds of the good outcome."""
    error = 1 / np.sqrt(model.setting.capacity / 4 + prior.sd**-2)
    step = min(error, np.min(prior.apart_sd)) / _POINTS_PER_SD
    reach = abs(prior.mean) + 5.5 * prior.sd
    if 2 * max(reach, _EDGE) / step > _MOST_POINTS:
        return jointly()
    table = model.matrix.table(stats)
    good, count = model.counts(table)
    member = table.subgroup if model.matrix.n_subgroups > 1 else table.arm
    order = np.argsort(member)
    logits = _grid(step)
    numbers = float(prior.mean), float(prior.sd), prior.between_sd, len(order), float(step), float(error)
    masses = _posterior(good[order], count[order], logits, *_nodes(*numbers), prior)
    shares = model.setting.subgroups if model.matrix.n_subgroups > 1 else ()
    return Baskets(logits, masses, model.sign, np.array(shares), jointly)


def _grid(step: float) -> Array:
    return np.arange(-(half := int(_EDGE / step)), half + 1) * step


def _cells(logits: Array, mean: Array, sd: Array) -> Array:
    """(normals, logits): each one's mass at each point."""
    step, gaps = logits[1] - logits[0], (logits - mean[:, None]) / sd[:, None]
    tails = ndtr(gaps[:, 0] - step / 2 / sd), ndtr(-gaps[:, -1] - step / 2 / sd)
    masses = softmax(-(gaps**2) / 2, axis=1) * (1 - tails[0] - tails[1])[:, None]
    masses[:, 0] += tails[0]
    masses[:, -1] += tails[1]
    return np.where(masses > 1e-100, masses, 0)


@lru_cache(maxsize=2)
def _nodes(
    mean: float, sd: float, between_sd: float, size: int, step: float, error: float
) -> tuple[Array, Array]:
    """For pairs of a mean and an SD: a member's prior (pairs, logits), and their log weights."""
    parts, spreads = [], spread_nodes(between_sd, size, error * size**0.5, size * _LARGEST_GAP**2)
    for spread, log_weight in zip(*spreads, strict=True):
        gap = step * max(1, int(min(spread, np.hypot(error, spread / size**0.5), sd) / step))
        means = gap * np.arange((mean - 5.5 * sd) // gap, (mean + 5.5 * sd) / gap)
        log_weights = log_weight + np.log(gap) - ((means - mean) / sd) ** 2 / 2
        parts.append((_cells(_grid(step), means, np.full(len(means), spread)), log_weights))
    cells, weights = zip(*parts, strict=True)
    return np.concatenate(cells), np.concatenate(weights)


def _posterior(
    good: Array, count: Array, logits: Array, cells: Array, log_weights: Array, prior: Exchange
) -> Array:
    """(members, trials, logits), from counts (members, trials)."""
    kinds, kind = np.unique(np.stack([good.round().ravel(), count.ravel()]), axis=1, return_inverse=True)
    likelihood = softmax(kinds[0, :, None] * logits - kinds[1, :, None] * np.logaddexp(0, logits), axis=1)
    likelihood[likelihood < 1e-100] = 0
    kind, share = kind.reshape(good.shape), prior.exchangeable
    own = (1 - share) * _cells(
        logits, *(np.broadcast_to(x, len(good)) for x in (prior.apart_mean, prior.apart_sd))
    )
    evidence = share * (likelihood @ cells.T)[kind]
    evidence += np.take_along_axis(own @ likelihood.T, kind, 1)[..., None] + 1e-200
    weights = softmax(log_weights + np.log(evidence).sum(axis=0), axis=1)
    used = weights.max(axis=0) > _NEGLIGIBLE
    rest = weights[:, used] / evidence[..., used]
    # One large product is far quicker than one for each member.
    masses = (rest.reshape(good.size, -1) @ (share * cells[used])).reshape(*good.shape, -1)
    if share < 1:
        masses += rest.sum(axis=2, keepdims=True) * own[:, None]
    masses *= likelihood[kind]
    return masses / masses.sum(axis=2, keepdims=True)


class Baskets(Posterior):
    """Answers for one member at a time; any other question is put to the `joint` fit.

    If the members are subgroups, of these `shares`, the first arm is their average.
    """

    def __init__(
        self, logits: Array, masses: Array, sign: int, shares: Array, joint: Callable[[], Posterior]
    ) -> None:
        self._logits, self._masses, self._sign, self._shares, self._fit = logits, masses, sign, shares, joint
        self._edges = (logits[1:] + logits[:-1]) / 2
        self.failed, self.refitted = np.zeros((2, masses.shape[1]), bool)

    def exceeds(self, contrast: Contrast, bound: float) -> Array:
        if (member := self._member(contrast)) is None:
            return self._joint.exceeds(contrast, bound)
        level = np.add(contrast.than, self._sign * bound)
        edges = self._edges
        place = np.interp(self._sign * to_logit(level, contrast.scale), edges, np.arange(len(edges)))
        low, high = self._scores(member, left := min(int(place), len(edges) - 2))
        return ndtr(-low - (place - left) * (high - low))

    def effect(self, contrast: Contrast) -> Effect:
        if (member := self._member(contrast)) is None or contrast.scale == "log_odds":
            return self._joint.effect(contrast)

        def value(logits: Array) -> Array:
            risk = expit(self._sign * logits)
            return (
                risk - contrast.than
                if contrast.scale == "mean"
                else self._sign * (np.log(risk) - contrast.than)
            )

        values, edges, limits = value(self._logits), self._edges, []
        mean = self._masses[member] @ values
        for target in ndtri([0.025, 0.975]):
            left = np.clip((self._below[member] < ndtr(target)).sum(axis=1) - 1, 0, len(edges) - 2)
            low, high = self._scores(member, left)
            way = np.clip((target - low) / np.maximum(high - low, 1e-12), 0, 1)
            limits.append(value(edges[left] + way * (edges[1] - edges[0])))
        sd = np.sqrt(np.maximum(self._masses[member] @ values**2 - mean**2, 0))
        return Effect(mean, sd, *np.sort(limits, axis=0))

    def means(self) -> Array:
        each = self._masses @ expit(self._sign * self._logits)
        return np.vstack([self._shares @ each, each]) if len(self._shares) else each

    def best(self, open_arms: Array, side: int = 1) -> Array:
        return self._joint.best(open_arms, side)

    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        return self._joint.equivalent(open_arms, margin, scale)

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        return self._joint.complete(rng, future, kept, draws)

    @cached_property
    def _joint(self) -> Posterior:
        joint = self._fit()
        self.failed |= joint.failed
        self.refitted |= joint.refitted
        return joint

    def _member(self, contrast: Contrast) -> int | None:
        member = contrast.arm - bool(len(self._shares))
        return None if member < 0 or isinstance(contrast.than, tuple) else member

    @cached_property
    def _below(self) -> Array:
        """(members, trials, edges): the mass below each edge between cells."""
        return self._masses.cumsum(axis=2)[..., :-1] + np.diff(self._masses, axis=2) / 24

    def _scores(self, member: int, left: Array | int) -> Array:
        """(2, trials): the nearly straight normal score of the mass below this edge and the next."""
        below = self._below[member]
        return ndtri(below[np.arange(len(below)), left + np.array([[0], [1]])].clip(1e-12, 1 - 1e-12))

"""Calculations on independent risks, each known by a table: its logit's quantiles at fixed normal scores.

A table is (scores, trials). A `wide` one is interpolated piece by piece and integrated on more nodes; the
score of any other is nearly linear in the logit, and one polynomial gives it.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri

from trialkit.inference.chunks import compiled
from trialkit.inference.roots import increasing_root
from trialkit.inference.xla import total

SCORES = np.linspace(-5, 5, 21)
FINE_SCORES = np.linspace(-5, 5, 81)
"""For a risk whose distribution may have a sharp knee. Such a table is always `wide`."""
ANCHORS = np.array([10, 6, 14, 3, 17, 1, 19, 0, 20])
"""The rows that a polynomial passes through."""
_LIMITS = np.array([[-1.959963984540054], [1.959963984540054]])


def _scores(table: Any) -> tuple[Any, float]:
    """The scores of a table's rows, and the step between them."""
    scores = SCORES if len(table) == len(SCORES) else FINE_SCORES
    return scores, scores[1] - scores[0]


def _normal_cdf(z: Any) -> Any:
    """Abramowitz and Stegun's 26.2.19: within 2e-7, at a fraction of the cost of `erfc`."""
    size, series = jnp.minimum(jnp.abs(z), 40), jnp.zeros(())
    for coefficient in (5.383e-6, 4.88906e-5, 3.80036e-5, 3.2776263e-3, 2.11410061e-2, 4.9867347e-2):
        series = (series + coefficient) * size
    return jnp.where(z > 0, 1, 0) + jnp.where(z > 0, -0.5, 0.5) / (1 + series) ** 16


def _polynomial(nodes: list[Any], values: list[Any]) -> Callable[[Any], Any]:
    """Through the given points, in Newton's form."""
    terms = list(values)
    for order in range(1, len(nodes)):
        for i in range(order, len(nodes)):
            terms[i] = (terms[i] - terms[order - 1]) / (nodes[i] - nodes[order - 1])

    def at(x: Any) -> Any:
        result = terms[-1]
        for node, term in zip(nodes[-2::-1], terms[-2::-1], strict=True):
            result = result * (x - node) + term
        return result

    return at


def _pieces(knots: Any) -> Callable[[Any], Any]:
    """The score at a value, given a table of values: a monotone parabola between each two."""
    width = jnp.maximum(knots[1:] - knots[:-1], 1e-150)
    index = np.arange(len(width))
    left, right = width[np.maximum(index - 1, 0)], width[np.minimum(index + 1, index[-1])]
    by_left = (left - width) / (left + width) * width / left
    by_right = (width - right) / (width + right) * width / right
    agreed = jnp.where(by_left * by_right > 0, 2 * by_left * by_right / (by_left + by_right), 0)
    scores, step = _scores(knots)
    pieces = knots[:-1], 1 / width, jnp.clip(agreed, -1, 1), scores[:-1]

    def score(x: Any) -> Any:
        def update(found: Any, piece: Any) -> Any:
            start, scale, bend, first = piece
            part = (x - start) * scale
            return jnp.where(part > 0, first + step * part * (1 + bend * (part - 1)), found), None

        return jax.lax.scan(update, scores[0] + step * (x - knots[0]) * pieces[1][0], pieces, unroll=5)[0]

    return score


def _curve(anchors: Any) -> Callable[[Any], Any]:
    """The score at a value, given the `ANCHORS` of a table of values."""
    curve = _polynomial(list(anchors), list(SCORES[ANCHORS]))
    return lambda x: curve(jnp.clip(x, anchors[-2], anchors[-1]))


def _scorer(table: Any, wide: bool) -> Callable[[Any], Any]:
    return _pieces(table) if wide else _curve([table[row] for row in ANCHORS])


def _cdf(table: Any, x: Any, wide: bool) -> Any:
    return _normal_cdf(_scorer(table, wide)(x))


def _between(knots: Any, score: Any) -> Any:
    """The value at a score (n, trials): a monotone cubic through the knots, and linear outside."""
    place = (score - SCORES[0]) / _scores(knots)[1]
    index = jnp.clip(jnp.floor(place), 0, len(knots) - 2).astype(int)
    part = jnp.clip(place - index, 0, 1)
    width = knots[1:] - knots[:-1]
    before, rise, after = (
        jnp.take_along_axis(width, jnp.maximum(index + k, 0), 0, mode="clip") for k in (-1, 0, 1)
    )
    first, last = ((other - rise) / jnp.maximum(other + rise, 1e-300) for other in (before, after))
    bulge = part * (1 - part) * (first * (1 - part) - last * part)
    return jnp.take_along_axis(knots, index, 0) + rise * (place - index + bulge)


def _shifted(x: Any, amount: Any) -> Any:
    """The logit of the risk plus `amount`; far out if that is not a risk."""
    risk, rest = jax.nn.sigmoid(x) + amount, jax.nn.sigmoid(-x) - amount
    return jnp.where(risk <= 0, -1e12, jnp.where(rest <= 0, 1e12, jnp.log(risk / rest)))


def _integral(height: Any, cdf: Any) -> Any:
    """Of `height` against `cdf`, each given at panels' edges and then middles, and taken as parabolic."""
    n = (len(cdf) + 1) // 2
    (h0, h1, h2), (f0, f1, f2) = ((v[: n - 1], v[n:], v[1:n]) for v in (height, cdf))
    panels = (4 * ((h0 + h1) * (f1 - f0) + (h1 + h2) * (f2 - f1)) - (h0 + h2) * (f2 - f0)) / 6
    return jnp.clip(panels.sum(axis=0) + height[0] * cdf[0] + height[n - 1] * (1 - cdf[n - 1]), 0, 1)


@compiled
def above(table: Any, logit: Any) -> Any:
    return _normal_cdf(-_pieces(table)(logit))


@compiled
def beats(batch: tuple[Any, Any, Any], bound: Any, wide: bool, shift: bool) -> Any:
    """The probability that a risk is more than `bound` above all of the others (scores, others, trials)."""
    own, others, x = batch
    below = _cdf(others[:, :, None], _shifted(x, -bound) if shift else x, wide)
    return _integral(below.prod(axis=0), _cdf(own, x, wide))


@compiled
def highest(batch: tuple[Any, Any, Any], margin: Any, wide: bool, shift: bool) -> Any:
    """(arms, trials): the chance of being the highest open arm (if `shift`, with all in `margin`)."""
    arms, is_open, x = batch
    score = _scorer(arms[:, :, None], wide)
    cdf = _normal_cdf(score(x))
    inside = cdf - _normal_cdf(score(_shifted(x, -margin))) if shift else cdf
    inside = jnp.where(is_open[:, None], inside, 1) + 1e-15
    return jax.vmap(_integral)(inside.prod(axis=0) / inside, cdf) * is_open


def _diagonals(n_rows: int, wide: bool) -> tuple[Any, Any, Any]:
    """For lines across the plane of two scores: the rows between the scores, the origin and the weight.

    A function that increases in both is monotone along a line, so its CDF there is a normal probability.
    That varies gently from one line to the next, whichever of the two variables is the wider.
    """
    step = _scores(range(n_rows))[1]
    reach = round(6 / step)
    offsets = np.arange(-reach, reach + 1, 3 if not wide else 1 if n_rows == len(SCORES) else 2)
    weight = np.exp(-((offsets * step) ** 2) / 4)
    return offsets, step * (offsets % 2) / 2, weight / weight.sum()


def on_diagonals(first: Any, second: Any, wide: bool, scale: Callable[[Any], Any]) -> tuple[Any, Any]:
    """In NumPy, each table on another `scale` as (rows, lines, trials); only `ANCHORS` unless wide."""
    offsets, last = _diagonals(len(first), wide)[0], len(first) - 1
    margin = offsets[-1] // 2
    rows = np.arange(-margin, last + margin + 1)
    piece = np.clip(rows, 0, last - 1)
    first, second = (
        scale(v[piece] + (rows - piece)[:, None] * (v[piece + 1] - v[piece])) for v in (first, second)
    )
    index = margin + (np.arange(last + 1) if wide else ANCHORS)[:, None] - offsets // 2
    return first[index + offsets], second[index]


def _overall(scores: Any, n_rows: int, wide: bool) -> Any:
    """The overall normal score from the scores (lines, n, trials) along each line."""
    _, origin, weight = (v[:, None, None] for v in _diagonals(n_rows, wide))
    cdf = weight * _normal_cdf(np.sqrt(2) * (scores + origin))
    return ndtri(jnp.clip(cdf.sum(axis=0) if wide else total(cdf), 1e-15, 1 - 1e-15))


@compiled
def merged(values: Any, wide: bool) -> Any:
    """The table of a function of two variables, from its values along the diagonals."""
    knots = values[:, values.shape[1] // 2]
    if wide:
        wanted = _scores(values)[0][:, None]
        score = _overall(_pieces(values[:, :, None])(knots), len(values), wide)
        return _between(knots, _pieces(score + 1e-9 * wanted)(wanted))
    knots = knots[:7]
    score = _overall(_curve(values[:, :, None])(knots), len(SCORES), wide)
    return _polynomial(list(score), list(knots))(SCORES[:, None])


@compiled
def quantiles(batch: tuple[Any, Any]) -> Any:
    """The logits at some normal scores (n, trials)."""
    return _between(*batch)


@compiled
def limits(batch: tuple[Any, Any, Any]) -> Any:
    """(2, trials): a function's central 95%, from its values along the diagonals, a guess and its SD."""
    values, guess, sd = batch
    score, nudge = _pieces(values[:, :, None]), 1e-4 * sd

    def excess(x: Any) -> tuple[Any, Any]:
        found = _overall(score(jnp.concatenate([x, x + nudge])), len(values), True)
        return found[:2] - _LIMITS, (found[2:] - found[:2]) / nudge

    return increasing_root(excess, guess, values[0].min(axis=0), values[-1].max(axis=0), 0.01)


def cumulants(table: Any) -> Any:
    """In NumPy, (4, ...): the first four of the risk."""
    weights = np.exp(-(_scores(table)[0] ** 2) / 2)
    weights /= weights.sum()
    risks = 1 / (1 + np.exp(np.minimum(-table, 700)))
    mean = sum(weight * risk for weight, risk in zip(weights, risks, strict=True))
    second = third = fourth = 0
    for weight, gap in zip(weights, risks - mean, strict=True):
        square = weight * gap * gap
        second, third, fourth = second + square, third + square * gap, fourth + square * gap * gap
    return np.stack([mean, second, third, fourth - 3 * second**2])

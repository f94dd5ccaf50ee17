"""Calculations on independent risks, each known by a table: its logit's quantiles at fixed normal scores.

A table is (scores, trials). A `wide` one is interpolated piece by piece and integrated on more nodes; the
score of any other is nearly linear in the logit, and one polynomial gives it. Each runs in NumPy or in JAX.

Risks are compared at a `site`: `mean`, `log_odds`, `log_mean`, or `log_rest`, which is -log(1 - risk).
"""

from collections.abc import Callable
from functools import partial, reduce
from operator import add
from typing import Any

import numpy as np

from trialkit.inference.portable import namespace, special
from trialkit.inference.roots import increasing_root

SCORES = np.linspace(-5, 5, 21)
FINE_SCORES = np.linspace(-5, 5, 81)
"""For a risk whose distribution may have a sharp knee. Such a table is always `wide`."""
ANCHORS = np.array([10, 6, 14, 3, 17, 1, 19, 0, 20])
"""The rows that a polynomial passes through."""
_OUT = 1e12
_LIMITS = np.array([[-1.959963984540054], [1.959963984540054]])


def _scores(table: Any) -> tuple[Any, float]:
    """The scores of a table's rows, and the step between them."""
    scores = SCORES if len(table) == len(SCORES) else FINE_SCORES
    return scores, scores[1] - scores[0]


def _normal_cdf(z: Any) -> Any:
    """Abramowitz and Stegun's 26.2.19: within 2e-7, at a fraction of the cost of `erfc`."""
    xp = namespace(z)
    size = xp.minimum(xp.abs(z), 40)
    series = 5.383e-6 * size
    # Updating in place spares NumPy most of its memory traffic.
    for coefficient in (4.88906e-5, 3.80036e-5, 3.2776263e-3, 2.11410061e-2, 4.9867347e-2):
        series += coefficient
        series *= size
    series += 1
    for _ in range(4):
        series *= series
    if xp is np:
        return ~np.signbit(z) - np.copysign(0.5 / series, z)
    return xp.where(z > 0, 1, 0) + xp.where(z > 0, -0.5, 0.5) / series


def _differences(nodes: list[Any], values: list[Any]) -> list[Any]:
    """The coefficients of the polynomial through the given points, in Newton's form."""
    terms = list(values)
    for order in range(1, len(nodes)):
        for i in range(order, len(nodes)):
            terms[i] = (terms[i] - terms[order - 1]) / (nodes[i] - nodes[order - 1])
    return terms


def _at(nodes: Any, terms: Any, x: Any) -> Any:
    result = terms[-1] * (x - nodes[-2]) + terms[-2]
    for index in reversed(range(len(terms) - 2)):
        result *= x - nodes[index]
        result += terms[index]
    return result


def _polynomial(nodes: list[Any], values: list[Any]) -> Callable[[Any], Any]:
    return partial(_at, nodes, _differences(nodes, values))


def score_curves(table: Any) -> Any:
    """In NumPy, (2, anchors, ...): the nodes and coefficients of the score's polynomial."""
    nodes = table[ANCHORS]
    return np.array([nodes, np.broadcast_arrays(*_differences(list(nodes), list(SCORES[ANCHORS])))])


def near_below(curves: Any, values: Any, margin: float, site: str) -> tuple[Any, Any]:
    """In NumPy: the chance of lying within `margin` below each of `values` at the site, and the density."""
    (nodes, terms), x = curves, to_logit(values, site)
    held = np.minimum(np.maximum(x, nodes[-2]), nodes[-1])
    score, slope = terms[-1] * (held - nodes[-2]) + terms[-2], terms[-1] * np.ones_like(x)
    for index in reversed(range(len(terms) - 2)):
        gap = held - nodes[index]
        slope *= gap
        slope += score
        score *= gap
        score += terms[index]
    risk, rest = 1 / (1 + np.exp(-x)), 1 / (1 + np.exp(x))
    stretch = {"mean": risk * rest, "log_odds": 1, "log_mean": rest, "log_rest": risk}[site]
    slope *= np.exp(score * score / -2)
    slope *= (held == x) / (stretch * np.sqrt(2 * np.pi))
    behind = np.minimum(np.maximum(to_logit(values - margin, site), nodes[-2]), nodes[-1])
    return _normal_cdf(score) - _normal_cdf(_at(nodes, terms, behind)), slope


def _pieces(knots: Any) -> Callable[[Any], Any]:
    """The score at a value, given a table of values: a monotone parabola between each two."""
    xp = namespace(knots)
    width = xp.maximum(knots[1:] - knots[:-1], 1e-150)
    index = np.arange(len(width))
    left, right = width[np.maximum(index - 1, 0)], width[np.minimum(index + 1, index[-1])]
    by_left = (left - width) / (left + width) * width / left
    by_right = (width - right) / (width + right) * width / right
    agreed = xp.where(by_left * by_right > 0, 2 * by_left * by_right / (by_left + by_right), 0)
    scores, step = _scores(knots)
    pieces = knots[:-1], 1 / width, xp.clip(agreed, -1, 1), scores[:-1]

    def looked_up(x: Any) -> Any:
        piece = sum((x > knot).view(np.uint8) for knot in knots[1:-1]).astype(np.intp)  # type: ignore[union-attr]
        place = piece * knots[0].size + np.arange(knots[0].size).reshape(knots[0].shape)
        start, scale, bend = (each.ravel()[place] for each in pieces[:3])
        part = (x - start) * scale
        return scores[0] + step * (piece + part * (1 + bend * (part - 1)))

    def scanned(x: Any) -> Any:
        from jax.lax import scan

        def update(found: Any, piece: Any) -> Any:
            start, scale, bend, first = piece
            part = (x - start) * scale
            return xp.where(part > 0, first + step * part * (1 + bend * (part - 1)), found), None

        return scan(update, scores[0] + step * (x - knots[0]) * pieces[1][0], pieces, unroll=5)[0]

    return looked_up if xp is np else scanned


def _curve(anchors: Any) -> Callable[[Any], Any]:
    """The score at a value, given the `ANCHORS` of a table of values."""
    xp = namespace(anchors[0])
    curve = _polynomial(list(anchors), list(SCORES[ANCHORS]))
    return lambda x: curve(xp.minimum(xp.maximum(x, anchors[-2]), anchors[-1]))


def _scorer(table: Any, wide: bool) -> Callable[[Any], Any]:
    return _pieces(table) if wide else _curve([table[row] for row in ANCHORS])


def _cdf(table: Any, x: Any, wide: bool) -> Any:
    return _normal_cdf(_scorer(table, wide)(x))


def _between(knots: Any, score: Any) -> Any:
    """The value at a score (n, trials): a monotone cubic through the knots, and linear outside."""
    xp = namespace(knots)
    place = (score - SCORES[0]) / _scores(knots)[1]
    index = xp.clip(xp.floor(place), 0, len(knots) - 2).astype(int)
    part = xp.clip(place - index, 0, 1)
    width = knots[1:] - knots[:-1]
    before, rise, after = (
        xp.take_along_axis(width, xp.clip(index + k, 0, len(width) - 1), 0) for k in (-1, 0, 1)
    )
    first, last = ((other - rise) / xp.maximum(other + rise, 1e-300) for other in (before, after))
    bulge = part * (1 - part) * (first * (1 - part) - last * part)
    return xp.take_along_axis(knots, index, 0) + rise * (place - index + bulge)


def at_site(x: Any, site: str) -> Any:
    """A logit's value at a site."""
    xp = namespace(x)
    if site == "mean":
        return 1 / (1 + xp.exp(xp.minimum(-x, 700)))
    return x if site == "log_odds" else -xp.logaddexp(0, -x) if site == "log_mean" else xp.logaddexp(0, x)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def to_logit(value: Any, site: str) -> Any:
    """The reverse; far out if that is not a risk."""
    xp = namespace(value)
    if site == "mean":
        return xp.where(value <= 0, -_OUT, xp.where(value >= 1, _OUT, xp.log(value / (1 - value))))
    if site == "log_mean":
        return xp.where(value >= 0, _OUT, value - xp.log(-xp.expm1(value)))
    return value if site == "log_odds" else -to_logit(-value, "log_mean")


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def shifted(x: Any, amount: Any, site: str) -> Any:
    """The logit of the risk whose value at the site is `amount` more."""
    xp = namespace(x)
    if site != "mean":
        return xp.where(amount == 0, x, to_logit(at_site(x, site) + amount, site))
    # Each of the two is kept apart, so that a risk near 1 keeps its digits.
    risk, rest = 1 / (1 + xp.exp(-x)) + amount, 1 / (1 + xp.exp(x)) - amount
    return xp.where(risk <= 0, -_OUT, xp.where(rest <= 0, _OUT, xp.log(risk / rest)))


def _integral(height: Any, cdf: Any) -> Any:
    """Of `height` against `cdf`, each given at panels' edges and then middles, and taken as parabolic."""
    n = (len(cdf) + 1) // 2
    (h0, h1, h2), (f0, f1, f2) = ((v[: n - 1], v[n:], v[1:n]) for v in (height, cdf))
    panels = (4 * ((h0 + h1) * (f1 - f0) + (h1 + h2) * (f2 - f1)) - (h0 + h2) * (f2 - f0)) / 6
    return namespace(cdf).clip(
        panels.sum(axis=0) + height[0] * cdf[0] + height[n - 1] * (1 - cdf[n - 1]), 0, 1
    )


def above(batch: tuple[Any, Any]) -> Any:
    """The probability that a table's logit is above a given one."""
    return _normal_cdf(-_pieces(batch[0])(batch[1]))


def beats(batch: tuple[Any, Any, Any, Any], wide: bool, site: str | None) -> Any:
    """The chance that a risk is above all the others (scores, others, trials); at a site, by `bound`."""
    own, others, x, bound = batch
    below = _cdf(others[:, :, None], shifted(x, -bound, site) if site else x, wide)
    return _integral(below.prod(axis=0), _cdf(own, x, wide))


def highest(batch: tuple[Any, Any, Any], margin: Any, wide: bool, site: str | None) -> Any:
    """(arms, trials): the chance of being the highest open arm; at a site, with all within `margin`."""
    arms, is_open, x = batch
    score, xp = _scorer(arms[:, :, None], wide), namespace(x)
    cdf = _normal_cdf(score(x))
    inside = cdf - _normal_cdf(score(shifted(x, -margin, site))) if site else cdf
    inside = xp.where(is_open[:, None], inside, 1) + 1e-15
    return _integral((inside.prod(axis=0) / inside).swapaxes(0, 1), cdf.swapaxes(0, 1)) * is_open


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
    # XLA fuses a short sum with its neighbours only if it is written out.
    total = cdf.sum(axis=0) if wide else reduce(add, cdf)
    return special(cdf).ndtri(namespace(cdf).clip(total, 1e-15, 1 - 1e-15))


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


def quantiles(batch: tuple[Any, Any]) -> Any:
    """The logits at some normal scores (n, trials)."""
    return _between(*batch)


def limits(batch: tuple[Any, Any, Any]) -> Any:
    """(2, trials): a function's central 95%, from its values along the diagonals, a guess and its SD."""
    values, guess, sd = batch
    score, nudge = _pieces(values[:, :, None]), 1e-4 * sd

    def excess(x: Any) -> tuple[Any, Any]:
        found = _overall(score(namespace(x).concatenate([x, x + nudge])), len(values), True)
        return found[:2] - _LIMITS, (found[2:] - found[:2]) / nudge

    return increasing_root(excess, guess, values[0].min(axis=0), values[-1].max(axis=0), 0.01)


def cumulants(table: Any, site: str = "mean") -> Any:
    """In NumPy, (4, ...): the first four of the risk's value at a site."""
    weights = np.exp(-(_scores(table)[0] ** 2) / 2)
    weights /= weights.sum()
    risks = at_site(table, site)
    mean = sum(weight * risk for weight, risk in zip(weights, risks, strict=True))
    second = third = fourth = 0
    for weight, gap in zip(weights, risks - mean, strict=True):
        square = weight * gap * gap
        second, third, fourth = second + square, third + square * gap, fourth + square * gap * gap
    return np.stack([mean, second, third, fourth - 3 * second**2])

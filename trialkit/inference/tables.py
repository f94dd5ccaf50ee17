"""Calculations on independent risks, each known by a table: its logit's quantiles at fixed normal scores.

A table is (scores, trials). `fine` asks for more nodes, which wide or skewed tables need.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from trialkit.inference.linear import total
from trialkit.inference.roots import increasing_root

STEP = 0.5
SCORES = np.linspace(-5, 5, 21)
WEIGHTS = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
_REACH = 12  # The furthest diagonal, in steps between the two scores.


def _normal_cdf(z: Any) -> Any:
    return jax.lax.erfc(-z / np.sqrt(2)) / 2


def _place(knots: Any, x: Any) -> Any:
    """Where `x` falls among increasing `knots` (first axis), counting from 0: smooth, and linear outside."""
    width = jnp.maximum(knots[1:] - knots[:-1], 1e-300)
    # Each piece is a monotone parabola, bent as its neighbours' slopes suggest.
    left, right = width[:-1], width[1:]
    second = (left - right) / (left + right)
    by_left, by_right = second * right / left, second * left / right
    inner = 2 * by_left[:-1] * by_right[1:] / (by_left[:-1] + by_right[1:])
    inner = jnp.where(by_left[:-1] * by_right[1:] > 0, inner, 0)
    bend = jnp.clip(jnp.concatenate([by_right[:1], inner, by_left[-1:]]), -1, 1)
    scale, bend = jax.lax.optimization_barrier((1 / width, bend))
    place = jnp.minimum(x - knots[0], 0) * scale[0] + jnp.maximum(x - knots[-1], 0) * scale[-1]
    for j in range(len(width)):
        part = jnp.clip((x - knots[j]) * scale[j], 0, 1)
        place += part * (1 + bend[j] * (part - 1))
    return place


def _cdf(table: Any, x: Any) -> Any:
    return _normal_cdf(SCORES[0] + STEP * _place(table, x))


def _shifted(x: Any, amount: Any) -> Any:
    """The logit of the risk plus `amount`; far out if that is not a risk."""
    risk, rest = jax.nn.sigmoid(x) + amount, jax.nn.sigmoid(-x) - amount
    return jnp.where(risk <= 0, -1e12, jnp.where(rest <= 0, 1e12, jnp.log(risk / rest)))


def _halved(points: Any) -> Any:
    """Sorted points (n, trials), then the middles between them."""
    return jnp.concatenate([points, (points[1:] + points[:-1]) / 2])


def _integral(height: Any, cdf: Any) -> Any:
    """Of `height` against `cdf`, both at `_halved` points, taking each as a parabola between two points."""
    n = (len(cdf) + 1) // 2
    (h0, h1, h2), (f0, f1, f2) = ((v[: n - 1], v[n:], v[1:n]) for v in (height, cdf))
    panels = (4 * ((h0 + h1) * (f1 - f0) + (h1 + h2) * (f2 - f1)) - (h0 + h2) * (f2 - f0)) / 6
    return jnp.clip(panels.sum(axis=0) + height[0] * cdf[0] + height[n - 1] * (1 - cdf[n - 1]), 0, 1)


@jax.jit
def above(table: Any, logit: Any) -> Any:
    return _cdf(-table[::-1], -logit)


@partial(jax.jit, static_argnames="shift")
def beats(batch: tuple[Any, Any, Any], bound: Any, shift: bool) -> Any:
    """The probability that a risk is more than `bound` above all of the others (scores, others, trials)."""
    own, others, points = batch
    x = _halved(points)
    below = _cdf(others[:, :, None], _shifted(x, -bound) if shift else x)
    return _integral(below.prod(axis=0), _cdf(own, x))


@partial(jax.jit, static_argnames="shift")
def highest(batch: tuple[Any, Any, Any], margin: Any, shift: bool) -> Any:
    """(arms, trials): the probability of being the highest open arm; if `shift`, with the rest in `margin`."""
    arms, is_open, points = batch
    x = _halved(points)
    cdf = _cdf(arms[:, :, None], x)
    inside = cdf - _cdf(arms[:, :, None], _shifted(x, -margin)) if shift else cdf
    cdf, inside = jax.lax.optimization_barrier((cdf, jnp.where(is_open[:, None], inside, 1)))
    before, after = [jnp.ones_like(x)], [jnp.ones_like(x)]
    for arm in range(len(cdf) - 1):
        before.append(before[-1] * inside[arm])
        after.append(after[-1] * inside[-1 - arm])
    others = jnp.stack([one * other for one, other in zip(before, after[::-1], strict=True)])
    return jax.vmap(_integral)(others, cdf) * is_open


def _along_diagonals(
    first: Any, second: Any, combine: Callable[[Any, Any], Any], fine: bool
) -> tuple[Any, Callable[[Any], Any]]:
    """A function that increases in two variables: its values (scores, lines, trials), and its CDF.

    Along a diagonal of the plane of the two scores the function is monotone, so the probability is a normal
    one. That varies gently from one diagonal to the next, whichever variable is the wider.
    """
    offsets = np.arange(-_REACH, _REACH + 1, 1 if fine else 3)
    weight = np.exp(-((offsets * STEP) ** 2) / 4)
    margin, n = _REACH // 2, len(SCORES)
    beyond = np.arange(1, margin + 1)[:, None]
    first, second = (
        jnp.concatenate([v[0] - beyond[::-1] * (v[1] - v[0]), v, v[-1] + beyond * (v[-1] - v[-2])])
        for v in (first, second)
    )
    values = combine(
        jnp.stack([first[margin + k - k // 2 :][:n] for k in offsets], axis=1),
        jnp.stack([second[margin - k // 2 :][:n] for k in offsets], axis=1),
    )
    values = jax.lax.optimization_barrier(values)
    origin = SCORES[0] + STEP * (offsets % 2) / 2

    def cdf(x: Any) -> Any:
        score = np.sqrt(2) * (origin[:, None, None] + STEP * _place(values[:, :, None], x))
        return total(
            (weight / weight.sum())[:, None, None] * jax.lax.optimization_barrier(_normal_cdf(score))
        )

    return values, cdf


@partial(jax.jit, static_argnames="fine")
def either(batch: tuple[Any, Any], fine: bool) -> Any:
    """The table of the risk of either of two independent events."""

    def logit(x: Any, y: Any) -> Any:
        top = jnp.maximum(jnp.maximum(x, y), x + y)
        return top + jnp.log(jnp.exp(x - top) + jnp.exp(y - top) + jnp.exp(x + y - top))

    values, cdf = _along_diagonals(*batch, logit, fine)
    knots = values[:, values.shape[1] // 2]
    score = jax.scipy.special.ndtri(jnp.clip(cdf(knots), 1e-15, 1 - 1e-15))
    score = jax.lax.optimization_barrier(score + 1e-9 * SCORES[:, None])
    return _between(knots, jax.lax.optimization_barrier(_place(score, SCORES[:, None])))


def _between(knots: Any, place: Any) -> Any:
    """The inverse of `_place`: a monotone cubic through the knots, and linear outside."""
    width = knots[1:] - knots[:-1]
    inner = 2 * width[1:] * width[:-1] / jnp.maximum(width[1:] + width[:-1], 1e-300)
    slope = jnp.concatenate([width[:1], inner, width[-1:]])
    index = jnp.clip(jnp.floor(place), 0, len(width) - 1).astype(int)
    part = jnp.clip(place - index, 0, 1)
    start, rise, first, last = (jnp.take_along_axis(v, index, 0) for v in (knots, width, slope, slope[1:]))
    bulge = part * (1 - part) * ((first - rise) * (1 - part) - (last - rise) * part)
    return start + rise * (place - index) + bulge


@jax.jit
def quantiles(batch: tuple[Any, Any]) -> Any:
    """The logits at some normal scores (n, trials)."""
    return _between(batch[0], (batch[1] - SCORES[0]) / STEP)


@jax.jit
def moments(table: Any) -> tuple[Any, Any]:
    """The mean and variance of the risk."""
    risk = jax.lax.optimization_barrier(jax.nn.sigmoid(table))
    mean = total(WEIGHTS[:, None] * risk)
    return mean, total(WEIGHTS[:, None] * (risk - mean) ** 2)


@partial(jax.jit, static_argnames="fine")
def difference_limits(batch: tuple[Any, Any, Any, Any], fine: bool) -> Any:
    """(2, trials): the central 95% of the first risk less the second, given its mean and SD."""
    first, second, mean, sd = batch
    values, cdf = _along_diagonals(jax.nn.sigmoid(first), -jax.nn.sigmoid(second[::-1]), jnp.add, fine)
    z = np.array([[-1.959963984540054], [1.959963984540054]])
    nudge = 1e-4 * sd

    def excess(x: Any) -> tuple[Any, Any]:
        score = jax.scipy.special.ndtri(jnp.clip(cdf(jnp.concatenate([x, x + nudge])), 1e-15, 1 - 1e-15))
        return score[:2] - z, (score[2:] - score[:2]) / nudge

    return increasing_root(excess, mean + z * sd, jnp.array(-1.0), jnp.array(1.0), 1e-3 if fine else 0.03)

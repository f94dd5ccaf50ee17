"""Multinomial counts from normal noise, because NumPy's sampler would cost more than the refit."""

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import erf

from trialkit.inference.chunks import compiled

_SMALL_MEAN = 10
_MOST = 30  # A count whose mean is under `_SMALL_MEAN` passes this once in ten million.


@compiled
def multinomial(chunk: tuple[Array, Array, Array]) -> Array:
    """Counts (levels, ...) from sizes (...), cumulative probabilities and noise (levels - 1, ...)."""
    sizes, cumulative, noise = chunk
    earlier = jnp.concatenate([jnp.zeros_like(cumulative[:1]), cumulative[:-1]])
    hazards = jnp.clip((cumulative - earlier) / jnp.maximum(1 - earlier, 1e-30), 0, 1)

    def level(left: Array, row: tuple[Array, Array]) -> tuple[Array, Array]:
        count = binomial_quantile(left, *row)
        return left - count, count

    last, counts = lax.scan(level, sizes, (hazards, noise))
    return jnp.concatenate([counts, last[None]])


def binomial_quantile(size: Array, probability: Array, score: Array) -> Array:
    """The binomial count at a normal score.

    A small count comes from summing the probabilities. A larger one comes from the Cornish-Fisher expansion,
    whose distribution function is then within 0.0003 of the binomial's.
    """
    mirrored = probability > 0.5
    n, p, z = (
        jnp.float32(value)
        for value in (
            size,
            jnp.where(mirrored, 1 - probability, probability),
            jnp.where(mirrored, -score, score),
        )
    )
    q = 1 - p
    sd = jnp.sqrt(jnp.maximum(n * p * q, 1))
    skew = (2 + 2 * p + (q - p) * z * z) / 6
    flatten = z * (14 * p * q - 2 - (1 + 2 * p * q) * z * z) / (72 * sd)
    large = jnp.floor(n * p + sd * z + skew + flatten)

    term, odds, small = jnp.exp(n * jnp.log1p(-p)), p / q, jnp.zeros_like(n)
    # Held short of 1, which rounding may keep the sum from ever reaching.
    left = jnp.minimum((1 + erf(z * 0.5**0.5)) / 2, 1 - 4e-6)
    for count in range(_MOST):
        left -= term
        small += left > 0
        term *= odds * (n - count) * (1 / (count + 1))
    drawn = jnp.clip(jnp.where(n * p < _SMALL_MEAN, small, large), 0, n)
    return jnp.where(mirrored, size - drawn, drawn)

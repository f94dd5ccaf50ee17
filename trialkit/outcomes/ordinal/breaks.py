"""A Dirichlet distribution as a stick that is broken level by level, each break a beta variable.

At a level that nobody has reached, the logit of the break has a long tail on one side and a wall on the
other, which defeats any normal approximation. As a function of its normal score it has neither.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from jax.scipy import special as jax_special

from trialkit.inference.roots import increasing_root

# For a standard normal z: the covariance of log Phi(z) with z, and with -log Phi(-z). Each has variance 1.
_WITH_SCORE, _WITH_MIRROR = 0.903197, 0.644934


class Warp(NamedTuple):
    """`centre + lower * log Phi(z) - upper * log Phi(-z) + slope * z`, which increases with a score z.

    `special` is SciPy's module of that name, or JAX's.
    """

    centre: Any
    lower: Any
    upper: Any
    slope: Any

    @classmethod
    def of_beta(cls, a: Any, b: Any, special: Any) -> "Warp":
        """Close to the logit's quantiles: it has their mean and variance, and about their tails."""
        lower, upper = ((1 + shape / 2) / (shape * (1 + shape)) for shape in (a, b))
        variance = special.zeta(2.0, a) + special.zeta(2.0, b)
        in_tails = lower**2 + upper**2 + 2 * _WITH_MIRROR * lower * upper
        shrink = (variance / in_tails).clip(max=1) ** 0.5
        lower, upper = shrink * lower, shrink * upper
        shared = _WITH_SCORE * (lower + upper)
        slope = (shared**2 + (variance - in_tails).clip(min=0)) ** 0.5 - shared
        return cls(special.digamma(a) - special.digamma(b) + lower - upper, lower, upper, slope)

    def at(self, z: Any, special: Any) -> tuple[Any, Any]:
        """The logit, and its derivative."""
        below, above = special.log_ndtr(z), special.log_ndtr(-z)
        exp = jnp.exp if special is jax_special else np.exp
        log_density = -(z * z + np.log(2 * np.pi)) / 2
        return (
            self.centre + self.lower * below - self.upper * above + self.slope * z,
            self.lower * exp(log_density - below) + self.upper * exp(log_density - above) + self.slope,
        )


class Breaks(dist.Distribution):
    """Of the scores whose `logits` are those of Beta(a, b) variables, whatever the `warp`."""

    support = dist.constraints.real

    def __init__(self, a: Any, b: Any, warp: Warp) -> None:
        self.a, self.b, self.warp = a, b, warp
        super().__init__(jnp.shape(a))

    def logits(self, scores: Any) -> Any:
        return self.warp.at(scores, jax_special)[0]

    def log_prob(self, value: Any) -> Any:
        logits, slope = self.warp.at(value, jax_special)
        height = self.a * logits - (self.a + self.b) * jax.nn.softplus(logits)
        return height + jnp.log(slope) - jax_special.betaln(self.a, self.b)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Any:
        shapes = jnp.stack([self.a, self.b], axis=-1)
        masses = jax.random.loggamma(key, shapes, (*sample_shape, *shapes.shape))
        wanted = masses[..., 0] - masses[..., 1]

        def excess(scores: Any) -> tuple[Any, Any]:
            logits, slope = self.warp.at(scores, jax_special)
            return logits - wanted, slope

        return increasing_root(excess, jnp.zeros_like(wanted), jnp.array(-1e3), jnp.array(1e3), 1e-6)


class Stick(NamedTuple):
    """The Dirichlet prior of a `proportional_odds` model. A break is the share at a level of those left."""

    reached: Any
    """(levels,): whether the level is in the fit."""
    free: Any
    """(levels - 1,): whether the break is."""
    breaks: Breaks
    guess: Any
    """Scores near the posterior's."""

    @classmethod
    def of(cls, counts: Any, spec: Any) -> "Stick":
        """`counts` (levels,), of all arms, choose the warps. They change the prior only if levels drop."""
        reached = (counts > 0) | (counts.sum() == 0) | (spec.empty_levels == "keep")
        free = (reached & (reached.cumsum() < reached.sum()))[:-1]
        weight = reached * spec.prior.dirichlet * len(reached) / reached.sum()

        def shapes(weights: Any) -> tuple[Any, Any]:
            """Of a break at a level, and past it. One that goes unused gets a harmless prior."""
            return jnp.where(free, weights[:-1], 100), jnp.where(free, weights[:0:-1].cumsum()[::-1], 100)

        at, past = shapes(weight + counts)
        skewed = jnp.minimum(at, past) <= 1
        pooled, plain = Warp.of_beta(at, past, jax_special), Warp(0.0, 0.0, 0.0, 1.0)
        warp = jax.tree.map(partial(jnp.where, skewed), pooled, plain)
        return cls(reached, free, Breaks(*shapes(weight), warp), jnp.where(skewed, 0, jnp.log(at / past)))

    def sample(self) -> tuple[Any, Any]:
        """At the site `breaks`: each level's probability, and (levels + 1,) that of it or a later one."""
        logits, reached = self.breaks.logits(numpyro.sample("breaks", self.breaks)), self.reached[:-1]
        share = jnp.append(jnp.where(self.free, jax.nn.sigmoid(logits), reached), 1)
        passing = jnp.append(jnp.where(self.free, jax.nn.sigmoid(-logits), ~reached), 0)
        at_least = jnp.append(1, jnp.cumprod(passing))
        return at_least[:-1] * share, at_least

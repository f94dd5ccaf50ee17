"""A Dirichlet distribution as a stick that is broken level by level, each break a beta variable.

At a level that nobody has reached, the logit of the break has a long tail on one side and a wall on the
other, which defeats any normal approximation. As a function of its normal score it has neither.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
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

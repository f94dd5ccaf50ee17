"""NumPyro's NUTS on a model's definition: the reference for every fast fit, and their last resort."""

from functools import lru_cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.infer.hmc import hmc

from trialkit.arrays import Array, Stats
from trialkit.inference.chunks import compiled
from trialkit.inference.density import Target, evaluate, site_values

CHAINS = 4
WARMUP = 500
TARGET_ACCEPTANCE = 0.95
_STRETCH = 500  # Iterations in one compiled call, so that the number of draws is not part of any shape.
_ATTEMPTS = 50


class Sampled(NamedTuple):
    sites: dict[str, Array]
    """(draws, ...) for each latent and deterministic site, one chain after another."""
    r_hat: float
    """The worst split R-hat."""
    ess: float
    """The smallest effective sample size."""
    divergences: int
    positions: Array
    """(draws, parameters): the draws on the unconstrained scale."""
    chains: int = CHAINS

    @property
    def converged(self) -> bool:
        draws = len(next(iter(self.sites.values())))
        return self.r_hat < 1.05 and self.ess > 100 and self.divergences < 0.01 * draws


def sample(target: Target, stats: Stats, *, draws: int = 4000, seed: int = 0) -> Sampled:
    """Draws from the posterior of one trial (no trial axis), rounded up to a multiple of the chains."""
    sampler = _sampler(target)
    data = {name: jnp.asarray(values) for name, values in stats.items()}
    length = max(4, -(-draws // CHAINS))
    chains = [sampler.chain(data, length, np.random.default_rng([seed, index])) for index in range(CHAINS)]
    positions, diverged, sites = jax.tree.map(lambda *parts: np.stack(parts), *chains)
    return Sampled(
        {name: values.reshape(CHAINS * length, *values.shape[2:]) for name, values in sites.items()},
        *_diagnose(positions),
        int(diverged.sum()),
        positions.reshape(CHAINS * length, -1),
    )


class _Sampler:
    """One model's compiled steps. The data are arguments, so only a new shape compiles again."""

    def __init__(self, target: Target) -> None:
        self.target = target
        self.begin = compiled(self._begin)
        self.advance = compiled(self._advance)
        sites = jax.vmap(lambda z, data: site_values(target.definition, data, z), (0, None))
        self.sites = compiled(sites)

    def chain(self, data: Any, length: int, rng: np.random.Generator) -> Any:
        for attempt in range(_ATTEMPTS):
            state = self.begin(data, rng.integers(2**32), 0.8**attempt)
            if np.isfinite(state.potential_energy) and np.isfinite(np.asarray(state.z_grad)).all():
                break
        parts = []
        for done in range(-WARMUP, length, _STRETCH):
            state, positions, diverged = self.advance(state, data, min(_STRETCH, length - done))
            if done >= 0:
                parts.append((positions, diverged, self.sites(positions, data)))
        return jax.tree.map(lambda *pieces: np.concatenate(pieces)[:length], *parts)

    def _kernels(self, data: Any, position: Any, key: Any) -> Any:
        """The first state and the transition. NumPyro sets the second up while making the first."""
        begin, step = hmc(lambda z: -evaluate(self.target.definition, data, z).log_density)
        options = {"dense_mass": True, "target_accept_prob": TARGET_ACCEPTANCE, "trajectory_length": None}
        return begin(position, WARMUP, rng_key=key, **options), step

    def _begin(self, data: Any, seed: Any, spread: Any) -> Any:
        centre = evaluate(self.target.definition, data, values=self.target.start(data)).position
        place, run = jax.random.split(jax.random.key(seed))
        position = centre + spread * jax.random.uniform(place, centre.shape, minval=-1)
        return jax.tree.map(_strongly_typed, self._kernels(data, position, run)[0])

    def _advance(self, state: Any, data: Any, steps: Any) -> Any:
        step = self._kernels(data, state.z, state.rng_key)[1]

        def record(index: Any, carry: Any) -> Any:
            state = step(carry[0])
            return state, carry[1].at[index].set(state.z), carry[2].at[index].set(state.diverging)

        empty = (state, jnp.zeros((_STRETCH, state.z.size)), jnp.zeros(_STRETCH, bool))
        return jax.lax.fori_loop(0, steps, record, empty)


_sampler = lru_cache(maxsize=32)(_Sampler)


def _strongly_typed(value: Any) -> Any:
    """A weakly typed first state would compile the transition twice."""
    value = jnp.asarray(value)
    return value.astype(value.dtype) if value.weak_type else value


def _diagnose(positions: Array) -> tuple[float, float]:
    """The worst R-hat and effective sample size of (chains, draws, parameters); stuck chains fare worst."""
    with np.errstate(invalid="ignore", divide="ignore"):
        columns = np.moveaxis(positions, -1, 0)
        r_hat = np.max([split_gelman_rubin(column) for column in columns])
        ess = np.array([effective_sample_size(column) for column in columns])
    # Strongly antithetic draws can give a negative estimate.
    ess = np.where(ess < 0, columns[0].size, ess)
    return float(np.nan_to_num(r_hat, nan=np.inf, posinf=np.inf)), float(np.nan_to_num(ess.min()))

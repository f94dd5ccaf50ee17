"""NumPyro's NUTS on a model's definition: the reference for every fast fit, and their last resort."""

from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.diagnostics import effective_sample_size, split_gelman_rubin
from numpyro.infer.hmc import hmc

from trialkit.arrays import Array, Stats
from trialkit.errors import InputError
from trialkit.inference import laplace
from trialkit.inference.chunks import compiled
from trialkit.inference.density import Target, evaluate, site_values

CHAINS = 4
WARMUP = 500
TARGET_ACCEPTANCE = 0.95
_STRETCH = 500  # Iterations in one compiled call, so that the number of draws is not part of any shape.
_ATTEMPTS = 50
_SMALL, _LARGE = 0.003, 100  # Posterior SDs between which the warm-up finds its own way.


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
    data = jax.device_put(({name: jnp.asarray(x) for name, x in stats.items()}, _frame(target, stats)))
    length = max(4, -(-draws // CHAINS))
    chains = [sampler.chain(data, length, np.random.default_rng([seed, index])) for index in range(CHAINS)]
    positions, diverged, sites = jax.tree.map(lambda *parts: np.stack(parts), *chains)
    return Sampled(
        {name: values.reshape(CHAINS * length, *values.shape[2:]) for name, values in sites.items()},
        *_diagnose(positions[..., sampler.n_held :]),
        int(diverged.sum()),
        positions.reshape(CHAINS * length, -1),
    )


def _frame(target: Target, stats: Stats) -> tuple[Array, Array, Array] | None:
    """Where a target has units: the origin and size of each parameter for NUTS, and whether to start there.

    NumPyro's first steps and its mass matrix suppose that a parameter is of about size 1.
    """
    if not target.has_units:
        return None
    mode = laplace.find_mode(target, {name: np.asarray(x)[..., None] for name, x in stats.items()})
    sd = np.linalg.norm(mode.root[0], axis=1)
    moved = mode.converged[0] & ((sd < _SMALL) | (sd > _LARGE)).any()
    return np.where(moved, mode.position[0], 0), np.where(moved, sd, 1), np.asarray(moved)


def _placed(z: Any, frame: Any) -> Any:
    return z if frame is None else frame[0] + frame[1] * z


class _Sampler:
    """One model's compiled steps. `data` is the statistics and frame; only a new shape compiles again."""

    def __init__(self, target: Target) -> None:
        self.target, self.n_held = target, getattr(target, "n_switches", 0)
        """So many leading parameters stand for discrete ones, which the target's `switched` moves."""
        self.begin = compiled(self._begin)
        self.advance = compiled(self._advance)
        sites = jax.vmap(
            lambda z, data: site_values(target.definition, data[0], _placed(z, data[1])), (0, None)
        )
        self.sites = compiled(sites)

    def chain(self, data: Any, length: int, rng: np.random.Generator) -> Any:
        for attempt in range(_ATTEMPTS):
            first, _ = state = self.begin(data, rng.integers(2**32), 0.8**attempt)
            if np.isfinite(first.potential_energy) and np.isfinite(np.asarray(first.z_grad)).all():
                break
        else:
            raise InputError("The model gives these data no likelihood, wherever NUTS tried to start.")
        parts = []
        for done in range(-WARMUP, length, _STRETCH):
            state, positions, diverged = self.advance(state, data, min(_STRETCH, length - done))
            if done >= 0:
                parts.append(
                    (
                        _placed(np.asarray(positions), jax.device_get(data[1])),
                        diverged,
                        self.sites(positions, data),
                    )
                )
        return jax.tree.map(lambda *pieces: np.concatenate(pieces)[:length], *parts)

    def _potential(self, data: Any, held: Any) -> Any:
        def potential(z: Any) -> Any:
            position = _placed(jnp.concatenate([held, z]), data[1])
            return -evaluate(self.target.definition, data[0], position).log_density

        return potential

    def _kernels(self, data: Any, held: Any, position: Any, key: Any) -> Any:
        """The first state and the transition. NumPyro sets the second up while making the first."""
        begin, step = hmc(potential_fn_gen=partial(self._potential, data))
        options = {"dense_mass": True, "target_accept_prob": TARGET_ACCEPTANCE, "trajectory_length": None}
        return begin(position, WARMUP, rng_key=key, model_args=(held,), **options), step

    def _switch(self, data: Any, state: Any, held: Any) -> Any:
        (stats, frame), (key, onward) = data, jax.random.split(state.rng_key)
        target: Any = self.target
        moved = target.switched(stats, _placed(jnp.concatenate([held, state.z]), frame), key)
        held, z = jnp.split(moved if frame is None else (moved - frame[0]) / frame[1], [self.n_held])
        energy, slope = jax.value_and_grad(self._potential(data, held))(z)
        return state._replace(z=z, potential_energy=energy, z_grad=slope, rng_key=onward), held

    def _begin(self, data: Any, seed: Any, spread: Any) -> Any:
        stats, frame = data
        centre = evaluate(self.target.definition, stats, values=self.target.start(stats)).position
        centre = centre if frame is None else jnp.where(frame[2], 0, centre)
        place, run = jax.random.split(jax.random.key(seed))
        position = centre + spread * jax.random.uniform(place, centre.shape, minval=-1)
        held, position = jnp.split(position, [self.n_held])
        return jax.tree.map(_strongly_typed, (self._kernels(data, held, position, run)[0], held))

    def _advance(self, start: Any, data: Any, steps: Any) -> Any:
        step = self._kernels(data, start[1], start[0].z, start[0].rng_key)[1]

        def record(index: Any, carry: Any) -> Any:
            (state, held), positions, diverged = carry
            state = step(state, model_args=(held,))
            state, held = self._switch(data, state, held) if self.n_held else (state, held)
            position = jnp.concatenate([held, state.z])
            return (state, held), positions.at[index].set(position), diverged.at[index].set(state.diverging)

        empty = (start, jnp.zeros((_STRETCH, self.n_held + start[0].z.size)), jnp.zeros(_STRETCH, bool))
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

"""Randomisation that depends on who came before, compiled. Only designs that use it load JAX for it."""

from typing import Any

import jax
import jax.numpy as jnp

from trialkit.inference.chunks import compiled
from trialkit.trial.picking import pick, total

Tensor = jax.Array


def _simple(taken: Tensor, shares: Tensor, setting: Tensor) -> tuple[Tensor, Tensor]:
    return shares, taken


def _blocks(taken: Tensor, shares: Tensor, places: Tensor) -> tuple[Tensor, Tensor]:
    places = places * (shares > 0)
    taken = jnp.where(total(jnp.maximum(places - taken, 0)) > 0, taken, 0)
    return jnp.maximum(places - taken, 0), taken


def _urn(taken: Tensor, shares: Tensor, mass: Tensor) -> tuple[Tensor, Tensor]:
    """Zhao (2015), the mass-weighted urn."""
    drawn = total(taken * (shares > 0))
    return jnp.maximum((mass + drawn) * shares / total(shares) - taken, 0), taken


def _fixed(taken: Tensor, shares: Tensor, setting: Tensor) -> tuple[Tensor, Tensor]:
    turn = jnp.where(shares > 0, (taken + 0.5) / shares, jnp.inf)
    return (jnp.arange(len(turn))[:, None] == turn.argmin(axis=0)).astype(float), taken


# From the counts since the last restart and the target shares, both (arms, trials), and a setting, to the
# next participant's weights and the counts to go on from.
_WEIGH = {"blocks": _blocks, "urn": _urn, "fixed": _fixed}


@compiled
def assign(state: Any, shares: Tensor, setting: Tensor, participants: Any, *, scheme: str) -> Any:
    weigh = _WEIGH.get(scheme, _simple)

    def step(state: Any, participant: Any) -> Any:
        (taken, room), (chance, stratum, active) = state, participant
        own = jnp.arange(len(taken))[:, None, None] == stratum
        counts = taken[0] if len(taken) == 1 else total(taken * own)
        recruiting = shares * (room > 0)
        # With the control closed and every arm at its cap, the open arms must still take those who arrive.
        weights, counts = weigh(counts, jnp.where(total(recruiting) > 0, recruiting, shares), setting)
        arm = jnp.where(active, pick(jnp, chance, weights), -1)
        chosen = jnp.arange(len(room))[:, None] == arm
        return (jnp.where(own & active, counts + chosen, taken), room - chosen), arm

    return jax.lax.scan(step, state, participants)

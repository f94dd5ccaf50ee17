"""A NumPyro model as a function of one unconstrained vector."""

import math
import threading
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from numpyro import handlers
from numpyro.distributions.transforms import biject_to
from numpyro.infer.util import log_density

from trialkit.arrays import Stats

Definition = Callable[[Stats], None]

HANDLERS = threading.RLock()
"""NumPyro keeps one stack of handlers for all threads: hold this while running a model."""


class Target(Protocol):
    """What a method needs of a posterior. Equal targets share compiled code, so one must be hashable."""

    def __hash__(self) -> int: ...

    @property
    def has_units(self) -> bool:
        """Whether its parameters can be of any size, as the outcome's are."""

    def definition(self, stats: Stats) -> None:
        """The NumPyro model of one trial's data."""

    def start(self, stats: Stats) -> dict[str, Any]:
        """Values of sample sites from which to search. It is traced."""


class Evaluated(NamedTuple):
    log_density: Any
    """Of the unconstrained vector, so with the Jacobian."""
    trace: dict[str, Any]
    position: Any
    """The unconstrained vector."""


def evaluate(definition: Definition, stats: Stats, position: Any = None, values: Any = None) -> Evaluated:
    """Run the model at `position`; without one, at the sites' `values`, and at the origin for the rest."""
    pieces: list[Any] = []
    jacobians = []

    def place(site: dict[str, Any]) -> Any:
        if site["type"] != "sample" or site["is_observed"]:
            return None
        transform = biject_to(site["fn"].support)
        full_shape = site["fn"].shape(site["kwargs"].get("sample_shape", ()))
        shape = transform.inverse_shape(full_shape)
        if position is not None:
            used = sum(piece.size for piece in pieces)
            free = position[used : used + math.prod(shape)].reshape(shape)
        elif site["name"] in (values or {}):
            free = transform.inv(jnp.broadcast_to(values[site["name"]], full_shape))
        else:
            free = jnp.zeros(shape)
        value = transform(free)
        pieces.append(free.ravel())
        jacobians.append(jnp.sum(transform.log_abs_det_jacobian(free, value)))
        return value

    with HANDLERS:
        total, trace = log_density(handlers.substitute(definition, substitute_fn=place), (stats,), {}, {})
    return Evaluated(total + sum(jacobians), trace, jnp.concatenate([jnp.zeros(0), *pieces]))


def site_values(definition: Definition, stats: Stats, position: Any) -> dict[str, jax.Array]:
    """The latent and deterministic sites at one position, but for private ones named `_like_this`."""
    return {
        name: site["value"]
        for name, site in evaluate(definition, stats, position).trace.items()
        if not name.startswith("_")
        if site["type"] == "deterministic" or (site["type"] == "sample" and not site["is_observed"])
    }

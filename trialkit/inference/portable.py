"""Kernels that run in NumPy, or compiled by JAX, which is quicker on long runs but takes seconds to start."""

from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np


def namespace(values: Any) -> Any:
    """`numpy` or `jax.numpy`, whichever the array is from."""
    return values.__array_namespace__()


def special(values: Any) -> Any:
    """Likewise, its special functions."""
    return import_module("scipy.special" if namespace(values) is np else "jax.scipy.special")


def joined(parts: list[Any]) -> Any:
    """Arrays, or like tuples or mappings of them, joined along the last axis."""
    first = parts[0]
    if isinstance(first, dict):
        return {name: joined([part[name] for part in parts]) for name in first}
    if isinstance(first, tuple | list):
        return _like(first, [joined(list(each)) for each in zip(*parts, strict=True)])
    return np.concatenate(parts, axis=-1)


def taken(values: Any, trials: Any) -> Any:
    """Some trials of an array, or of a tuple or mapping of them."""
    if isinstance(values, dict):
        return {name: taken(each, trials) for name, each in values.items()}
    if isinstance(values, tuple | list):
        return _like(values, [taken(each, trials) for each in values])
    return values[..., trials]


def run(kernel: Callable[..., Any], batch: Any, *shared: Any, size: int, jit: bool, **static: Any) -> Any:
    """`kernel(chunk, *shared, **static)` on `size` trials at a time, of an array or a tuple of them."""
    if jit:
        from trialkit.inference.chunks import in_chunks

        return in_chunks(partial(_compiled(kernel), **static), batch, *shared, size=size)
    starts = range(0, (batch[0] if isinstance(batch, tuple) else batch).shape[-1], size)
    # As in JAX, a branch that is not taken may overflow.
    with np.errstate(all="ignore"):
        return joined([kernel(taken(batch, slice(at, at + size)), *shared, **static) for at in starts])


@cache
def _compiled(kernel: Callable[..., Any]) -> Callable[..., Any]:
    from trialkit.inference.chunks import compiled

    return compiled(kernel)


def _like(example: Any, items: list[Any]) -> Any:
    return example._make(items) if hasattr(example, "_make") else type(example)(items)

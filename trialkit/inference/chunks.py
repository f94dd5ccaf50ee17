"""Run a compiled kernel on any number of trials without compiling it again.

Every use of JAX goes through here, and importing this switches it to 64-bit floats.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax
import numpy as np

from trialkit.arrays import Array
from trialkit.inference.compilations import tell_jax

jax.config.update("jax_enable_x64", True)
# Each worker waits for its own result, so handing the call to another thread only costs time.
jax.config.update("jax_cpu_enable_async_dispatch", False)
tell_jax()


def in_chunks(kernel: Callable[..., Any], batched: Any, *shared: Any, size: int = 512) -> Any:
    """`kernel(chunk, *shared)` on `size` trials at a time, joined up as NumPy arrays.

    `batched` and the kernel's result are arrays, or pytrees of them, with trials on the last axis. A short
    chunk is padded with copies of its last trial, so the kernel only ever sees one shape and real data.
    """
    leaves, structure = jax.tree.flatten(batched)
    leaves = [np.asarray(leaf) for leaf in leaves]
    n_trials = leaves[0].shape[-1]

    def cut(start: int) -> Any:
        return jax.tree.unflatten(structure, [_cut(leaf, start, size) for leaf in leaves])

    parts = [jax.tree.map(np.asarray, kernel(cut(start), *shared)) for start in range(0, n_trials, size)]
    return jax.tree.map(lambda *pieces: np.concatenate(pieces, axis=-1)[..., :n_trials], *parts)


def in_single_precision(kernel: Callable[..., Any], batched: Any, *shared: Any, size: int) -> Any:
    """`in_chunks` with 32-bit floats throughout, which is twice as quick. The results stay 32-bit."""
    batched, shared = jax.tree.map(lambda leaf: np.asarray(leaf, np.float32), (batched, shared))
    with jax.enable_x64(False):
        return in_chunks(kernel, batched, *shared, size=size)


@cache
def quick_to_compile() -> dict[str, Any]:
    """`compiler_options` that compile small kernels sooner and run them faster, where XLA has them."""
    options: dict[str, Any] = {
        "xla_cpu_use_fusion_emitters": False,
        "xla_cpu_experimental_ynn_fusion_type": "",
        "xla_cpu_prefer_vector_width": 512,
        "xla_disable_hlo_passes": "cpu-parallel-task-assigner",  # Each worker has one core.
    }
    # JAX 0.11.1 dropped the first, which matters most: see docs/installing.md.
    if _accepts(options):
        return options
    return {name: value for name, value in options.items() if _accepts({name: value})}


def _accepts(options: dict[str, Any]) -> bool:
    try:
        jax.jit(lambda x: x).lower(0.0).compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """`jax.jit` tuned for small kernels, with keyword arguments static. Inside another, `unwrap` it."""

    @cache
    def jitted(static: tuple[str, ...]) -> Callable[..., Any]:
        return jax.jit(function, static_argnames=static, compiler_options=quick_to_compile())

    @wraps(function)
    def run(*arguments: Any, **static: Any) -> Any:
        return jitted(tuple(static))(*arguments, **static)

    return run


def _cut(values: Array, start: int, size: int) -> Array:
    part = values[..., start : start + size]
    missing = size - part.shape[-1]
    return np.concatenate([part, part[..., -1:].repeat(missing, axis=-1)], axis=-1) if missing else part

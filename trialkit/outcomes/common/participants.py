"""What models of the participants' own rows have in common."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from trialkit.arrays import Array, Stats


def by_arm(values: Any, stats: Stats) -> Any:
    """Each row's entry in `values` (arms,), or 0. Indexing would have a slow derivative."""
    return sum((stats["arm"] == arm) * value for arm, value in enumerate(values))


def standardised(logits: Any, slopes: Any, stats: Stats) -> Any:
    """The probability at each of `logits` plus the covariates' effect, averaged over the rows analysed.

    With none analysed, it is that at the covariates' centres.
    """
    counted = stats["seen"] | ~stats["seen"].any()
    return _averaged(logits, slopes, stats["covariates"] * stats["seen"], counted / counted.sum(dtype=float))


def _risks(logits: Any, slopes: Any, covariates: Any) -> Any:
    offset = (slopes[:, None] * covariates).sum(axis=0)
    return 1 / (1 + jnp.exp(-jnp.clip(logits, -300, 300))[..., None] * jnp.exp(-jnp.clip(offset, -300, 300)))


@jax.custom_jvp
def _averaged(logits: Any, slopes: Any, covariates: Any, shares: Any) -> Any:
    return (_risks(logits, slopes, covariates) * shares).sum(axis=-1)


@_averaged.defjvp
def _averaged_change(values: Any, changes: Any) -> Any:
    """Sums over the rows once, where automatic differentiation would for every parameter."""
    logits, slopes, covariates, shares = values
    risks = _risks(logits, slopes, covariates)
    density = risks * (1 - risks) * shares
    change = density.sum(axis=-1) * changes[0] + density @ covariates.T @ changes[1]
    return (risks * shares).sum(axis=-1), change


def complete_rows(
    rng: np.random.Generator,
    stats: Stats,
    future: Array,
    kept: Array,
    draws: int,
    predict: Callable[[Stats], Array],
) -> Stats:
    """Put `future` (arms, trials) people in the empty rows, and fill in their and the pending outcomes.

    Newcomers' covariates are resampled from those enrolled. `predict` gives an outcome for every row.
    """
    empty = stats["arm"] < 0
    place, ends = (
        empty.cumsum(axis=0) - 1,
        np.broadcast_to(future, (len(kept), empty.shape[1])).cumsum(axis=0),
    )
    # If there is not room for them all, every arm loses the same share.
    ends = np.round(ends * np.minimum(1, empty.sum(axis=0) / np.maximum(ends[-1], 1)))
    joining = empty & (place < ends[-1])
    arm = np.where(joining, (place >= ends[:, None]).sum(axis=0), stats["arm"])
    rows = {name: x.repeat(draws, axis=-1) for name, x in (stats | {"arm": arm}).items()}

    row, copy = np.nonzero(joining.repeat(draws, axis=-1))
    enrolled, trial = np.argsort(empty, axis=0, kind="stable"), copy // draws
    donor = enrolled[rng.integers(np.maximum((~empty).sum(axis=0), 1)[trial]), trial]
    rows["covariates"][:, row, copy] = stats["covariates"][:, donor, trial]

    due = (joining | stats["pending"]).repeat(draws, axis=-1)
    if (kept < 1).any():
        due &= rng.random(due.shape) < kept[rows["arm"]]
    outcome = np.where(due, predict(rows), rows["outcome"])
    return rows | {"outcome": outcome, "seen": rows["seen"] | due, "pending": np.zeros_like(due)}

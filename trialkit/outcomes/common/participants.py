"""What models of the participants' own rows have in common."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from trialkit.arrays import Array, Stats
from trialkit.outcomes.base import Setting
from trialkit.outcomes.common.matrix import Table


def standardised(logits: Any, slopes: Any, table: Table) -> Any:
    """The probability at each of `logits` plus the covariates' effect, averaged over those analysed."""
    return _averaged(logits, slopes, table.population, table.shares)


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
    setting: Setting | None = None,
) -> Stats:
    """Put `future` (arms, trials) people in the empty rows, and fill in their and the pending outcomes.

    `predict` gives an outcome for every row.
    """
    rows = enrol_rows(rng, stats, future, kept, draws, setting)
    outcome = np.where(due := rows["pending"], predict(rows), rows["outcome"])
    return rows | {"outcome": outcome, "seen": rows["seen"] | due, "pending": np.zeros_like(due)}


def enrol_rows(
    rng: np.random.Generator, stats: Stats, future: Array, kept: Array, draws: int, setting: Setting | None
) -> Stats:
    """Copies of each trial with its newcomers, in which `pending` are those who will give an outcome.

    Newcomers' covariates are resampled from those enrolled, but their period is the latest.
    """
    empty, domains = stats["arm"] < 0, setting.domains if setting else ()
    future = np.broadcast_to(future, (len(kept), empty.shape[1]))
    wanted = np.max([future[list(arms)].sum(axis=0) for arms in domains or [range(len(kept))]], axis=0)
    # If there is not room for them all, every arm loses the same share.
    room, place = np.minimum(1, empty.sum(axis=0) / np.maximum(wanted, 1)), empty.cumsum(axis=0) - 1
    joining = empty & (place < np.round(wanted * room))
    arm = np.where(joining, 0 if domains else _in_turn(place, future * room), stats["arm"])
    rows = {name: x.repeat(draws, axis=-1) for name, x in (stats | {"arm": arm}).items()}

    new = joining.repeat(draws, axis=-1)
    row, copy = np.nonzero(new)
    enrolled, size, trial = np.argsort(empty, axis=0, kind="stable"), (~empty).sum(axis=0), copy // draws
    donor = enrolled[rng.integers(np.maximum(size, 1)[trial]), trial]
    rows["covariates"][:, row, copy] = stats["covariates"][:, donor, trial]
    if setting and setting.periods > 1:
        # Each period's term marks it alone, and they come last.
        terms = slice(1 - setting.periods, None)
        reached = np.asarray((stats["covariates"][terms] > 0.5).any(axis=1))
        rows["covariates"][terms, row, copy] = (reached & (reached[::-1].cumsum(axis=0)[::-1] == 1))[:, trial]
    for domain, arms in enumerate(domains):
        # Arms are independent between domains. Those beyond a domain's places are not eligible for it.
        shuffled = np.where(new, rng.random(new.shape), 2).argsort(axis=0).argsort(axis=0)
        given = _in_turn(shuffled, (future[list(arms)] * room).repeat(draws, axis=-1))
        rest = -1 if setting and setting.ineligible[domain] else arms[0]
        rows["assigned"][domain, row, copy] = np.array([*arms, rest])[given[row, copy]]

    due = new | rows["pending"]
    if (kept < 1).any():
        due &= rng.random(due.shape) < kept[rows["arm"]]
    return rows | {"pending": due}


def _in_turn(place: Array, sizes: Array) -> Array:
    """The arm of each place (participants, trials), if arms take their `sizes` (arms, trials) in turn."""
    return (place >= np.round(sizes.cumsum(axis=0))[:, None]).sum(axis=0)

"""Carry a trial on to its final analysis, with hazards drawn from the posterior."""

from typing import Any, NamedTuple

import numpy as np

from trialkit.arrays import Array, Stats
from trialkit.outcomes.base import Outlook
from trialkit.outcomes.common.watching import week_of_event
from trialkit.outcomes.time_to_event.tally import with_sums

_LEAST, _MOST = 1e-12, 1e12  # With no events, a vague prior gives hazards that round to 0.


class Drawn(NamedTuple):
    """A model's parameters. The last axis is trials * draws, with a trial's draws side by side."""

    starts: Array
    """(pieces,)"""
    hazards: Array
    """(pieces, arms, trials * draws), with average covariates."""
    slopes: Array
    """(covariates, trials * draws)"""


def watch_on(
    stats: Stats, drawn: Drawn, rng: np.random.Generator, outlook: Outlook, follow_up: float
) -> Stats:
    """The data at the analysis that `outlook` leads to."""
    draws = drawn.hazards.shape[-1] // stats["arm"].shape[1]
    rows, arrival = _with_newcomers(stats, rng, outlook, draws)
    arm, so_far, at_risk = rows["arm"], rows["weeks"], rows["at_risk"]

    reach = rng.standard_exponential(arm.shape)
    if len(drawn.slopes):
        reach *= np.exp(-np.einsum("cpt,ct->pt", rows["covariates"], drawn.slopes))
    weeks, last = so_far + _wait(drawn, arm, so_far, reach), np.maximum(follow_up, so_far)
    if outlook.loss.any():
        last = np.minimum(
            last, so_far + rng.standard_exponential(arm.shape) / np.maximum(outlook.loss, _LEAST)[arm]
        )
    event, weeks = at_risk & (weeks <= last), np.where(at_risk, np.minimum(weeks, last), so_far)

    ends, analysis = arrival + (weeks - so_far), outlook.weeks.repeat(draws)
    if outlook.events is not None:
        counted = event if outlook.counted.all() else event & outlook.counted[arm]
        analysis = np.minimum(
            analysis, week_of_event(np.where(counted, ends, np.inf), outlook.events.repeat(draws))
        )
    over, enrolled = ends <= analysis, arrival <= analysis
    rows |= {
        "arm": np.where(enrolled, arm, np.int8(-1)),
        "event": rows["event"] | (event & over),
        "weeks": np.where(over, weeks, so_far + np.maximum(analysis - arrival, 0)),
        "at_risk": ~over,
    }
    return with_sums(rows, len(outlook.loss))


def weeks_in(starts: Any, weeks: Array, xp: Any = np) -> Array:
    """(pieces, ...): the part of each time that falls in each piece. `xp` is NumPy, or JAX's."""
    ends = [*starts[1:], np.inf]
    return xp.stack([xp.clip(weeks, start, end) - start for start, end in zip(starts, ends, strict=True)])


def _wait(drawn: Drawn, arm: Array, so_far: Array, reach: Array) -> Array:
    """The further weeks in which each one's cumulative hazard grows by `reach`."""
    wait, place = 0.0, np.maximum(arm, 0) * np.intp(arm.shape[1]) + np.arange(arm.shape[1])
    *early, final = np.clip(drawn.hazards, _LEAST, _MOST)
    for start, end, hazards in zip(drawn.starts, drawn.starts[1:], early, strict=False):
        hazard, length = hazards.take(place), end - np.clip(so_far, start, end)
        wait, reach = wait + np.minimum(length, reach / hazard), np.maximum(reach - hazard * length, 0)
    return wait + reach / final.take(place)


def _with_newcomers(
    stats: Stats, rng: np.random.Generator, outlook: Outlook, draws: int
) -> tuple[Stats, Array]:
    """Everyone's rows, once for each draw, and the weeks until each enrols.

    A newcomer takes the covariates and the subgroup of someone who has enrolled.
    """
    present, comes = stats["arm"] >= 0, outlook.arm >= 0
    kept = present.any(axis=1)
    old = {name: stats[name] for name in ("arm", "event", "weeks")} | {"at_risk": stats["at_risk"] & present}
    new = {"arm": outlook.arm, "event": comes & False, "weeks": np.zeros(comes.shape), "at_risk": comes}
    rows = {name: np.concatenate([old[name][kept], new[name]]).repeat(draws, axis=1) for name in old}
    trial = np.arange(present.shape[1]).repeat(draws)
    donor = None
    for name in ("subgroup", "covariates"):
        values = stats[name]
        if not values.any():
            rows[name] = np.broadcast_to(values.dtype.type(0), (*values.shape[:-2], *rows["arm"].shape))
            continue
        if donor is None:
            chosen = rng.integers(np.maximum(present.sum(axis=0), 1)[trial], size=(len(comes), len(trial)))
            donor = np.argsort(~present, axis=0, kind="stable")[chosen, trial]
        parts = values[..., kept, :].repeat(draws, axis=-1), values[..., donor, trial]
        rows[name] = np.concatenate(parts, axis=-2)
    arrival = np.concatenate([np.zeros((kept.sum(), present.shape[1])), np.where(comes, outlook.arrival, 0)])
    return rows, arrival.repeat(draws, axis=1)

"""Which arms are open in which subgroup. A `local` status is (subgroups, arms, trials).

It has no subgroups where arms close everywhere at once. In the whole trial, an arm is open while it is
open in any subgroup.
"""

from typing import Any, NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.spec.design import Design
from trialkit.spec.logic import subgroup_of
from trialkit.trial.arms import Status, exhausted


class Local(NamedTuple):
    """The fields of a `Situation` that differ between subgroups."""

    before: Array
    after: Array
    lasted: Array | None = None


def starting_local(design: Design, status: Array) -> Array:
    return np.repeat(status[None], len(design.subgroups) * design.closes_by_subgroup, axis=0)


def follow(local: Array, status: Array) -> Array:
    """An arm that opens or closes in the whole trial does so in each subgroup that has not closed it."""
    return np.where(local > Status.OPEN, local, status)


def overall(local: Array, status: Array) -> Array:
    """An arm that has closed in its last subgroup has graduated if it did so in any, unless it is full."""
    if not len(local):
        return status
    fate = np.where((local == Status.GRADUATED).any(axis=0), Status.GRADUATED, Status.DROPPED)
    fate = np.where((local == Status.FULL).any(axis=0), Status.FULL, fate)
    gone = (status == Status.OPEN) & ~(local == Status.OPEN).any(axis=0)
    return np.where(gone, fate.astype(np.int8), status)


def recruiting(design: Design, local: Array) -> Array:
    """(subgroups, trials): those with an arm to try. In a trial that has none, all of them."""
    found = np.array([~exhausted(design, status) for status in local])
    return found | ~found.any(axis=0)


def prevalence(design: Design, subgroup: str | None, local: Array) -> Array | float:
    """(trials,): a subgroup's share of those who enrol from now on."""
    if subgroup is None or not len(local):
        return design.subgroups.get(subgroup or "", 1.0)
    shares = np.array(list(design.subgroups.values()))[:, None] * recruiting(design, local)
    return shares[list(design.subgroups).index(subgroup)] / shares.sum(axis=0)


def by_place(design: Design, whole: Array, local: Array | None) -> dict[str, Any]:
    """One trial's values by arm and then, as `ARM.SUBGROUP`, by arm in each subgroup that `local` has."""
    found = dict(zip(design.all_arms, whole.ravel().tolist(), strict=True))
    for subgroup, own in zip(design.subgroups, () if local is None else local, strict=False):
        found |= {f"{arm}.{subgroup}": each for arm, each in by_place(design, own, None).items()}
    return found


def closures(design: Design, whole: Array, local: Array | None) -> dict[str, Status]:
    """The fewest places that say what has closed in one trial: an arm, if its subgroups agree."""
    places, found = by_place(design, whole, local), dict[str, Any]()
    for arm in design.all_arms:
        own = {key: places[key] for each in design.subgroups if (key := f"{arm}.{each}") in places}
        found |= own if len(set(own.values())) > 1 else {arm: places[arm]}
    return {place: Status(status) for place, status in found.items() if status > Status.OPEN}


def layer_of(design: Design, name: str, n_layers: int) -> int:
    """Where a quantity or rule belongs, among the whole trial (0) and then any subgroups."""
    subgroup = subgroup_of(design, name) if n_layers > 1 else None
    return 0 if subgroup is None else 1 + list(design.subgroups).index(subgroup)

"""The share of the next participants that each arm should get. Arrays are (arms, trials)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.errors import InputError
from trialkit.spec.conduct import AdaptiveAllocation
from trialkit.spec.design import Design


class Look(NamedTuple):
    """What a custom allocation function is given. It returns weights, (arms, trials)."""

    number: int
    """Counted from 1."""
    arms: tuple[str, ...]
    open: Array
    enrolled: Array
    quantities: dict[str, Array]
    """Each is (arms, trials), or (1, trials) if it is not per arm; NaN for an arm that it does not cover."""


def information_of(quantity: str) -> str:
    """Where `Look.quantities` has the factors that `by_information` asks for."""
    return f"\tinformation {quantity}"


def ratios(design: Design) -> Array:
    """(arms, 1)"""
    return np.array([[design.allocation.ratio.get(arm, 1.0)] for arm in design.all_arms])


def planned_shares(design: Design, open_arms: Array) -> Array:
    """With domains, each one's sum to 1."""
    if design.crossed:
        return _by_domain(design, open_arms, lambda part, _, is_open: planned_shares(part, is_open))
    return _normalise(ratios(design) * open_arms, open_arms)


def starting_shares(design: Design, open_arms: Array) -> Array:
    """With a first axis of subgroups, if their shares can come to differ."""
    shares = planned_shares(design, open_arms)
    return np.repeat(shares[None], len(design.subgroups), axis=0) if design.allocates_by_subgroup else shares


def next_shares(
    design: Design, look: Look, function: Callable[..., Any] | None = None, subgroup: int = 0
) -> Array:
    if design.crossed:
        return _by_domain(
            design, look.open, lambda part, *own: next_shares(part, _within(look, *own), None, subgroup)
        )
    if isinstance(spec := design.allocation, AdaptiveAllocation):
        name = spec.followed[subgroup if spec.followed[1:] else 0]
        factor = look.quantities[information_of(name)] if spec.by_information else 1
        return _adapted(spec, design.control_index, look, look.quantities[name], factor)
    if function is None:
        return planned_shares(design, look.open)
    weights = np.asarray(function(look), dtype=float)
    if weights.shape != look.open.shape:
        raise InputError(
            f"The allocation function returned the shape {weights.shape}, not {look.open.shape}."
        )
    weights = np.where(look.open, weights, 0)
    if not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError("The allocation function returned a negative or missing weight for an open arm.")
    return _normalise(weights, look.open)


def _by_domain(design: Design, open_arms: Array, share: Callable[[Design, list[int], Array], Array]) -> Array:
    """`share` is given a domain as a trial, its rows, and which of those take participants."""
    found = np.zeros(open_arms.shape)
    for name, part in design.parts.items():
        rows = [design.all_arms.index(arm) for arm in part.all_arms]
        takes = open_arms[rows]
        takes[part.arms.index(design.domains[name].reference)] |= ~takes.any(axis=0)
        found[rows] = share(part, rows, takes)
    return found


def _within(look: Look, rows: list[int], is_open: Array) -> Look:
    values = {name: each[rows] for name, each in look.quantities.items() if len(each) > 1}
    arms = tuple(look.arms[row] for row in rows)
    return look._replace(arms=arms, open=is_open, enrolled=look.enrolled[rows], quantities=values)


def _adapted(
    spec: AdaptiveAllocation, control: int | None, look: Look, value: Array, factor: Array | int
) -> Array:
    # An arm without a value, such as the control or one that has just opened, gets an equal share.
    pinned = look.open & np.isnan(value * factor)
    shares = pinned / np.maximum(look.open.sum(axis=0), 1)
    if spec.control_share is not None:
        pinned[control] = look.open[control]
        others = look.open.sum(axis=0) - look.open[control]
        own: Any = {
            "equal": 1 / (others + 1),
            "match": 1 / (others + 1),
            "sqrt": 1 / (1 + np.sqrt(others)),
        }.get(str(spec.control_share), spec.control_share)
        shares = np.where(look.open[control], pinned * (1 - own) / np.maximum(others, 1), shares)
        shares[control] = own * look.open[control]
    value = np.where(look.open & ~pinned, np.maximum(value, 0), 0)
    weights = (
        np.where(look.open & ~pinned, factor, 0)
        * (value / np.maximum(value.max(axis=0), 1e-300)) ** spec.power
    )
    if spec.control_share == "match":
        weights[control], shares[control], pinned[control] = weights.max(axis=0), 0, False
    while True:
        free = look.open & ~pinned
        proposed = free * _normalise(weights * free, free) * np.maximum(1 - shares.sum(axis=0), 0)
        # Lifting one arm to the floor takes from the others, which may then fall under it too.
        low = free & (proposed < spec.minimum)
        if not low.any():
            return _normalise(shares + proposed, look.open)
        shares, pinned = shares + low * spec.minimum, pinned | low


def _normalise(weights: Array, fallback: Array) -> Array:
    weights = np.where(weights.any(axis=0), weights, np.where(fallback.any(axis=0), fallback, 1.0))
    return weights / weights.sum(axis=0)

"""Each participant's luck in each outcome, joined by a normal copula. Arrays are (participants, trials)."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from trialkit.arrays import RANKS, Array
from trialkit.outcomes.truth import Truth
from trialkit.trial.streams import Streams


def draw_luck(truth: Truth, streams: Streams, size: int) -> dict[str | None, Array]:
    """By outcome, as its truth takes it. The first has the luck that it would have alone."""
    (name, first), *others = truth.outcomes.items() or [(None, truth)]
    own = (
        streams.ranks("outcome", size) if first.luck == "ranks" else streams.draw("outcome", size, first.luck)
    )
    found: dict[str | None, Array] = {name: own}
    normals = [_LUCKS[first.luck][0](own)] if others else []
    for name, other in others:
        normals.append(streams.draw(f"outcome {name}", size, "standard_normal"))
        joined = sum(
            weight * normal for weight, normal in zip(other.loadings, normals, strict=False) if weight
        )
        found[name] = _LUCKS[other.luck][1](joined)
    return found


_LUCKS: dict[str, Any] = {
    "standard_normal": (np.asarray, np.asarray),
    "ranks": (
        lambda ranks: ndtri((ranks + 0.5) / RANKS),
        lambda normal: np.minimum(ndtr(normal) * RANKS, RANKS - 1).astype(np.uint32),
    ),
}
"""For each `Truth.luck`: to a standard normal, and from one."""

"""Adjusted p-values. `p` is (hypotheses, trials) and `weights` is (hypotheses,)."""

import numpy as np

from trialkit.arrays import Array
from trialkit.outcomes.comparison import Comparison
from trialkit.spec.design import Design
from trialkit.trial.quantities import compared_arms

Rejected = dict[str, Array]
"""For each member of the family, (arms or 1, trials): whether it has been rejected. Empty if none has."""

_ROUNDING = 1e-15


def bonferroni(p: Array, weights: Array) -> Array:
    return np.minimum(_over(p, weights[:, None]), 1)


def holm(p: Array, weights: Array) -> Array:
    """Step down through p / w, each time sharing the level among the hypotheses that are left."""
    ratio = _over(p, weights[:, None])
    order = ratio.argsort(axis=0)
    left = weights[order][::-1].cumsum(axis=0)[::-1]
    steps = np.take_along_axis(ratio, order, axis=0) * np.where(left > 0, left, 1)
    return _unsort(np.maximum.accumulate(steps, axis=0), order)


def hochberg(p: Array, weights: Array) -> Array:
    """The closed test whose local p-value is the least of p_i * (weight of the members with p >= p_i) / w_i.

    A hypothesis survives a level when it survives together with all the larger p-values that do, since more
    weight above it only raises its term. So its adjusted p-value follows from those of the larger ones.
    """
    order = p.argsort(axis=0, kind="stable")[::-1]
    p, weight = np.take_along_axis(p, order, axis=0), weights[order]
    adjusted = _over(p * weight, weight)
    for i in range(1, len(p)):
        for level in adjusted[:i]:
            above = (weight[:i] * (adjusted[:i] >= level)).sum(axis=0)
            adjusted[i] = np.maximum(
                adjusted[i], np.minimum(level, _over(p[i] * (weight[i] + above), weight[i]))
            )
    return _unsort(adjusted, order)


def graphical(p: Array, weights: Array, transitions: Array) -> Array:
    """Bretz, Maurer, Brannath and Posch (2009), algorithm 2. `transitions` is (from, to).

    A last column holds the share that is passed to nobody. Each row then sums to 1, so the algorithm's
    divisor is the sum of what is left of a row, and a tiny edge is not lost in a subtraction from 1.
    """
    n_hypotheses, trial = len(p), np.arange(p.shape[1])
    weight = np.repeat(weights[:, None], len(trial), axis=1)
    unused = 1 - transitions.sum(axis=1)
    graph = np.column_stack([transitions, np.where(unused > _ROUNDING, unused, 0)])
    graph = np.repeat(graph[..., None], len(trial), axis=2)
    adjusted, level = np.full(p.shape, np.nan), np.zeros(len(trial))
    for _ in range(n_hypotheses):
        ratio = np.where(np.isnan(adjusted), np.minimum(_over(p, weight), 1), np.inf)
        rejected = ratio.argmin(axis=0)
        adjusted[rejected, trial] = level = np.maximum(level, ratio[rejected, trial])
        outgoing, incoming = graph[rejected, :, trial].T, graph[:, rejected, trial]
        weight = weight + weight[rejected, trial] * outgoing[:-1]
        graph = graph + incoming[:, None] * outgoing
        graph[:, :-1] *= np.isnan(adjusted) & ~np.eye(n_hypotheses, dtype=bool)[..., None]
        graph[:, -1] += ~graph.any(axis=1)
        graph /= graph.sum(axis=1, keepdims=True)
    return adjusted


def adjust(design: Design, values: dict[str, Array], rejected: Rejected | None = None) -> dict[str, Array]:
    """`values`, each (arms or 1, trials), with the design's family of p-values adjusted.

    A hypothesis that was `rejected` at an earlier look passes on its weight, and needs no adjustment itself.
    Any other that has no p-value, as when its arm is not open, stays in the family and keeps its weight.
    """
    spec = design.multiplicity
    if spec is None or not any(name in values for name in spec.members):
        return values
    places, shares = [], []
    for name in spec.members:
        quantity = design.quantities[name]
        assert isinstance(quantity, Comparison)
        rows = compared_arms(design, quantity)
        places += [(name, row) for row in rows]
        shares += [spec.weights.get(name, float(name == spec.members[0])) / len(rows)] * len(rows)
    raw = np.array([values[name][row] for name, row in places])
    stands = np.array([rejected[name][row] for name, row in places]) if rejected else False
    p, weights = np.where(stands, 0, np.where(np.isnan(raw), 1, raw)), np.array(shares)
    if spec.type == "fixed_sequence":
        found = np.maximum.accumulate(p, axis=0)
    elif spec.type == "graphical":
        edges = [[spec.transitions.get(a, {}).get(b, 0.0) for b in spec.members] for a in spec.members]
        found = graphical(p, weights, np.array(edges))
    else:
        found = {"bonferroni": bonferroni, "holm": holm, "hochberg": hochberg}[spec.type](p, weights)
    adjusted = {**values, **{name: values[name].copy() for name in spec.members}}
    for (name, row), new in zip(places, np.where(np.isnan(raw) | stands, raw, found), strict=True):
        adjusted[name][row] = new
    return adjusted


def _over(p: Array, weight: Array) -> Array:
    """A hypothesis with no weight cannot be rejected."""
    return np.divide(p, weight, out=np.full(p.shape, np.inf), where=weight > 0)


def _unsort(values: Array, order: Array) -> Array:
    restored = np.empty_like(values)
    np.put_along_axis(restored, order, np.minimum(values, 1), axis=0)
    return restored

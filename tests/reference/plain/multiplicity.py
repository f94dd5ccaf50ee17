"""Adjusted p-values, by testing every intersection of the hypotheses."""

from fractions import Fraction
from functools import lru_cache
from itertools import combinations


@lru_cache(maxsize=1)
def family(design):
    """Each hypothesis, as (quantity, row), with its weight."""
    procedure = design.file.get("multiplicity", {})
    weights = procedure.get("weights") or dict.fromkeys(procedure.get("order", []), 1)
    return {
        (name, row): Fraction(str(weight)) / len(design.rows(name))
        for name, weight in weights.items()
        for row in design.rows(name)
    }


def adjust(design, p_values):
    """`p_values` leaves out what has been rejected, so no intersection holds it."""
    procedure, weights = design.file["multiplicity"], family(design)
    adjusted = dict.fromkeys(p_values, 0)
    for size in range(1, len(p_values) + 1):
        for members in combinations(p_values, size):
            shares = LOCAL_TESTS[procedure["type"]](procedure, weights, members, p_values)
            local = min([1] + [p_values[each] / share for each, share in shares.items() if share])
            for each in members:
                adjusted[each] = max(adjusted[each], local)
    return adjusted


# Each gives the share of the level under which a member's p-value rejects the intersection.


def bonferroni(procedure, weights, members, p_values):
    return {each: weights[each] for each in members}


def holm(procedure, weights, members, p_values):
    total = sum(weights[each] for each in members)
    return {each: weights[each] / total for each in members if weights[each]}


def hochberg(procedure, weights, members, p_values):
    ranked = sorted(members, key=p_values.get)
    return {
        each: weights[each] / sum(weights[later] for later in ranked[rank:])
        for rank, each in enumerate(ranked)
        if weights[each]
    }


def fixed_sequence(procedure, weights, members, p_values):
    return {next(each for each in weights if each in members): 1}


def graphical(procedure, weights, members, p_values):
    """Algorithm 1 of Bretz and others (2011), in exact fractions."""
    given = procedure.get("transitions", {})
    edges = {(a, b): Fraction(str(given.get(a[0], {}).get(b[0], 0))) for a in weights for b in weights}
    for gone in [each for each in weights if each not in members]:
        weights = {a: weight + weights[gone] * edges[gone, a] for a, weight in weights.items() if a != gone}
        joined = {}
        for a in weights:
            kept = 1 - edges[a, gone] * edges[gone, a]
            for b in weights:
                onward = edges[a, b] + edges[a, gone] * edges[gone, b]
                joined[a, b] = onward / kept if kept and a != b else 0
        edges = joined
    return weights


LOCAL_TESTS = {test.__name__: test for test in (bonferroni, holm, hochberg, fixed_sequence, graphical)}

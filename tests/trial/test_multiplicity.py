from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.designs import T_TEST, run
from trialkit.trial.multiplicity import bonferroni, graphical, hochberg, holm


def closed_test(p, local):
    """Each hypothesis's largest local p-value over the sets that hold it."""
    sets = [members for size in range(len(p)) for members in combinations(range(len(p)), size + 1)]
    return [min(1, max(local(members) for members in sets if i in members)) for i in range(len(p))]


def least_ratio(p, weights):
    return min((value / weight for value, weight in zip(p, weights, strict=True) if weight > 0), default=1)


def local_hochberg(p, weights):
    order = np.argsort(p, kind="stable")
    p, weights = p[order], weights[order] / weights.sum()
    return min(p[i] * (1 - weights[:i].sum()) / weights[i] for i in range(len(p)))


def weights_without(weights, graph, absent):
    weights, graph = weights.copy(), graph.copy()
    for j in absent:
        weights, old = weights + weights[j] * graph[j], graph
        weights[j], graph = 0, np.zeros_like(old)
        for a, b in np.ndindex(old.shape):
            if len({a, b, j}) == 3 and old[a, j] * old[j, a] < 1 - 1e-12:
                graph[a, b] = (old[a, b] + old[a, j] * old[j, b]) / (1 - old[a, j] * old[j, a])
    return weights


@st.composite
def families(draw):
    size = draw(st.integers(1, 5))
    value = st.one_of(st.floats(1e-6, 1), st.sampled_from([0.01, 0.02]))  # With ties.
    p = np.array(draw(st.lists(value, min_size=size, max_size=size)))
    weights = np.array(draw(st.lists(st.integers(1, 9), min_size=size, max_size=size)))
    graph = np.reshape(draw(st.lists(st.integers(0, 3), min_size=size**2, max_size=size**2)), (size, size))
    np.fill_diagonal(graph, 0)
    return p, weights / weights.sum(), graph / np.maximum(graph.sum(axis=1, keepdims=True), 1)


@given(families())
def test_adjusted_p_values_equal_closed_testing(family):
    p, w, graph = family
    local_tests = {
        bonferroni: lambda s: least_ratio(p[s], w[s]),
        holm: lambda s: least_ratio(p[s], w[s] / w[s].sum()),
        hochberg: lambda s: local_hochberg(p[s], w[s]),
        lambda p, w: graphical(p, w, graph): lambda s: least_ratio(
            p[s], weights_without(w, graph, set(range(len(p))) - set(s))[s]
        ),
    }
    for procedure, local in local_tests.items():
        expected = closed_test(p, lambda members, local=local: local(list(members)))
        batch = np.stack([p[::-1], p], axis=1)
        assert procedure(batch, w)[:, 1] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("procedure", [bonferroni, holm, hochberg])
def test_a_hypothesis_without_weight_is_never_rejected(procedure):
    assert procedure(np.array([[0.0], [0.01]]), np.array([0.0, 1.0])).ravel().tolist() == [1, 0.01]


def test_a_fixed_sequence_stops_at_the_first_failure():
    results = run(
        T_TEST,
        n_sims=100,
        subgroups={"a": 0.5, "b": 0.5},
        quantities={"in_a": {"type": "t_test", "arm": "new", "than": "control", "subgroup": "a"}},
        designs={
            "raw": {},
            "ordered": {"multiplicity": {"type": "fixed_sequence", "order": ["benefit", "in_a"]}},
        },
    )
    raw, ordered = results.trials("raw"), results.trials("ordered")
    assert ordered["value.benefit"].equals(raw["value.benefit"])
    assert ordered["value.in_a"].equals(np.maximum(raw["value.benefit"], raw["value.in_a"]))


def test_a_per_arm_p_value_shares_its_weight_among_the_arms():
    results = run(
        T_TEST,
        n_sims=100,
        arms=["control", "new", "other", "third"],
        looks=[120],
        quantities={"benefit": {"arm": "each"}},
        designs={"raw": {}, "split": {"multiplicity": {"type": "bonferroni", "weights": {"benefit": 1}}}},
    )
    raw, split = (results.trials(design)["value.benefit.new"] for design in ("raw", "split"))
    assert split.to_numpy() == pytest.approx(np.minimum(3 * raw, 1))


@pytest.mark.parametrize("edge", [1e-6, 1e-12, 1e-30])
def test_the_whole_level_passes_along_an_edge_however_small(edge):
    transitions = np.array([[0, 1, 0], [1 - edge, 0, edge], [0, 0, 0]])
    adjusted = graphical(np.array([[0.001], [0.002], [0.009]]), np.array([0.5, 0.5, 0]), transitions)
    assert adjusted[:, 0] == pytest.approx([0.002, 0.002, 0.009])

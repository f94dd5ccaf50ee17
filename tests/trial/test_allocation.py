from collections import Counter, defaultdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from tests.designs import BINARY, T_TEST, assert_near, one, participants, run, trial
from trialkit.trial.shares import Look, next_shares

THREE = {"arms": ["control", "new", "other"]}


def sequences(results, trials, look=1):
    return np.array([data.arm for data in participants(results, trials, look)])


def assert_frequencies(seen, chances):
    counts = Counter(seen)
    assert set(counts) <= set(chances)
    expected = [chance * len(seen) for chance in chances.values()]
    assert stats.chisquare([counts[key] for key in chances], expected).pvalue > 1e-4


def test_simple_allocation_is_binomial():
    results = run(
        T_TEST, n_sims=4000, looks=[9], allocation={"type": "simple", "size": None, "ratio": {"new": 2}}
    )
    enrolled = np.maximum(results.trials()["enrolled.new"], 2)
    chances = {2: stats.binom.cdf(2, 9, 2 / 3)} | {k: stats.binom.pmf(k, 9, 2 / 3) for k in range(3, 10)}
    assert_frequencies(enrolled.tolist(), chances)


def test_blocks_are_balanced_and_uniformly_permuted_across_looks():
    results = run(T_TEST, looks=[6, 13, 20], rules={"works": {"below": 0}}, allocation={"ratio": {"new": 3}})
    blocks = sequences(results, 500, look=3).reshape(-1, 4)
    assert (blocks.sum(axis=1) == 3).all()
    assert_frequencies(blocks.argmin(axis=1).tolist(), dict.fromkeys(range(4), 0.25))


def test_stratified_blocks_are_balanced_within_each_centre():
    centres = {"north": 0.5, "south": 0.3, "west": 0.2}
    results = run(T_TEST, looks=[120], subgroups=centres, allocation={"stratified": True})
    sets = participants(results, 100, 1)
    for data in sets:
        for centre in range(3):
            arms = data.arm[data.subgroup == centre]
            assert (arms[: len(arms) // 4 * 4].reshape(-1, 4).sum(axis=1) == 2).all()
    assert_frequencies(
        np.concatenate([data.subgroup for data in sets]).tolist(), dict(enumerate(centres.values()))
    )


def test_the_urn_follows_its_exact_distribution_and_restarts_at_each_look():
    chances = {(0, 0, 0): 1.0}
    for drawn in range(4):
        onward = defaultdict(float)
        for counts, chance in chances.items():
            weights = np.maximum(2 / 3 - np.array(counts) + drawn / 3, 0)
            for arm in np.flatnonzero(weights > 1e-12):
                onward[tuple(counts + np.eye(3, dtype=int)[arm])] += chance * weights[arm] / weights.sum()
        chances = onward
    urn = {"type": "urn", "size": None, "mass": 2}
    results = run(T_TEST, **THREE, n_sims=3000, looks=[4, 8], rules={"works": {"below": 0}}, allocation=urn)
    for stage in np.split(sequences(results, 3000, look=2), 2, axis=1):
        assert_frequencies([tuple(np.bincount(arms, minlength=3)) for arms in stage], chances)


def test_fixed_allocation_has_exact_counts_in_each_subgroup():
    fixed = {"type": "fixed", "size": None}
    results = run(T_TEST, looks=[310], subgroups={"negative": 0.6, "positive": 0.4}, allocation=fixed)
    for data in participants(results, 3, 1):
        assert np.bincount(2 * data.subgroup + data.arm).tolist() == [93, 93, 62, 62]


@pytest.mark.parametrize(
    "allocation",
    [{"type": "simple"}, {"type": "blocks", "size": 6}, {"type": "urn", "mass": 2}, {"type": "fixed"}],
)
def test_a_closed_arm_gets_nobody_and_a_capped_arm_stops_at_its_cap(allocation):
    results = run(
        T_TEST,
        **THREE,
        cap=25,
        allocation={"size": None} | allocation,
        rules={"works": {"below": 0}, "out": {"at": [1], "then": "drop", "arm": "other"}},
    )
    trials = results.trials()
    assert (trials.groupby("trial")["enrolled.other"].nunique() == 1).all()
    assert trials["enrolled.new"].max() == 25
    assert (trials["status.new"] == "full").equals(trials["enrolled.new"] == 25)


def adaptive(**settings):
    return {
        **THREE,
        "allocation": {"type": "adaptive", "size": None, "by": "lead", **settings},
        "quantities": {"lead": {"type": "best"}},
    }


def shares_for(values, **settings):
    design = trial(BINARY, **adaptive(**settings)).design()
    values = np.array(values)[:, None]
    look = Look(1, design.arms, ~np.isnan(values), np.zeros((3, 1)), {"lead": values})
    return next_shares(design, look).ravel()


@pytest.mark.parametrize(
    ("values", "settings", "expected"),
    [
        ([0.64, 0.32, 0.04], {}, [0.64, 0.32, 0.04]),
        ([0.64, 0.36, 0], {"power": 0.5}, [4 / 7, 3 / 7, 0]),
        ([0.6, 0.3, 0.1], {"minimum": 0.2}, [0.8 * 2 / 3, 0.8 / 3, 0.2]),
        ([0.78, 0.21, 0.01], {"minimum": 0.2}, [0.6, 0.2, 0.2]),
        ([0.2, 0.6, 0.2], {"control_share": 0.4}, [0.4, 0.45, 0.15]),
        ([0.9, np.nan, 0.1], {"minimum": 0.2}, [0.8, 0, 0.2]),
        ([1, 0, 0], {"control_share": 0.5}, [0.5, 0.25, 0.25]),
    ],
)
def test_adaptive_shares_worked_on_paper(values, settings, expected):
    assert shares_for(values, **settings) == pytest.approx(expected)


@given(st.lists(st.floats(0, 1), min_size=3, max_size=3), st.integers(0, 33), st.floats(0.01, 5))
def test_adaptive_shares_sum_to_one_above_the_floor(values, percent, power):
    minimum = percent / 100
    shares = shares_for(values, minimum=minimum, power=power)
    assert shares.sum() == pytest.approx(1)
    assert shares.min() >= minimum - 1e-12


def test_adaptive_allocation_is_equal_at_first_and_then_follows_the_quantity():
    results = run(BINARY, **adaptive(), looks=[60, 160], rules={"works": {"above": 1}})
    assert_near(one(results, "enrolled", look=1, arm="new"), 20)
    first, second = (frame.reset_index() for _, frame in results.trials().groupby("look"))
    surprise = second["enrolled.new"] - first["enrolled.new"] - 100 * first["value.lead.new"]
    assert abs(surprise.mean()) < 4 * surprise.sem()
    assert surprise.std() < 5  # The largest SD of a binomial with 100 draws.


@pytest.mark.parametrize(
    ("sites", "size", "ratio", "expected"),
    [(20, 60, 1, [30, 30]), (2, 42, 1, [21, 21]), (30, 30, 2, [10, 20]), (10, 40, 2, [13, 27])],
)
def test_fixed_allocation_is_even_in_all_as_well_as_in_each_subgroup(sites, size, ratio, expected):
    results = run(
        T_TEST,
        n_sims=100,
        looks=[size],
        subgroups={f"site_{number}": 1 / sites for number in range(sites)},
        allocation={"type": "fixed", "size": None, "ratio": {"new": ratio}},
    )
    (data,) = participants(results, 1, 1)
    assert np.bincount(data.arm).tolist() == expected
    for site in range(sites):
        own = data.arm[data.subgroup == site]
        assert abs(own.sum() - len(own) * ratio / (1 + ratio)) < 1

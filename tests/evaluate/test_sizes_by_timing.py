"""`sample_size` with each way to time looks."""

import pytest
from scipy.special import ndtri

from tests.designs import BINARY, T_TEST, one, run, trial
from trialkit.evaluate.headline import headline
from trialkit.spec.rescaling import recruited, sizes_to_try, with_size

SEARCH = {"scenario": "truth", "power": 0.8, "between": [20, 300]}
BY_EVENTS = {"looks": None, "look_events": [20, 40], "max_n": 6000}


def test_the_events_needed_for_a_rare_outcome_are_schoenfelds():
    rare = {"truth": {"risk": {"control": 0.06, "new": 0.03}}}
    results = run(
        BINARY,
        **BY_EVENTS | {"look_events": [40], "max_n": 3500},
        scenarios=rare,
        sample_size=SEARCH | {"between": [40, 112], "step": 4},
        n_sims=500,
    )
    (found,) = results.sample_size.itertuples()
    # On the log odds ratio, which is 0.724.
    assert found.look_events == pytest.approx(4 * (ndtri(0.975) + ndtri(0.8)) ** 2 / 0.724**2, abs=14)
    assert found.max_n == 3500
    assert one(results, "events").estimate == one(results, "look_events").estimate == found.look_events
    assert f"{found.look_events} events" in headline(results)


def test_participants_and_events_can_grow_together():
    design = trial(BINARY, **BY_EVENTS, sample_size=SEARCH | {"of": "participants", "between": [600, 9000]})
    smaller = with_size(design.design(), 3000)
    assert (smaller.max_n, smaller.look_events) == (3000, (10, 20))


def test_sizes_by_arm_are_those_that_whole_arms_add_up_to():
    allocation = {"type": "simple", "size": None, "ratio": {"control": 1.5}}
    patch = {"looks": None, "looks_per_arm": [10, 20], "sample_size": SEARCH | {"between": [20, 30]}}
    design = trial(T_TEST, allocation=allocation, **patch).design()
    assert list(sizes_to_try(design)) == [20, 23, 25, 28, 30]
    assert with_size(design, 30).looks_per_arm == (6, 12)


def test_looks_by_enrolment_keep_their_shares():
    design = trial(T_TEST, looks=None, look_enrolled=[30, 120], sample_size=SEARCH).design()
    assert with_size(design, 200).look_enrolled == (50, 200)


@pytest.mark.parametrize("looks", [{"looks": [20, 60]}, {"looks": None, "look_weeks": [15, 35]}])
def test_every_size_enrols_in_full_when_recruitment_pauses(looks):
    paused = {"type": "uniform", "per_week": [4, 0, 10], "from_weeks": [0, 10, 30]}
    design = trial(T_TEST, **looks, max_n=90, recruitment=paused, outcome={"delay_weeks": 3}).design()
    assert all(recruited(with_size(design, size)) == size for size in range(20, 200, 7))

"""When looks fall, and when recruitment ends."""

import numpy as np
import pytest
import yaml
from scipy import stats

import trialkit as tk
from tests.designs import BINARY, ROOT, T_TEST, assert_near, assert_same_trials, one, run, trial
from trialkit.errors import InputError
from trialkit.evaluate.fixed import fixed_design
from trialkit.spec.pace import Pace
from trialkit.spec.trial import merge_patch
from trialkit.trial.future import Future

STEADY = {"type": "uniform", "per_week": 4}
BY_EVENTS = merge_patch(
    BINARY,
    {
        "looks": None,
        "look_events": [10, 20, 30],
        "max_n": 400,
        "outcome": {"delay_weeks": 5},
        "recruitment": STEADY,
        "rules": {"works": {"at": "final"}},
        "n_sims": 200,
    },
)
THREE_ARMS = {
    "arms": ["control", "new", "other"],
    "allocation": {"type": "simple", "size": None},
    "quantities": {"benefit": {"arm": "each"}},
    "rules": {"poor": {"when": "benefit", "below": 0.4, "then": "drop"}},
}


def reached(results):
    return results.trials().query("reached")


@pytest.mark.parametrize(
    ("name", "answers"),
    [
        ("stop_recruiting", {"effect": (0.779, 374.7)}),
        ("stages_by_arm", {"no_effect": (0.051, 246.7), "effect": (0.913, 251.6)}),
    ],
)
def test_designs_give_the_answers_of_a_plain_simulation(name, answers):
    file = yaml.safe_load((ROOT / "tests" / "designs_with_answers" / f"{name}.yml").read_text())
    results = run(file, n_sims=5000)
    for scenario, (success, enrolled) in answers.items():
        assert_near(one(results, "success", scenario=scenario), success, 0.001)
        assert_near(one(results, "enrolled", scenario=scenario), enrolled, 0.3)


@pytest.mark.parametrize(
    "patch",
    [
        {},
        {"recruitment": None, "outcome": {"delay_weeks": 0}},
        {"recruitment": {"type": "poisson"}, "dropout": 0.2},
        {"outcome": {"delay_weeks": None, "visit_weeks": [1, 5]}},
        {"outcome": {"delay_weeks": 150}},
        {"allocation": {"type": "fixed", "size": None}},
        {"allocation": {"type": "urn", "mass": 3, "size": None}},
        THREE_ARMS,
        merge_patch(THREE_ARMS, {"allocation": {"type": "blocks", "size": 6}}),
        merge_patch(THREE_ARMS, {"allocation": {"type": "adaptive", "by": "benefit"}}),
    ],
)
def test_every_look_has_exactly_its_events(patch):
    rows = reached(run(BY_EVENTS, **patch))
    assert (rows["events"] == 10 * rows["look"]).all()
    assert set(rows["look"]) == {1, 2, 3}


def test_the_participants_needed_for_so_many_events_are_negative_binomial():
    results = run(BY_EVENTS, n_sims=2000, scenarios={"truth": {"risk": {"new": 0.4}}})
    assert_near(one(results, "analysed"), 30 / 0.4)
    assert_near(one(results, "enrolled"), 30 / 0.4 + 5 * 4)
    assert_near(one(results, "weeks"), 30 / 0.4 / 4 + 5)


def test_looks_can_count_one_arms_events():
    rows = reached(run(BY_EVENTS, events_in="new"))
    assert (rows["events.new"] == 10 * rows["look"]).all()


def test_looks_can_count_one_subgroups_events():
    risk = {"control": {"old": 0.5, "young": 0.1}, "new": None}
    groups = {"subgroups": {"old": 0.4, "young": 0.6}, "events_in": "old"}
    results = run(BY_EVENTS, **groups, scenarios={"truth": {"risk": risk}}, n_sims=1000)
    assert_near(one(results, "analysed"), 30 / (0.4 * 0.5))


def test_a_trial_whose_events_never_come_has_its_final_analysis_when_follow_up_ends():
    results = run(
        BY_EVENTS, max_n=60, n_sims=2000, scenarios={"truth": {"risk": {"control": 0.3, "new": 0.3}}}
    )
    assert_near(one(results, "reached", look=2), stats.binom.sf(19, 60, 0.3))
    final = results.trials().query("look == 3 and events < 30")
    assert final["reached"].all()
    assert (final[["analysed", "weeks"]] == [60, 60 / 4 + 5]).all(axis=None)


def test_max_weeks_ends_a_trial_and_stops_its_enrolment():
    rows = reached(run(BY_EVENTS, max_weeks=7))
    assert set(zip(rows["look"], rows["weeks"], rows["enrolled"], rows["analysed"], strict=True)) == {
        (3, 7, 28, 8)
    }


def test_a_design_by_events_meets_the_same_participants_as_its_fixed_design():
    fixed = fixed_design(trial(BY_EVENTS).design())
    both = [
        run(BY_EVENTS, look_events=list(looks)).trials(final=True)
        for looks in ([10, 20, 30], fixed.look_events)
    ]
    assert_same_trials(*both, ["enrolled", "weeks", "events.new", "success"])


def test_looks_by_enrolment_do_not_wait_until_the_last():
    results = run(BY_EVENTS, look_events=None, max_n=None, look_enrolled=[40, 80, 120])
    found = reached(results)[["enrolled", "analysed", "weeks"]].drop_duplicates()
    assert found.values.tolist() == [[40, 20, 10], [80, 60, 20], [120, 120, 35]]


@pytest.mark.parametrize(
    "scheme", [{}, {"type": "blocks", "size": 8}, {"type": "fixed"}, {"type": "urn", "mass": 2}]
)
def test_each_open_arm_has_its_own_size_and_a_closed_arms_places_go_to_nobody(scheme):
    file = merge_patch(merge_patch(BINARY, THREE_ARMS), {"allocation": scheme | {"ratio": {"control": 2}}})
    rows = run(file, looks=None, looks_per_arm=[11, 25], n_sims=200).trials()
    first, last = (rows.query("look == @look and reached").set_index("trial") for look in (1, 2))
    assert (first[["enrolled.control", "enrolled.new", "enrolled.other"]] == [22, 11, 11]).all(axis=None)
    assert (last["enrolled.control"] == 50).all()
    dropped = first.loc[last.index, "status.other"] == "dropped"
    assert 0 < dropped.mean() < 1
    assert (last["enrolled.other"] == np.where(dropped, 11, 25)).all()


def test_stopping_recruitment_leads_to_a_final_analysis_of_everyone_enrolled():
    halt = {"enough": {"when": "benefit", "above": 0.7, "at": [1], "then": "stop_recruiting"}}
    rows = run(BY_EVENTS, look_events=None, max_n=None, looks=[40, 80, 120], rules=halt).trials()
    stopped = rows[rows["met_by.enough"]]
    assert 0 < len(stopped) < len(rows)
    assert stopped.groupby("look")["reached"].mean().tolist() == [1, 0, 1]
    final = stopped.query("look == 3")
    assert (final[["enrolled", "analysed", "weeks"]] == [60, 60, 20]).all(axis=None)
    assert (final["success"] == (final["value.benefit"] > 0.975)).all()


def test_no_rule_is_checked_at_a_look_that_is_passed_over():
    rules = {"enough": {"at": [1], "then": "stop_recruiting"}, "end": {"at": [2], "then": "stop"}}
    results = run(BY_EVENTS, rules=rules)
    assert one(results, "ended", "end").estimate == 0


def test_recruitment_can_pause():
    paused = {"type": "uniform", "per_week": [4, 0, 10], "from_weeks": [0, 10, 30]}
    rows = reached(run(T_TEST, recruitment=paused, rules={"works": {"at": "final"}}, n_sims=100))
    assert rows["weeks"].unique().tolist() == [10, 34, 38]


def test_poisson_arrivals_follow_a_changing_rate():
    changing = {"type": "poisson", "per_week": [0, 2, 0, 6], "from_weeks": [0, 3, 10, 12]}
    results = run(T_TEST, recruitment=changing, looks=None, look_weeks=[11, 15], max_n=200)
    assert_near(one(results, "enrolled", look=1), 14)
    rows = reached(results).query("look == 1")
    assert rows["enrolled"].var() == pytest.approx(14, abs=4 * 14 * (2 / 1000) ** 0.5)


def test_a_poisson_trial_that_recruitment_leaves_short_still_ends():
    ending = {"type": "poisson", "per_week": [12, 0], "from_weeks": [0, 10]}
    results = run(T_TEST, recruitment=ending, rules={"works": {"at": "final"}})
    assert_near(one(results, "enrolled"), stats.poisson(120).expect(lambda n: np.minimum(n, 120)))
    assert results.trials()["weeks"].max() <= 10


def test_very_many_pieces_agree_with_adding_them_up():
    rng = np.random.default_rng(0)
    rates, starts = np.append(rng.integers(0, 3, 5000), 1), np.arange(5001)
    pace, counts = Pace(rates, starts), np.arange(1, rates[:-1].sum())
    weeks = pace.week_of(counts)
    assert (np.ceil(weeks) == rates.cumsum().searchsorted(counts) + 1).all()
    assert pace.count_by(weeks) == pytest.approx(counts)


def test_a_prediction_fills_only_the_open_arms_to_their_own_sizes():
    design = trial(merge_patch(BINARY, THREE_ARMS), looks=None, looks_per_arm=[10, 25]).design()
    enrolled, is_open = np.array([[12], [10], [11]]), np.array([[True], [False], [True]])
    assert Future(design, 0, enrolled, 0 * enrolled, is_open).to("max_n", None, False).tolist() == [
        [13],
        [0],
        [14],
    ]


@pytest.mark.parametrize(
    ("patch", "words"),
    [
        ({"max_n": None}, "needs `max_n`"),
        ({"max_n": 20}, "cannot have so many events"),
        ({"looks": [10]}, "cannot go with `looks`"),
        ({"look_events": [20, 20]}, "look_events"),
        ({"events_in": "nwe"}, "an arm or a subgroup"),
        ({"events_in": "new", "subgroups": {"new": 0.5, "old": 0.5}}, "both an arm and a subgroup"),
        ({"look_events": None, "looks": [400], "events_in": "new"}, "there is no `look_events`"),
        ({"look_events": None, "look_enrolled": [10, 20]}, "Change one to match"),
        ({"look_events": None, "looks_per_arm": [10, 20]}, "comes to 40 in all"),
        ({"look_events": None, "looks_per_arm": [10, 200], "cap": 50}, "cannot go with `cap`"),
        ({"look_events": None, "looks_per_arm": [10], "max_n": None, "queue": ["late"]}, "with a `queue`"),
        ({"look_events": None, "look_weeks": [10], "max_weeks": 9}, "cannot go with `look_weeks`"),
        ({"max_weeks": 5}, "no outcome is known until after week 5"),
        ({"yearly_dropout": 0.1}, "Use `dropout`"),
        ({"scenarios": {"truth": {"yearly_dropout": {"new": [0.1]}}}}, "Use `dropout`"),
        ({"recruitment": {"per_week": [1, 2]}}, "from_weeks is missing"),
        ({"recruitment": {"from_weeks": [0]}}, "needs a list for `per_week`"),
        ({"recruitment": {"per_week": [1, 2], "from_weeks": [1, 2]}}, "must hold from week 0"),
        ({"recruitment": {"per_week": [9, 0], "from_weeks": [0, 10]}}, "when 90 have enrolled"),
        ({"quantities": {"chance": {"type": "predictive", "rule": "works"}}}, "Use enrolled"),
        ({"sample_size": {"scenario": "truth", "power": 0.8, "between": [30, 500]}}, "of: participants"),
    ],
)
def test_timing_that_cannot_work_is_refused(patch, words):
    with pytest.raises(InputError, match=words):
        trial(BY_EVENTS, **patch)


def test_events_are_refused_for_an_outcome_without_them():
    with pytest.raises(InputError, match="look_events needs a binary"):
        tk.load(merge_patch(T_TEST, {"looks": None, "look_events": [10], "max_n": 100}))

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy import stats

import trialkit as tk
from tests.designs import ROOT, assert_near, one, participants, run, trial
from trialkit.evaluate.export import export_trial
from trialkit.spec.trial import merge_patch
from trialkit.spec.words import describe_design

ENRICHMENT = yaml.safe_load((ROOT / "tests" / "designs_with_answers" / "enrichment.yml").read_text())
BASKET = {
    "n_sims": 4000,
    "arms": ["drug"],
    "subgroups": {"a": 0.5, "b": 0.25, "c": 0.25},
    "outcome": {"type": "binary", "better": "higher"},
    "allocation": {"type": "fixed"},
    "looks": [40],
    "model": {"type": "beta_binomial"},
    "quantities": {"active": {"type": "better", "arm": "drug", "than": 0.2, "subgroup": "each"}},
    "rules": {"go": {"when": "active", "above": 0.95, "then": "graduate"}},
    "scenarios": {"truth": {"risk": {"drug": {"a": 0.2, "b": 0.5, "c": 0.2}}}},
}
# So clear a truth that every trial drops `one` in `x`, and both arms in `y`, at its first look.
CLEAR = {
    "n_sims": 200,
    "arms": ["control", "one", "two"],
    "control": "control",
    "subgroups": {"x": 0.2, "y": 0.5, "z": 0.3},
    "outcome": {"type": "normal", "better": "higher"},
    "looks": [300, 900],
    "quantities": {"p": {"type": "t_test", "arm": "each", "than": "control", "subgroup": "each"}},
    "rules": {"harm": {"when": "p", "above": 0.999999, "then": "drop"}},
    "scenarios": {
        "truth": {
            "mean": {"control": 0, "one": {"x": -9, "y": -9, "z": 0}, "two": {"x": 0, "y": -9, "z": 0}},
            "sd": 1,
        }
    },
}


@pytest.mark.slow
def test_enrichment_gives_the_answer_of_a_plain_simulation():
    results = run(ENRICHMENT, n_sims=10_000)
    assert_near(one(results, "met_by", "effective", subgroup="negative"), 0.023, 0.0008)
    assert_near(one(results, "met_by", "effective", subgroup="positive"), 0.680, 0.0024)
    assert_near(one(results, "success"), 0.686, 0.0024)
    assert_near(one(results, "false_success"), 0.023, 0.0008)
    assert_near(one(results, "enrolled"), 537.4, 0.6)
    assert results.summary.columns[-1] == results.sweep.columns[-1] == "subgroup"


def test_each_basket_is_judged_by_its_own_binomial():
    def chance(size, risk):
        responses = np.arange(size + 1)
        return stats.binom.pmf(responses, size, risk) @ (
            stats.beta.sf(0.2, 1 + responses, 1 + size - responses) > 0.95
        )

    results, go = run(BASKET), {"a": chance(20, 0.2), "b": chance(10, 0.5), "c": chance(10, 0.2)}
    for subgroup, expected in go.items():
        assert_near(one(results, "success", subgroup=subgroup), expected)
    assert one(results, "false_success", subgroup="b").estimate == 0
    assert_near(one(results, "false_success"), 1 - (1 - go["a"]) * (1 - go["c"]))
    assert_near(one(results, "true_graduations"), go["b"])
    assert_near(one(results, "false_graduations"), go["a"] + go["c"])
    assert results.configurations["claims"].tolist() == ["mixed"]


@pytest.mark.parametrize(
    "allocation",
    [
        {"type": "simple"},
        {"type": "fixed"},
        {"type": "urn", "mass": 3},
        {"type": "blocks", "size": 6, "stratified": True},
    ],
)
def test_places_go_to_the_open_subgroups_and_their_open_arms(allocation):
    table = run(CLEAR, allocation=allocation).trials().filter(regex=r"^enrolled\.\w+\.")
    later = table.diff().iloc[1::2]
    expected = {"control.x": 120, "two.x": 120, "control.z": 120, "one.z": 120, "two.z": 120}
    for column, counts in later.items():
        wanted = expected.get(column.removeprefix("enrolled."), 0)
        assert abs(counts.mean() - wanted) <= (4 * counts.sem() + (allocation["type"] == "fixed")) * bool(
            wanted
        )


def test_those_whose_subgroup_stays_open_are_the_same_people():
    closing, plain = (run(CLEAR, rules={"harm": {"then": then}}) for then in ("drop", "record"))
    for first, second in zip(participants(closing, 3, 2), participants(plain, 3, 2), strict=True):
        kept = (second.subgroup != 1) | (np.arange(900) < 300)
        assert (first.subgroup == second.subgroup).tolist() == kept.tolist()


def test_concurrent_controls_are_those_of_the_subgroups_in_which_the_arm_was_open():
    for dataset in participants(run(CLEAR), 3, 2):
        assert (dataset.concurrent[1] == ((np.arange(900) < 300) | (dataset.subgroup == 2))).all()


def test_a_rule_can_be_kept_to_one_subgroup():
    final = run(CLEAR, rules={"harm": {"subgroup": "x"}}).trials(final=True)
    statuses = final.filter(regex=r"^status\.").drop_duplicates().squeeze()
    assert statuses[statuses != "open"].to_dict() == {"status.one.x": "dropped"}


def test_a_named_subgroup_still_closes_the_arm_everywhere_even_if_it_is_called_each():
    file = yaml.safe_load(yaml.safe_dump(CLEAR).replace(" x:", " each:"))
    results = run(file)
    assert set(results.summary["subgroup"]) == {""}
    assert set(results.trials(final=True)["status.one"]) == {"dropped"}


def test_bonferroni_shares_the_level_among_arms_and_subgroups():
    patch = {"looks": [300], "scenarios": {"truth": {"mean": 0}}}
    raw, adjusted = (
        run(CLEAR, multiplicity=family, **patch).trials().filter(regex=r"^value\.")
        for family in (None, {"type": "bonferroni"})
    )
    np.testing.assert_allclose(adjusted, np.minimum(6 * raw, 1))


def test_adaptive_shares_follow_each_subgroups_own_values():
    truth = {"control": 0, "one": {"x": 9, "y": -9, "z": -9}, "two": {"x": -9, "y": 9, "z": -9}}
    results = run(
        CLEAR | {"rules": {}},
        model={"type": "normal"},
        quantities={"p": None, "lead": {"type": "best", "subgroup": "each"}},
        allocation={"type": "adaptive", "by": "lead"},
        scenarios={"truth": {"mean": truth}},
    )
    later = results.trials().filter(regex=r"^enrolled\.\w+\.").diff().iloc[1::2].sum()
    assert set(later[later > 0].index) == {"enrolled.one.x", "enrolled.two.y", "enrolled.control.z"}


def test_a_prediction_expects_the_places_of_closed_subgroups():
    file = merge_patch(
        BASKET,
        {
            "looks": [20, 40],
            "quantities": {"chance": {"type": "predictive", "rule": "go"}},
            "rules": {"go": {"at": "final"}, "no": {"when": "chance", "below": 0.05, "then": "drop"}},
        },
    )
    data = pd.DataFrame({"arm": "drug", "subgroup": list("a" * 10 + "bc" * 5), "outcome": [0] * 16 + [1] * 4})
    for dropped, more in (([], 5), (["drug.a"], 10)):
        events = 2 + np.arange(more + 1)
        passes = stats.beta.sf(0.2, 1 + events, 6 + more - events) > 0.95
        found = tk.analyse(file, data, dropped=dropped).quantities.set_index(["name", "subgroup"])["value"]
        assert found["chance", "b"] == pytest.approx(
            stats.betabinom.pmf(events - 2, more, 3, 4) @ passes, abs=0.015
        )


def test_an_analysis_says_what_closes_where_and_can_be_told_of_it(tmp_path):
    chosen = trial(CLEAR, looks=[300, 600, 900])
    export_trial(chosen, 1, tmp_path, look=1)
    first = tk.analyse(chosen, tmp_path / "trial_1.csv")
    assert first.decision.allocation == pytest.approx(
        {"control.x": 1 / 2, "two.x": 1 / 2, "control.z": 1 / 3, "one.z": 1 / 3, "two.z": 1 / 3}
    )
    text = " ".join(str(first).split())
    assert "Enrol nobody else in Y." in text
    assert "--dropped one.x --dropped one.y --dropped two.y." in text

    export_trial(chosen, 1, tmp_path, look=2)
    data = pd.read_csv(tmp_path / "trial_1.csv")
    by_columns = tk.analyse(chosen, data)
    told = tk.analyse(
        chosen, data.drop(columns=["arm_closed", "arm_status"]), dropped=["one.x", "one.y", "two.y"]
    )
    pd.testing.assert_frame_equal(told.quantities, by_columns.quantities)
    assert told.decision == by_columns.decision
    judged = told.quantities.dropna(subset="value")
    assert set(judged["arm"] + "." + judged["subgroup"]) == {"two.x", "one.z", "two.z"}
    with pytest.raises(tk.InputError, match="Did you mean 'one.x'"):
        tk.analyse(chosen, data, dropped="one.xx")
    for _ in range(2):
        told.save(tmp_path / "out")
    assert pd.read_csv(tmp_path / "out" / "quantities.csv").columns[-1] == "subgroup"


def test_results_by_subgroup_are_saved_and_read_back(tmp_path):
    results = run(BASKET, n_sims=100)
    results.save(tmp_path / "out")
    pd.testing.assert_frame_equal(tk.load_results(tmp_path / "out").summary, results.summary)


def test_a_calibrated_threshold_holds_the_error_over_all_subgroups():
    results = run(
        CLEAR,
        n_sims=2000,
        looks=[300],
        rules={"harm": None, "works": {"when": "p", "below": 0.05, "then": "succeed"}},
        quantities={"p": {"arm": "one"}},
        scenarios={"truth": {"mean": 0}},
        calibrate={"threshold": "rules.works.below", "scenario": "truth", "success": 0.1},
    )
    (found,) = results.calibration.itertuples()
    assert abs(found.threshold - (1 - 0.9 ** (1 / 3))) < 4 * found.threshold_mcse


def test_the_words_say_where_an_arm_closes():
    words = " ".join(describe_design(trial(ENRICHMENT).design()))
    assert "is then dropped in that subgroup alone" in words
    assert "A subgroup with only the control left stops recruiting" in words


@pytest.mark.parametrize(
    ("patch", "message"),
    [
        ({"allocation": {"type": "blocks", "size": 6}}, "Add `stratified: true`"),
        ({"looks": None, "looks_per_arm": [50, 100]}, "Use `looks`"),
        ({"rules": {"harm": {"subgroup": "each"}}}, "goes on a quantity"),
        ({"rules": {"harm": {"subgroup": "w"}}}, "rules.harm.subgroup is 'w'"),
        ({"rules": {"p.x": {"at": [1]}}}, "needs the name 'p.x'"),
        (
            {"quantities": {"p": {"arm": "one"}}, "multiplicity": {"type": "fixed_sequence", "order": ["p"]}},
            "Write a quantity for each subgroup",
        ),
        (
            {
                "model": {"type": "normal"},
                "multiplicity": {"type": "holm"},
                "quantities": {"later": {"type": "predictive", "rule": "harm"}},
            },
            "quantities.later.rule .* use different participants",
        ),
    ],
)
def test_what_cannot_go_by_subgroup_is_refused(patch, message):
    with pytest.raises(tk.InputError, match=message):
        trial(CLEAR, **patch)

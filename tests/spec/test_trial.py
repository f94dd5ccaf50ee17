import pickle

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.spec.examples import DESIGNS, SHIPPED, patched, saved
from trialkit.errors import InputError
from trialkit.spec.load import load
from trialkit.spec.trial import changed, merge_patch, sweep_points


@pytest.fixture(scope="module")
def trial():
    return load(patched() | {"designs": yaml.safe_load(DESIGNS)["designs"]})


def test_a_patch_merges_mappings_replaces_lists_and_removes_nulls():
    target = {"keep": 1, "list": [1, 2], "deep": {"x": 1, "y": 2}, "flat": 3}
    patch = {"list": [None], "deep": {"x": None, "z": {"w": None}}, "flat": {"v": 4}, "absent": None}
    assert merge_patch(target, patch) == {
        "keep": 1,
        "list": [None],
        "deep": {"y": 2, "z": {}},
        "flat": {"v": 4},
    }
    assert target["deep"] == {"x": 1, "y": 2}


def test_a_design_adds_and_removes_scenarios(trial):
    assert list(trial.design("pair").scenarios) == ["flat", "wide"]


def test_selecting_a_scenario_leaves_out_designs_without_it_and_keeps_the_other_scenarios(trial):
    chosen = trial.select(scenarios=["good"])
    assert (list(chosen.designs), chosen.chosen_scenarios) == (["plain", "strict"], ("good",))
    assert "flat" in chosen.design().scenarios


def test_selections_repeat_and_compose(trial):
    chosen = trial.select(["pair"], ["wide"])
    assert chosen.select(["pair"], ["wide"]) == chosen.select() == chosen
    assert trial.select(scenarios=["good", "wide"]).select("pair") == chosen
    assert trial.select("pair").select(scenarios="wide") == chosen
    with pytest.raises(InputError, match="no scenario 'flat'"):
        chosen.select(scenarios="flat")


def test_an_unknown_choice_gets_the_nearest_name(trial):
    for choose in (trial.design, trial.select):
        with pytest.raises(InputError, match="Did you mean 'strict'"):
            choose("strikt")
    with pytest.raises(InputError, match="Did you mean 'good'"):
        trial.select(scenarios="goood")


def test_new_designs_patch_a_base_whose_scenarios_name_an_arm_it_lacks(trial, tmp_path):
    made = trial.select("pair").using(model=len).with_designs({"small": {"looks": (10, 20)}})
    assert (made.design().looks, made.design().arms, made.plugins.model) == ((10, 20), ("control", "a"), len)
    assert load(saved(tmp_path, made.to_yaml())).designs == made.designs
    restored = trial.with_designs({"three": {"arms": ["control", "a", "b"]}}, base="pair")
    assert restored.design().scenarios["wide"].mean["b"] == 1


def test_dropping_an_arm_keeps_the_numbers_of_configurations(trial):
    made = trial.with_designs({"other": {"arms": ["control", "b"], "quantities": {"p": {"arm": "b"}}}})
    assert [one.number for one in made.design().configurations()] == [1, 1, 2]


def test_new_designs_keep_the_chosen_scenarios_and_add_their_own(trial):
    made = trial.select(scenarios="good").with_designs({"x": {"scenarios": {"new": {"mean": 1, "sd": 1}}}})
    assert made.chosen_scenarios == ("good", "new")


def test_new_designs_are_cross_checked(trial):
    with pytest.raises(InputError, match="must be above the one before"):
        trial.with_designs({"x": {"looks": [20, 10]}})


def test_changed_replaces_and_removes_but_leaves_the_original(trial):
    design = changed(
        trial.design(), {"rules.win.above": 0.5, "scenarios.good": None, "calibrate.success": None}
    )
    assert (design.rules["win"].above, list(design.scenarios), design.calibrate) == (0.5, ["flat"], None)
    assert trial.design().rules["win"].above == 0.975
    with pytest.raises(InputError, match="rules.win.above is 2"):
        changed(design, {"rules.win.above": 2})


def test_a_sweep_gives_every_combination():
    points = sweep_points(
        load(patched("sweep: {rules.win.above: [0.8, 9e-1], looks: [[9], [9, 18]]}")).design()
    )
    found = [(design.rules["win"].above, design.looks, design.sweep) for _, design in points]
    assert found == [(0.8, (9,), {}), (0.8, (9, 18), {}), (0.9, (9,), {}), (0.9, (9, 18), {})]
    assert points[3][0] == {"rules.win.above": 0.9, "looks": [9, 18]}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("path", SHIPPED, ids=lambda path: path.stem)
def test_a_shipped_file_loads_without_warning_and_survives_writing(path, tmp_path):
    trial = load(path)
    assert load(saved(tmp_path, trial.to_yaml())).designs == trial.designs
    assert pickle.loads(pickle.dumps(trial)) == trial


@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(
    st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=12)
    | st.sampled_from(["null", "~", "no", "1e3", "<<", "<script>", "$x$ | #", "{eval}", "=1", "a, b", "x "])
)
def test_any_name_survives_writing_and_reading(tmp_path_factory, name):
    values = patched() | {"title": name, "arms": ["control", "a", name + "_" * (name == "a")]}
    values["scenarios"][name] = {"mean": 1e-7, "sd": 1e20}
    trial = load(values)
    assert load(saved(tmp_path_factory.getbasetemp(), trial.to_yaml())).designs == trial.designs

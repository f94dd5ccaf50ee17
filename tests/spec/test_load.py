import copy
import subprocess
import sys
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.designs import NORMAL, T_TEST
from tests.spec.examples import DESIGNS, ROOT, TEXT, patched, refusal, saved
from trialkit.errors import InputError
from trialkit.grammar.problems import ParameterWarning
from trialkit.spec.check import check_text
from trialkit.spec.load import load
from trialkit.spec.paths import leaves, put

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def file(tmp_path):
    return saved(tmp_path, TEXT + DESIGNS)


def thresholds(trial):
    return [design.rules["win"].above for design in trial.designs.values()]


def test_an_override_is_read_as_yaml_and_recorded(file):
    overrides = ("looks=[30, 90]", "n_sims=2e3", "title=Aim: trial #2", "model.prior.effect_sd=25e-1")
    trial = load(file, overrides)
    design = trial.design()
    assert (design.looks, design.n_sims, trial.title) == ((30, 90), 2000, "Aim: trial #2")
    assert design.model.prior.effect_sd == 2.5
    assert (trial.source, trial.overrides) == (file, overrides)


def test_overrides_given_as_a_mapping_are_recorded_as_text_that_repeats_them(file):
    trial = load(
        file,
        {"looks": np.array([30, 90]), "title": 'a: "b"', "scenarios.flat.sd": 1e-7, "rules.win.then": "stop"},
    )
    assert trial.design().looks == (30, 90)
    assert load(file, trial.overrides).designs == trial.designs


def test_a_mapping_is_not_changed_by_loading_it():
    values = patched()
    load(values, ["rules.win.above=0.9", "scenarios.flat=null"])
    assert values == patched()


def test_values_from_a_yaml_1_1_reader_mean_what_was_written():
    flat = {"mean": {1: 0}, "sd": "25e-3"}
    values = patched() | {"arms": [1, "a", False], "control": 1, "scenarios": {None: flat}, "seed": None}
    design = load(values, {"quantities.p.than": 1}).design()
    assert (design.arms, design.quantities["p"].than) == (("1", "a", "no"), "1")
    assert design.scenarios["null"].sd == 0.025


def test_an_override_that_some_designs_replace_warns_and_names_them(file):
    with pytest.warns(
        ParameterWarning, match="does not reach the design strict.*designs.strict.rules.win.above"
    ):
        assert thresholds(load(file, "rules.win.above=0.9")) == [0.9, 0.99, 0.9]
    assert thresholds(load(file, "rules.win.above=0.99")) == [0.99] * 3


def test_an_override_that_every_design_replaces_is_refused(file):
    message = refusal(file, ["designs.plain=null", "designs.pair=null", "rules.win.above=0.9"])
    assert "would have no effect" in message and "designs.strict.rules.win.above" in message


def test_an_override_reaches_one_design(file):
    assert thresholds(load(file, "designs.strict.rules.win.above=0.9")) == [0.975, 0.9, 0.975]
    trial = load(file, ["designs.plain.rules.win=null", "designs.pair.scenarios.wide=null"])
    assert not trial.design("plain").rules
    assert list(trial.design("pair").scenarios) == ["flat"]
    assert load(file, "designs.new={seed: 9}").design("new").seed == 9


@pytest.mark.parametrize(
    ("override", "said"),
    [
        ("n_sim=5", "override n_sim=5: n_sim is not a known key. Did you mean 'n_sims'?"),
        ("rules.wim=null", "Did you mean 'win'?"),
        ("designs.strct.seed=2", "Did you mean 'strict'?"),
        ("scenarios.wide.sd=3", "set designs.pair.scenarios.wide.sd"),
        ("looks.2=90", "Give the whole of it"),
        ("looks=60,120", "Did you mean [60,120]?"),
        ("looks=[60, 120", "cannot be read"),
        ("n_sims", "dotted.path=value"),
        ("n_sims=", "dotted.path=value"),
        ("rules..above=1", "empty key"),
        ("arms=[control, b]", "line 8, design plain, with arms=[control, b]: quantities.p.arm is 'a'"),
    ],
)
def test_an_override_that_cannot_work_is_refused(file, override, said):
    assert said in refusal(file, override)


@pytest.mark.parametrize(
    ("patch", "override", "said"),
    [
        (
            "calibrate: {threshold: rules.win.above, scenario: flat, success: 0.05}",
            "rules.win.above=0.9",
            "calibrated",
        ),
        ("{}", "max_n=240", "ends at its last look, 120"),
        ("labels: {contol: Usual care}", (), "Did you mean 'control'"),
    ],
)
def test_a_value_that_changes_nothing_gives_a_warning(patch, override, said):
    with pytest.warns(ParameterWarning, match=said):
        load(patched(patch), override)


def test_a_name_with_dots_can_be_overridden_swept_and_calibrated(tmp_path):
    text = TEXT.replace("win:", "over 0.9:").replace("a, b]", "a, 2.5 mg]")
    text += "calibrate: {threshold: rules.over 0.9.above, scenario: flat, success: 0.05}\n"
    text += "sweep: {rules.over 0.9.at: [final, interim]}\n"
    design = load(saved(tmp_path, text), ["scenarios.flat.mean.2.5 mg=1", 'rules."over 0.9".at=[2]']).design()
    assert design.scenarios["flat"].mean == {"control": 0, "2.5 mg": 1}
    assert design.rules[design.calibrate.rule].at == (2,)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (TEXT + DESIGNS.replace("0.99", "99"), "line 20, design strict: rules.win.above is 99"),
        (TEXT.replace("0.975", "97") + DESIGNS, "line 12: rules.win.above is 97"),
        (TEXT.replace("arm: a", "arm: b") + DESIGNS, "line 8, design pair: quantities.p.arm is 'b'"),
        (TEXT + DESIGNS.replace("good: null", "god: null"), "line 23, design pair: scenarios.god is null"),
        (TEXT + DESIGNS.replace("{}", "3"), "line 18: designs.plain is 3"),
        (
            TEXT
            + DESIGNS
            + "    sweep:\n      seed: [1, 2]\n      looks:\n        - [9]\n        - [9, 6]\n",
            "line 28, design pair, sweep point seed=1, looks=[9, 6]: looks (item 2) is 6",
        ),
        (TEXT + "sweep:\n  rules.wim.above: [0.9]\n", "line 18: sweep.rules.wim.above is not a path"),
    ],
    ids=range(7),
)
def test_an_error_points_to_where_the_value_was_written(tmp_path, text, said):
    assert said in refusal(saved(tmp_path, text))


def test_loading_and_checking_import_neither_jax_nor_pandas():
    code = (
        "import sys, trialkit; from trialkit.spec.check import check_text;"
        "check_text(trialkit.load(sys.argv[1])); print({'jax', 'pandas'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, str(ROOT / "params" / "asthma.yml")]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "set()\n"


RICH = patched(
    DESIGNS,
    """
    subgroups: {x: 0.5, z: 0.5}
    covariates: {age: {type: normal}}
    recruitment: {type: poisson, weeks: 10}
    allocation: {type: blocks, size: 6, ratio: {a: 1}}
    quantities: {q: {type: predictive, rule: win, of: p}, t: {type: t_test, arm: a, than: control}}
    multiplicity: {type: holm, weights: {t: 1}}
    rules: {quit: {when: q, below: 0.1, at: [1], unless: win, then: drop}}
    sweep: {rules.quit.below: [0.1, 0.2]}
    calibrate: {threshold: rules.win.above, scenario: flat, success: 0.05}
    sample_size: {scenario: flat, power: 0.8, between: [30, 300]}
    assurance: {scenario: flat, vary: mean.control, prior: {type: normal, mean: 0, sd: 1}}
    """,
)
PLACES = sorted({path[:depth] for path, _ in leaves(RICH) for depth in range(1, len(path) + 1)})
WORDS = ["", "a", "p", "q", "win", "type", "each", "control", "binary", "best", "cap", "resize", "above"]
ODD_VALUES = st.recursive(
    st.sampled_from([None, True, 0, 1, -1, 0.5, 60, 10**400, 1e99, 1e-99, float("nan"), *WORDS]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=2),
    max_leaves=3,
)


@settings(derandomize=True, max_examples=500, deadline=None, database=None)
@given(st.sampled_from(PLACES), ODD_VALUES, st.booleans())
def test_any_value_anywhere_is_described_or_refused_in_one_line(path, value, as_override):
    values = copy.deepcopy(RICH)
    if not as_override:
        put(values, path, value, keep_null=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ParameterWarning)
        try:
            assert "is valid" in check_text(load(values, {".".join(path): value} if as_override else {}))
        except InputError as error:
            assert "\n" not in str(error) and "object at" not in str(error)


@pytest.mark.parametrize(
    ("design", "side", "usual"), [(NORMAL, "below", "above"), (T_TEST, "above", "below")]
)
def test_success_on_evidence_against_the_treatment_gets_a_warning(design, side, usual):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        load(design)
    with pytest.warns(ParameterWarning, match=f"rules.works.{side} makes .* Did you mean `{usual}`"):
        load(design, {f"rules.works.{usual}": None, f"rules.works.{side}": 0.9})


def test_the_warning_follows_success_through_other_rules_but_not_through_unless():
    (quantity,) = NORMAL["quantities"]
    doubt = {"doubt": {"when": quantity, "below": 0.05}}
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        load(NORMAL | {"rules": doubt | {"works": NORMAL["rules"]["works"] | {"unless": "doubt"}}})
    chain = {"between": {"when": "doubt"}, "works": {"when_any": ["between"], "then": "succeed"}}
    with pytest.warns(ParameterWarning, match="rules.doubt.below makes a small probability"):
        load(NORMAL | {"rules": doubt | chain})


def test_a_warning_of_calibration_names_the_designs_that_it_concerns():
    calibrate = {"threshold": "rules.works.above", "scenario": "null", "success": 0.05}
    designs = {"plain": {}, "tuned": {"calibrate": calibrate, "scenarios": {"null": {"mean": 0, "sd": 1}}}}
    with pytest.warns(
        ParameterWarning, match="threshold in tuned, and in no other.*designs.tuned.calibrate=null"
    ):
        load(NORMAL | {"designs": designs}, {"rules.works.above": 0.9})

import pytest

from tests.spec.examples import TESTS, patched
from trialkit.spec.check import check_text
from trialkit.spec.load import load
from trialkit.spec.words import describe_design, display_name
from trialkit.spec.workload import total, workloads

# The example has 3 configurations and 2 looks.
PREDICT = "{type: predictive, rule: win, draws: 7}"


@pytest.mark.parametrize(
    ("patch", "expected"),
    [
        ("{}", (30, 60, 0)),
        ("share_of_sims: 0.5", (15, 30, 0)),
        ("sweep: {rules.win.above: [0.8, 0.9]}", (30, 60, 0)),
        ("{rules: {win: {then: graduate}}, sweep: {rules.win.above: [0.8, 0.9]}}", (90, 180, 0)),
        ("sweep: {looks: [[60], [60, 120]]}", (60, 90, 0)),
        ("calibrate: {threshold: rules.win.above, scenario: flat, success: 0.05}", (40, 80, 0)),
        (f"quantities: {{q: {PREDICT}, r: {PREDICT}}}", (30, 60, 210)),
        ("quantities: {p: {arm: each, concurrent: true}}", (30, 120, 0)),
        ("designs: {one: {}, two: {title: Other, rules: {win: {then: record}}}}", (30, 60, 0)),
        (f"{{quantities: {{q: {PREDICT}}}, sweep: {{rules.win.above: [0.8, 0.9]}}}}", (30, 60, 210)),
        (f"designs: {{one: {{}}, two: {{n_sims: 5, quantities: {{q: {PREDICT}}}}}}}", (45, 90, 105)),
        ("designs: {one: {}, two: {n_sims: 20}}", (60, 120, 0)),
    ],
)
def test_trials_fits_and_refits_are_counted_once(patch, expected):
    assert total(workloads(load(patched("n_sims: 10", patch))).values()) == expected


def test_only_chosen_scenarios_are_counted():
    text = check_text(load(patched("n_sims: 1000")).select(scenarios="good"))
    assert "each of 2 configurations" in text and "2,000 trials and up to 4,000 fits" in text


def test_later_designs_are_told_by_their_differences():
    trial = load(patched(TESTS) | {"designs": {"x": {}, "z": {"quantities": {"u": None}, "looks": [9]}}})
    later = check_text(trial).partition("Design z: as x, except")[2]
    assert "one analysis, when 9" in later and "no quantity u" in later and "randomised" not in later


def test_a_file_without_scenarios_says_what_it_is_for():
    assert "can analyse a real trial" in check_text(load(patched("scenarios: null")))


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("a", "Low dose"),
        ("no_effect", "No effect"),
        ("mRS_shift", "mRS shift"),
        ("log10 count", "log10 count"),
    ],
)
def test_a_name_is_shown_by_its_label_or_else_as_words(name, shown):
    assert display_name(load(patched("labels: {a: Low dose}")).design(), name) == shown


def test_the_outcome_s_label_passes_through_the_label_function_too():
    design = load(patched("outcome: {label: <b>}")).design()
    assert "“&lt;b>”" in " ".join(describe_design(design, lambda text: text.replace("<", "&lt;")))

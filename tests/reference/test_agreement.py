"""Given the same participants, the plain simulator, trialkit's simulator and `analyse` decide alike."""

import ast
from functools import partial
from pathlib import Path

import pytest

from tests.reference.agreement import compare
from tests.reference.running import over_files
from trialkit.spec.trial import merge_patch

pytestmark = pytest.mark.slow

PLATFORM = {
    "arms": ["a", "b", "c"],
    "queue": ["d"],
    "control": "a",
    "cap": 11,
    "outcome": {"type": "binary", "better": "higher", "delay_weeks": 2},
    "recruitment": {"type": "uniform", "per_week": 2},
    "looks": [14, 26, 40],
    "quantities": {"main": {"type": "proportion_test", "arm": "each", "than": "a", "concurrent": True}},
    "multiplicity": {"type": "holm", "weights": {"main": 1}},
    "rules": {"good": {"when": "main", "below": 0.27, "then": "graduate"}},
    "scenarios": {"truth": {"risk": {"a": 0.4, "b": 0.8, "c": 0.4, "d": 0.55}}},
}
MISTAKES = {
    "no weight is passed on": {"multiplicity": {"type": "bonferroni"}},
    "earlier controls are used": {"quantities": {"main": {"concurrent": False}}},
    "the cap is overrun": {"cap": 12},
    "outcomes are seen early": {"outcome": {"delay_weeks": 1.5}},
    "the last look is not checked": {"rules": {"good": {"at": "interim"}}},
    "a false claim is taken as true": {"scenarios": {"truth": {"risk": {"c": 0.400001}}}},
}
_HALT = {"rules": {"enough": {"when": "main", "below": 0.42, "at": "interim", "then": "stop_recruiting"}}}
_BY_ARM = {"looks": None, "looks_per_arm": [4, 5, 11], "queue": None, "cap": None}
_BY_ARM |= {"scenarios": {"truth": {"risk": {"d": None}}}}
TIMINGS = {
    "events": {"looks": None, "look_events": [6, 13, 22], "max_n": 40, "dropout": 0.2},
    "the control's events": {"looks": None, "look_events": [2, 4, 7], "events_in": "a", "max_n": 40} | _HALT,
    "enrolment": {"looks": None, "look_enrolled": [14, 26, 40], "max_weeks": 15},
    "a pause": {"recruitment": {"per_week": [3, 0, 2], "from_weeks": [0, 4, 9]}} | _HALT,
    "arms, outrun": _BY_ARM
    | {"outcome": {"delay_weeks": 4}, "allocation": {"type": "simple", "ratio": {"a": 1.5}}},
    "arms, at random": _BY_ARM | {"recruitment": {"type": "poisson"}, "max_weeks": 13} | _HALT,
}
_BAYESIAN = {
    "cap": None,
    "multiplicity": None,
    "model": {"type": "beta_binomial"},
    "looks": [24, 40, 56, 72],
    "quantities": {"main": {"type": "better", "concurrent": False}},
    "rules": {"good": {"below": None, "above": 0.93}},
}
_NEW_CONTROL = {"rules": {"good": {"below": None, "above": 0.83, "then": "replace_control"}}}
MECHANISMS = {
    "a new control": _BAYESIAN | _NEW_CONTROL | {"allocation": {"type": "simple", "ratio": {"a": 2}}},
    "a new, concurrent control": {
        "cap": None,
        "multiplicity": None,
        "looks": [24, 40, 56, 72],
        "rules": {
            "good": {"below": 0.13, "then": "replace_control"},
            "bad": {"when": "main", "above": 0.87, "then": "drop"},
        },
    },
    "rankings": _BAYESIAN
    | {
        "quantities": _BAYESIAN["quantities"]
        | {"lead": {"type": "best", "among": "active"}, "trail": {"type": "worst", "among": ["a", "c", "d"]}},
        "allocation": {"type": "adaptive", "by": "lead", "power": 0.5, "control_share": "match"},
        "rules": _BAYESIAN["rules"]
        | {
            "behind": {"when": "lead", "below": 0.13, "per_open_arm": True, "then": "drop"},
            "not_last": {"when": "trail", "below": 0.11, "at": "final", "then": "succeed"},
        },
    },
    "subgroups": {
        "subgroups": {"x": 0.6, "y": 0.4},
        "looks": [24, 40, 56, 72],
        "cap": 18,
        "quantities": {"main": {"subgroup": "each"}},
        "rules": {"bad": {"when": "main", "above": 0.99, "at": [2, 3], "then": "drop"}},
        "final_analysis": "good",
        "scenarios": {"truth": {"risk": {"b": {"x": 0.9, "y": 0.4}}}},
    },
}


def test_random_designs_make_the_same_decisions():
    counts = over_files(partial(compare, n_trials=8, n_analysed=1), n_files=20)
    assert counts["calls"] > 5 * counts["designs"]
    assert counts["close_calls"] <= 0.03 * counts["calls"]
    assert counts["trials cut short"] <= 0.02 * counts["trials"]


def test_a_platform_makes_the_same_decisions():
    assert compare(PLATFORM, n_trials=50, n_analysed=2)["trials cut short"] == 0


@pytest.mark.parametrize("timing", TIMINGS)
def test_every_way_to_time_looks_makes_the_same_decisions(timing):
    assert compare(merge_patch(PLATFORM, TIMINGS[timing]), n_trials=20, n_analysed=1)["trials cut short"] == 0


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_platform_mechanisms_make_the_same_decisions(mechanism):
    counts = compare(merge_patch(PLATFORM, MECHANISMS[mechanism]), n_trials=20, n_analysed=1)
    assert counts["trials cut short"] == 0


@pytest.mark.parametrize("mistake", MISTAKES)
def test_the_comparison_notices_a_mistake(mistake):
    with pytest.raises(AssertionError):
        compare(PLATFORM, 50, 0, mistake=lambda file: merge_patch(file, MISTAKES[mistake]))


def test_the_plain_simulator_imports_nothing_of_trialkit():
    imported = set()
    for path in (Path(__file__).parent / "plain").glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import | ast.ImportFrom):
                imported |= {getattr(node, "module", None) or alias.name for alias in node.names}
    ours = {module for module in imported if module.startswith(("tests", "trialkit"))}
    assert ours
    assert all(module.startswith("tests.reference.plain") for module in ours)

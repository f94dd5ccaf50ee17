"""What one feature adds to a design's cost: processor seconds on one core, with it over without it."""

import sys
import time
import warnings
from typing import Any, NamedTuple

import trialkit as tk
from benchmarks.timing import against


class Cliff(NamedTuple):
    without: dict[str, Any]
    feature: dict[str, Any]
    n_sims: int
    target: float
    """The most that the ratio should be."""


def _names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{number}" for number in range(count)]


def _looks(count: int) -> dict[str, Any]:
    return {"looks": [1000 * (look + 1) // count for look in range(count)]}


def _arms(count: int) -> dict[str, Any]:
    return {"arms": ["control", *_names("arm", count - 1)], "allocation": {"type": "simple"}}


def _subgroups(count: int) -> dict[str, Any]:
    return {"subgroups": dict.fromkeys(_names("centre", count), 1 / count)}


def _adjusted(count: int) -> dict[str, Any]:
    names = _names("x", count)
    covariates = dict.fromkeys(names, {"type": "normal"})
    return {"covariates": covariates, "model": {"type": "logistic", "adjust_for": names}}


def _rules(count: int) -> dict[str, Any]:
    quantities = {
        name: {"type": "better", "arm": "each", "than": "control", "by": index / 1000}
        for index, name in enumerate(_names("q", count))
    }
    rules = {f"high_{name}": {"when": name, "above": 0.99} for name in quantities}
    return {"quantities": BINARY["quantities"] | quantities, "rules": BINARY["rules"] | rules}


def _visits(count: int) -> dict[str, Any]:
    outcome = BINARY["outcome"] | {"visit_weeks": [20 * (visit + 1) / count for visit in range(count)]}
    return {"outcome": outcome, "recruitment": {"type": "uniform", "per_week": 10}}


def _levels(count: int) -> dict[str, Any]:
    return {
        "outcome": {"type": "ordinal", "better": "higher", "lowest": 1, "highest": count},
        "model": {"type": "proportional_odds"},
        "scenarios": {"same": {"distribution": {"type": "levels", "probabilities": [1 / count] * count}}},
    }


def _predicted(draws: int) -> dict[str, Any]:
    chance = {"type": "predictive", "rule": "effective", "draws": draws}
    futile = {"when": "chance", "below": 0.05, "at": "interim", "then": "stop"}
    return {
        "quantities": BINARY["quantities"] | {"chance": chance},
        "rules": BINARY["rules"] | {"futile": futile},
        "looks": [100, 200],
    }


BINARY: dict[str, Any] = {
    "arms": ["control", "treatment"],
    "control": "control",
    "outcome": {"type": "binary", "better": "higher"},
    "looks": [500, 1000],
    "model": {"type": "beta_binomial"},
    "quantities": {"benefit": {"type": "better", "arm": "each", "than": "control"}},
    "rules": {"effective": {"when": "benefit", "above": 0.975, "at": "final", "then": "succeed"}},
    "scenarios": {"same": {"risk": 0.3}},
}
NORMAL = {
    "outcome": {"type": "normal", "better": "higher"},
    "model": {"type": "normal"},
    "scenarios": {"same": {"mean": 0, "sd": 1}},
}
_BEST = {"quantities": BINARY["quantities"] | {"best": {"type": "best"}}}
_ALIKE = {"quantities": BINARY["quantities"] | {"alike": {"type": "equivalent", "margin": 0.5}}}
_BLOCKS = {"type": "blocks", "size": 4}

CLIFFS = {
    "Blocks stratified by 100 subgroups": Cliff(
        _subgroups(100) | {"allocation": _BLOCKS}, {"allocation": _BLOCKS | {"stratified": True}}, 10_000, 2
    ),
    "`equivalent` with 20 arms": Cliff(NORMAL | _arms(20) | {"looks": [2000]}, _ALIKE, 2000, 3),
    "`predictive` with one covariate": Cliff(
        _predicted(500) | _adjusted(1) | {"model": {"type": "logistic"}}, _adjusted(1), 500, 10
    ),
    # Ten times the usual size should cost at most ten times as much.
    "50 arms for 5, with `best`": Cliff(_arms(5) | _BEST, _arms(50), 1000, 10),
    "100 looks for 10": Cliff(_looks(10), _looks(100), 2000, 10),
    "200 subgroups for 20": Cliff(_subgroups(20), _subgroups(200), 5000, 10),
    "20 covariates for 2": Cliff(_adjusted(2), _adjusted(20), 200, 10),
    "50 rules for 5": Cliff(_rules(5), _rules(50), 2000, 10),
    "40 visits for 4": Cliff(_visits(4), _visits(40), 2000, 10),
    "80 levels for 8": Cliff(_levels(8), _levels(80), 1000, 10),
    "5,000 draws for 500": Cliff(NORMAL | _predicted(500), _predicted(5000), 200, 10),
}


def seconds(parameters: dict[str, Any], n_sims: int) -> float:
    """After a first run, which compiles."""
    for count in (100, n_sims):
        start = time.process_time()
        tk.simulate(BINARY | parameters | {"n_sims": count}, workers=1, cache=False, progress=False)
    return time.process_time() - start


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for label, (without, feature, n_sims, target) in CLIFFS.items():
        if all(word in label for word in sys.argv[1:]):
            plain, dear = seconds(without, n_sims), seconds(without | feature, n_sims)
            print(f"  {label}: {dear:.2f} s for {plain:.2f} s, {against(dear / plain, target, most=True)}")

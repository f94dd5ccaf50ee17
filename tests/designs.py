"""Small designs for tests to patch, and ways to read their results."""

from pathlib import Path

import pandas as pd

import trialkit as tk
from trialkit.evaluate.single import datasets
from trialkit.spec.trial import merge_patch

ROOT = Path(__file__).parent.parent

_COMMON = {
    "seed": 1,
    "n_sims": 1000,
    "arms": ["control", "new"],
    "control": "control",
    "allocation": {"type": "blocks", "size": 4},
    "looks": [40, 80, 120],
    "quantities": {"benefit": {"type": "better", "arm": "new", "than": "control"}},
    "rules": {"works": {"when": "benefit", "above": 0.975, "then": "succeed"}},
}
NORMAL = _COMMON | {
    "outcome": {"type": "normal", "better": "higher"},
    "model": {"type": "normal"},
    "scenarios": {"truth": {"mean": {"control": 0, "new": 0.4}, "sd": 1}},
}
BINARY = _COMMON | {
    "outcome": {"type": "binary", "better": "lower"},
    "model": {"type": "beta_binomial"},
    "scenarios": {"truth": {"risk": {"control": 0.4, "new": 0.25}}},
}
ORDINAL = _COMMON | {
    "outcome": {"type": "ordinal", "lowest": 1, "highest": 4, "better": "lower"},
    "model": {"type": "proportional_odds"},
    "scenarios": {
        "truth": {
            "distribution": {"type": "levels", "probabilities": [0.2, 0.4, 0.25, 0.15]},
            "odds_ratio": {"new": 2},
        }
    },
}
T_TEST = merge_patch(
    NORMAL,
    {
        "model": None,
        "quantities": {"benefit": {"type": "t_test"}},
        "rules": {"works": {"above": None, "below": 0.025}},
    },
)


def trial(base, designs=None, **patch):
    return tk.load(merge_patch(base, patch) | {"designs": designs})


def run(base, **patch):
    return tk.simulate(trial(base, **patch))


def one(results, measure, name=None, **where):
    """The single row of the summary that is asked for."""
    (row,) = results.measure(measure, name, **where).itertuples()
    return row


def assert_near(row, expected, reference_error=0.0):
    """Within four Monte Carlo errors."""
    allowed = 4 * (row.mcse**2 + reference_error**2) ** 0.5
    assert abs(row.estimate - expected) <= allowed, f"{row.estimate} ({row.mcse}) against {expected}"


def assert_same_trials(first, second, columns=None):
    """Two tables of trials agree exactly, in `columns` or in every column of the first."""
    columns = columns or first.columns.drop("design")
    pd.testing.assert_frame_equal(first[columns], second[columns], check_exact=True)


def participants(results, trials, look, design="main", scenario="truth"):
    """The data sets of the first so many trials at a look."""
    run = results._source.runs[design, scenario, 1]
    found = datasets(run, [(number, look) for number in range(1, trials + 1)])
    return [found[key] for key in sorted(found)]

"""A small survival design to patch, and a published data set."""

import numpy as np
import pandas as pd

SURVIVAL = {
    "n_sims": 400,
    "arms": ["control", "new"],
    "control": "control",
    "outcome": {"type": "time_to_event", "better": "higher"},
    "allocation": {"type": "blocks", "size": 2},
    "max_n": 120,
    "recruitment": {"type": "uniform", "per_week": 3},
    "look_events": [20, 60],
    "quantities": {"p": {"type": "logrank_test", "arm": "new", "than": "control"}},
    "rules": {"works": {"when": "p", "below": [0.001, 0.025], "then": "succeed"}},
    "scenarios": {"truth": {"median_weeks": 20, "hazard_ratio": 0.6}},
}
BAYESIAN = SURVIVAL | {
    "model": {"type": "exponential"},
    "quantities": {"p": {"type": "better", "arm": "new", "than": "control"}},
    "rules": {"works": {"when": "p", "above": [0.999, 0.975], "then": "succeed"}},
}

# Weeks until leukaemia relapsed (Embury and others, 1977), which is `aml` in R. Sites are made up.
AML = pd.DataFrame(
    {
        "arm": ["new"] * 11 + ["control"] * 12,
        "weeks": [9, 13, 13, 18, 23, 28, 31, 34, 45, 48, 161, 5, 5, 8, 8, 12, 16, 23, 27, 30, 33, 43, 45],
        "event": [1, 1, 0, 1, 1, 0, 1, 1, 0, 1, 0, 1, 1, 1, 1, 1, 0, 1, 1, 1, 1, 1, 1],
        "subgroup": np.resize(["a", "b"], 23),
    }
)
SITES = {"a": 0.5, "b": 0.5}

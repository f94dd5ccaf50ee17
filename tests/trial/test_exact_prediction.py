"""A beta-binomial prediction, against the sum over every possible completion."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import trialkit as tk
from tests.designs import BINARY, trial

GRID = (np.arange(4000) + 0.5) / 4000


@pytest.mark.parametrize("seed", range(12))
def test_it_is_the_sum_over_completions(seed):
    rng = np.random.default_rng(seed)
    seen, more, events = 25, int(rng.choice([5, 40])), rng.integers(0, 20) + rng.integers(0, 6, 2)
    better, side, than = (
        pair[rng.integers(2)] for pair in (("higher", "lower"), ("above", "below"), ("control", 0.4))
    )
    level = 0.8731 if side == "above" else 0.2137
    design = trial(
        BINARY,
        outcome={"better": better},
        looks=[2 * seen, 2 * (seen + more)],
        quantities={"benefit": {"than": than}, "chance": {"type": "predictive", "rule": "works", "draws": 3}},
        rules={
            "works": {"above": None, side: level, "at": "final", "then": "record"},
            "halt": {"when": "chance", "below": 0.1, "then": "stop"},
        },
    )
    rows = [(arm, int(i < k)) for arm, k in zip(BINARY["arms"], events, strict=True) for i in range(seen)]
    found = tk.analyse(design, pd.DataFrame(rows, columns=["arm", "outcome"])).quantities.set_index("name")

    further = np.arange(more + 1)
    masses = [stats.betabinom.pmf(further, more, 1 + k, 1 + seen - k) for k in events]
    control, new = (
        stats.beta(1 + k + further[:, None], 1 + seen + more - k - further[:, None]) for k in events
    )
    higher = control.cdf(GRID) @ new.pdf(GRID).T / len(GRID) if than == "control" else new.sf(0.4).T
    benefit = higher if better == "higher" else 1 - higher
    holds = benefit > level if side == "above" else benefit < level
    assert found.loc["chance", "value"] == pytest.approx((np.outer(*masses) * holds).sum(), abs=1e-5)

"""Allocation by information, and what rankings and a new control cannot go with."""

import numpy as np
import pandas as pd
import pytest

import trialkit as tk
from tests.designs import BINARY, trial

THREE = {
    "arms": ["control", "new", "other"],
    "allocation": None,
    "quantities": {"benefit": {"arm": "each"}, "leads": {"type": "best"}},
}


def test_weights_by_information_follow_the_beta_posteriors():
    allocation = {"type": "adaptive", "size": None, "by": "leads", "power": 0.5, "by_information": True}
    design = trial(BINARY, **THREE | {"allocation": allocation}, rules=None)
    sizes, events = np.array([10, 20, 10]), np.array([5, 2, 3])
    data = pd.DataFrame(
        [(arm, int(i < k)) for arm, n, k in zip(THREE["arms"], sizes, events, strict=True) for i in range(n)],
        columns=["arm", "outcome"],
    )
    analysis = tk.analyse(design, data, look=1)
    draws = np.random.default_rng(0).beta(1 + events, 1 + sizes - events, (400_000, 3))
    weights = np.sqrt(np.bincount(draws.argmin(axis=1)) * draws.var(axis=0) / sizes)
    assert list(analysis.decision.allocation.values()) == pytest.approx(weights / weights.sum(), abs=0.004)


@pytest.mark.parametrize(
    ("patch", "said"),
    [
        ({"cap": 50}, "cannot go with `cap`"),
        ({"allocation": {"type": "blocks", "size": 4, "ratio": {"control": 2}}}, "blocks in unequal ratios"),
        (
            {"quantities": {"benefit": {"arm": "each"}, "p": {"type": "predictive", "rule": "works"}}},
            "foresee",
        ),
    ],
)
def test_a_new_control_is_refused_where_the_control_must_be_fixed(patch, said):
    with pytest.raises(tk.InputError, match=said):
        trial(BINARY, **THREE | patch, rules={"works": {"then": "replace_control"}})


def test_a_ranking_among_an_unknown_arm_is_refused():
    with pytest.raises(tk.InputError, match=r"leads\.among.*nwe"):
        trial(BINARY, **THREE | {"quantities": {"leads": {"type": "best", "among": ["nwe", "other"]}}})

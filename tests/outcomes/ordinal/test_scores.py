"""Utilities in place of the levels' own numbers."""

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import trialkit as tk
from tests.designs import ORDINAL, assert_near, one, run, trial

UTILITY = np.array([1, 0.8, 0.25, 0])
COUNTS = np.array([[8, 12, 11, 9], [13, 12, 9, 6]])
DATA = pd.DataFrame(
    {"arm": np.repeat(["control", "new"], 40), "outcome": np.tile([1, 2, 3, 4], 2).repeat(COUNTS.ravel())}
)
TESTED = {"model": None, "quantities": {"benefit": {"type": "t_test"}}}
TESTED |= {"rules": {"works": {"above": None, "below": 0.025}}}


@pytest.mark.parametrize("scores", [UTILITY, 1 - UTILITY], ids=["utilities", "costs"])
def test_the_t_test_is_of_the_scores_and_follows_their_direction(scores):
    control, new = (scores.repeat(each) for each in COUNTS)
    expected = stats.ttest_ind(new, control, equal_var=False, alternative="greater" if scores[0] else "less")
    analysis = tk.analyse(trial(ORDINAL, **TESTED, outcome={"scores": scores.tolist()}), DATA)
    (row,) = analysis.quantities.itertuples()
    assert [row.value, row.estimate] == pytest.approx([expected.pvalue, new.mean() - control.mean()])
    assert row.lower < row.estimate < row.upper
    assert analysis.arms["mean"].tolist() == pytest.approx([control.mean(), new.mean()])


@pytest.mark.slow
@pytest.mark.parametrize("model", [{}, {"adjust_for": ["subgroup"]}])
def test_a_posterior_mean_utility(model):
    rng = np.random.default_rng(0)
    control, shift = rng.dirichlet(0.25 + COUNTS[0], 1_000_000), rng.normal(0, 2.5, (1_000_000, 1))
    new = np.diff(special.expit(special.logit(control.cumsum(axis=1)[:, :-1]) - shift), prepend=0, append=1)
    weights = special.softmax(np.log(new + 1e-300) @ COUNTS[1])
    quantities = {"benefit": {"scale": "mean", "by": 0.05}}
    quantities["enough"] = {"type": "better", "arm": "new", "than": 0.6, "scale": "mean"}
    patch = {"outcome": {"scores": UTILITY.tolist()}, "quantities": quantities, "subgroups": {"x": 1}}
    analysis = tk.analyse(trial(ORDINAL, **patch, model=model), DATA.assign(subgroup="x"), method="fast")
    expected = [weights @ ((new - control) @ UTILITY > 0.05), weights @ (new @ UTILITY > 0.6)]
    assert analysis.quantities["value"].tolist() == pytest.approx(expected, abs=0.005)
    means = [weights @ control @ UTILITY, weights @ new @ UTILITY]
    assert analysis.arms["estimate"].tolist() == pytest.approx(means, abs=0.003)


def test_results_and_truths_are_in_utilities():
    results = run(ORDINAL, **TESTED, outcome={"scores": UTILITY.tolist()}, looks=[120], n_sims=2000)
    chances = np.array([0.2, 0.4, 0.25, 0.15])
    better = np.diff(special.expit(special.logit(chances.cumsum()[:-1]) + np.log(2)), prepend=0, append=1)
    assert_near(one(results, "observed_mean", arm="new"), better @ UTILITY)
    assert_near(one(results, "estimate", "benefit"), (better - chances) @ UTILITY)
    assert_near(one(results, "bias", "benefit"), 0)
    assert one(results, "false_success").estimate == 0 < one(results, "success").estimate


@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        ({"scores": [1, 0.5, 0]}, "has 3 values"),
        ({"scores": [1, 0.2, 0.5, 0]}, "must rise or fall"),
        ({"scores": [1, 0.8, 0.5, 0], "better": "higher"}, "a higher level is good"),
    ],
)
def test_scores_that_make_no_sense_are_refused(outcome, message):
    with pytest.raises(tk.InputError, match=message):
        trial(ORDINAL, outcome=outcome)

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import trialkit as tk
from tests.designs import BINARY, NORMAL, ORDINAL, ROOT, T_TEST, trial
from tests.evaluate.analysis.generated import people
from trialkit.errors import InputError
from trialkit.evaluate.analysis.words import pins


def data(n, outcome="normal", pending=0):
    frame = people(n + pending).rename(columns={outcome: "outcome"})
    return frame.assign(outcome=frame["outcome"].where(frame.index < n))


def said(analysis):
    return " ".join(str(analysis).split())


@pytest.mark.parametrize(
    ("n", "pending", "look"), [(5, 0, 1), (60, 0, 1), (61, 0, 2), (45, 70, 1), (150, 0, 3)]
)
def test_the_look_is_the_nearest_by_endpoints(n, pending, look):
    analysis = tk.analyse(trial(T_TEST), data(n, pending=pending))
    assert analysis.look == look
    assert f"{n + pending} read, {n} analysed, {pending} pending" in said(analysis)


def test_a_stated_look_brings_its_own_threshold():
    design = trial(T_TEST, rules={"works": {"below": [0.001, 0.05, 0.001]}})
    assert tk.analyse(design, data(60)).decision.ended is None
    for analysis in (
        tk.analyse(design, data(60), look=2),
        tk.analyse(design, data(60).assign(analysis_look=2)),
    ):
        assert (analysis.decision.ended, analysis.decision.success) == ("works", True)
        assert "look 1 is nearer" in said(analysis)


def test_a_shortened_trial_ends_at_its_final_look():
    design = trial(T_TEST, rules={"works": {"at": "final"}})
    assert tk.analyse(design, data(60), look=2).decision.ended is None
    assert tk.analyse(design, data(60), look=2, final_look=2).decision.ended == "works"


def test_a_trial_that_overran_is_analysed_whole():
    patch = {"covariates": {"age": {"type": "normal"}}, "model": {"adjust_for": ["age"]}}
    overrun, planned = (tk.analyse(trial(NORMAL, looks=[n], **patch), data(60)) for n in (40, 60))
    pd.testing.assert_frame_equal(overrun.quantities, planned.quantities)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"design": None}, "Name the one that the trial follows"),
        ({"look": 4}, "count from 1 to 3"),
        ({"look": 3, "final_look": 2}, "after the final look"),
        ({"closed": ["d"]}, "'d' is not an arm"),
        ({"closed": ["a", "b", "c"]}, "No arm is left"),
        ({"method": "nuts"}, "'exact' or 'fast'"),
    ],
)
def test_bad_options_are_refused(options, message):
    frame = pd.DataFrame({"arm": ["a"], "outcome": [1]})
    with pytest.raises(InputError, match=message):
        tk.analyse(ROOT / "params" / "air_copd.yml", frame, **{"design": "exact"} | options)


def test_a_misspelt_key_under_data_columns_is_refused():
    with pytest.raises(InputError, match="Did you mean 'dropout'"):
        tk.analyse(trial(T_TEST, data={"columns": {"dropuot": "lost"}}), data(40))


def test_adaptive_allocation_follows_the_probability_of_being_best():
    design = trial(
        BINARY,
        allocation={"type": "adaptive", "size": None, "by": "best", "power": 0.5},
        quantities={"best": {"type": "best"}},
    )
    frame = pd.DataFrame({"arm": ["control", "new"] * 20, "outcome": [1] * 10 + [1, 0] * 3 + [0] * 24})
    best = integrate.quad(lambda x: stats.beta.pdf(x, 6, 16) * stats.beta.sf(x, 9, 13), 0, 1)[0]
    analysis = tk.analyse(design, frame)
    found = analysis.quantities.query("name == 'best'")["value"].to_numpy()
    # The accuracy that the guide states for this quantity.
    np.testing.assert_allclose(found, [1 - best, best], atol=0.002)
    np.testing.assert_allclose(list(analysis.decision.allocation.values()), found**0.5 / (found**0.5).sum())
    assert "Allocate 30." in said(analysis)


def test_p_values_are_shown_adjusted_and_raw():
    design = trial(
        T_TEST,
        quantities={"other": {"type": "t_test", "arm": "new", "than": 0}},
        multiplicity={"type": "bonferroni", "weights": {"benefit": 0.25, "other": 0.75}},
    )
    analysis = tk.analyse(design, data(60))
    assert analysis.quantities.loc[0, ["unadjusted", "value"]].tolist() == pytest.approx(
        [0.0204689, 0.0818756]
    )
    assert "0.0819 0.0205" in said(analysis)
    assert analysis.decision.ended is None


def test_the_calibrated_threshold_is_used_and_can_be_pinned():
    file = T_TEST | {
        "scenarios": {"null": {"mean": {"control": 0}, "sd": 1}},
        "calibrate": {"threshold": "rules.works.below", "scenario": "null", "success": 0.025},
    }
    analysis = tk.analyse(file, data(60))
    simulated = tk.simulate(file).calibration["threshold"].item()
    assert analysis.thresholds["threshold"].item() == simulated < 0.02
    assert analysis.decision.ended is None  # The p-value, 0.0205, passes the threshold as written.
    pinned = tk.analyse(tk.load(file, pins(analysis)), data(60))
    assert not pinned.settled
    pd.testing.assert_frame_equal(pinned.thresholds, analysis.thresholds)


@pytest.mark.slow
def test_nuts_runs_until_a_probability_near_its_threshold_is_precise():
    """With two levels, the model is small enough to integrate on a grid."""
    frame = pd.DataFrame({"arm": ["control", "new"] * 20, "outcome": [2] * 10 + [2, 1] * 5 + [1] * 20})
    risk, beta = np.linspace(0, 1, 801)[1:-1, None], np.linspace(-8, 8, 1600)
    shifted = risk * np.exp(beta) / (1 - risk + risk * np.exp(beta))
    density = (
        stats.beta.pdf(risk, 10.25, 10.25) * stats.norm.pdf(beta, 0, 2.5) * shifted**5 * (1 - shifted) ** 15
    )
    exact = density[:, beta < 0].sum() / density.sum()
    design = trial(ORDINAL, outcome={"highest": 2}, scenarios=None, rules={"works": {"above": float(exact)}})
    analysis = tk.analyse(design, frame)
    (row,), (diagnostics,) = analysis.quantities.itertuples(), analysis.diagnostics
    assert row.mcse < 0.001 and diagnostics.draws > 20_000 and diagnostics.sound
    assert row.value == pytest.approx(exact, abs=4 * row.mcse)
    assert row.fast == pytest.approx(exact, abs=0.005)
    assert all(part in said(analysis) for part in ("too close to call", "R-hat", "Fast fit"))


def test_a_clear_result_is_not_called_close():
    assert "too close" not in said(tk.analyse(trial(NORMAL), data(60)))


def test_a_value_far_from_the_others_is_named_by_its_row():
    frame = data(80)
    assert "far from" not in said(tk.analyse(trial(T_TEST), frame))
    frame.loc[6, "outcome"] = -999
    assert "outcome is far from all the others in row 7," in said(tk.analyse(trial(T_TEST), frame))
    assert "far from" not in said(tk.analyse(trial(T_TEST, data={"missing": [-999]}), frame))


def test_best_is_said_to_be_computed_again_once_an_arm_closes():
    design = trial(
        BINARY,
        arms=["control", "new", "poor"],
        allocation=None,
        quantities={"benefit": None, "best": {"type": "best"}},
        rules={
            "works": {"when": "best", "above": 0.95},
            "loses": {"when": "best", "below": 0.02, "then": "drop"},
        },
    )
    events = {"control": 12, "new": 9, "poor": 20}
    rows = [(arm, int(person < count)) for arm, count in events.items() for person in range(40)]
    analysis = tk.analyse(design, pd.DataFrame(rows, columns=["arm", "outcome"]), look=2)
    assert "Once Poor had closed, “Best” was computed again" in said(analysis)
    assert analysis.quantities.query("arm != 'poor'")["value"].sum() == pytest.approx(1, abs=1e-3)

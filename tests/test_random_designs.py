"""Random valid files: each runs, and what must hold of any trial holds."""

import os

import numpy as np
import pytest

import trialkit as tk

pytestmark = pytest.mark.slow

# A longer hunt: TRIALKIT_RANDOM_DESIGNS=500 pytest tests/test_random_designs.py
N_DESIGNS = int(os.environ.get("TRIALKIT_RANDOM_DESIGNS", 40))


def random_file(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def maybe(chance=0.3):
        return rng.random() < chance

    kind = pick("normal", "binary", "binary", "ordinal")
    arms = ["a", "b", "c"][: pick(1, 2, 3, 3, 3)]
    file = {"seed": seed, "n_sims": 60, "arms": arms, "looks": pick([90], [30, 90], [24, 60, 90])}
    file["outcome"] = outcome = {"type": kind, "better": pick("higher", "lower")}
    truth, model, test, number = {
        "normal": ({"mean": {"a": 0, "b": [0, 0.5], "c": -0.3}, "sd": 1}, "normal", "t_test", 0.1),
        "binary": (
            {"risk": {"a": 0.3, "b": [0.3, 0.05], "c": 0.5}},
            pick("beta_binomial", "logistic", "conditional_logistic"),
            "proportion_test",
            0.35,
        ),
        "ordinal": ({"odds_ratio": {"a": 1, "b": [1, 3], "c": 0.7}}, "proportional_odds", "t_test", 1.2),
    }[kind]
    for key in truth.keys() - {"sd"}:
        truth[key] = {arm: truth[key][arm] for arm in arms}
    if kind == "ordinal":
        outcome |= {"lowest": 0, "highest": 3}
        truth["distribution"] = {"type": "levels", "probabilities": [0.3, 0.35, 0.2, 0.15]}
    file |= {"model": {"type": model}, "scenarios": {"truth": truth | {"drift": pick(0, 0, 0.5)}}}
    controlled = len(arms) > 1 and maybe(0.8)
    if controlled:
        file["control"] = "a"
    if maybe():
        file["subgroups"] = {"x": 0.7, "y": 0.3}
    if maybe():
        file["dropout"] = 0.15
    if maybe(0.5):
        file["recruitment"] = {"type": pick("uniform", "poisson"), "per_week": 3}
        outcome |= {"visit_weeks": [2, 5]} if kind == "binary" and maybe(0.6) else {"delay_weeks": pick(0, 5)}
        if maybe():
            file |= {"look_weeks": [look / 3 + 5 for look in file.pop("looks")], "max_n": 90}
        if maybe():
            file["final_analysis"] = "wins"
    if maybe(0.2):
        file["covariates"] = {"z": pick({"type": "normal"}, {"type": "binary", "prevalence": 0.4})}
        file["scenarios"]["truth"]["covariate_effects"] = {"z": 0.6}
        if kind == "normal":
            file["model"]["adjust_for"] = ["z"]

    main = {
        "type": pick("better", "better", "no_worse", test),
        "arm": "each",
        "than": "a" if controlled else number,
    }
    main |= {"margin": 0.1} if main["type"] == "no_worse" else {}
    main |= {"scale": "mean"} if kind == "ordinal" and not controlled and main["type"] != test else {}
    main |= {"subgroup": "x"} if "subgroups" in file and maybe() else {}
    good, bad = ({"below": 0.1}, {"above": 0.8}) if main["type"] == test else ({"above": 0.9}, {"below": 0.2})
    file["quantities"] = quantities = {"main": main}
    file["rules"] = rules = {"wins": {"when": "main", **good, "then": pick("succeed", "graduate")}}
    if maybe(0.6):
        rules["loses"] = {"when": "main", **bad, "then": pick("stop", "drop"), "at": pick("interim", [1])}
    if main["type"] == test and maybe(0.5):
        file["multiplicity"] = {"type": pick("bonferroni", "holm", "hochberg"), "weights": {"main": 1}}
    if controlled and maybe():
        file |= {"cap": 20, "queue": ["d"][: pick(0, 1)]}
        main["concurrent"] = maybe(0.5)
    if maybe():
        horizon = pick("max_n", "enrolled", "cap" if "cap" in file else "max_n")
        quantities["chance"] = {"type": "predictive", "rule": "wins", "draws": 10, "horizon": horizon}
        rules["hopeless"] = {"when": "chance", "below": 0.1, "then": pick("stop", "drop")}
    schemes = [{"type": "simple"}, {"type": "urn", "mass": 3}, {"type": "fixed"}]
    schemes.append({"type": "blocks", "size": 2 * len(arms), "stratified": "subgroups" in file})
    schemes.append({"type": "simple", "ratio": {"a": 2}})
    if len(arms) > 1 and maybe(0.4):
        quantities |= {"lead": {"type": "best"}, "alike": {"type": "equivalent", "margin": 0.3}}
        rules["same"] = {"when": "alike", "above": 0.9, "then": "stop"}
        schemes += 3 * [{"type": "adaptive", "by": "lead", "minimum": 0.1}]
    file["allocation"] = pick(*schemes)
    if len(file.get("looks") or file["look_weeks"]) == 1:
        rules.pop("loses", None)
    return file


@pytest.mark.parametrize("seed", range(N_DESIGNS))
def test_a_random_design_runs_and_keeps_the_invariants(seed):
    trial = tk.load(random_file(seed))
    design, results = trial.design(), tk.simulate(trial)
    summary, trials = results.summary, results.trials()

    assert np.isfinite(summary["estimate"]).all()
    assert (summary["mcse"][summary["n_trials"] > 1] >= 0).all()
    assert results.measure("ended").groupby("configuration")["estimate"].sum().to_numpy() == pytest.approx(1)
    assert trials.filter(regex=r"^value\.").stack().dropna().between(0, 1).all()
    assert (trials["enrolled"] <= design.size).all()
    assert (trials.filter(regex=r"^enrolled\.").sum(axis=1) == trials["enrolled"]).all()
    if "false_success" in trials:
        assert (trials["false_success"] <= trials["success"]).all()

    before = trials.groupby(["configuration", "trial"]).shift()[trials["look"] > 1]
    later = trials[trials["look"] > 1]
    assert later["reached"].equals(before["ended"] == "")
    for column in ("success", "enrolled", "analysed", "met_by.wins"):
        assert (later[column] >= before[column]).all()
        assert (later[column] == before[column])[~later["reached"]].all()
    for arm in design.all_arms:
        assert (trials[f"analysed.{arm}"] <= trials[f"enrolled.{arm}"]).all()
        if design.cap and arm != design.control:
            assert (trials[f"enrolled.{arm}"] <= design.cap).all()
        if f"status.{arm}" in trials:
            closed = before[f"status.{arm}"].isin(["dropped", "graduated", "full"])
            for column in (f"enrolled.{arm}", f"status.{arm}"):
                assert (later[column] == before[column])[closed].all()

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import trialkit as tk
from tests.designs import ROOT, trial
from tests.outcomes.time_to_event.cases import AML, BAYESIAN, SURVIVAL
from trialkit.arrays import select
from trialkit.evaluate.analysis.replicates import predictive_check
from trialkit.inference import nuts
from trialkit.inference.draws import from_nuts, monte_carlo_error
from trialkit.inference.posterior import Contrast
from trialkit.outcomes.base import Rows
from trialkit.trial.evidence import Analyst

PIECEWISE = {"type": "piecewise_exponential", "from_weeks": [0, 8, 20, 500]}
DATA = AML.drop(columns="subgroup")


def test_the_vaccine_design_gives_the_published_interval():
    """Polack and others (2020): 8 cases in 2,214 person-years against 162 in 2,222; 90.3% to 97.6%."""
    arms = [
        pd.DataFrame({"arm": arm, "years": years / 2000, "event": np.arange(2000) < cases})
        for arm, cases, years in (("vaccine", 8, 2214), ("placebo", 162, 2222))
    ]
    loaded = tk.load(ROOT / "tests/designs_with_answers/vaccine_cases.yml")
    (row,) = tk.analyse(loaded, pd.concat(arms)).quantities.itertuples()
    assert (1 - row.upper, 1 - row.lower) == pytest.approx((0.903, 0.976), abs=0.0005)


@pytest.mark.slow
def test_the_piecewise_fit_agrees_with_a_sum_over_a_grid():
    model = PIECEWISE | {
        "prior": {"shape": 2, "rate": 30},
        "arm_priors": {"new": {"effect_mean": -0.2, "effect_sd": 1}},
    }
    analysis = tk.analyse(trial(BAYESIAN, model=model, quantities={"p": {"by": 0.8}}), DATA, method="fast")
    logs, hazards = np.linspace(-5, 4, 1801), np.linspace(1e-5, 0.5, 1500)[:, None]
    density = stats.norm.pdf(logs, -0.2, 1)
    for start, end in ((0, 8), (8, 20), (20, 500)):
        piece = DATA.assign(
            weeks=DATA["weeks"].clip(start, end) - start,
            event=DATA["event"] * DATA["weeks"].between(start, end, "right"),
        )
        control, new = piece.groupby("arm").sum().itertuples()
        likely = hazards ** (control.event + new.event) * np.exp(
            new.event * logs - hazards * (control.weeks + new.weeks * np.exp(logs))
        )
        density = density * (likely * stats.gamma.pdf(hazards, 2, scale=1 / 30)).sum(axis=0)
    exact = np.interp(np.log(0.8), logs + 0.0025, density.cumsum() / density.sum())
    assert analysis.quantities["value"].item() == pytest.approx(exact, abs=0.003)


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [{"type": "exponential", "arm_priors": {"new": {"shape": 3, "rate": 90}}}, PIECEWISE]
)
def test_a_fit_with_covariates_agrees_with_nuts(model):
    patch = {"covariates": {"age": {"type": "normal"}}, "model": model | {"adjust_for": ["age"]}}
    built, rng = Analyst(trial(BAYESIAN, **patch).design()).model(), np.random.default_rng(1)
    arm, age = np.arange(80)[:, None] % 2, rng.normal(size=(1, 80, 1))
    weeks, ends = rng.exponential(25 * np.exp(0.4 * arm - 0.6 * age[0])), rng.uniform(0, 40, (80, 1))
    data = built.tally.summarise(
        Rows(arm, weeks < ends, 1 + 0 * arm, weeks > ends, age, np.minimum(weeks, ends))
    )
    exact, fast = from_nuts(nuts.sample(built, select(data, 0), draws=40_000), -1), built.fit(data)
    for contrast in (Contrast(1, (0,), "log_mean"), Contrast(1, -3.5, "log_mean")):
        for limit in exact.effect(contrast)[2:]:
            assert fast.exceeds(contrast, limit[0]) == pytest.approx(
                exact.exceeds(contrast, limit[0]), abs=0.005
            )
    drawn = built.draw(data, fast, rng, 4000)
    assert drawn.slopes.mean() == pytest.approx(0.6, abs=3 * drawn.slopes.std())
    if len(drawn.starts) > 1:
        better = exact.benefit(Contrast(1, (0,), "log_mean"))[:, 0] > 0
        allowed = 4 * np.hypot(monte_carlo_error(better), better.std() / 4000**0.5)
        assert (drawn.hazards[0, 1] < drawn.hazards[0, 0]).mean() == pytest.approx(better.mean(), abs=allowed)


def plain_completion(rng, follow_up, loss):
    """One way in which the leukaemia trial might go on to 40 participants and 26 events, from week 161."""
    groups, endings = [], []
    for arm, newcomers in (("new", 9), ("control", 8)):
        own = DATA[DATA["arm"] == arm]
        weeks, event = own["weeks"].to_numpy(float), own["event"].to_numpy(bool)
        hazard = rng.gamma(0.5 + event.sum()) / (0.001 + weeks.sum())
        people = [(0.0, time, time, True) for time in weeks[event]]
        starts = [(0.0, time) for time in weeks[~event]]
        starts += [(((place + 0.5) / newcomers * 17 + 0.5) / 3, 0.0) for place in range(newcomers)]
        for arrives, so_far in starts:
            falls, lost = so_far + rng.exponential([1 / hazard, 1 / loss])
            end = min(falls, lost, follow_up)
            people.append((arrives, so_far, end, end == falls))
            endings += [arrives + end - so_far] * int(end == falls)
        groups.append(np.array(people).T)
    week = sorted(endings + [np.inf] * 8)[26 - 18 - 1]
    seen = []
    for arrives, so_far, end, event in groups:
        over, there = arrives + end - so_far <= week, arrives <= week
        weeks = np.where(over, end, so_far + week - arrives)
        seen.append((weeks[there], (over & (event > 0))[there]))
    (own, own_event), (other, other_event) = seen
    times = np.concatenate([own[own_event], other[other_event]])
    at_risk = np.array([(each >= times[:, None]).sum(axis=1) for each in (own, other)])
    total, tied = at_risk.sum(axis=0), (times == times[:, None]).sum(axis=1)
    share = at_risk[0] / total
    variance = (share * (1 - share) * (total - tied) / np.maximum(total - 1, 1)).sum()
    return (share.sum() - own_event.sum()) / variance**0.5 > stats.norm.isf(0.025)


@pytest.mark.slow
def test_the_prediction_of_a_log_rank_test_is_that_of_a_plain_simulation():
    patch = {"max_n": 40, "look_events": [18, 26], "yearly_dropout": 0.6, "outcome": {"follow_up_weeks": 170}}
    chance = {"chance": {"type": "predictive", "rule": "works"}}
    loaded = trial(SURVIVAL, model={"type": "exponential"}, quantities=chance, **patch)
    found = tk.analyse(loaded, DATA).quantities.set_index("name").loc["chance"]
    rng = np.random.default_rng(1)
    plain = [plain_completion(rng, 170, -np.log(0.4) / 52) for _ in range(2500)]
    assert found["value"] == pytest.approx(np.mean(plain), abs=4 * np.hypot(stats.sem(plain), found["mcse"]))


def test_the_check_of_the_model_sees_a_hazard_that_is_not_constant():
    rng, loaded = np.random.default_rng(1), trial(BAYESIAN)
    for shape, outside in ((1, 0), (3, 4)):
        weeks = 20 * stats.weibull_min.ppf((np.arange(120) + 0.5) / 120, shape)
        data = pd.DataFrame({"arm": ["control", "new"] * 60, "weeks": weeks, "event": 1}).iloc[
            rng.permutation(120)
        ]
        analysis = tk.analyse(loaded, data)
        assert (
            predictive_check(analysis.design, analysis._plugins, analysis._dataset)["outside"].sum()
            == outside
        )


@pytest.mark.parametrize(
    ("patch", "cause"),
    [
        ({"model": PIECEWISE | {"from_weeks": [2, 4]}}, "start at week 0"),
        ({"model": PIECEWISE, "outcome": {"follow_up_weeks": 52}}, "nobody is watched beyond"),
        ({"model": PIECEWISE, "control": None}, "no `control`"),
        (
            {"model": PIECEWISE | {"arm_priors": {"new": {"shape": 2}}}},
            "given by `effect_mean` and `effect_sd`",
        ),
        ({"model": {"prior": {"effect_mean": -0.3}}}, "needs `effect_sd`"),
    ],
)
def test_a_model_that_cannot_be_is_refused(patch, cause):
    with pytest.raises(tk.InputError, match=cause):
        trial(BAYESIAN, **patch)

"""What is drawn has the distribution that the scenario states, and shows up when it should."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import expit

import trialkit as tk
from tests.designs import (
    BINARY,
    NORMAL,
    ORDINAL,
    ROOT,
    T_TEST,
    assert_near,
    assert_same_trials,
    one,
    participants,
    run,
    trial,
)

NEVER = {"works": {"above": 1}}
WEEKLY = {"type": "uniform", "per_week": 2}


def pooled(sets, field):
    return np.concatenate([getattr(data, field) for data in sets])


def assert_share(flags, expected):
    assert stats.binomtest(int(np.sum(flags)), len(flags), expected).pvalue > 1e-4


def test_ordinal_levels_follow_the_shifted_distribution():
    sets = participants(run(ORDINAL, looks=[120]), 500, 1)
    arm, level = pooled(sets, "arm"), pooled(sets, "outcome")
    for k, control in enumerate([0.2, 0.6, 0.85]):
        assert_share(level[arm == 0] <= k, control)
        assert_share(level[arm == 1] <= k, 2 * control / (1 - control + 2 * control))


@pytest.mark.parametrize(
    ("scenario", "shifts"), [("mild", [0.477, 1.018, 1.665, 2.51]), ("moderate", [0.95, 2, 2.68, 3.5])]
)
def test_shifts_solved_from_means_are_near_those_of_the_original_report(scenario, shifts):
    design = tk.load(ROOT / "params" / "asthma.yml").design("published")
    configurations = [each for each in design.configurations() if each.scenario == scenario][1:5]
    for configuration, shift in zip(configurations, shifts, strict=True):
        truth = design.truth(configuration.truth)
        assert truth.values()[2] == pytest.approx(configuration.varied["mean.investigational"])
        # The original's shifts miss the round means by up to 0.3 days, which is up to 0.06 in log odds.
        assert -truth.values("log_odds")[2] == pytest.approx(shift, abs=0.06)


@pytest.mark.parametrize(("start", "by_week_8"), [(0, 0.25 * 8 / 12), (6, 0.4 / 2 + (0.25 - 0.2) / 3)])
def test_events_are_spread_over_the_visits(start, by_week_8):
    results = run(
        BINARY,
        looks=[120],
        recruitment=WEEKLY,
        outcome={"visit_weeks": [8, 12]},
        scenarios={"truth": {"effect_from_week": start}},
    )
    sets = participants(results, 500, 1)
    visit = pooled(sets, "outcome")[pooled(sets, "arm") == 1]
    assert_share(visit == 1, by_week_8)
    assert_share(visit > 0, 0.25)


def test_protection_that_starts_too_late_is_refused():
    with pytest.raises(tk.InputError, match="Choose an earlier week"):
        trial(
            BINARY,
            recruitment=WEEKLY,
            outcome={"visit_weeks": [8, 12]},
            scenarios={"truth": {"effect_from_week": 10}},
        )


def test_a_covariate_moves_the_log_odds_and_the_stated_risk_is_the_average_over_it():
    results = run(
        BINARY,
        looks=[120],
        covariates={"age": {"type": "normal", "mean": 60, "sd": 10}},
        scenarios={"truth": {"covariate_effects": {"age": 0.15}}},
    )
    risks = [0.4, 0.25]

    def excess(centre, risk):
        return integrate.quad(lambda z: expit(centre + 1.5 * z) * stats.norm.pdf(z), -9, 9)[0] - risk

    centres = np.array([optimize.brentq(excess, -5, 5, args=(risk,)) for risk in risks])
    assert_near(one(results, "observed_mean", arm="new"), risks[1])
    truth = one(results, "estimate").estimate - one(results, "bias").estimate
    assert truth == pytest.approx(risks[1] - risks[0], abs=1e-6)
    sets = participants(results, 200, 1)
    age = np.concatenate([data.covariates["age"] for data in sets])
    expected = expit(centres[pooled(sets, "arm")] + 0.15 * (age - 60))[age > 65]
    assert abs((pooled(sets, "outcome")[age > 65] - expected).mean()) < 4 * 0.5 / np.sqrt(len(expected))


@pytest.mark.parametrize(("measurements", "rho"), [(1, 0.7), (2, 0.5)])
def test_adjusting_for_baseline_removes_rho_squared_of_the_variance(measurements, rho):
    results = run(
        NORMAL,
        n_sims=2000,
        looks=[400],
        outcome={"measurements": measurements},
        covariates={"start": {"type": "baseline"}},
        scenarios={"truth": {"correlation": rho}},
        designs={"plain": {}, "adjusted": {"model": {"adjust_for": ["start"]}}},
    )
    variance = rho + (1 - rho) / measurements
    assert_near(one(results, "rmse", design="plain"), np.sqrt(variance * 4 / 400))
    assert_near(one(results, "rmse", design="adjusted"), np.sqrt((variance - rho**2) * 4 / 400))
    assert_same_trials(results.trials("plain"), results.trials("adjusted"), ["observed_mean.new"])


def test_calendar_looks_see_only_those_whose_endpoint_is_due():
    results = run(
        BINARY,
        looks=None,
        look_weeks=[14, 26, 38],
        max_n=520,
        rules=NEVER,
        recruitment={"type": "uniform", "weeks": 26},
        outcome={"visit_weeks": [8, 12]},
    )
    assert results.measure("enrolled", look=None)["estimate"].tolist() == [280, 520, 520]
    assert results.measure("analysed", look=None)["estimate"].tolist() == [40, 280, 520]
    (data,) = participants(results, 1, look=1)
    assert np.bincount(data.visits).tolist() == [160, 80, 40]
    assert (data.outcome <= data.visits).all()
    assert (data.pending == (data.visits < 2)).all()


def test_poisson_recruitment_goes_on_during_the_delay():
    results = run(
        NORMAL, rules=NEVER, recruitment={"type": "poisson", "per_week": 2}, outcome={"delay_weeks": 5}
    )
    assert_near(one(results, "weeks", look=1), 40 / 2 + 5)
    assert_near(one(results, "enrolled", look=1), 40 + 2 * 5)
    assert results.measure("analysed", look=None)["estimate"].tolist() == [40, 80, 120]
    assert results.trials().query("look == 1")["enrolled"].var() == pytest.approx(10, rel=0.2)


def test_those_in_follow_up_at_a_stop_count_as_enrolled():
    results = run(NORMAL, rules={"works": {"above": 0}}, recruitment=WEEKLY, outcome={"delay_weeks": 5})
    assert [one(results, measure).estimate for measure in ("enrolled", "analysed", "weeks")] == [50, 40, 25]


@pytest.mark.parametrize(
    ("base", "mean"), [(NORMAL, 0.4), (BINARY, 0.25), (ORDINAL, 4 - 1 / 3 - 0.75 - 1.7 / 1.85)]
)
def test_a_dropout_is_missing_and_not_a_zero(base, mean):
    results = run(base, looks=[120], dropout={"control": 0.1, "new": 0.3})
    assert one(results, "enrolled").estimate == 120
    assert_near(one(results, "analysed", arm="new"), 60 * 0.7)
    assert_near(one(results, "analysed", arm="control"), 60 * 0.9)
    assert_near(one(results, "observed_mean", arm="new"), mean)


@pytest.mark.parametrize("base", [NORMAL, BINARY, ORDINAL])
def test_a_zero_delay_gives_the_plain_design(base):
    timed = {"recruitment": {"type": "poisson", "per_week": 3}, "outcome": {"delay_weeks": 0}}
    results = run(base, n_sims=200, designs={"plain": {}, "timed": timed})
    assert_same_trials(results.trials("plain"), results.trials("timed"))


@pytest.mark.parametrize("base", [NORMAL, BINARY, ORDINAL])
def test_a_look_depends_only_on_the_data_seen_by_then(base):
    """Later participants, and those still in follow-up, are simply absent from the shorter design."""
    waiting = {"recruitment": WEEKLY, "outcome": {"delay_weeks": 9}}
    results = run(base, n_sims=200, designs={"short": {"looks": [40]}, "long": waiting})
    short, long = (results.trials(name).query("look == 1").reset_index() for name in ("short", "long"))
    assert (long["enrolled"] == 58).all()
    assert long["value.benefit"].to_numpy() == pytest.approx(short["value.benefit"].to_numpy(), abs=1e-12)


@pytest.mark.parametrize(
    ("base", "mirror"),
    [
        (NORMAL, {"mean": {"new": -0.4}}),
        (T_TEST, {"mean": {"new": -0.4}}),
        (BINARY, {"risk": {"control": 0.6, "new": 0.75}}),
        (ORDINAL, {"distribution": {"probabilities": [0.15, 0.25, 0.4, 0.2]}}),
    ],
)
def test_reversing_the_outcome_and_its_direction_changes_no_decision(base, mirror):
    better = {"higher": "lower", "lower": "higher"}[base["outcome"]["better"]]
    reverse = {"outcome": {"better": better}, "scenarios": {"truth": mirror}}
    results = run(base, n_sims=300, designs={"plain": {}, "reverse": reverse})
    plain, reverse = results.trials("plain"), results.trials("reverse")
    assert 0.2 < one(results, "success", design="plain").estimate < 0.9
    assert_same_trials(plain, reverse, ["ended", "success", "enrolled"])
    assert reverse["value.benefit"].to_numpy() == pytest.approx(plain["value.benefit"].to_numpy(), abs=1e-5)

"""Each file in `designs_with_answers` opens with its answers and their source."""

import pytest

import trialkit as tk
from tests.designs import ROOT, assert_near, one


def simulated(name, n_sims):
    return tk.simulate(tk.load(ROOT / "tests/designs_with_answers" / f"{name}.yml", {"n_sims": n_sims}))


def assert_share(row, expected, n_trials):
    assert_near(row, expected, (expected * (1 - expected) / n_trials) ** 0.5)


def assert_mean(row, expected, n_trials):
    """The answer is rounded to 0.1."""
    assert_near(row, expected, row.mcse * (row.n_trials / n_trials) ** 0.5 + 0.05 / 4)


def test_survival():
    results = simulated("survival", 10_000)
    for look, share in enumerate((0.029, 0.524, 0.341), start=1):
        assert_share(one(results, "met", "effective", look=look), share, 40_000)
    assert_mean(one(results, "weeks"), 102.3, 40_000)
    assert_mean(one(results, "enrolled"), 589.3, 40_000)
    reached = results.trials().query("reached")
    assert (reached["events"] == 110 * reached["look"]).all()


def test_delayed_effect():
    results = simulated("delayed_effect", 10_000)
    assert_share(one(results, "success", look=1), 0.172, 40_000)
    assert_share(one(results, "success"), 0.849, 40_000)
    assert_mean(one(results, "weeks"), 123.1, 40_000)


@pytest.mark.slow
def test_vaccine_cases():
    results = simulated("vaccine_cases", 1000)
    for configuration, share in enumerate((0.023, 0.463, 0.885), start=1):
        assert_share(one(results, "success", configuration=configuration), share, 20_000)


def test_co_primary():
    results = simulated("co_primary", 10_000)
    for rule, share in {"thinks_better": 0.869, "copes_better": 0.766, "both": 0.705}.items():
        assert_share(one(results, "met", rule), share, 40_000)


def test_factorial():
    results = simulated("factorial", 10_000)
    for rule, share in {"short_works": 0.731, "steroid_works": 0.025}.items():
        assert_share(one(results, "met", rule), share, 40_000)

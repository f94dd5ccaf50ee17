"""Hierarchical models, against sums over grids and against NUTS."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import trialkit as tk
from tests.designs import BINARY, NORMAL, ORDINAL, ROOT, assert_near, one, trial
from tests.evaluate.test_audit import audit_of
from trialkit.spec.trial import merge_patch

ANSWERS = ROOT / "tests" / "designs_with_answers"
BASKET = tk.load(ANSWERS / "basket.yml").parameters
SUBGROUPS = {"subgroups": {"x": 0.5, "y": 0.3, "z": 0.2}, "allocation": None, "looks": [120]}
SUBGROUPS |= {"quantities": {"benefit": {"subgroup": "each"}}}
COUNT = merge_patch(BINARY, {"outcome": {"type": "count"}, "scenarios": {"truth": {"risk": None, "mean": 2}}})


def responses(events, sizes):
    rows = [
        ("treatment", name, int(index < some))
        for name, some, size in zip("abcde", events, sizes, strict=True)
        for index in range(size)
    ]
    return pd.DataFrame(rows, columns=["arm", "subgroup", "outcome"])


def values(given, data, method="fast", name=None):
    table = tk.analyse(given, data, method=method).quantities
    return table if name is None else table[table["name"] == name]


def by_quadrature(events, sizes, between_sd, share, apart=(-1.5, 2)):
    """P(risk > 0.15) in each subgroup, from a sum over the mean and the SD of sums over normal scores."""
    mean, sd = np.meshgrid(np.linspace(-10, 7, 240), (np.arange(60) + 0.5) / 12 * between_sd)
    mean += np.random.default_rng(0).uniform(-0.5, 0.5, (60, 1)) * 17 / 239
    prior = stats.norm.pdf(mean, -1.5, 2) * stats.norm.pdf(sd, 0, between_sd)
    scores = np.linspace(-6, 6, 301)
    weights = special.softmax(-(scores**2) / 2)
    evidence, above = [], []
    for some, size, own in zip(events, sizes, np.broadcast_to(apart[0], 5), strict=True):
        parts = []
        for logits in (mean[..., None] + sd[..., None] * scores, own + apart[1] * np.linspace(-6, 6, 30_001)):
            mass = weights if logits.ndim > 1 else special.softmax(-(((logits - own) / apart[1]) ** 2) / 2)
            mass = mass * np.exp(some * logits - size * np.logaddexp(0, logits))
            parts.append(np.array([mass.sum(axis=-1), (mass * (logits > special.logit(0.15))).sum(axis=-1)]))
        both = share * parts[0] + (1 - share) * parts[1][:, None, None]
        evidence.append(both[0] / both[0].max()), above.append(both[1] / np.maximum(both[0], 1e-300))
    posterior = prior * np.prod(evidence, axis=0)
    return [(posterior * each).sum() / posterior.sum() for each in above]


def test_the_basket_has_its_stated_answer():
    found = values(ANSWERS / "basket.yml", ANSWERS / "basket.csv")
    assert found["value"].tolist() == pytest.approx([0.994, 0.189, 0.099, 0.984, 0.772], abs=0.001)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("events", "sizes", "between_sd", "share"),
    [
        ([0, 0, 0, 0, 1], [10, 12, 8, 20, 3], 1, 1),
        ([8, 0, 1, 6, 2], [19, 10, 26, 14, 7], 1, 0.5),
        ([8, 0, 1, 6, 2], [19, 10, 26, 14, 7], 0.05, 1),
        ([8, 0, 1, 6, 2], [19, 10, 26, 14, 7], 1, 0),
        ([30, 33, 29, 70, 27], [200] * 5, 0.5, 0.8),
    ],
)
def test_both_fits_agree_with_a_sum_over_a_grid(events, sizes, between_sd, share):
    expected = by_quadrature(events, sizes, between_sd, share)
    patch = {"looks": [sum(sizes)], "model": {"borrow": {"between_sd": between_sd, "exchangeable": share}}}
    data = responses(events, sizes)
    assert values(trial(BASKET, **patch), data)["value"].tolist() == pytest.approx(expected, abs=0.002)
    # A covariate that is the same for all changes nothing, but calls for the general fit.
    patch["model"]["adjust_for"], patch["covariates"] = ["z"], {"z": {"type": "normal"}}
    assert values(trial(BASKET, **patch), data.assign(z=0))["value"].tolist() == pytest.approx(
        expected, abs=0.005
    )


@pytest.mark.slow
@pytest.mark.parametrize("better", ["higher", "lower"])
def test_members_that_stand_apart_have_their_own_priors_also_in_nuts(better):
    events, sizes, means = [8, 0, 1, 6, 2], [19, 10, 26, 14, 7], [-1.5, -3, -1.5, 0, -1.5]
    expected = np.array(by_quadrature(events, sizes, 1, 0.3, (means, 0.8)))
    model = {"borrow": {"exchangeable": 0.3, "apart_mean": {"d": 0, "b": -3}, "apart_sd": 0.8}}
    wanted = expected if better == "higher" else 1 - expected
    given = trial(BASKET, model=model, outcome={"better": better}, rules=None)
    found = values(given, responses(events, sizes), "exact")
    assert found["fast"].tolist() == pytest.approx(wanted, abs=0.002)
    assert (abs(found["value"] - wanted) < 0.001 + 4 * found["mcse"]).all()


def normal_data(effects, size=20, unit=1.0, origin=0.0):
    rng = np.random.default_rng(0)
    cells = list(product(("control", "new"), "xyz", range(size)))
    outcome = [effects["xyz".index(subgroup)] * (arm == "new") + rng.normal() for arm, subgroup, _ in cells]
    frame = pd.DataFrame(cells, columns=["arm", "subgroup", "id"]).drop(columns="id")
    return frame.assign(outcome=origin + unit * np.array(outcome))


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-4, 0), (3000, 2e6)])
def test_normal_effects_agree_with_a_sum_over_both_sds_in_any_units(unit, origin):
    data = normal_data([0.6, 0.1, -0.2])
    cells = data.groupby(["subgroup", "arm"])["outcome"]
    gaps, squares = cells.mean().unstack().diff(axis=1)["new"].to_numpy(), 19 * cells.var().sum()
    variance, spread = (
        each[..., None] for each in np.meshgrid(np.geomspace(0.3, 3, 200), np.linspace(0.0025, 2.5, 500))
    )
    total = variance / 10 + spread**2
    log_weight = -(116 * np.log(variance) + squares / variance + spread**2 / 0.25 + 2 * np.log(total)) / 2
    log_weight += np.log(variance) - ((gaps - gaps.mean()) ** 2).sum() / total / 2
    pull = variance / 10 / total
    centre, sd = gaps + pull * (gaps.mean() - gaps), np.sqrt((1 - pull) * variance / 10 + pull**2 * total / 3)
    expected = (special.softmax(log_weight) * special.ndtr(centre / sd)).sum(axis=(0, 1))

    model = {"borrow": {"across": "subgroups", "between_sd": 0.5 * unit}}
    given = trial(NORMAL, **SUBGROUPS, model=model, scenarios=None)
    found = values(given, normal_data([0.6, 0.1, -0.2], unit=unit, origin=origin))
    assert found["value"].tolist() == pytest.approx(expected, abs=0.005)


ACROSS_ARMS = {
    "arms": ["control", "new", "b", "c"],
    "allocation": None,
    "looks": [160],
    "quantities": {"benefit": {"arm": "each"}, "lead": {"type": "best", "among": "active"}},
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("base", "layout", "model"),
    [
        (BINARY, SUBGROUPS, {"type": "logistic", "prior": {"effect_mean": -0.3, "effect_sd": 1}}),
        (BINARY, ACROSS_ARMS, {"type": "logistic", "borrow": {"exchangeable": 0.6}}),
        (ORDINAL, SUBGROUPS, {}),
        (COUNT, ACROSS_ARMS, {"type": "negative_binomial"}),
    ],
)
def test_the_audit_finds_the_fit_in_agreement_with_nuts(base, layout, model):
    borrow = {"across": "arms" if "arms" in layout else "subgroups", "between_sd": 0.5}
    truth = {"risk": 0.4} if base is BINARY else {}
    given = trial(
        base, **layout, n_sims=4, model=merge_patch({"borrow": borrow}, model), scenarios={"truth": truth}
    )
    found = audit_of(given, 2, 10_000)[1]
    assert found.problems() == [] and len(found.values) >= 6


@pytest.mark.slow
def test_a_simulated_basket_has_the_error_rate_of_its_exact_sum():
    """With no borrowing, a subgroup's size is binomial, and its decision follows from its own count."""
    logits, expected = np.linspace(-14, 11, 5001), 0
    for size, events in product(range(1, 30), range(30)):
        mass = special.softmax(events * logits - size * np.logaddexp(0, logits) - (logits + 1.5) ** 2 / 8)
        goes = mass[logits > special.logit(0.15)].sum() > 0.9
        expected += goes * stats.binom.pmf(size, 76, 0.1) * stats.binom.pmf(events, size, 0.15)
    truth = {"truth": {"risk": {"treatment": {"a": 0.5, "b": 0.5, "c": 0.5, "d": 0.5, "e": 0.15}}}}
    designs = {"apart": {"model": {"borrow": {"exchangeable": 0}}}, "together": {}}
    results = tk.simulate(trial(BASKET, designs, scenarios=truth, n_sims=3000))
    apart, together = (one(results, "false_success", design=name) for name in designs)
    assert_near(apart, expected)
    assert together.estimate > 3 * apart.estimate


@pytest.mark.parametrize(
    ("patch", "message"),
    [
        ({"subgroups": None, "quantities": {"active": {"subgroup": None}}}, "needs two or more"),
        ({"model": {"borrow": {"across": "arms"}}}, "needs two or more"),
        ({"model": {"adjust_for": ["subgroup"]}}, "already gives each its own level"),
        ({"model": {"borrow": {"apart_sd": 1}}}, "no effect unless `exchangeable`"),
        ({"model": {"borrow": {"exchangeable": 0.5, "apart_mean": {"f": 1}}}}, "apart_mean"),
        ({"model": {"arm_priors": {"treatment": {"mean": 0, "sd": 1}}}}, "cannot go with `borrow`"),
        ({"quantities": {"chance": {"type": "predictive", "rule": "go"}}}, "cannot go with `model.borrow`"),
        ({"outcome": {"type": "count"}, "model": {"type": "poisson", "prior": None}}, "needs a `control`"),
    ],
)
def test_what_cannot_borrow_is_refused(patch, message):
    with pytest.raises(tk.InputError, match=message):
        trial(BASKET, **patch)

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import trialkit as tk
from tests.report.conftest import FILES
from trialkit.report.closing import command
from trialkit.report.comparison import paired
from trialkit.report.estimates import density
from trialkit.report.items import SVG_MIME
from trialkit.report.numbers import shown
from trialkit.report.prior import DRAWS, prior_draws
from trialkit.report.theme import PAGE_WIDTH

SECTIONS = (
    "answer",
    "summary",
    "design",
    "examples",
    "operating_characteristics",
    "searches",
    "limitations",
    "reproduce",
)
BINARY = {"type": "binary", "better": "lower"}
ORDINAL = {"type": "ordinal", "lowest": 0, "highest": 4, "better": "lower"}


def paragraphs(written):
    return " ".join(item["text"] for item in written.items("text"))


def assert_whole(written):
    assert written.headings[:4] == ["The answer", "The design in brief", "The design", "Example trials"]
    explaining = [item["appendix"] for item in written.items("caption") if "in brackets" in item["text"]]
    assert len(explaining) == len(set(explaining))
    assert " under “" not in paragraphs(written)
    assert len(written.items("headline")) == 1
    cells = " ".join(item["html"] for item in written.items("table"))
    assert not re.search(r"\bnan\b|\binf\b|\bnp\.|  |\.\.| \.(\s|$)", written.prose + cells)
    for bundle in written.bundles:
        if SVG_MIME in bundle:
            assert int(re.search(r'width="(\d+)', bundle[SVG_MIME])[1]) <= PAGE_WIDTH
    assert not re.search(
        r"<b>|\$A\$|`wins`|\*one\*", written.markdown + cells.replace("$A$ | *one*", "").replace("`wins`", "")
    )
    for bundle in written.bundles:
        assert not re.search(r">(null|NaN|undefined)<", bundle.get(SVG_MIME, ""))


def with_model(outcome, model, truth, **more):
    return tk.load(
        {
            "arms": ["control", "drug"],
            "control": "control",
            "outcome": outcome,
            "looks": [40],
            "model": model,
            "quantities": {"benefit": {"type": "better", "arm": "drug", "than": "control"}},
            "scenarios": {"flat": truth},
            "n_sims": 20,
            **more,
        }
    )


@pytest.mark.parametrize(
    ("name", "overrides"),
    [
        *((path.stem, ()) for path in sorted(FILES.glob("*.yml"))),
        (
            "one_arm",
            (
                "n_sims=1",
                "model=null",
                "quantities={works: {type: proportion_test, arm: drug, than: 0.3}}",
                "rules={go: {when: works, below: 0.05, then: succeed}}",
            ),
        ),
        (
            "only_records",
            ("n_sims=2", f"scenarios.both.risk.low={[n / 100 for n in range(20, 50)]}", "sweep={}"),
        ),
    ],
)
@pytest.mark.slow
def test_any_file_gives_a_whole_report_that_fits_the_page(report_of, written, name, overrides):
    report = report_of(name, *overrides)
    for section in SECTIONS:
        getattr(report, section)()
    assert_whole(written)


def test_the_answer_gives_this_runs_error_and_power(report_of, written):
    report = report_of("one_arm")
    report.answer()
    wins = report.results.trials(final=True).groupby("scenario")["success"].mean()
    for said, scenario in (
        (r"If the rate of response is 50%, the chance of success is ([\d.]+)%", "good"),
        (r"If the rate is 30%, the trial wrongly succeeds about ([\d.]+)% of the time", "poor"),
    ):
        share = wins[scenario]
        stated = float(re.search(said, written.prose)[1]) / 100
        assert stated == pytest.approx(share, abs=2.5 * np.sqrt(share * (1 - share) / 200))
    assert "(" not in str(written.items("headline")[0]["numbers"])


def test_without_a_null_scenario_no_error_rate_is_claimed(report_of, written):
    report_of("only_records").answer(scenario="both")
    assert "says nothing of the type I error" in written.prose
    assert "Type I error" not in dict(written.items("headline")[0]["numbers"])


def test_a_counted_rule_errs_only_through_arms_that_do_not_work(report_of, written):
    report = report_of("only_records")
    report.type_one_error(rule="any_dose")
    trials = report.results.trials(scenario="high_only")
    wrong = trials[trials["value.p.low"] < 0.025]["trial"].nunique()
    assert written.csv()["estimate"].tolist() == pytest.approx([wrong / 200])
    assert "familywise" in written.prose


def test_the_report_can_be_told_which_rule_is_the_claim(report_of):
    found = report_of("only_records", rule="in_old").findings()
    assert found.errors().empty
    assert found.powers()["estimate"].tolist() == found.results.rule("in_old")["estimate"].tolist()


@pytest.mark.parametrize("where", [{"design": "mian"}, {"scenario": "bth"}, {"rule": "any_doze"}])
def test_a_misspelt_name_gets_the_nearest_one(report_of, where):
    with pytest.raises(tk.InputError, match="Did you mean"):
        report_of("only_records").power(**where)


def test_stopping_by_look_and_reason_is_what_the_trials_did(report_of, written):
    report = report_of("one_arm")
    report.stopping()
    shares = written.csv().set_index(["scenario", "look", "name"])["estimate"]
    counts = report.results.trials(final=True).groupby(["scenario", "look", "ended"]).size()
    assert shares[shares > 0].to_dict() == pytest.approx((counts / 200).to_dict())


def test_percentiles_of_size_are_those_of_the_trials(report_of, written):
    report = report_of("one_arm")
    report.size_and_duration(scenario="poor")
    sizes = np.sort(report.results.trials(scenario="poor", final=True)["enrolled"])
    assert written.table()["Enrolled: 10th; 50th; 90th"][0] == f"{sizes[19]}; {sizes[99]}; {sizes[179]}"


def test_designs_are_compared_trial_by_trial(report_of):
    report = report_of("searches")
    ours = paired(report.findings("swept"), report.findings("sized"))
    for measure in ("success", "enrolled"):
        expected = report.results.compare("swept", "sized", measure)[["estimate", "mcse"]]
        assert ours.loc[ours["measure"] == measure, ["estimate", "mcse"]].to_numpy() == pytest.approx(
            expected.to_numpy(), rel=0.005
        )


def test_an_example_is_drawn_from_the_files_own_truth_and_can_be_refitted(report_of):
    (example,) = report_of(
        "no_rules", "examples={top: {distribution: {type: levels, probabilities: [0, 0, 0, 1]}}}"
    ).example_trials()
    assert example.label == "Top"
    assert example.dataset(1).outcome.tolist() == [3] * 80


@pytest.mark.parametrize(
    ("outcome", "model", "truth", "site", "law", "maths"),
    [
        (
            BINARY,
            {"type": "beta_binomial", "prior": {"a": 2, "b": 7}},
            {"risk": 0.3},
            "mean",
            stats.beta(2, 7),
            r"{Beta}(2,\ 7)",
        ),
        (
            ORDINAL,
            {"type": "proportional_odds", "prior": {"effect_sd": 0.7}},
            None,
            "log_odds",
            stats.norm(0, 0.7),
            r"(0,\ 0.7^2)",
        ),
        (
            ORDINAL,
            {"type": "smooth_ordinal", "knots": [2.5], "degree": 1, "prior": {"difference_sd": 1.5}},
            None,
            "log_odds",
            stats.norm(0, 1.5),
            r"(0,\ 1.5^2)",
        ),
        (
            {"type": "normal", "better": "lower"},
            {
                "type": "normal",
                "variance": "mode",
                "prior": {"control_mean": 3, "control_sd": 3, "effect_sd": 4},
            },
            {"mean": 0, "sd": 1},
            "mean",
            stats.norm(3, 5),
            r"(3,\ 3^2)",
        ),
    ],
)
@pytest.mark.slow
def test_the_maths_and_the_draws_follow_the_files_prior(outcome, model, truth, site, law, maths):
    design = with_model(
        outcome, model, truth or {"distribution": {"type": "levels", "probabilities": [0.2] * 5}}
    ).design()
    assert maths in "".join(design.model.maths(design)[0])
    assert stats.kstest(prior_draws(design)[site][:, 1], law.cdf).statistic < 2 / DRAWS**0.5


@pytest.mark.parametrize(
    ("prior", "note"),
    [
        ("variance_shape: 0.001, variance_scale: 0.001", "A single outcome cannot usefully be drawn"),
        ("variance_shape: 0.15, variance_scale: 1", "only its order of magnitude"),
    ],
)
@pytest.mark.slow
def test_a_vague_prior_still_fits_in_its_plot(report_of, written, prior, note):
    stated = "control_mean: 0, control_sd: 1, effect_sd: 1, covariate_sd: 1"
    report_of("platform", "n_sims=1", f"model.prior={{{stated}, {prior}}}").prior_predictive()
    assert note in written.prose
    for rows in written.charts[0]["datasets"].values():
        assert sum(row.get("share") or row.get("density", 0) * step(rows) for row in rows) > 0.97


def step(rows):
    return rows[1]["value"] - rows[0]["value"]


@pytest.mark.parametrize("law", [stats.uniform(), stats.beta(2, 7), stats.triang(0.5), stats.beta(300, 700)])
def test_a_density_of_draws_is_smooth_and_right(law):
    curve = density(law.rvs(DRAWS, random_state=1), (0, 1))
    true = law.pdf(curve["value"])
    assert np.abs(curve["density"] - true).mean() < 0.05
    assert np.abs(np.diff(curve["density"])).sum() < np.abs(np.diff(true)).sum() * 1.05 + 0.05


def test_a_table_of_estimates_has_labels_and_errors(report_of, written):
    report = report_of("no_control")
    rows = report.results.measure("success", look=None).query("look > 7")
    report.estimates_table(rows, columns="look", caption="Success.")
    table = written.table()
    assert list(table) == ["Scenario", "Look 8", "Look 9"]
    assert table["Scenario"].tolist() == ["Equal", "A best, risk 20%", "A best, risk 10%"]
    assert table["Look 9"].iloc[-1] == shown(rows.iloc[-1])
    with pytest.raises(ValueError, match="one cell"):
        report.estimates_table(rows, caption="Two looks in one cell.")


def test_a_chart_of_estimates_has_wilson_intervals_and_each_arms_own_colour(report_of, written):
    report = report_of("no_control")
    rows = report.results.rule("behind", scenario="a_best", arm=None).query("arm in ('b', 'c')")
    report.figure(
        report.estimates_chart(rows, "varied", colour="arm", facet="design", reference=0.5),
        caption="Dropped.",
    )
    (points,) = written.charts[0]["datasets"].values()
    expected = stats.binomtest(round(points[0]["estimate"] * 200), 200).proportion_ci(method="wilson")
    assert (points[0]["lower"], points[0]["upper"]) == pytest.approx(expected, abs=1e-4)
    assert {point["x"] for point in points} == {0.1, 0.2}
    assert report.colours(["b", "c"]).to_dict()["range"] == report.colours().to_dict()["range"][1:]


def test_two_arms_with_one_label_are_told_apart(report_of, written):
    report_of("only_records", "labels={low: Dose, high: Dose}").arms(scenario="both")
    assert written.table()["Arm"].tolist() == ["Control", "Dose (low)", "Dose (high)"]


@pytest.mark.parametrize(
    ("title", "is_set"), [("It's a (good) one; 5 & 6", True), ('The "$5" trial', False), ("100% sure", False)]
)
def test_the_command_is_one_line_for_any_shell_and_names_no_folder_of_this_machine(title, is_set):
    trial = tk.load(FILES / "searches.yml", ["n_sims=50", f"title={title}"]).select("swept", "none")
    where, line = command(trial)
    words = shlex.split(line)
    assert words[:3] == ["trialkit", "report", "searches.yml"]
    assert words[-4:] == ["--design", "swept", "--scenario", "none"]
    assert not set(re.sub(r'"[^"$%]*"', "", line)) & set("'\"\\\n$%&;()")
    overrides = [value for flag, value in zip(words, words[1:], strict=False) if flag == "--set"]
    if is_set:
        assert tk.load(FILES / "searches.yml", overrides).parameters == trial.parameters
    else:
        assert not overrides and "save the parameters" in where


@pytest.mark.parametrize(
    ("overrides", "matches"),
    [
        (
            ("seed=9", "title=Other", "labels={low: Small}", "sweep={}", "outcome.label=Cure"),
            [("high_only", 1), ("both", 1)],
        ),
        (("scenarios.both.risk.low=[0.4, 0.5]",), [("high_only", 1), ("both", 2)]),
        (("scenarios.high_only.risk.high=0.56",), [("both", 1)]),
        (("rules.any_dose.below=0.03",), []),
        (("looks=[90, 181]",), []),
    ],
)
def test_only_unchanged_designs_and_truths_match_the_published_ones(report_of, overrides, matches):
    found = report_of("only_records", *overrides).matching(FILES / "only_records.yml")
    assert list(zip(found["scenario"], found["configuration"], strict=True)) == matches
    assert (found["published_configuration"] == 1).all()


def test_a_swept_threshold_can_be_left_out_of_the_match(report_of):
    report = report_of("only_records", "rules.any_dose.below=0.03")
    assert len(report.matching(FILES / "only_records.yml", ignore=["rules.any_dose.below"])) == 2


def test_published_numbers_agree_within_four_errors_and_half_a_rounding_unit(report_of, written):
    # With 400 and 100 trials at 0.5, the tolerance is 0.005 + 4 * sqrt(0.25 / 400 + 0.25 / 100) = 0.2286.
    # A mean with an SD of 20 gets 0.005 + 4 * 20 * sqrt(1 / 400 + 1 / 100) = 8.949.
    rows = pd.DataFrame(
        [
            ("success", 0.5, 0.025, 0.728),
            ("success", 0.5, 0.025, 0.729),
            ("success", 0.0, 0.0, 0.03),
            ("enrolled", 100, 1.0, 108.9),
            ("enrolled", 100, 1.0, 109.0),
        ],
        columns=["measure", "estimate", "mcse", "published"],
    ).assign(n_trials=400, look=1)
    report_of("no_rules").published(rows, by=["measure", "look"], n_published=100, rounding=0.01)
    assert written.csv()["agrees"].tolist() == [True, False, True, True, False]
    assert "3 of the 5 published numbers" in written.prose


def test_nothing_is_compared_when_nothing_matches(report_of, written):
    report_of("no_rules").published(pd.DataFrame(), by=["truth"])
    assert "nothing is compared" in written.prose
    assert not written.charts


def test_boundaries_are_given_as_z_values_and_hazard_ratios(report_of, written):
    report_of("sequential").boundaries()
    rows = written.csv().query("rule == 'Effective'")
    assert rows["z"].tolist() == pytest.approx([3.710, 2.511, 1.993], abs=1e-3)
    # Schoenfeld's approximation, which rpact uses.
    assert rows["effect"].tolist() == pytest.approx(np.exp(-2 * rows["z"] / rows["at"] ** 0.5), rel=0.015)

"""What the CLARITY chapter calculates and draws for itself."""

from collections.abc import Iterable
from itertools import pairwise, product
from typing import Any

import altair as alt
import numpy as np
import pandas as pd
from scipy.stats import norm

import trialkit as tk
from trialkit.publish.files import book_file
from trialkit.report.theme import DASHES, GREY, PALETTE

SUCCESS, HARM, FUTILITY = "rules.effective.above", "rules.harm.below", "rules.futile.below"
"""The swept thresholds, as the columns of a sweep name them."""

# Each published table's file, design, ending, second threshold and number of trials.
_PUBLISHED = {
    "Type I error": ("type1", "posterior", "effective", HARM, 1000),
    "Power": ("power", "posterior", "effective", HARM, 1000),
    "Harm": ("harm", "posterior", "harm", HARM, 1000),
    "Success with futility": ("ppos_effective", "predictive", "effective", FUTILITY, 500),
    "Futility": ("ppos_futile", "predictive", "futile", FUTILITY, 500),
}


# Before any simulation.


def approximate_power(trial: tk.Trial, odds_ratio: Any, n: Any) -> Any:
    """Whitehead's formula, for two arms of n participants each."""
    settings = trial.design().chapter["approximate_power"]
    spread = 1 - np.sum(np.array(settings["probabilities"]) ** 3)
    information = n * n * 2 * n * spread / (3 * (2 * n + 1) ** 2)
    critical = norm.isf(settings["two_sided_level"] / 2)
    return norm.cdf(np.abs(np.log(odds_ratio)) * np.sqrt(information) - critical)


def show_power(report: tk.Report, sizes: Iterable[int], caption: str, name: str | None = None) -> None:
    grid = pd.DataFrame(product(sizes, np.linspace(1, 2, 101)), columns=["n", "odds_ratio"])
    grid["power"] = 100 * approximate_power(report.results.trial, grid["odds_ratio"], grid["n"])
    grid["arms"] = grid["n"].map("{:,} an arm".format)
    report.curves(grid, "odds_ratio", "power", colour="arms", y_title="Power (%)", caption=caption, name=name)


def at_home(trial: tk.Trial, odds_ratio: float = 1) -> str:
    """The percentage of patients at the best level, under an odds ratio against the controls."""
    usual = trial.design("unequal").scenarios["benefit"].model_dump()["distribution"]["probabilities"][0]
    return f"{odds_ratio * usual / (1 - usual + odds_ratio * usual):.0%}"


# The thresholds.


def nearest(swept: tk.Estimates, column: str, wanted: Any) -> float:
    """The simulated threshold that is closest to a rule's own, or to the last of its list."""
    return float(min(swept.rows[column], key=lambda value: abs(value - np.ravel(wanted)[-1])))


def by_odds_ratio(report: tk.Report, swept: tk.Estimates, index: list[str], caption: str, name: str) -> None:
    caption = f"{caption} Columns are odds ratios."
    report.estimates_table(swept, index=index, columns="varied", caption=caption, name=name)


def sliders(report: tk.Report, success: tk.Estimates, size: tk.Estimates, start: dict[str, float]) -> Any:
    """Bars for the chance of success and the mean size, at the swept thresholds nearest to two sliders."""
    rows = tk.Estimates.stack({"success": success, "size": size}).rows
    data = rows[["truth", "what", "estimate"]].assign(
        go=rows[SUCCESS],
        halt=rows[HARM],
        text=[report.number(row) for row in rows.itertuples()],
        claim=np.where(rows["kind"] == "false", "Type I error", "Power"),
    )
    go, at_go = _slider(data["go"], start[SUCCESS], "Success threshold")
    halt, at_halt = _slider(data["halt"], start[HARM], "Harm threshold")
    base = alt.Chart(data, width=200).transform_filter(at_go).transform_filter(at_halt)

    def panel(what: str, title: str, most: float, colour: Any) -> Any:
        bars = base.transform_filter(alt.datum.what == what).encode(
            alt.Y("truth:N", title=None, sort=None).axis(labels=what == "success", ticks=False),
            alt.X("estimate:Q", title=title)
            .scale(domain=[0, 1.6 * most], nice=False)
            .axis(values=[0, most / 2, most], format=".0%" if what == "success" else ",.0f"),
            tooltip=[alt.Tooltip("truth", title="Scenario"), alt.Tooltip("text", title=title)],
        )
        labels = bars.mark_text(align="left", dx=4).encode(text="text:N")
        return (bars.mark_bar().encode(color=colour) + labels).properties(height=alt.Step(24))

    claims = alt.Color("claim:N", title=None).scale(domain=["Power", "Type I error"], range=PALETTE[:2])
    heading = (
        base.transform_aggregate(groupby=["go", "halt"])
        .transform_calculate(words="'Success above ' + datum.go + ', harm below ' + datum.halt")
        .mark_text(align="left", fontWeight="bold", x=0, tooltip=False)
        .encode(text="words:N")
    )
    chances = panel("success", "Chance of success", 1, claims)
    sizes = panel("size", "Mean number enrolled", report.results.designs["posterior"].size, alt.value(GREY))
    return alt.vconcat(heading.properties(height=12), chances | sizes, spacing=6).add_params(go, halt)


def _slider(column: pd.Series, start: float, title: str) -> tuple[Any, str]:
    """A slider, and the test that picks the value nearest to it."""
    values = np.unique(column)
    step = round(np.diff(values).min(initial=0.01), 10)
    bind = alt.binding_range(min=values[0], max=values[-1], step=step, name=f"{title} ")
    control = alt.param(name=f"chosen_{column.name}", value=start, bind=bind)
    edges = pairwise([-1, *(values[1:] + values[:-1]) / 2, 2])
    tests = [
        f"(datum.{column.name} == {value} && {control.name} > {low} && {control.name} <= {high})"
        for value, (low, high) in zip(values, edges, strict=True)
    ]
    return control, " || ".join(tests)


def sliders_in_print(report: tk.Report, success: tk.Estimates, size: tk.Estimates, harm: float) -> Any:
    """Error, power and size against the success threshold, at the lowest, this and the highest for harm."""
    parts = {
        "Type I error": success.where(varied=1),
        "Power, odds ratio 1.3": success.where(varied=1.3),
        "Mean size, no effect": size.where(varied=1),
    }
    harms = [success.rows[HARM].min(), harm, success.rows[HARM].max()]
    rows = tk.Estimates.stack(parts).where({HARM: harms})
    return report.estimates_chart(rows, SUCCESS, colour=HARM, facet="what", y_title="", zero=False)


# How trials end.


def estimate_against_truth(report: tk.Report, design: str) -> Any:
    estimates = report.mean("estimate", design=design)
    true = (estimates.rows["estimate"] - report.mean("bias", design=design).rows["estimate"]).round(2) + 0.0
    titles = {"x_title": "True log odds ratio", "y_title": "Mean estimate"}
    chart = report.estimates_chart(estimates.assign(true=true), "true", colour="name", **titles)
    equal = alt.Chart(true.to_frame("true")).encode(x="true:Q", y="true:Q")
    return chart + equal.mark_line(color=GREY, strokeDash=DASHES[1], strokeWidth=1, tooltip=False)


def status_at_each_look(report: tk.Report, design: str) -> Any:
    """Bars for the trials that reach each look, split by what they do there."""
    ended = report.chance("ended", design=design, look=None).rows
    ended["estimate"] = ended["estimate"] - ended.groupby(["truth", "name"])["estimate"].shift(fill_value=0)
    going = report.chance("reached", design=design, look=None).rows.query("look > 1")
    rows = pd.concat([ended, going.assign(look=going["look"] - 1, name="continues")], ignore_index=True)
    colours = {"effective": PALETTE[0], "futile": PALETTE[1], "last_look": "#C4C9D0", "continues": PALETTE[3]}
    data = report.labelled(rows)[["truth", "look", "name", "estimate"]]
    data["order"] = rows["name"].map({name: place for place, name in enumerate(colours)})
    shades = alt.Scale(domain=list(map(report.label, colours)), range=list(colours.values()))
    bars = alt.Chart(data, width=115, height=100).encode(
        alt.X("look:O", title="Look"),
        alt.Y("estimate:Q", title="Share of all trials").scale(domain=[0, 1]).axis(format="%"),
        alt.Color("name:N", title=None, scale=shades),
        order="order:Q",
        tooltip=["look", alt.Tooltip("name", title="Status"), alt.Tooltip("estimate", format=".0%")],
    )
    return bars.mark_bar().facet(alt.Facet("truth:N", title=None, sort=data["truth"].unique()), columns=4)


def predictive_against_posterior(results: tk.Results, design: str) -> Any:
    trials = results.trials(design, limit=40).query("reached")
    points = trials[["enrolled", "value.vs_placebo", "value.predicted_vs_placebo"]].dropna().round(3)
    base = alt.Chart(points.set_axis(["n", "Posterior", "Predictive"], axis=1), width=155, height=110)
    dots = base.mark_circle(size=14, opacity=0.5).encode(
        alt.X("Posterior:Q", title="Posterior probability"), alt.Y("Predictive:Q", title="Predictive")
    )
    threshold = np.ravel(results.designs[design].rules["effective"].above or 1)[-1]
    line = base.transform_aggregate(rows="count()").mark_rule(strokeDash=DASHES[1], tooltip=False)
    header = alt.Header(labelExpr="format(datum.value, ',') + ' participants'")
    layers = dots + line.encode(x=alt.datum(float(threshold)))
    return layers.facet(alt.Facet("n:O", title=None, header=header), columns=3)


# Calibrated designs.


def four_truths(found: tk.Estimates) -> tk.Estimates:
    """Two nulls and two benefits, named in the column `what`."""
    truths = {
        "No drug works": found["no_effect"],
        "Only candesartan works": found["placebo_behind"].where(varied=0.5),
        "Combination best, odds ratio 1.2": found["benefit"].where(varied=1.2),
        "Combination best, odds ratio 1.3": found["benefit"].where(varied=1.3),
    }
    return tk.Estimates.stack(truths)


def by_control(errors: tk.Estimates) -> tk.Estimates:
    """With `control`, which gives candesartan's odds ratio against placebo where it works."""
    rows = errors.rows
    words = (1 / rows["varied"]).map("Candesartan works, odds ratio {:.3g}".format)
    return errors.assign(control=words.where(rows["scenario"] == "placebo_behind", rows["truth"]))


def worst_errors(report: tk.Report, designs: list[str]) -> tk.Estimates:
    errors = report.chance("success").where(kind="false")
    return tk.Estimates.stack({name: errors[name].highest() for name in designs}, "design")


def tabulate(report: tk.Report, designs: list[str], setting: str, name: str) -> None:
    """Two tables for the appendix: each design's threshold and success, and its change from the first."""
    success, size = report.chance("success", design=designs), report.mean("enrolled", design=designs)
    thresholds = report.mean("threshold", design=designs).rows.assign(row="Success threshold")
    rows = pd.concat([thresholds, success.rows.assign(row=success.rows["truth"])])
    report.estimates_table(
        rows.drop(columns=["scenario", "configuration"]),
        index="row",
        columns="design",
        titles={"Row": "Scenario"},
        caption=f"The threshold and the chance of success, {setting}. A dash marks what was not simulated.",
        name=name,
        appendix=True,
    )
    changes = {
        title: each.where(design=designs[1:], kind="true") - each[designs[0]]
        for title, each in (("Change in power", success), ("Change in mean size", size))
    }
    report.estimates_table(
        tk.Estimates.stack(changes),
        index=["design", "truth"],
        columns="what",
        caption=f"Each design less “{report.label(designs[0])}”, {setting}; pp is percentage points. "
        "Differences are paired by trial, and their errors include those of the two thresholds.",
        name=f"{name}-changes",
        appendix=True,
    )


# The published tables.


def beside_published(report: tk.Report) -> pd.DataFrame:
    """Each published cell whose design and truth this run still has, with our estimate of it."""
    reference = book_file("published/clarity.yml")
    ratios = tk.load(reference).parameters["scenarios"]["equal_controls"]["odds_ratio"]["combination"]
    matches = report.matching(reference, ignore=[SUCCESS, HARM, FUTILITY])
    matches["odds_ratio"] = [round(float(ratios[n - 1]), 2) for n in matches["published_configuration"]]
    parts = [pd.DataFrame()]
    for title, (file, design, ending, second, n_published) in _PUBLISHED.items():
        swept = report.results.trial.designs[design].sweep if design in set(matches["design"]) else {}
        if set(swept) == {SUCCESS, second}:
            theirs = pd.read_csv(book_file(f"published/clarity_{file}.csv"))
            names = {"eps_effective": SUCCESS, "eps_harm": HARM, "eps_futile": FUTILITY, ending: "published"}
            theirs = theirs.rename(columns=names).assign(odds_ratio=theirs.get("odds_ratio", 1.0))
            ours = report.chance("ended", ending, design=design, sweep=True).rows
            rows = ours.merge(matches).merge(theirs).assign(table=title, n_published=n_published)
            parts.append(rows.rename(columns={SUCCESS: "success_threshold", second: "stopping_threshold"}))
    return pd.concat(parts)

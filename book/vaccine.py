"""What the vaccine chapter calculates for itself: its timeline, its gains and the published tables."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

import trialkit as tk
from trialkit.publish.files import book_file
from trialkit.report.theme import DASHES

MODELS = ["standard", "conditional"]
LIMIT_AT_A_LOOK, LIMIT_OVERALL = 0.04, 0.015
"""How far a number may be from the published one, whose prior and number of trials are unknown."""

Means = Callable[[str], tk.Estimates]
Draws = dict[str, dict[str, np.ndarray]]


def risks(report: tk.Report, scenario: str) -> tuple[str, str]:
    """The true risks on control and on vaccine, as percentages, in a scenario's first truth."""
    run = report.findings("conditional", scenario).runs[0]
    values, control = run.truth.values(), run.design.control_index or 0
    return f"{100 * values[control]:.3g}%", f"{100 * values[1 - control]:.3g}%"


# Who has been seen, and when.


def look_weeks(trial: tk.Trial) -> np.ndarray:
    design = trial.design("conditional")
    return np.array(design.look_weeks or np.array(design.looks) / design.per_week + design.outcome.visits[-1])


def seen_by(trial: tk.Trial, weeks: np.ndarray) -> pd.DataFrame:
    """The numbers enrolled, and past each visit, at these weeks of the trial."""
    design = trial.design("conditional")
    lags = {"Enrolled": 0} | {f"Seen at {visit:g} weeks": visit for visit in design.outcome.visits}
    counts = {stage: np.clip((weeks - lag) * design.per_week, 0, design.size) for stage, lag in lags.items()}
    return pd.DataFrame(counts, index=pd.Index(weeks, name="Week").round(1)).round().astype(int)


def timeline(trial: tk.Trial) -> Any:
    design, looks = trial.design("conditional"), look_weeks(trial)
    bends = np.add.outer([0, *design.outcome.visits], [0, design.size / design.per_week])
    course, at_looks = seen_by(trial, np.union1d(bends, looks)), seen_by(trial, looks)
    curves = alt.Chart(course.reset_index().melt("Week", var_name="Stage"), height=190).encode(
        alt.X("Week:Q", title="Week of the trial"),
        alt.Y("value:Q", title="Participants"),
        alt.Color("Stage:N", title=None, sort=list(course)),
        alt.StrokeDash("Stage:N", title=None, sort=list(course)).scale(range=list(map(list, DASHES))),
    )
    marks = alt.Chart(at_looks.reset_index()).encode(x="Week:Q", tooltip=["Week", *at_looks])
    return marks.mark_rule(opacity=0.6) + curves.mark_line()


# Inside one look.


def posteriors(report: tk.Report, look: int) -> Draws:
    """By parameter and arm: draws for the first example trial, which both models analyse."""
    example = report.example_trials("conditional")[0]
    design, truth = example.run.design, example.run.configuration[:2]
    [standard] = [run for run in report.findings("standard").runs if run.configuration[:2] == truth]
    every_visit, waiting = example.nuts(look).sites, example._replace(run=standard).nuts(look).sites
    draws = {
        f"q{step + 1}: weeks {start:g} to {end:g}": every_visit["step_risk"][..., step]
        for step, (start, end) in enumerate(pairwise([0, *design.outcome.visits]))
    }
    draws |= {"Endpoint risk, conditional": every_visit["mean"], "Endpoint risk, standard": waiting["mean"]}
    return {name: dict(zip(design.arms, each.T, strict=True)) for name, each in draws.items()}


def summarised(report: tk.Report, draws: Draws) -> pd.DataFrame:
    rows = [
        (name, report.label(arm), each.mean(), *np.quantile(each, [0.05, 0.95]))
        for name, arms in draws.items()
        for arm, each in arms.items()
    ]
    columns = ["Parameter", "Arm", "Mean", "5% point", "95% point"]
    return pd.DataFrame(rows, columns=columns).set_index(["Parameter", "Arm"])


def narrowing(draws: Draws) -> float:
    """How much smaller the posterior SD of the difference in risk is under the conditional model."""
    new, old = (np.subtract(*draws[f"Endpoint risk, {model}"].values()).std() for model in MODELS[::-1])
    return float(1 - new / old)


# What the early visits gain.


def gains(new: Means, old: Means) -> tk.Estimates:
    """Each is paired trial by trial, and is positive if the new design is the better."""
    weeks = old("weeks") - new("weeks")
    return tk.Estimates.stack(
        {
            "Weeks saved": weeks,
            "Share of time saved": (weeks / old("weeks")).percent,
            "People spared": old("enrolled") - new("enrolled"),
            "Rise in success": new("success") - old("success"),
        }
    )


def gains_in(report: tk.Report, name: str) -> tk.Estimates:
    """Where the vaccine works, a design's gains over the standard model, at each `value` of any sweep."""
    design = report.results.trial.design(name)
    waiting = {"model.type": "logistic", "outcome.visit_weeks": design.outcome.visits[-1:]}
    if design.sweep:
        path, values = next(iter(design.sweep.items()))
        new: Means = report.vary(path, values, design=name).mean
        old = report.vary(lambda value: {path: value} | waiting, values, design=name)
    else:
        new, old = partial(report.mean, design=name), report.vary(lambda _: waiting, [""], design=name)
    return gains(new, old.mean).where(kind="true")


def beside_gains(report: tk.Report, gained: tk.Estimates) -> tk.Estimates:
    """Each model's own means, and the gain of one over the other."""
    parts = {}
    for title, measure, gain in (
        ("Weeks taken", "weeks", "Weeks saved"),
        ("People enrolled", "enrolled", "People spared"),
        ("Success", "success", "Rise in success"),
    ):
        own = {report.label(model): report.mean(measure, design=model) for model in MODELS}
        parts[title] = tk.Estimates.stack(own | {"Gain": gained[gain]})
    return tk.Estimates.stack(parts, "quantity")


def show_gains(
    report: tk.Report, gained: tk.Estimates, x: str | None, title: str, caption: str, name: str
) -> None:
    """A figure, as lines along `x` or else as dots, and its table in the appendix."""
    drawn = gained.where(what=["Weeks saved", "People spared"])
    colour = "truth" if x != "varied" and gained.rows["truth"].nunique() > 1 else None
    if x:
        axes: Any = {"x_title": title, "y_title": "Gain", "free": "y"}
        report.plot(drawn, x, facet="what", colour=colour, caption=caption, name=name, **axes)
    else:
        drawn = drawn.assign(visits="Weeks " + drawn.rows["value"])
        report.plot(
            drawn, y="visits", facet="what", colour=colour, x_title="Gain", caption=caption, name=name
        )
    index = [x or "value"] + ["truth"] * (gained.rows.duplicated([x or "value", "what"]).any().item())
    titles = {"Value": title, "True value": title}
    report.estimates_table(gained, index=index, columns="what", titles=titles, caption=caption, appendix=True)


def early_efficacy(report: tk.Report, name: str) -> tuple[float, float]:
    """In a design's last truth, the share of infections prevented by the first visit and by the endpoint."""
    run = report.findings(name).runs[-1]
    control = run.design.control_index or 0
    risks = run.truth.cumulative[:, 0]
    prevented = 1 - risks[1 - control] / risks[control]
    return prevented[0], prevented[-1]


# The published tables.


def published(report: tk.Report, table: str) -> pd.DataFrame:
    """The rows of a published table whose design and truth this run still has."""
    rows = pd.read_csv(book_file(f"published/vaccine_{table}.csv")).rename(columns={"model": "design"})
    if "week" in rows:
        rows = rows.assign(look=rows["week"].rank(method="dense").astype(int))
    return rows.merge(report.matching(book_file("published/vaccine.yml")))


def share_of_length(report: tk.Report) -> tk.Estimates:
    """The printed size is the maximum times this."""
    return report.mean("weeks", design=MODELS) / look_weeks(report.results.trial)[-1]


def beside_published(report: tk.Report) -> pd.DataFrame:
    totals, size = published(report, "overall"), report.results.trial.design("standard").size
    first = report.chance("met", "superior", design=MODELS, look=None).rows
    first = first.merge(published(report, "by_look").rename(columns={"first_success": "published"}))
    overall = report.chance("success", design=MODELS).rows.merge(totals.assign(published=totals["success"]))
    length = share_of_length(report).rows.merge(totals.assign(published=totals["mean_sample_size"] / size))
    parts = [
        first.assign(statistic="First success, week " + first["week"].astype(str), tolerance=LIMIT_AT_A_LOOK),
        overall.assign(statistic="Success", tolerance=LIMIT_OVERALL),
        length.assign(statistic="Printed size over the maximum", tolerance=LIMIT_OVERALL),
    ]
    return pd.concat(parts).drop(columns=["week", "success", "mean_sample_size"])


def printed_sizes(report: tk.Report) -> tk.Estimates:
    totals, size = published(report, "overall"), report.results.trial.design("standard").size
    printed = totals.assign(estimate=totals["mean_sample_size"], mcse=0.0, unit="number")
    parts = {
        "Printed": tk.Estimates(printed[["design", "scenario", "configuration", "estimate", "mcse", "unit"]]),
        "The same, in this run": size * share_of_length(report),
        "People enrolled": report.mean("enrolled", design=MODELS),
        "Weeks taken": report.mean("weeks", design=MODELS),
    }
    return tk.Estimates.stack(parts).merge(totals[["design", "scenario", "configuration"]])


def gaps_by_prior(report: tk.Report) -> tk.Estimates:
    """For the file's prior and each of `chapter.other_priors`, the largest gap from a published look."""
    design, theirs = report.results.trial.design("standard"), published(report, "by_look")
    others = design.chapter.get("other_priors", {})
    means = {design.model_dump()["model"]["prior"]["sd"]: partial(report.chance, design=MODELS)}
    for sd in others.get("sd", []) if len(theirs) else []:
        also = {"share_of_sims": others.get("share_of_sims", 1)}
        means.setdefault(sd, partial(report.vary("model.prior.sd", [sd], design=MODELS, also=also).chance))
    gaps = {}
    for sd, chance in sorted(means.items()):
        rows = chance("met", "superior", look=None).rows.merge(theirs)
        gap = rows.assign(estimate=(rows["estimate"] - rows["first_success"]).abs(), unit="points")
        gaps[sd] = tk.Estimates(gap.nlargest(1, "estimate"))
    return tk.Estimates.stack(gaps, "sd")

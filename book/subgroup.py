"""What the subgroup chapter calculates and draws for itself."""

import json
from collections.abc import Callable, Iterable
from functools import cache, partial
from itertools import pairwise
from typing import Any, NamedTuple

import altair as alt
import numpy as np
import pandas as pd

import trialkit as tk
from trialkit.publish.files import book_file
from trialkit.report.theme import INK
from trialkit.trial.multiplicity import adjust

PROCEDURES = ["bonferroni", "hochberg"]
_RULES = ["broad", "in_positive", "either", "restricted"]
_CELL = ["prevalence", "scenario", "configuration"]
_VERDICTS = {
    (1, 1): "Both significant",
    (1, 0): "All patients only",
    (0, 1): "Subgroup only",
    (0, 0): "Neither",
}

Changes = dict[str, Any]


def weighted_power(trials: pd.DataFrame, prevalence: float) -> pd.Series:
    broad, restricted = trials["met_by.broad"], trials["met_by.restricted"]
    return (broad + prevalence * restricted) / (1 + prevalence)


def criteria(source: Any, prevalence: float, **which: Any) -> tk.Estimates:
    """The five criteria, from a report or from what its `vary` returns."""
    parts = {rule: source.chance(rule, **which) for rule in _RULES}
    weighted = source.mean(partial(weighted_power, prevalence=prevalence), **which)
    return tk.Estimates.stack(parts | {"weighted_power": weighted.percent}, "name")


def procedures(report: tk.Report) -> list[str]:
    return [name for name in PROCEDURES if name in report.results.designs]


def level(design: Any, rule: str = "broad") -> float:
    return float(np.ravel(design.rules[rule].below)[-1])


def weight(design: Any) -> float:
    """The share of the level that goes to the test in all patients."""
    return float(design.multiplicity.weights["p_overall"])


# The data.


def samples(report: tk.Report) -> pd.DataFrame:
    """Each arm and subgroup under the planned gains."""
    run: Any = report.findings(scenario="expected").runs[0]
    enrolled = report.mean("enrolled", design=report.findings().name, scenario="expected", arm=None)
    rows = [
        {
            "Arm": report.label(arm),
            "Subgroup": report.label(subgroup),
            "Patients": round(enrolled.where(arm=arm, configuration=1).value * share, 1),
            "True mean": run.truth.mean[row, column],
            "SD": run.truth.sd[row, column],
        }
        for row, arm in enumerate(run.design.arms)
        for column, (subgroup, share) in enumerate(run.design.subgroups.items())
    ]
    return pd.DataFrame(rows)


def true_gains(run: Any) -> dict[str, str]:
    """By subgroup, the treatment's gain over placebo in millilitres."""
    test, arms = run.design.quantities["p_overall"], run.design.arms
    gains = run.truth.mean[arms.index(test.arm)] - run.truth.mean[arms.index(test.than)]
    return {name: f"{1000 * gain:z.0f}" for name, gain in zip(run.design.subgroups, gains, strict=True)}


# The rejection regions.


def regions(report: tk.Report, n_trials: int) -> Any:
    """Each procedure's decision over the plane of p-values, under the first trials' own."""
    trial = report.results.trial
    bare = dict.fromkeys(["multiplicity", "rules", "sweep", "calibrate", "sample_size", "assurance"])
    raw = tk.simulate(trial.with_designs({"raw": bare}), scenario="expected")
    floor = 10 ** np.floor(np.log10(level(trial.design()) / 100))
    pairs = raw.trials(configuration=1, final=True, limit=n_trials)[["value.p_overall", "value.p_positive"]]
    style: Any = {"scale": alt.Scale(type="log", domain=[floor, 1]), "axis": {"format": "~g", "grid": False}}
    x = alt.X("x:Q", title="p-value in all patients", **style)
    y = alt.Y("y:Q", title="p-value in the subgroup", **style)
    shades = alt.Scale(domain=list(_VERDICTS.values()), range=["#6FB1DE", "#CBE5F6", "#F2C060", "#F4F4F5"])
    points = alt.Chart(pairs.set_axis(["x", "y"], axis=1).clip(lower=floor)).encode(x, y)
    maps = [
        alt.Chart(
            _cells(report.results.designs[name], floor), title=report.label(name), width=225, height=225
        )
        .mark_rect()
        .encode(x, y, alt.Color("verdict:N", scale=shades, title=None), x2="x2", y2="y2", tooltip="verdict")
        + points.mark_point(size=12, color=INK, opacity=0.6)
        for name in procedures(report)
    ]
    return alt.concat(*maps, columns=2)


def _cells(design: Any, floor: float) -> pd.DataFrame:
    """The rectangles within which a procedure's decision is constant."""
    levels = {"p_overall": level(design), "p_positive": level(design, "in_positive")}
    shares = [1, *getattr(design.multiplicity, "weights", {}).values()]
    edges = np.unique([floor, 1, *np.outer(shares, list(levels.values())).clip(floor).ravel()])
    corners = [(*across, *up) for across in pairwise(edges) for up in pairwise(edges)]
    cells = pd.DataFrame(corners, columns=["x", "x2", "y", "y2"])
    middles = {"p_overall": cells["x"] + cells["x2"], "p_positive": cells["y"] + cells["y2"]}
    adjusted = adjust(design, {test: np.array([twice / 2]) for test, twice in middles.items()})
    passed = zip(*(adjusted[test][0] < alpha for test, alpha in levels.items()), strict=True)
    return cells.assign(verdict=[_VERDICTS[pair] for pair in passed])


# One thing changed at a time.


def split(share: float) -> Changes:
    return {"multiplicity.weights": {"p_overall": share, "p_positive": 1 - share}}


def resized(design: Any, size: int) -> Changes:
    return {"max_n": None, "looks": [round(look * size / design.size) for look in design.looks]}


def with_prevalence(prevalence: float) -> Changes:
    return {"subgroups": {"negative": 1 - prevalence, "positive": prevalence}}


def curve(report: tk.Report, change: Callable[[Any], Changes], values: Iterable[float]) -> tk.Estimates:
    """The criteria under the planned gains, at each `value`."""
    design, points = report.results.trial.design(), {}
    also = {"share_of_sims": design.chapter["share_for_curves"]}
    for value in sorted(set(values)):
        varied = report.vary(change, [value], design=procedures(report), scenario="expected", also=also)
        prevalence = change(value).get("subgroups", design.subgroups)["positive"]
        points[value] = criteria(varied, prevalence).where(configuration=1)
    return tk.Estimates.stack(points, "value")


def show_curve(report: tk.Report, points: tk.Estimates, x_title: str, caption: str, name: str) -> None:
    drawn = points.where(lambda rows: rows["name"] != "in_positive")
    axes = {"x_title": x_title, "y_title": "Criterion"}
    report.plot(drawn, "value", colour="name", facet="design", caption=caption, name=name, **axes)


def afresh(report: tk.Report, design: str, scenario: str, prevalence: float, share: float) -> tk.Estimates:
    """Weighted power at a weight, on trials that had no part in choosing it."""
    also = with_prevalence(prevalence) | {"seed": report.results.trial.design(design).seed + 1}
    fresh = report.vary(lambda _: split(share), ["fresh"], design=design, scenario=scenario, also=also)
    return fresh.mean(partial(weighted_power, prevalence=prevalence)).percent


def peak(report: tk.Report, by_weight: tk.Estimates, name: str) -> tuple[float, tk.Estimates]:
    """A procedure's best weight under the planned gains, and what it adds to the written one."""
    design, best = report.results.trial.design(name), by_weight[name, "weighted_power"].highest().row.value
    power = partial(afresh, report, name, "expected", design.subgroups["positive"])
    return best, (power(best) - power(weight(design))).where(configuration=1)


# The search for the best split.


class Search(NamedTuple):
    tops: pd.DataFrame
    """The best `weight` for each `aim`, prevalence and truth."""
    rises: tk.Estimates
    """What the best weight for weighted power adds over the written one."""
    safest: float
    """The weight whose worst shortfall from the best is the smallest."""
    shortfall: tk.Estimates


def search(report: tk.Report, name: str) -> Search:
    rates = _surface(report, name)
    aims = {"For weighted power": "weighted", "For either claim": "met_by.either"}
    tops = {aim: rates.loc[rates.groupby(_CELL)[column].idxmax()] for aim, column in aims.items()}
    power = cache(partial(afresh, report, name))

    def over(cell: Any, other: float) -> tk.Estimates:
        best, usual = (power(cell.scenario, cell.prevalence, share) for share in (cell.best, other))
        found = best.where(configuration=cell.configuration) - usual.where(configuration=cell.configuration)
        return found.assign(prevalence=cell.prevalence, gains=cell.gains, best=cell.best)

    best = tops["For weighted power"].rename(columns={"weight": "best"})
    written = weight(report.results.trial.design(name))
    rises = tk.Estimates.stack(dict(enumerate(over(cell, written) for cell in best.itertuples())), "cell")
    rates = rates.merge(best[[*_CELL, "best"]].assign(top=best["weighted"])).eval("short = top - weighted")
    safest = float(rates.groupby("weight")["short"].max().idxmin())
    hardest = next(rates[rates["weight"] == safest].nlargest(1, "short").itertuples())
    every = pd.concat(rows.assign(aim=aim) for aim, rows in tops.items())
    return Search(every, rises, safest, over(hardest, safest))


def _surface(report: tk.Report, name: str) -> pd.DataFrame:
    """Weighted power is linear in the claims, so the function that scores a trial also takes their rates."""
    rows = pd.concat(report.chance(rule, design=name, sweep=True).rows for rule in _RULES)
    rows["prevalence"] = [json.loads(each)["positive"] for each in rows["subgroups"]]
    rows["weight"] = [json.loads(each)["p_overall"] for each in rows["multiplicity.weights"]]
    rates = rows.pivot(index=[*_CELL, "weight"], columns="name", values="estimate")
    rates = rates.add_prefix("met_by.").reset_index()
    gains = {
        run.configuration[:2]: " / ".join(true_gains(run).values()) for run in report.findings(name).runs
    }
    return rates.assign(
        weighted=[weighted_power(row, row["prevalence"]) for _, row in rates.iterrows()],
        gains=[gains[place] for place in zip(rates["scenario"], rates["configuration"], strict=True)],
    )


def best_weights(tops: pd.DataFrame) -> Any:
    base = alt.Chart().encode(
        alt.X("prevalence:O", title="Share who are marker-positive").axis(format=".0%"),
        alt.Y("gains:N", title="Gain in ml: negative / positive", sort=None),
    )
    shades = alt.Scale(domain=[0, 1], range=["#F4F8FB", "#6FB1DE"], interpolate="rgb")
    tiles = base.mark_rect(stroke="white").encode(alt.Color("weight:Q", scale=shades, legend=None))
    words = base.mark_text().encode(text=alt.Text("weight:Q", format="~g"))
    cells = tops[["aim", "prevalence", "gains", "weight"]]
    chart = alt.layer(tiles, words, data=cells, width=200, height=alt.Step(38))
    return chart.facet(column=alt.Column("aim:N", title=None, sort=list(tops["aim"].unique())))


def beside_published(report: tk.Report, found: tk.Estimates) -> pd.DataFrame:
    theirs = pd.read_csv(book_file("published/subgroup.csv"))
    theirs = theirs.rename(columns={"procedure": "design", "weighted": "weighted_power"})
    theirs = theirs.melt("design", var_name="name", value_name="published")
    rows = found.rows.merge(report.matching(book_file("published/subgroup.yml"))).merge(theirs)
    # As proportions, which is how they were published.
    return rows.assign(criterion=rows["name"].map(report.label)).drop(columns="unit")

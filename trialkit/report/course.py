"""How trials run their course: when and why they end, their size and length, and what becomes of each arm."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from trialkit.arrays import Array
from trialkit.evaluate.runs import Run
from trialkit.grammar.phrases import number, sentences
from trialkit.report.estimates import BARS, ERRORS, beside, dots, for_csv, panels, plotted, truth_axis, wide
from trialkit.report.findings import PLACE, Findings, extremes, span, under
from trialkit.report.numbers import shown
from trialkit.report.page import Page
from trialkit.report.theme import PALETTE
from trialkit.trial.ending import reasons

_COLOURS = {"succeed": [PALETTE[0], PALETTE[4], PALETTE[3]], "stop": [PALETTE[1], PALETTE[6], PALETTE[5]]}
_OTHER_COLOURS = {"no_open_arms": PALETTE[2], "last_look": "#C4C9D0"}
_PERCENTILES = (10, 50, 90)
_MOST_TRIALS = 100_000


def stopping(page: Page, found: Findings) -> None:
    design, names = found.design, found.names
    if not found.ends_early:
        page.text("No rule can end this trial early.")
        return
    ended = found.rows("ended", look=None)
    early = found.rows("reached").assign(estimate=lambda rows: 1 - rows["estimate"])
    page.text(f"The chance that the trial ends before its last look is {span(early)}.")
    rows, left_out = found.featured(ended, 9)
    ways = [way for way in reasons(design) if way in design.rules and design.rules[way].then == "succeed"]
    ways += [way for way in reasons(design) if way not in ways]
    data = plotted(names, rows)[["truth", "look", "name", "estimate", "text"]].rename(
        columns={"truth": "panel"}
    )
    data["order"] = rows["name"].map(ways.index)
    colours = alt.Scale(domain=[names.label(way) for way in ways], range=_reason_colours(found, ways))
    chart = (
        alt.Chart(data)
        .mark_bar()
        .encode(
            alt.X("look:O", title="Look", axis=alt.Axis(labelOverlap=True)),
            alt.Y("estimate:Q", title="Share ended", scale=alt.Scale(domain=[0, 1])),
            alt.Color("name:N", title=None, scale=colours, legend=alt.Legend(columns=3)),
            order="order:Q",
            tooltip=["look", alt.Tooltip("name", title="Reason"), alt.Tooltip("text", title="Share")],
        )
    )
    caption = found.caption("The share of trials that have ended by each look, by reason.")
    note = " “Last look” means that no rule ended the trial."
    page.figure(
        panels(chart, data["panel"], 120), caption=caption + note + left_out, alt=f"Stacked bars. {caption}"
    )

    at_look = ended.assign(
        estimate=ended["estimate"] - ended.groupby([*PLACE, "name"])["estimate"].shift(fill_value=0)
    )
    at_look["estimate"] = at_look["estimate"].round(12)
    at_look["mcse"] = np.sqrt(at_look["estimate"] * (1 - at_look["estimate"]) / at_look["n_trials"])
    overall = found.rows("ended")
    if design.n_looks <= 6 and len(found.runs) <= 12:
        possible = at_look[at_look.groupby(["name", "look"])["estimate"].transform("max") > 0]
        cells = pd.concat(
            [overall.assign(when="Any look"), possible.assign(when="Look " + possible["look"].astype(str))]
        )
        table = wide(names, cells, ["truth", "name"], ["when"]).rename(columns={"Rule": "Reason"})
        table = table[[*table.columns[:2], *sorted(table.columns[3:]), "Any look"]]
        caption = "The share of trials that end at each look, by reason; a dash if none did in any scenario."
    else:
        table, caption = wide(names, overall, ["truth"], ["name"]), "How trials end. The CSV has each look."
    page.table(table, data=for_csv(at_look), caption=f"{found.caption(caption)} {ERRORS}")


def _reason_colours(found: Findings, ways: list[str]) -> list[str]:
    kinds = [found.design.rules[way].then if way in found.design.rules else way for way in ways]
    return [
        _OTHER_COLOURS.get(kind) or _COLOURS[kind][kinds[:index].count(kind) % 3]
        for index, kind in enumerate(kinds)
    ]


def size_and_duration(page: Page, found: Findings) -> None:
    design = found.design
    titles = {"enrolled": "Participants enrolled"} | (
        {"weeks": "Weeks to the last analysis"} if design.recruitment else {}
    )
    means = {measure: found.rows(measure) for measure in titles}
    varying = {measure: title for measure, title in titles.items() if (means[measure]["mcse"] > 0).any()}
    lags = design.recruitment and design.outcome.visits[-1]
    page.text(
        sentences(
            f"The mean number enrolled is {span(means['enrolled'])}.",
            "People still in follow-up when a trial stops count as enrolled."
            * bool(lags and found.ends_early),
            f"The mean number of weeks to the last analysis is {span(means['weeks'])}."
            if design.recruitment
            else "The file gives no rate of recruitment, so duration is not simulated.",
        )
    )
    if not varying:
        return
    finals = {
        truth: _finals(found, run) for truth, run in zip(found.truths["truth"], found.runs, strict=True)
    }
    table = pd.DataFrame({"Scenario": list(finals)})
    featured, left_out = found.featured(found.truths, 16)
    charts: list[Any] = []
    for measure, title in varying.items():
        table[f"Mean {measure}"] = [shown(row) for row in means[measure].itertuples()]
        table[f"{measure.title()}: 10th; 50th; 90th"] = [
            "; ".join(
                number(round(value, 1))
                for value in np.percentile(each[measure], _PERCENTILES, method="inverted_cdf")
            )
            for each in finals.values()
        ]
        values = {truth: finals[truth][measure] for truth in featured["truth"]}
        charts.append(_bubbles(values, title, not charts).properties(width=320 if len(varying) == 1 else 180))
    if design.dropout or lags:
        table["Mean analysed"] = [shown(row) for row in found.rows("analysed").itertuples()]
    what = "size and duration" if len(varying) > 1 else "size" if "enrolled" in varying else "duration"
    caption = found.caption(
        f"The distribution of the trial’s {what}. A circle’s area is its share of the trials."
    )
    page.figure(alt.hconcat(*charts), caption=caption + left_out, alt=f"Bubble chart. {caption}")
    error = 50 / min(design.n_trials, _MOST_TRIALS) ** 0.5
    caption = (
        f"The trial’s {what}: means, and the 10th, 50th and 90th percentiles. {ERRORS} "
        f"That of a percentile’s rank is at most {error:.1f} points."
    )
    page.table(table, caption=found.caption(caption))


def _finals(found: Findings, run: Run) -> dict[str, Array]:
    parts: dict[str, list[Array]] = {"enrolled": [], "weeks": []}
    for _, record, course in found.simulator.courses(run, _MOST_TRIALS):
        for measure, values in (("enrolled", record["enrolled"].sum(axis=1)), ("weeks", record["weeks"])):
            parts[measure].append(np.take_along_axis(values, course.last[None], axis=0)[0])
    return {measure: np.concatenate(each) for measure, each in parts.items()}


def _bubbles(values: dict[str, Array], title: str, labels: bool) -> Any:
    pooled = np.concatenate(list(values.values()))
    step = np.ptp(pooled) / 20 if len(np.unique(pooled)) > 24 else 0
    rows = []
    for truth, each in values.items():
        points, counts = np.unique(np.round(each / step) * step if step else each, return_counts=True)
        rows.append(pd.DataFrame({"truth": truth, "value": points, "share": counts / len(each)}))
    data = pd.concat(rows)
    return (
        alt.Chart(data, height=alt.Step(28))
        .mark_circle(opacity=0.8)
        .encode(
            alt.X("value:Q", title=title, scale=alt.Scale(padding=16, zero=False, nice=False)),
            truth_axis(data["truth"], labels),
            alt.Size("share:Q", legend=None, scale=alt.Scale(domain=[0, 1], range=[0, 700])),
            tooltip=[alt.Tooltip("value", title=title, format=",.4~r"), alt.Tooltip("share", format=".3f")],
        )
    )


def has_arm_results(found: Findings) -> bool:
    design = found.design
    adapts = design.allocation.type in ("adaptive", "custom") or design.cap
    return bool(adapts or any(rule.closes_arm or design.per_arm(name) for name, rule in design.rules.items()))


def arms(page: Page, found: Findings) -> None:
    design, names = found.design, found.names

    def by_arm(measure: str, name: str | None = None) -> pd.DataFrame:
        rows = found.rows(measure, name, arm=None)
        return rows[rows["arm"] != ""]

    enrolled = by_arm("enrolled")
    low, high = extremes(enrolled)
    parts = [
        f"An arm’s mean size runs from {shown(low)}, for {names.escaped(low.arm)} {under(low)}, "
        f"to {shown(high)}, for {names.escaped(high.arm)} {under(high)}."
    ]
    for measure, what in (
        ("arms_tried", "arms tried"),
        ("true_graduations", "arms that rightly graduate"),
        ("false_graduations", "arms that wrongly graduate"),
    ):
        if len(rows := found.rows(measure)):
            parts.append(f"The mean number of {what} is {span(rows)}.")
    page.text(sentences(*parts))
    rows, left_out = found.featured(enrolled, max(2, 40 // len(design.all_arms)))
    caption = found.caption("The mean number enrolled in each arm.")
    page.figure(
        dots(names, rows, "Mean number enrolled", colour="arm"),
        caption=f"{caption} {BARS}{left_out}",
        alt=f"Dot plot. {caption}",
    )
    columns = {"Mean enrolled": enrolled} | {
        f"“{names.label(name)}” met": by_arm("met_by", name) for name in design.rules
    }
    table, data = beside(names, columns, ["truth", "arm"])
    caption = "Each arm’s mean size, and the chance that each rule is met for it at some look."
    page.table(table, data=data, caption=f"{found.caption(caption)} {ERRORS}")

"""How trials run their course: when and why they end, their size and length, and what becomes of each arm."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from trialkit.arrays import Array
from trialkit.evaluate.runs import Run
from trialkit.grammar.phrases import number, sentences
from trialkit.grammar.problems import listing
from trialkit.report.accrual import accrual
from trialkit.report.estimates import (
    BARS,
    ERRORS,
    beside,
    dots,
    for_csv,
    panels,
    plotted,
    truth_axis,
    wide,
    with_units,
)
from trialkit.report.findings import PLACE, Findings, extremes
from trialkit.report.numbers import about, in_prose, shown
from trialkit.report.page import Page
from trialkit.report.theme import PALETTE
from trialkit.trial.ending import reasons
from trialkit.trial.loop import in_all

_COLOURS = {"succeed": [PALETTE[0], PALETTE[4], PALETTE[3]], "stop": [PALETTE[1], PALETTE[6], PALETTE[5]]}
_OTHER_COLOURS = {"no_open_arms": PALETTE[2], "last_look": "#C4C9D0"}
_ARM_COUNTS = {
    "arms_tried": "are tried",
    "true_graduations": "rightly graduate",
    "false_graduations": "wrongly graduate",
}
_PERCENTILES = (10, 50, 90)
_MOST_TRIALS = 100_000


def stopping(page: Page, found: Findings) -> None:
    design, names = found.design, found.names
    if not found.ends_early:
        page.text("No rule can end this trial early.")
        return
    ended = with_units(found.rows("ended", look=None))
    endings = [_endings(found, row, place > 0) for place, row in enumerate(found.main_truths)]
    page.text(sentences(*endings, *_moves(found)))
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
            alt.Y(
                "estimate:Q", title="Share ended", scale=alt.Scale(domain=[0, 1]), axis=alt.Axis(format="%")
            ),
            alt.Color("name:N", title=None, scale=colours, legend=alt.Legend(columns=3)),
            order="order:Q",
            tooltip=["look", alt.Tooltip("name", title="Reason"), alt.Tooltip("text", title="Share")],
        )
    )
    caption = found.caption("The share of trials that have ended by each look, by reason.")
    note = " “Last look” means that no rule ended the trial."
    drawn = page.figure(
        panels(chart, data["panel"], 120), caption=caption + note + left_out, alt=f"Stacked bars. {caption}"
    )

    at_look = ended.assign(
        estimate=ended["estimate"] - ended.groupby([*PLACE, "name"])["estimate"].shift(fill_value=0)
    )
    at_look["estimate"] = at_look["estimate"].round(12)
    at_look["mcse"] = np.sqrt(at_look["estimate"] * (1 - at_look["estimate"]) / at_look["n_trials"])
    overall = with_units(found.rows("ended"))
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
    cited = page.table(
        table, data=for_csv(at_look), caption=f"{found.caption(caption)} {ERRORS}", appendix=True
    )
    page.text(
        f"In {drawn}, the sooner a panel fills, the sooner the trial has its answer. Grey is the trials that "
        f"ran to the end with no rule deciding them. {cited} has the numbers."
    )


def _endings(found: Findings, truth: Any, brief: bool) -> str:
    design, reached = found.design, found.at(truth, "reached")
    start = f"If {found.when(truth, brief)}, "
    if reached.estimate == 1:
        return f"{start}no simulated trial ended before the last look."
    early = found.rows("ended", look=design.n_looks - 1)
    early = early[(early["truth"] == truth.truth) & (early["estimate"] > 0)].nlargest(3, "estimate")
    ways = [_way(found, name) for name in early["name"]]
    share = about(reached._replace(estimate=1 - reached.estimate))
    if len(ways) == 1:
        return f"{start}{share} of trials end early, {ways[0]}."
    shares = [f"{in_prose(row)} {way}" for row, way in zip(early.itertuples(), ways, strict=True)]
    return f"{start}{share} of trials end early: {listing(shares)}."


def _moves(found: Findings) -> list[str]:
    """How often enrolment is stopped, which the looks do not show."""
    said = []
    for name in [name for name, rule in found.design.rules.items() if rule.then == "stop_recruiting"]:
        rows = with_units(found.rows("met_by", name)).set_index("truth")
        shares = [
            f"{about(next(rows.loc[[row.truth]].itertuples()))} of trials if {found.when(row, brief=True)}"
            for row in found.main_truths
        ]
        said.append(f"The rule {found.names.quoted(name)} stops enrolment in {', and '.join(shares)}.")
    return said + ["The analysis after that counts as the last look."] * bool(said)


def _way(found: Findings, reason: str) -> str:
    if reason not in found.design.rules:
        return (
            "with no arm left open"
            if reason == "no_open_arms"
            else "at a final look that was brought forward"
        )
    if found.design.rules[reason].then == "succeed":
        return "in success" + f" by {found.names.quoted(reason)}" * (len(found.runs[0].claims.winners) > 1)
    return f"by the rule {found.names.quoted(reason)}"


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
    cases = []
    for place, truth in enumerate(found.main_truths):
        takes = [f"enrols {about(found.at(truth, 'enrolled'))} participants"]
        takes += [f"takes {about(found.at(truth, 'weeks'))} weeks"] if design.recruitment else []
        cases.append(f"If {found.when(truth, place > 0)}, the average trial {listing(takes)}.")
    page.text(
        sentences(
            *cases,
            "People still in follow-up when a trial stops count as enrolled."
            * bool(lags and found.ends_early),
            "No rate of recruitment was given, so duration is not simulated." * (not design.recruitment),
        )
    )
    if not varying:
        return
    finals = {
        truth: _finals(found, run) for truth, run in zip(found.truths["truth"], found.runs, strict=True)
    }
    if design.recruitment:
        accrual(page, found, max(each["weeks"].max() for each in finals.values()))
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
        table["Mean analysed"] = [shown(row) for row in found.rows("analysed", design.leading).itertuples()]
    what = "size and duration" if len(varying) > 1 else "size" if "enrolled" in varying else "duration"
    caption = found.caption(
        f"The distribution of the trial’s {what}. A circle’s area is its share of the trials."
    )
    drawn = page.figure(alt.hconcat(*charts), caption=caption + left_out, alt=f"Bubble chart. {caption}")
    error = 50 / min(design.n_trials, _MOST_TRIALS) ** 0.5
    caption = (
        f"The trial’s {what}: means, and the 10th, 50th and 90th percentiles. {ERRORS} "
        f"A percentile’s rank has a Monte Carlo error of at most {error:.1f} points."
    )
    cited = page.table(table, caption=found.caption(caption), appendix=True)
    longest = extremes(found.rows("reached"))[1]
    budget = (
        f"Budget for the full trial: {about(longest)} of trials reach the last look if "
        f"{found.when(longest, brief=True)}."
    )
    page.text(
        f"A real trial happens once, and {drawn} shows how far from the average it may fall ({cited}). "
        + budget * (found.ends_early and not any(rule.moves_the_end for rule in design.rules.values()))
    )


def _finals(found: Findings, run: Run) -> dict[str, Array]:
    parts: dict[str, list[Array]] = {"enrolled": [], "weeks": []}
    for _, record, course in found.simulator.courses(run, _MOST_TRIALS):
        for measure, values in (("enrolled", in_all(record, "enrolled")), ("weeks", record["weeks"])):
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
    adapts = design.adapts or design.cap
    return len(design.all_arms) > 1 and bool(
        adapts or any(rule.closes_arm or design.per_arm(name) for name, rule in design.rules.items())
    )


def arms(page: Page, found: Findings) -> None:
    design, names = found.design, found.names

    def by_arm(measure: str, name: str | None = None) -> pd.DataFrame:
        rows = found.rows(measure, name, arm=None)
        return rows[rows["arm"] != ""]

    enrolled = by_arm("enrolled")
    for place, truth in enumerate(found.main_truths):
        low, high = extremes(enrolled[enrolled["truth"] == truth.truth])
        sizes = f"each arm gets {about(high)} participants on average"
        if high.estimate - low.estimate > 0.05 * high.estimate:
            sizes = (
                f"{names.escaped(high.arm)} gets the most participants, {about(high)} on average, and "
                f"{names.escaped(low.arm)} the fewest, {about(low)}"
            )
        counts = [
            f"{in_prose(found.at(truth, measure))} {what}"
            for measure, what in _ARM_COUNTS.items()
            if truth.truth in set(found.rows(measure)["truth"])
        ]
        wins = by_arm("success").query("truth == @truth.truth").nlargest(3, "estimate")
        chances = [f"{in_prose(row)} for {names.escaped(row.arm)}" for row in wins.itertuples()]
        page.text(
            sentences(
                f"If {found.when(truth, place > 0)}, {sizes}.",
                f"The chance of a claim is {listing(chances)}." if chances else "",
                f"Counting arms, an average of {listing(counts)}." if counts else "",
            )
        )
    rows, left_out = found.featured(enrolled, max(2, 40 // len(design.all_arms)))
    caption = found.caption("The mean number enrolled in each arm.")
    drawn = page.figure(
        dots(names, rows, "Mean number enrolled", colour="arm"),
        caption=f"{caption} {BARS}{left_out}",
        alt=f"Dot plot. {caption}",
    )
    columns = {"Mean enrolled": enrolled} | {
        f"“{names.label(name)}” met": by_arm("met_by", name) for name in design.rules
    }
    table, data = beside(names, columns, ["truth", "arm"])
    caption = "Each arm’s mean size, and the chance that each rule is met for it at some look."
    cited = page.table(table, data=data, caption=f"{found.caption(caption)} {ERRORS}", appendix=True)
    page.text(
        f"{drawn} shows where the participants go. Dots that lie apart mean that the design favours "
        f"some arms, and then says less about the others. {cited} has each rule for each arm."
    )

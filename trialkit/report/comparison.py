"""Designs side by side, on the same simulated participants."""

from collections.abc import Sequence

import altair as alt
import pandas as pd

from trialkit.grammar.phrases import sentences
from trialkit.grammar.problems import listing
from trialkit.report.estimates import BARS, ERRORS, beside, dots, with_units
from trialkit.report.findings import Findings, extremes
from trialkit.report.lookup import Lookup
from trialkit.report.numbers import clear_of_many, in_prose
from trialkit.report.page import Page

_HEADINGS = {"success": "Chance of the claim", "enrolled": "Mean enrolled", "weeks": "Mean weeks"}


def paired(found: Findings, baseline: Findings) -> pd.DataFrame:
    """One design less another in `success`, `enrolled` and `weeks`, under the truths that both ran."""
    both = (found, baseline)
    measures = ["success"] * all(each.has_claim for each in both) + ["enrolled"]
    measures += ["weeks"] * all(each.design.recruitment for each in both)
    return pd.concat(
        (Lookup.of(found).mean(measure) - Lookup.of(baseline).mean(measure)).rows.assign(
            design=found.name, baseline=baseline.name, measure=measure
        )
        for measure in measures
    )


def side_by_side(page: Page, designs: Sequence[Findings]) -> None:
    if len(designs) < 2:
        return
    baseline, names = designs[0], designs[0].names
    order = {
        place: index
        for index, place in enumerate(dict.fromkeys(t for each in designs for t in each.truths["truth"]))
    }

    def gathered(frames: list[pd.DataFrame]) -> pd.DataFrame:
        rows = with_units(pd.concat(frames))
        return rows.sort_values("truth", key=lambda truths: truths.map(order), kind="stable")

    columns = {
        heading: gathered(
            [
                each.rows(measure).head(None if each.has_claim or measure != "success" else 0)
                for each in designs
            ]
        )
        for measure, heading in _HEADINGS.items()
    }
    if any((each.truths["kind"] == "mixed").any() for each in designs):
        columns["Any false claim"] = gathered([each.errors() for each in designs])
    differences = [rows for each in designs[1:] if len(rows := paired(each, baseline))]
    page.text(
        "The designs share their simulated participants, so their differences are paired trial by trial. "
        "A gain in power means little unless the type I errors match."
    )
    page.text(
        "\n".join(f"- {_summary(baseline, rows)}" for rows in differences)
        or "They have no scenario in common."
    )
    most = max(2, 48 // len(designs))
    charts: list[alt.LayerChart] = []
    for heading in [each for each in list(_HEADINGS.values())[:2] if len(columns[each])]:
        rows, left_out = baseline.featured(columns[heading], most)
        charts.append(dots(names, rows, heading, colour="design", width=175, labels=not charts))
    caption = "The designs side by side."
    drawn = page.figure(
        alt.hconcat(*charts),
        caption=f"{caption} {BARS}{left_out}",
        alt="Dot plot of each design's chance of its claim and mean size, by scenario.",
    )
    table, data = beside(names, columns, ["truth", "design"])
    cited = page.table(table, data=data, caption=f"{caption} {ERRORS}", appendix=True)
    page.text(
        f"In {drawn}, the better design lies further right in its chance where there is a benefit, "
        f"no further right where there is none, and further left in size. {cited} has the numbers."
    )
    if differences:
        rows = gathered(differences)
        table, data = beside(
            names,
            {heading: rows[rows["measure"] == measure] for measure, heading in _HEADINGS.items()},
            ["truth", "design"],
        )
        caption = (
            f"Each design less “{names.label(baseline.name)}”, paired by trial; pp is percentage points. "
            "A difference with no error was the same in every simulated trial."
        )
        page.table(table, data=data, caption=caption, appendix=True)


def _summary(baseline: Findings, rows: pd.DataFrame) -> str:
    names, claim = baseline.names, rows["measure"] == "success"
    groups = {
        "type I error": rows[claim & (rows["kind"] == "false")],
        "power": rows[claim & (rows["kind"] != "false")],
        "mean size": rows[rows["measure"] == "enrolled"],
        "mean duration in weeks": rows[rows["measure"] == "weeks"],
    }
    parts, alike = [], []
    for what, own in groups.items():
        if own.empty:
            continue
        clear = own[own["estimate"].abs() > clear_of_many(len(own)) * own["mcse"] + 1e-12]
        changes = [
            (
                f"{side} by "
                f"{'up to ' * (len(some) > 1)}{in_prose(row._replace(estimate=abs(row.estimate)))} "
                f"if {baseline.when(row, brief=True)}"
            )
            for side, some in (
                ("higher", clear[clear["estimate"] > 0]),
                ("lower", clear[clear["estimate"] < 0]),
            )
            if len(some) and (row := extremes(some, some["estimate"].abs())[1])
        ]
        if changes:
            parts.append(f"Its {what} is {', and '.join(changes)}.")
        else:
            alike.append(what)
    parts += [f"It does not clearly differ in {listing(alike, 'or')}."] if alike else []
    start = f"**{names.escaped(rows['design'].iloc[0])}**, against {names.quoted(baseline.name)}."
    return sentences(start, *parts)

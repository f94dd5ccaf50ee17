"""Designs side by side, on the same simulated participants."""

from collections.abc import Sequence

import altair as alt
import numpy as np
import pandas as pd

from trialkit.arrays import Array
from trialkit.evaluate.assurance import mean_with_error
from trialkit.evaluate.runs import Run
from trialkit.grammar.phrases import sentences
from trialkit.grammar.problems import listing
from trialkit.report.estimates import BARS, ERRORS, beside, dots
from trialkit.report.findings import Findings, extremes, under
from trialkit.report.numbers import clear_of_many, shown
from trialkit.report.page import Page

_HEADINGS = {"success": "Chance of the claim", "enrolled": "Mean enrolled", "weeks": "Mean weeks"}


def paired(found: Findings, baseline: Findings) -> pd.DataFrame:
    """One design less another in `success`, `enrolled` and `weeks`, over the trials that both ran."""
    theirs, rows = {run.configuration[:2]: run for run in baseline.runs}, []
    limit = min(found.design.n_trials, baseline.design.n_trials)
    for run, truth in zip(found.runs, found.truths.to_dict("records"), strict=True):
        if other := theirs.get(run.configuration[:2]):
            ours, base = _endings(found, run, limit), _endings(baseline, other, limit)
            rows += [
                {"design": found.name, "baseline": baseline.name, **truth, "measure": measure}
                | mean_with_error(ours[measure] - base[measure])
                for measure in ours
                if measure in base
            ]
    return pd.DataFrame(rows)


def _endings(found: Findings, run: Run, limit: int) -> dict[str, Array]:
    batches = []
    for _, record, course in found.simulator.courses(run, limit):
        claims = [course.fired[found.rule]] if found.rule else list(course.won.values())
        at_end = course.last, np.arange(len(course.last))
        batch = {"success": np.any([each.any(axis=(0, 1)) for each in claims], axis=0)} if claims else {}
        batch["enrolled"] = record["enrolled"].sum(axis=1)[at_end]
        batches.append(batch | ({"weeks": record["weeks"][at_end]} if found.design.recruitment else {}))
    return {key: np.concatenate([batch[key] for batch in batches]).astype(float) for key in batches[0]}


def side_by_side(page: Page, designs: Sequence[Findings]) -> None:
    if len(designs) < 2:
        return
    baseline, names = designs[0], designs[0].names
    order = {
        place: index
        for index, place in enumerate(dict.fromkeys(t for each in designs for t in each.truths["truth"]))
    }

    def gathered(frames: list[pd.DataFrame]) -> pd.DataFrame:
        return pd.concat(frames).sort_values("truth", key=lambda truths: truths.map(order), kind="stable")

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
    page.figure(
        alt.hconcat(*charts),
        caption=f"{caption} {BARS}{left_out}",
        alt="Dot plot of each design's chance of its claim and mean size, by scenario.",
    )
    table, data = beside(names, columns, ["truth", "design"])
    page.table(table, data=data, caption=f"{caption} {ERRORS}")
    if differences:
        rows = gathered(differences)
        table, data = beside(
            names,
            {heading: rows[rows["measure"] == measure] for measure, heading in _HEADINGS.items()},
            ["truth", "design"],
        )
        caption = (
            f"Each design less “{names.label(baseline.name)}”, with the Monte Carlo error of the paired "
            "difference in brackets. A difference with none was the same in every simulated trial."
        )
        page.table(table, data=data, caption=caption)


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
                f"{'up to ' * (len(some) > 1)}{shown(row._replace(estimate=abs(row.estimate)))} {under(row)}"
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

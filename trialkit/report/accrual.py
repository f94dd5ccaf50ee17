"""Enrolment and events over calendar time."""

import altair as alt
import numpy as np
import pandas as pd

from trialkit.report.estimates import series
from trialkit.report.findings import Findings
from trialkit.report.page import Page
from trialkit.report.theme import GREY

_POINTS, _MOST_TRUTHS = 80, 6


def accrual(page: Page, found: Findings, last_week: float) -> None:
    """Worked out from the truths, so it is drawn only where the allocation is known in advance."""
    design, weeks = found.design, np.linspace(0, last_week, _POINTS)
    if design.adapts or design.queue or design.crossed or design.outcomes or design.looks_per_arm:
        return
    featured, left_out = found.featured(found.truths, _MOST_TRUTHS)
    parts = [
        pd.DataFrame({"truth": truth, "week": weeks, "count": events})
        for truth, run in zip(found.truths["truth"], found.runs, strict=True)
        if truth in set(featured["truth"]) and (events := run.truth.expected_events(weeks)) is not None
    ]
    if not parts:
        return
    rows = pd.concat(parts)
    rows["series"] = rows["truth"]
    x = alt.X("week:Q", title="Week of the trial", scale=alt.Scale(nice=False))
    tips = ["series", alt.Tooltip("week", format=".1f"), alt.Tooltip("count", format=",.0f")]
    enrolled = np.minimum(design.pace.count_by(weeks), design.size)
    people = alt.Chart(pd.DataFrame({"series": "Enrolled", "week": weeks, "count": enrolled}))
    people = people.mark_line(color=GREY).encode(x, alt.Y("count:Q", title="Enrolled"), tooltip=tips)
    colour = series(found.names, rows["series"], None)["color"]
    events = alt.Chart(rows).mark_line().encode(x, alt.Y("count:Q", title="Events"), colour, tooltip=tips)
    looks = alt.Chart(pd.DataFrame({"count": list(design.look_events or ())}))
    marked = events + looks.mark_rule(color=GREY, strokeDash=[4, 3]).encode(y="count:Q")
    caption = "The enrolment and events that are expected if the trial does not stop and no arm closes."
    caption += " Dashed lines are the looks." * bool(design.look_events)
    chart = alt.hconcat(*(each.properties(width=220, height=170) for each in (people, marked)))
    cited = page.figure(chart, caption=found.caption(caption) + left_out, alt=f"Line charts. {caption}")
    page.text(
        f"{cited} shows when the information comes. Events lag behind enrolment, and a treatment that "
        "prevents them makes the trial wait longer for the same number."
    )

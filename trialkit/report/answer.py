"""The answer, first."""

from typing import Any

import altair as alt

from trialkit.grammar.phrases import counted, number, sentences
from trialkit.report.estimates import BARS, dots
from trialkit.report.findings import Findings, extremes, span, under
from trialkit.report.numbers import shown
from trialkit.report.page import Page
from trialkit.report.text import escape

_KINDS = {
    "false": "Claim is false",
    "true": "Claim is true",
    "mixed": "True for some",
    "unknown": "Not known",
}


def in_words(found: Findings) -> str:
    """A paragraph of Markdown."""
    design = found.design
    looks = "one analysis" if design.n_looks == 1 else counted(design.n_looks, "look")
    start = (
        f"{found.subject} has {'up to ' * found.ends_early}{counted(design.size, 'participant')} and {looks}."
    )
    parts = [start[0].upper() + start[1:]]
    for row in found.table("sample_size").itertuples():
        goal = f"a power of {number(row.target)} in the scenario {found.names.quoted(row.scenario)}"
        parts.append(
            f"That is the smallest size searched that reaches {goal}."
            if row.reached
            else f"That is the largest size searched, and it falls short of {goal}."
        )
    if found.rule:
        parts.append(f"Its claim is made by {escape(found.claim)} at any look where it is checked.")
    parts += [_error(found), _power(found), _size(found)]
    parts += [
        f"Averaged over the prior for the effect, the chance of success is {shown(row)}."
        for row in found.table("assurance").itertuples()
    ]
    trials = counted(design.n_trials, "simulated trial")
    return sentences(*parts, f"Brackets hold Monte Carlo errors, from {trials} for each configuration.")


def _error(found: Findings) -> str:
    if not found.has_claim:
        return "No rule makes a claim, so there is no type I error or power to report."
    if (errors := found.errors()).empty:
        return "No scenario makes the claim false, so this run says nothing of the type I error."
    worst = extremes(errors)[1]
    text = f"The {found.error_name} is {shown(worst)}"
    if len(errors) > 1:
        text += f" at worst, {under(worst)}"
    if found.target:
        text += f", which is {found.on_target(worst)}"
    return f"{text}."


def _power(found: Findings) -> str:
    if (powers := found.powers()).empty:
        return "No scenario makes the claim true, so this run says nothing of power." * found.has_claim
    what = "power" if (powers["kind"] == "true").all() else f"chance of {escape(found.claim)}"
    return f"The {what} is {span(powers)}."


def _size(found: Findings) -> str:
    low, high = extremes(found.rows("enrolled"))
    if not found.ends_early:
        return ""
    if low.estimate == found.design.size:
        return "Every simulated trial enrolled the maximum."
    if shown(low) == shown(high):
        return f"On average a trial enrols {shown(low)} participants."
    return (
        f"On average a trial enrols from {shown(low)} to {shown(high)} participants, depending on the truth."
    )


def figure(page: Page, found: Findings) -> None:
    sizes, left_out = found.featured(found.rows("enrolled"), 24)
    charts: list[Any] = []
    shows = []
    both = found.has_claim and sizes["estimate"].min() < found.design.size
    if found.has_claim:
        chances = found.featured(found.rows("success"), 24)[0]
        chances = chances.assign(claim=chances["kind"].map(_KINDS))
        what = "Chance of the claim" if found.rule else f"Chance of {found.claim}"
        charts.append(
            dots(found.names, chances, what, colour="claim", width=200 if both else 320, domain=(0, 1))
        )
        shows.append(f"chance of {found.claim}")
    if both or not charts:
        options: Any = {"width": 150 if both else 320, "labels": not both, "domain": (0, found.design.size)}
        sizes = sizes.assign(claim=sizes["kind"].map(_KINDS))
        charts.append(dots(found.names, sizes, "Mean number enrolled", colour="claim", **options))
        shows.append("mean number enrolled")
    caption = found.caption(f"The {' and the '.join(shows)} in each scenario.")
    alt_text = f"Dot plot. {caption} " + " ".join(
        f"{row.truth}: {shown(row, error=False)}."
        for row in dict.fromkeys(extremes(found.rows("success" if found.has_claim else "enrolled")))
    )
    page.figure(alt.hconcat(*charts), caption=f"{caption} {BARS}{left_out}", alt=alt_text)


def headline(page: Page, found: Findings) -> None:
    numbers = {"Participants": f"{'up to ' * found.ends_early}{number(found.design.size)}"}
    if len(errors := found.errors()):
        numbers["Type I error"] = shown(extremes(errors)[1])
    if len(powers := found.powers()):
        numbers["Power" if len(powers) == 1 else "Highest power"] = shown(extremes(powers)[1])
    page.headline(sentences(_error(found), _power(found)), numbers)

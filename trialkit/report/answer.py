"""The opening page, for the doctor who leads the trial."""

from collections.abc import Sequence
from typing import Any

import altair as alt
import pandas as pd

from trialkit.grammar.phrases import counted, number, percent, sentences
from trialkit.report.design import question
from trialkit.report.estimates import BARS, dots, with_units
from trialkit.report.findings import Findings, extremes
from trialkit.report.lookup import Lookup
from trialkit.report.numbers import about, clear_of_many, in_prose
from trialkit.report.page import Page
from trialkit.report.text import Reference, escape
from trialkit.spec.words.searches import describe_sawtooth

_KINDS = {
    "true": "A success would be right",
    "false": "A success would be wrong",
    "mixed": "It depends on the claim",
    "unknown": "Not known",
}
_ONE_SIDED, _LOOSEST = 0.025, 0.05
"""The type I errors by which a design with no target of its own is judged."""
_DRAFT = 1000


def opening(page: Page, found: Findings, others: Sequence[Findings]) -> None:
    page.text(sentences(question(found), _size(found)))
    page.text(chances(found))
    page.text(sentences(judgement(found), _choice(found, others)))
    shown = figure(page, found)
    reading = (
        f"In {shown}, a good design has a high chance where a success would be right, and almost none "
        "where it would be wrong."
    )
    page.text(sentences(reading * found.has_claim, _precision(found)))
    numbers = {"Participants": f"{'up to ' * found.ends_early}{number(found.design.capacity)}"}
    numbers |= {"Power": in_prose(found.hoped)} if found.hoped else {}
    numbers |= {"Type I error": in_prose(found.worst)} if found.worst else {}
    page.headline(sentences(_hoped(found), _error(found)) or question(found), numbers)


def in_words(page: Page, found: Findings) -> None:
    page.text(sentences(_size(found), chances(found)))


def chances(found: Findings) -> str:
    """Markdown: how likely the trial is to succeed, and to mislead."""
    if not found.has_claim:
        return "No rule makes a claim, so there is no type I error or power to report."
    return sentences(
        _hoped(found) or "No scenario makes the claim true, so this run says nothing of power.",
        *(f"If {found.when(row, brief=True)}, that chance is {in_prose(row)}." for row in _others(found)),
        *(
            f"Averaged over what is believed of the effect, the chance of success is {in_prose(row)}."
            for row in found.table("assurance").assign(unit="chance").itertuples()
        ),
        _error(found) or "No scenario makes the claim false, so this run says nothing of the type I error.",
    )


def _size(found: Findings) -> str:
    design = found.design
    subject = found.subject[0].upper() + found.subject[1:] if found.several else "It"
    looks = "analyses them once"
    if design.n_looks > 1:
        times = "twice" if design.n_looks == 2 else f"{design.n_looks} times"
        looks = f"looks at their results {times}" + ", so that it can end early" * found.ends_early
    most = counted(design.capacity, "participant")
    parts = [f"{subject} enrols {'up to ' * found.ends_early}{most}, and {looks}."]
    if design.capacity > design.size:
        parts.append(f"It plans {number(design.size)}, and the interim results set the final size.")
    elif design.look_events:
        parts.append(f"It plans its last analysis at {counted(design.look_events[-1], 'event')}.")
    for row in found.table("sample_size").itertuples():
        parts.append(
            f"That is the smallest size searched that gives a power of {percent(row.target)}."
            if row.reached
            else f"That is the largest size searched, and it falls short of a power of {percent(row.target)}."
        )
        parts.append(describe_sawtooth(row))
    if found.rule:
        parts.append(f"Its claim is made by {escape(found.claim)} at any look where it is checked.")
    return sentences(*parts)


def _hoped(found: Findings) -> str:
    if not (row := found.hoped):
        return ""
    text = f"If {found.when(row)}, the chance of {escape(found.claim)} is {in_prose(row)}"
    text += ", counting any claim, true or not" * (row.kind == "mixed")
    size = found.at(row, "enrolled")
    if size.estimate < found.design.capacity:
        text += f", and the trial needs {about(size)} participants on average"
    if found.design.recruitment:
        return f"{text}. It takes {about(found.at(row, 'weeks'))} weeks."
    return f"{text}."


def _others(found: Findings) -> list[Any]:
    """The benefits next weaker than the one hoped for, and next stronger."""
    if not found.hoped:
        return []
    rows = list(found.powers().sort_values("estimate", kind="stable").itertuples())
    place = [row.truth for row in rows].index(found.hoped.truth)
    return rows[max(place - 1, 0) : place] + rows[place + 1 : place + 2]


def _error(found: Findings) -> str:
    if not (row := found.worst):
        return ""
    wrongly = "succeeds" if row.kind == "false" and found.claim == "success" else "makes a claim"
    text = (
        f"If {found.when(row, brief=bool(found.hoped))}, the trial wrongly {wrongly} {about(row)} of the time"
    )
    if found.target:
        text += f", which is {found.on_target(row)}"
    count = len(found.errors())
    return f"{text}." + f" That is the worst of the {count} truths in which it could be wrong." * (count > 1)


def judgement(found: Findings) -> str:
    """Markdown: whether the design keeps its error, and for which benefits it is large enough."""
    hoped, worst, goal = found.hoped, found.worst, percent(found.goal)
    if not hoped or not worst:
        return (
            "**These scenarios cannot judge the design.** That needs one with a benefit, and one without."
            * (found.has_claim)
        )
    if found.target and found.exceeds(worst, found.target):
        return (
            f"**Do not use this design as it stands.** Its {found.error_name} is above the target. "
            "Calibrate it again, under the truth in which it errs most."
        )
    too_small = [row for row in found.powers().itertuples() if _falls_short(found, row)]
    error = f"Its {found.error_name} is {_against_the_limit(found)}"
    if len(too_small) == len(found.powers()):
        return f"**The trial is too small.** {error}. But no benefit simulated gives it a power of {goal}."
    verdict = "The design does its job."
    if not found.target and found.exceeds(worst, _ONE_SIDED):
        verdict = "A success in this trial would need confirming."
    elif found.design.n_trials < _DRAFT:
        verdict = "The design looks sound, but this run is too small to be sure."
    if not too_small:
        return f"**{verdict}** {error}. Every benefit simulated gives it a power of about {goal} or more."
    missed = max(too_small, key=lambda row: row.estimate)
    return (
        f"**{verdict}** {error}. It is large enough if {found.when(hoped, brief=True)}. It falls short of a "
        f"power of {goal} if {found.when(missed, brief=True)}; if that would matter to patients, enlarge it."
    )


def _against_the_limit(found: Findings) -> str:
    worst, limit = found.worst, found.target or _ONE_SIDED
    if not found.exceeds(worst, limit):
        side = "within" if worst.estimate <= limit else "not clearly above"
        return f"{side} the {'target' if found.target else 'usual one-sided limit'} of {percent(limit)}"
    if found.exceeds(worst, _LOOSEST):
        return f"above {percent(_LOOSEST)}, the most that is usually accepted"
    return f"above the {percent(_ONE_SIDED)} that is usual in a confirmatory trial"


def _falls_short(found: Findings, row: Any) -> bool:
    error = max(row.mcse, (found.goal * (1 - found.goal) / row.n_trials) ** 0.5)
    # A size that was searched for has the search's error as well.
    return found.goal - row.estimate > clear_of_many(1) * error * (2**0.5 if found.design.sample_size else 1)


def _choice(first: Findings, others: Sequence[Findings]) -> str:
    """Which design to prefer, among those whose error was measured and is no worse than the first's limit."""
    if not others or not (hoped := first.hoped) or not first.worst:
        return ""
    limit = first.target or (_LOOSEST if first.exceeds(first.worst, _ONE_SIDED) else _ONE_SIDED)
    nulls = set(first.errors()["truth"])
    fair = [
        each
        for each in others
        if each.worst
        and nulls <= set(each.errors()["truth"])
        and not each.exceeds(each.worst, limit)
        and hoped.truth in set(each.powers()["truth"])
    ]
    if not fair:
        return f"No other design is shown to keep the error to {percent(limit)} under the same truths."
    best = max(fair, key=lambda each: each.at(hoped, "success").estimate)
    gain, extra = (
        (Lookup.of(best).mean(measure) - Lookup.of(first).mean(measure)).where(truth=hoped.truth)
        for measure in ("success", "enrolled")
    )
    if not gain.value > clear_of_many(len(fair)) * gain.mcse:
        return f"No other design has clearly more power there while keeping the error to {percent(limit)}."
    cost = "and is not clearly larger"
    if extra.clearly_above(0):
        cost = f"at a cost of {extra} more participants on average"
    return (
        f"**Consider {first.names.quoted(best.name)} instead.** It keeps the error to {percent(limit)} "
        f"and adds {gain} of power if {first.when(hoped, brief=True)}, {cost}."
    )


def _precision(found: Findings) -> str:
    return (
        f"Each number comes from {counted(found.design.n_trials, 'simulated trial')}, and so has a little "
        "chance error, called Monte Carlo error. The text gives only the digits that this supports; tables "
        "give the error in brackets, and figures draw a 95% interval."
    )


def figure(page: Page, found: Findings) -> Reference:
    def drawn(measure: str) -> tuple[pd.DataFrame, str]:
        rows, left_out = found.featured(with_units(found.rows(measure)), 8)
        return rows.assign(claim=pd.Categorical(rows["kind"].map(_KINDS), list(_KINDS.values()))), left_out

    sizes, left_out = drawn("enrolled")
    charts: list[Any] = []
    shows = []
    both = found.has_claim and sizes["estimate"].min() < found.design.capacity
    if found.has_claim:
        what = "Chance of the claim" if found.rule else f"Chance of {found.claim}"
        width = 200 if both else 320
        charts.append(
            dots(found.names, drawn("success")[0], what, colour="claim", width=width, domain=(0, 1))
        )
        shows.append(f"chance of {found.claim}")
    if both or not charts:
        options: Any = {
            "width": 150 if both else 320,
            "labels": not both,
            "domain": (0, found.design.capacity),
        }
        charts.append(dots(found.names, sizes, "Mean number enrolled", colour="claim", **options))
        shows.append("mean number enrolled")
    caption = found.caption(f"The {' and the '.join(shows)} under each truth.")
    alt_text = f"Dot plot. {caption} " + " ".join(
        f"{row.truth}: {in_prose(row)}."
        for row in dict.fromkeys(extremes(found.rows("success" if found.has_claim else "enrolled")))
    )
    return page.figure(alt.hconcat(*charts), caption=f"{caption} {BARS}{left_out}", alt=alt_text)

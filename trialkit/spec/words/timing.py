"""Recruitment and the looks, in words."""

from itertools import pairwise

from trialkit.grammar.phrases import Label, counted, number, numbers, sentences
from trialkit.grammar.problems import listing
from trialkit.spec.design import Design

_LISTED = 6


def describe_recruitment(design: Design, label: Label) -> str:
    recruitment = design.recruitment
    if recruitment is None or design.per_week is None:
        return "Each outcome is taken to be known as soon as the participant enrols."
    rate, weeks = (float(f"{value:.3g}") for value in (design.per_week, design.size / design.per_week))
    random = recruitment.type == "poisson"
    pace = "at random times, on average" if random else "evenly, at"
    about = "about " * (random or abs(weeks * design.per_week - design.size) > 1e-6)
    rates = f"{number(rate)} a week"
    if isinstance(recruitment.per_week, tuple) and recruitment.from_weeks and recruitment.from_weeks[1:]:
        rates = _changing(recruitment.per_week, recruitment.from_weeks)
    return (
        f"Participants enrol {pace} {rates}, "
        f"so recruiting {number(design.size)} takes {about}{counted(weeks, 'week')}."
    )


def _changing(rates: tuple[float, ...], starts: tuple[float, ...]) -> str:
    if len(rates) > _LISTED:
        return f"{number(min(rates))} to {number(max(rates))} a week, in {number(len(rates))} periods"
    later = [
        f"{number(rate) if rate else 'none'} from week {number(start)}"
        for rate, start in zip(rates[1:], starts[1:], strict=True)
    ]
    return listing([f"{number(rates[0])} a week at first", *later])


def describe_looks(design: Design, label: Label) -> str:
    looks = design.milestones
    start = "There is one analysis" if len(looks) == 1 else f"There are {len(looks)} looks"
    implied = not (design.look_weeks or design.look_events) and design.size == looks[-1]
    waits = design.look_enrolled and design.follow_up
    return sentences(
        f"{start}, {_when(design, label)}.",
        f"{'The last' if looks[1:] else 'It'} waits until all have been followed up." if waits else "",
        "A closed arm's places go to nobody." if design.looks_per_arm and design.arms_can_close else "",
        "" if implied else f"The trial enrols at most {number(design.size)}.",
        _deadline(design),
    )


def _when(design: Design, label: Label) -> str:
    looks = design.milestones
    gaps = {round(later - earlier, 9) for earlier, later in pairwise(looks)}
    gap = gaps.pop() if len(looks) > _LISTED and len(gaps) == 1 else None
    if design.look_weeks and gap:
        return f"{counted(gap, 'week')} apart, from week {number(looks[0])} to week {number(looks[-1])}"
    if design.look_weeks:
        return f"at week{'s' * (len(looks) > 1)} {numbers(looks)}"
    s, have = ("", "has") if looks == (1,) else ("s", "have")
    where = f" in {label(design.events_in)}" if design.events_in else ""
    scaled = ", times its allocation ratio," * any(ratio != 1 for ratio in design.allocation.ratio.values())
    what = {
        "looks": f"participant{s} {have} reached the endpoint",
        "look_events": f"event{s} {have} been seen{where}",
        "look_enrolled": f"participant{s} {have} enrolled",
        "looks_per_arm": f"participant{s} in each open arm{scaled} {have} reached the endpoint",
    }[design.looks_key]
    if gap:
        return f"when {number(looks[0])} {what} and after every {number(gap)} more, up to {number(looks[-1])}"
    return f"when {numbers(looks)} {what}"


def _deadline(design: Design) -> str:
    if design.max_weeks:
        return f"The final analysis is in week {number(design.max_weeks)} at the latest."
    return "If the events do not come, the final analysis is when follow-up ends." * bool(design.look_events)

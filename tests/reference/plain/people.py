"""Who has been enrolled by a look, and what is known of them."""

from dataclasses import dataclass
from fractions import Fraction
from math import inf
from typing import NamedTuple


@dataclass
class Person:
    """All that will ever be known of a participant."""

    subgroup: str | None
    arm: str
    outcome: float
    event_visit: int | None
    """For a binary outcome: the visit, from 1, that first shows the event."""
    visits_kept: int
    """Before dropping out."""
    arrival: float = 0
    recruiting: tuple = ()
    """The arms that were recruiting when they were randomised."""


class Sample(NamedTuple):
    """What one arm shows."""

    outcomes: tuple
    pending: int = 0
    by_visit: tuple = ()
    """The events at each visit, and those seen at it who had been free of the event."""


def arrivals(design, gaps=None):
    """The week in which each participant arrives. `gaps` have a mean of 1, and are even if absent."""
    weeks, total = [], 0
    for gap in gaps or [1] * design.max_n:
        total += gap
        weeks.append(_week_expecting(design, total))
    return weeks


def _week_expecting(design, count):
    recruitment = design.file.get("recruitment", {})
    if "from_weeks" not in recruitment:
        return count / design.per_week
    starts = recruitment["from_weeks"]
    for rate, start, end in zip(recruitment["per_week"], starts, [*starts[1:], inf], strict=True):
        expected = rate * (end - start) if rate else 0
        if count <= expected:
            return start + count / Fraction(rate)
        count -= expected
    return inf


def week_of(design, arrived, look, participants=(), open_arms=()):
    """When the look would fall; inf for never. Some kinds of look depend on who the participants are."""
    number, wait = design.looks[look - 1], design.visit_weeks[-1]

    def due(wanted, count):
        weeks = [week + wait for week, person in zip(arrived, participants, strict=False) if wanted(person)]
        return weeks[count - 1] if count <= len(weeks) else inf

    def counts(person):
        seen = person.outcome == 1 and person.visits_kept == len(design.visit_weeks)
        return seen and design.file.get("events_in", person.arm) in (person.arm, person.subgroup)

    if design.timing == "look_weeks":
        return number
    if design.timing == "look_events":
        return due(counts, number)
    if design.timing == "looks_per_arm":
        return max(
            due(lambda each, arm=arm: each.arm == arm, design.arm_size(arm, look)) for arm in open_arms
        )
    if design.timing == "look_enrolled" and look < design.n_looks:
        return arrived[number - 1]
    return arrived[number - 1] + wait


def enrolled_by(design, arrived, look):
    week = week_of(design, arrived, look)
    return sum(arrival <= week for arrival in arrived)


def observe(design, people, week):
    """The sample that these participants make in this week."""
    n_visits = len(design.visit_weeks)
    outcomes, pending, events, at_risk = [], 0, [0] * n_visits, [0] * n_visits
    for person in people:
        due = sum(person.arrival + weeks <= week for weeks in design.visit_weeks)
        made = min(due, person.visits_kept)
        if made == n_visits:
            outcomes.append(person.outcome)
        elif made == due:
            pending += 1
        for visit in range(1, min(made, person.event_visit or n_visits) + 1):
            at_risk[visit - 1] += 1
            events[visit - 1] += visit == person.event_visit
    return Sample(tuple(outcomes), pending, tuple(zip(events, at_risk, strict=True)))


def samples_for(design, people, week, quantity, arm):
    """Each arm's sample, among the participants that a quantity about `arm` uses."""
    arms = design.arms
    if "subgroup" in quantity:
        people = [person for person in people if person.subgroup == quantity["subgroup"]]
    if quantity.get("concurrent"):
        people = [person for person in people if arm in person.recruiting]
        arms = [arm, quantity["than"]]
    return {each: observe(design, [person for person in people if person.arm == each], week) for each in arms}

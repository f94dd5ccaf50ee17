"""When participants arrive and when the looks fall. A last axis of length 1 serves all trials."""

from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.errors import InputError
from trialkit.outcomes.common.watching import nth
from trialkit.spec.design import Design
from trialkit.trial.streams import Streams

SAME_MOMENT = 1e-9
"""A visit that falls on the week of a look counts, whatever the rounding."""


class Moment(NamedTuple):
    """Where each trial stands at a look."""

    week: Array
    """(trials,)"""
    enrolled: Array
    """(trials,)"""
    due: Array
    """(visits, trials): the participants whose time for each visit has come."""
    skipped: Array
    """(trials,): whether the trial has passed over this look, and stands at its final analysis."""


class Calendar:
    """The clock of a block of trials. Without streams, arrivals are evenly spaced."""

    def __init__(self, design: Design, streams: Streams | None) -> None:
        self._design, self._n_trials = design, streams.n_trials if streams else 1
        if streams and design.recruitment and design.recruitment.type == "poisson":
            counts = streams.draw("arrival", design.capacity, "standard_exponential").cumsum(axis=0)
        else:
            counts = np.arange(1.0, design.capacity + 1)[:, None]
        self.arrival = design.pace.week_of(counts)
        if (
            design.outcome.follow_up
            and not design.look_events
            and any(r.reach for r in design.rules.values())
        ):
            # A trial that has filled may take more, each after a pause of its own.
            self.arrival = np.broadcast_to(self.arrival, (design.capacity, self._n_trials)).copy()
        self._coming = np.isfinite(self.arrival).sum(axis=0)
        self.limit = np.minimum(self._coming, design.size)
        """The most that each trial may enrol, as things stand."""
        self.final = np.array(design.milestones[-1:])
        """The participants, week or events of each trial's last look."""
        self._halted = np.zeros(1, dtype=bool)
        self.look, self.now = -1, self._moment(np.full(1, -np.inf), self._halted)

    def stop_recruiting(self, live: Array | slice, stops: Array) -> None:
        stops = self._of_all(live, stops)
        self._halted = self._halted | stops
        self.limit = np.where(stops, self.now.enrolled, self.limit)

    def resize(self, live: Array | slice, sizes: Array) -> None:
        """Move the last look to these numbers of participants, or of events; 0 leaves it where it is."""
        sizes = self._of_all(live, sizes).astype(int)
        moves = (sizes > 0) & ~self._halted
        if not self._design.look_events:
            sizes = np.maximum(sizes, self.now.enrolled)
            if (resumes := moves & (sizes > self.limit)).any() and self._design.outcome.follow_up:
                self._resume(resumes)
            self.limit = np.where(moves, np.minimum(sizes, self._coming), self.limit)
        self.final = np.where(moves, sizes, self.final)

    def target(self) -> Array:
        """What the next analysis waits for: the next look's milestone, or the last one's."""
        return np.where(self._next_is_final(), self.final, self._design.milestones[self.look + 1])

    def week_for(self, target: Array) -> Array:
        """When a look falls that waits for a week or for a participant; inf if it never does."""
        design = self._design
        if design.look_weeks:
            return target
        waits = self._next_is_final() if design.look_enrolled else True
        arrival = np.where(target <= self.limit, nth(self.arrival, np.minimum(target, self.limit)), np.inf)
        return arrival + np.where(
            waits, design.follow_up if design.look_enrolled else design.outcome.follow_up, 0
        )

    def advance(self, week: Array, quiet: Array | float = np.inf) -> Moment:
        """Go on to a look in this week, or to the final analysis if that look is too late or never comes.

        From the week `quiet`, nobody is at risk.
        """
        design, follow_up = self._design, self._design.follow_up
        followed_up, latest = nth(self.arrival, self.limit) + follow_up, design.max_weeks or np.inf
        if np.isfinite(follow_up):
            week = np.where(self._halted, followed_up, week)
        late = np.isinf(week) | (week > latest + SAME_MOMENT)
        week = np.where(late, np.minimum(np.minimum(followed_up, quiet), latest), week)
        if np.isinf(week).any():
            raise InputError(
                "Some trials would never end, because the events in `look_events` never come. "
                "Add `max_weeks`, the week by which the trial ends without them."
            )
        skipped = (late | self._next_is_final()) & (self.look + 2 < design.n_looks)
        self.look, self.now = self.look + 1, self._moment(np.maximum(week, self.now.week), skipped)
        return self.now

    def _resume(self, resumes: Array) -> None:
        """Nobody was waiting while the trial was full, so later arrivals start from this look."""
        pause = np.where(resumes, np.maximum(self.now.week - nth(self.arrival, self.limit), 0), 0)
        if pause.any():
            self.arrival += pause * (np.arange(len(self.arrival))[:, None] >= self.limit)

    def _next_is_final(self) -> Array:
        milestones, look = self._design.milestones, self.look + 1
        return self._halted | (milestones[look] >= self.final) | (look == len(milestones) - 1)

    def now_for(self, view: Design) -> Moment:
        """`now`, with the visits of another outcome."""
        return self._moment(self.now.week, self.now.skipped, view)

    def _moment(self, week: Array, skipped: Array, view: Design | None = None) -> Moment:
        outcome = (view or self._design).outcome
        waits = (0, *outcome.visits[:-1], outcome.follow_up)
        arrived = np.minimum([self._arrived(week - wait + SAME_MOMENT) for wait in waits], self.limit)
        return Moment(week, arrived[0], arrived[1:], skipped)

    def _arrived(self, week: Array) -> Array:
        if self.arrival.shape[1] == 1:
            return self.arrival[:, 0].searchsorted(week, "right")
        return (self.arrival <= week).sum(axis=0)

    def _of_all(self, live: Array | slice, values: Array) -> Array:
        found = np.zeros(self._n_trials, values.dtype)
        found[live] = values
        return found


class Schedule(NamedTuple):
    """The moments of all looks, on the first axis."""

    weeks: Array
    """NaN without recruitment, and where it depends on events."""
    enrolled: Array
    due: Array


def draw_schedule(design: Design, streams: Streams | None) -> Schedule:
    """The looks of trials in which no rule acts. Looks by events are shown with everyone enrolled."""
    calendar, moments = Calendar(design, streams), []
    for milestone in design.milestones:
        if design.look_events:
            week = nth(calendar.arrival, calendar.limit)
        elif design.looks_per_arm:
            week = calendar.week_for(np.array([sum(design.arm_sizes(milestone))]))
        else:
            week = calendar.week_for(calendar.target())
        moments.append(calendar.advance(week)[:3])
    weeks, enrolled, due = map(np.array, zip(*moments, strict=True))
    return Schedule(weeks if design.recruitment and not design.look_events else weeks * np.nan, enrolled, due)

"""What becomes of each participant after enrolment, and how much of it a look has seen.

Arrays are (participants, trials or 1).
"""

from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.spec.design import Design
from trialkit.trial.cohort import Cohort
from trialkit.trial.schedule import SAME_MOMENT, Moment


class Seen(NamedTuple):
    """As in `Rows`."""

    outcome: Array
    visits: Array
    pending: Array
    exposure: Array | None = None


class Visits:
    """Participants are seen at set times after they enrol."""

    def __init__(self, design: Design, cohort: Cohort, arrival: Array, n_trials: int) -> None:
        self._spec, self._cohort, self._arrival = design.outcome, cohort, arrival
        self._outcome: Array = np.zeros((design.capacity, n_trials), dtype=cohort.dtype)
        self._kept: Array | None = None

    def draw(self, rows: slice, arm: Array, new: Array | bool) -> None:
        np.copyto(self._outcome[rows], self._cohort.outcomes(rows, arm), where=new)
        if (kept := self._cohort.visits_kept(rows, arm)) is not None:
            if self._kept is None:
                self._kept = np.zeros(self._outcome.shape, dtype=np.int8)
            np.copyto(self._kept[rows], kept, where=new)

    def seen(self, rows: slice, now: Moment, followed_up: bool) -> Seen:
        index, n_visits = np.arange(rows.start, rows.stop)[:, None], len(self._spec.visits)
        if followed_up or rows.stop <= now.due.min():
            due = np.full(index.shape, n_visits, dtype=np.int8)
        else:
            due = np.sum([index < limit for limit in now.due], axis=0, dtype=np.int8)
        visits = due if self._kept is None else np.minimum(due, self._kept[rows])
        outcome = self._outcome[rows]
        if (visits < n_visits).any():
            outcome = self._spec.as_seen(outcome, visits)
        return Seen(outcome, visits, (due < n_visits) & (visits == due))

    def events(self) -> tuple[Array, Array]:
        """Whether each one's follow-up ends in an event that is seen, and the week in which it ends."""
        event = self._spec.endpoint(self._outcome) > 0
        if self._kept is not None:
            event &= self._kept == len(self._spec.visits)
        return event, self._arrival + self._spec.follow_up


class Watch:
    """Participants are watched until their event, their loss or the end of their follow-up."""

    def __init__(self, design: Design, cohort: Cohort, arrival: Array, n_trials: int) -> None:
        self._design, self._cohort, self._arrival = design, cohort, arrival
        shape = design.capacity, n_trials
        self._event, self._watched, self._ends = np.zeros(shape, dtype=bool), np.zeros(shape), np.zeros(shape)

    def draw(self, rows: slice, arm: Array, new: Array | bool) -> None:
        weeks = self._cohort.outcomes(rows, arm)
        censored = np.minimum(self._cohort.weeks_to_loss(rows, arm), self._design.outcome.follow_up)
        np.copyto(self._event[rows], (weeks <= censored) & (weeks < np.inf), where=new)
        np.minimum(weeks, censored, out=self._watched[rows], where=new)
        np.add(self._arrival[rows], self._watched[rows], out=self._ends[rows])

    def seen(self, rows: slice, now: Moment, followed_up: bool) -> Seen:
        week = (self._design.max_weeks or np.inf) if followed_up else now.week
        # By the calendar, as the look's own week was found, so that its last event is not lost to rounding.
        over = self._ends[rows] <= week + SAME_MOMENT
        # Ties at the end of follow-up must stay ties, so those who are over keep their own time exactly.
        exposure = np.where(over, self._watched[rows], np.maximum(week - self._arrival[rows], 0))
        return Seen(self._event[rows] & over, np.ones((len(over), 1), dtype=np.int8), ~over, exposure)

    def events(self) -> tuple[Array, Array]:
        """As `Visits.events`."""
        return self._event, self._ends

"""Who has been enrolled in a block of trials, and what a look may see of them."""

import numpy as np

from trialkit.arrays import Array, Stats, cell_sums
from trialkit.outcomes.base import Rows
from trialkit.trial.allocation import Allocator
from trialkit.trial.arms import Status, experimental, starting_status
from trialkit.trial.cohort import Cohort
from trialkit.trial.evidence import EVERYONE, Analyst, View
from trialkit.trial.schedule import draw_schedule
from trialkit.trial.streams import Streams


class Ledger:
    """Arrays over participants are (participants, trials or 1); those over arms are (arms, trials)."""

    def __init__(self, analyst: Analyst, cohort: Cohort, streams: Streams) -> None:
        self._analyst, self._design, self.cohort = analyst, analyst.design, cohort
        design, n_trials = self._design, streams.n_trials
        self.schedule = draw_schedule(design, streams)
        self._allocator = Allocator(design, streams, cohort.subgroup, self.schedule.weeks.shape[1] == 1)
        self._arm = np.full((design.size, self._allocator.width), -1, dtype=np.int8)
        self._outcome: Array = np.zeros((design.size, n_trials), dtype=cohort.dtype)
        self._visits_kept: Array | None = None
        self._settled: dict[View, tuple[int, Stats]] = {}
        self.look, self.status = -1, starting_status(design, n_trials)
        self.enrolled = np.zeros((len(design.all_arms), n_trials), dtype=np.int32)
        self._window = np.zeros((2, *self.enrolled.shape), dtype=int)
        """The first participant randomised while each arm was recruiting, and one past the last."""

    def enrol(self, shares: Array, status: Array) -> None:
        """Go on to the next look."""
        self.look, self.status = self.look + 1, status.copy()
        stop = self.schedule.enrolled[self.look]
        start = self.schedule.enrolled[self.look - 1] if self.look else np.zeros_like(stop)
        rows = slice(int(start.min()), int(stop.max()))
        arm = self._allocator.assign(start, stop, shares)
        ragged = bool(np.ptp(start) or np.ptp(stop))
        new, known = (arm >= 0, np.maximum(arm, 0)) if ragged else (True, arm)
        np.copyto(self._arm[rows], arm, where=new)
        np.copyto(self._outcome[rows], self.cohort.outcomes(rows, known), where=new)
        if (kept := self.cohort.visits_kept(rows, known)) is not None:
            if self._visits_kept is None:
                self._visits_kept = np.zeros(self._outcome.shape, dtype=np.int8)
            np.copyto(self._visits_kept[rows], kept, where=new)
        before = self.enrolled
        self.enrolled = before + cell_sums(arm, *before.shape).astype(np.int32)
        self._extend_windows(arm, rows, stop, status, before)

    def rows(self, first: int = 0, last: int | None = None, followed_up: bool = False) -> Rows:
        """As known at this look, or once everyone enrolled by now has been `followed_up`."""
        last = int(self.schedule.enrolled[self.look].max()) if last is None else last
        index, n_visits = np.arange(first, last)[:, None], len(self._design.outcome.visits)
        limits = self.schedule.due[self.look]
        if followed_up or last <= limits.min():
            due = np.full(index.shape, n_visits, dtype=np.int8)
        else:
            due = np.sum([index < limit for limit in limits], axis=0, dtype=np.int8)
        visits = due if self._visits_kept is None else np.minimum(due, self._visits_kept[first:last])
        outcome = self._outcome[first:last]
        if (visits < n_visits).any():
            outcome = self._design.outcome.as_seen(outcome, visits)
        terms = [
            term
            for name in self._design.adjusted_for
            for term in self._design.covariates[name].terms(self.cohort.covariates[name][first:last])
        ]
        covariates = np.array(terms).reshape(len(terms), *outcome.shape)
        pending = (due < n_visits) & (visits == due)
        return Rows(self._arm[first:last], outcome, visits, pending, covariates)

    def concurrent(self, arm: int, first: int, last: int) -> Array:
        """Which of these participants were randomised while the arm was recruiting."""
        index = np.arange(first, last)[:, None]
        return (index >= self._window[0, arm]) & (index < self._window[1, arm])

    def summarise(self, view: View = EVERYONE, followed_up: bool = False) -> Stats:
        tally, enrolled = self._analyst.tally(view), int(self.schedule.enrolled[self.look].max())

        def part(first: int, last: int) -> Stats:
            rows, subgroup = self.rows(first, last, followed_up), self.cohort.subgroup[first:last]
            return tally.summarise(
                view.keep(self._design, rows, subgroup, lambda arm: self.concurrent(arm, first, last))
            )

        if not tally.additive:
            return part(0, enrolled)
        # Participants past their endpoint in every trial never change again, so each is counted once.
        settled = int(self.schedule.due[self.look, -1].min())
        counted, stats = self._settled.get(view, (0, {}))
        if settled > counted or not stats:
            stats = tally.add(stats, part(counted, settled)) if stats else part(counted, settled)
            self._settled[view] = (settled, stats)
        return tally.add(stats, part(settled, enrolled)) if enrolled > settled else stats

    def _extend_windows(self, arm: Array, rows: slice, stop: Array, status: Array, before: Array) -> None:
        cap = np.where(experimental(self._design), self._design.cap or np.inf, np.inf)
        recruiting = (status == Status.OPEN) & (before < cap)
        self._window[0] = np.where(status == Status.WAITING, stop, self._window[0])
        self._window[1] = np.where(recruiting, stop, self._window[1])
        for index, filled in enumerate(recruiting & (self.enrolled >= cap)):
            if filled.any():
                self._window[1, index, filled] = rows.stop - (arm[::-1, filled] == index).argmax(axis=0)

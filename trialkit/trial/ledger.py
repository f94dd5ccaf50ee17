"""Who has been enrolled in a block of trials, and what a look may see of them."""

from copy import copy
from typing import Any, NamedTuple

import numpy as np

from trialkit.arrays import Array, Stats
from trialkit.outcomes.base import Rows
from trialkit.outcomes.common.watching import earliest, nth
from trialkit.spec.regimens import Regimens
from trialkit.trial.allocation import Allocator
from trialkit.trial.arms import Status, experimental, starting_status
from trialkit.trial.cohort import Cohort
from trialkit.trial.evidence import EVERYONE, Analyst, View
from trialkit.trial.follow_up import Visits, Watch
from trialkit.trial.randomiser import Randomiser
from trialkit.trial.schedule import Calendar, Moment
from trialkit.trial.streams import Streams
from trialkit.trial.subgroups import recruiting, starting_local


class _Track(NamedTuple):
    """What is kept for each outcome."""

    follow_up: Visits | Watch
    settled: dict[View, tuple[int, Stats]]
    """The participants who will not change again, and their statistics."""
    moments: list[Moment]
    """The start, and each look so far."""


class Ledger:
    """Arrays over participants are (participants, trials or 1); those over arms are (arms, trials)."""

    def __init__(self, analyst: Analyst, cohort: Cohort, streams: Streams) -> None:
        self._analyst, self._design, self.cohort = analyst, analyst.design, cohort
        design, n_trials = self._design, streams.n_trials
        self.calendar = Calendar(design, streams)
        self._tracks: dict[str | None, _Track] = {}
        for name, own in design.each_outcome().items():
            follow = Watch if own.outcome.watched else Visits
            people = cohort.on(name)
            self._tracks[name] = _Track(
                follow(own, people, self.calendar.arrival, n_trials), {}, [self.calendar.now_for(own)]
            )
        self._follow_up, self._settled, self._moments = self._tracks[analyst.outcome]
        self._at_once = bool(design.look_events) and not (
            design.arms_can_close or design.adapts or any(each.type == "urn" for each in design.allocations)
        )
        """Whether no look can change the allocation, so that everyone is given an arm at the start."""
        varies = design.look_events or design.looks_per_arm or any(r.steers for r in design.rules.values())
        same_schedule = self._at_once or (self.calendar.arrival.shape[1] == 1 and not varies)
        self._allocator: Any = (
            Randomiser(design, streams, cohort.subgroup)
            if design.crossed
            else Allocator(design, streams, cohort.subgroup, same_schedule)
        )
        self._regimens = Regimens(design)
        self._arm = np.full(
            (design.capacity, self._allocator.width), -1, np.int16 if design.crossed else np.int8
        )
        """With domains, the regimen."""
        self._foreseen: tuple[Array, Array, Array] | None = None
        """The calendar's limit, and with it the weeks of the first events and of the last follow-up."""
        self.status = starting_status(design, n_trials)
        self.enrolled = np.zeros((len(design.all_arms), n_trials), dtype=np.int32)
        self._window = np.zeros((2, *self.enrolled.shape), dtype=int)
        """The first participant randomised while each arm was recruiting, and one past the last."""
        self.local = starting_local(design, self.status)
        self._local_end = np.full(self.local.shape, design.capacity)
        """Likewise, one past the last before it closed in each subgroup."""
        named = any(getattr(each, "subgroup", None) for each in design.quantities.values())
        layers = len(design.subgroups) if named or len(self.local) else 0
        self.enrolled_locally = np.zeros((layers, *self.enrolled.shape), dtype=np.int32)
        """(subgroups, arms, trials); no subgroups unless a quantity or a rule tells them apart."""
        self.size_locally = np.zeros((layers, n_trials), dtype=np.int32)

    @property
    def look(self) -> int:
        return self.calendar.look

    @property
    def now(self) -> Moment:
        return self._moments[-1]

    def on(self, outcome: str | None) -> "Ledger":
        """This look, for one of the design's `outcomes`. None leaves the outcome as it is."""
        if outcome is None:
            return self
        other = copy(self)
        other._analyst = self._analyst.on(outcome)
        other._design = other._analyst.design
        other._follow_up, other._settled, other._moments = self._tracks[outcome]
        return other

    def enrol(self, shares: Array, status: Array, local: Array | None = None) -> None:
        """Go on to the next look."""
        self.status, start, before = status.copy(), self.now.enrolled, self.enrolled
        if local is not None and len(local):
            self._close_locally(local, start)
        if self._design.look_events:
            self._until_events(start, shares)
        elif self._design.looks_per_arm:
            self._until_arms_fill(start, shares)
        else:
            stop = self.calendar.advance(self.calendar.week_for(self.calendar.target())).enrolled
            self._draw(self._allocator.assign(start, stop, shares), start, stop)
        for name, track in self._tracks.items():
            leads = name == self._analyst.outcome
            track.moments.append(self.calendar.now if leads else self.calendar.now_for(self._design.on(name)))
        stop = self.now.enrolled
        rows = slice(int(start.min()), int(stop.max()))
        arm = self._arms(rows, start)
        self.enrolled = before + self._regimens.by_arm(arm, before.shape[1]).astype(np.int32)
        if layers := len(self.enrolled_locally):
            new = self._regimens.by_subgroup(arm, self.cohort.subgroup[rows], layers, before.shape[1])
            self.enrolled_locally = self.enrolled_locally + new[:, :-1].astype(np.int32)
            self.size_locally = self.size_locally + new[:, -1].astype(np.int32)
        self._extend_windows(arm, rows, stop, status, before)

    def rows(
        self, first: int = 0, last: int | None = None, followed_up: bool = False, view: View = EVERYONE
    ) -> Rows:
        """As known at this look, or once everyone enrolled by now has been `followed_up`."""
        rows = slice(first, int(self.now.enrolled.max()) if last is None else last)
        outcome, visits, pending, exposure = self._follow_up.seen(rows, self.now, followed_up)
        terms = [
            term if term.shape == outcome.shape else np.broadcast_to(term, outcome.shape)
            for name, covariate in view.covariates(self._design).items()
            for term in covariate.terms(self._held(name, rows))
        ]
        covariates = np.array(terms).reshape(len(terms), *outcome.shape)
        arm = self._arms(rows, np.zeros(1))
        if (assigned := self._regimens.assigned(arm)) is not None:
            arm = np.minimum(arm, 0).astype(np.int8)
        return Rows(arm, outcome, visits, pending, covariates, exposure, assigned=assigned)

    def periods(self, rows: slice) -> Array:
        """How many times the arms that were recruiting had changed when each of these enrolled."""
        changes = np.sort(self._window.reshape(-1, self.enrolled.shape[1]), axis=0)
        changes = np.sort(np.where(np.diff(changes, axis=0, prepend=0) > 0, changes, np.inf), axis=0)
        index = np.arange(rows.start, rows.stop)[:, None]
        return (index >= changes[: self._design.n_periods - 1, None]).sum(axis=0, dtype=np.int16)

    def _held(self, name: str, rows: slice) -> Array:
        if name in self.cohort.covariates:
            return self.cohort.covariates[name][rows]
        return self.cohort.subgroup[rows] if name == "subgroup" else self.periods(rows)

    def concurrent(self, arm: int, first: int, last: int) -> Array:
        """Which of these participants were randomised while the arm was recruiting."""
        index = np.arange(first, last)[:, None]
        found = (index >= self._window[0, arm]) & (index < self._window[1, arm])
        if len(self.local):
            found &= index < np.take_along_axis(self._local_end[:, arm], self.cohort.subgroup[first:last], 0)
        return found

    def summarise(self, view: View = EVERYONE, followed_up: bool = False) -> Stats:
        tally, enrolled = self._analyst.tally(view), int(self.now.enrolled.max())

        def part(first: int, last: int) -> Stats:
            rows, subgroup = self.rows(first, last, followed_up, view), self.cohort.subgroup[first:last]
            return tally.summarise(
                view.keep(self._design, rows, subgroup, lambda arm: self.concurrent(arm, first, last))
            )

        if not tally.additive or self._design.outcome.watched:
            return part(0, enrolled)
        # Participants past their endpoint in every trial never change again, so each is counted once.
        settled = int(self.now.due[-1].min())
        counted, stats = self._settled.get(view, (0, {}))
        if settled > counted or not stats:
            stats = tally.add(stats, part(counted, settled)) if stats else part(counted, settled)
            self._settled[view] = (settled, stats)
        return tally.add(stats, part(settled, enrolled)) if enrolled > settled else stats

    def summarise_since(self, looks: int, view: View) -> Stats:
        """Of the participants whose endpoint was not yet due after so many looks."""
        due = self._moments[looks].due[-1]
        first, last = int(due.min()), int(self.now.enrolled.max())
        rows, subgroup = self.rows(first, last, view=view), self.cohort.subgroup[first:last]
        rows = rows._replace(arm=np.where(np.arange(first, last)[:, None] >= due, rows.arm, np.int8(-1)))
        kept = view.keep(self._design, rows, subgroup, lambda arm: self.concurrent(arm, first, last))
        return self._analyst.tally(view).summarise(kept)

    def _close_locally(self, local: Array, start: Array) -> None:
        self._local_end = np.where(local > Status.OPEN, np.minimum(self._local_end, start), self._local_end)
        before, now = recruiting(self._design, self.local), recruiting(self._design, local)
        if len(changed := np.flatnonzero((before != now).any(axis=0))):
            self.cohort.recruit_from(now[:, changed], changed, np.broadcast_to(start, now.shape[1:])[changed])
        self.local = local.copy()

    def _arms(self, rows: slice, start: Array) -> Array:
        """-1 before each trial's `start`, and for those who have yet to enrol."""
        stop, index = self.now.enrolled, np.arange(rows.start, rows.stop)[:, None]
        if start.max() <= rows.start and rows.stop <= stop.min():
            return self._arm[rows]
        return np.where((index >= start) & (index < stop), self._arm[rows], np.int8(-1))

    def _draw(self, arm: Array, start: Array, stop: Array) -> None:
        """Note the arms that `Allocator.assign` gave, and what will become of these participants."""
        rows = slice(int(start.min()), int(stop.max()))
        new, known = (arm >= 0, np.maximum(arm, 0)) if np.ptp(start) or np.ptp(stop) else (True, arm)
        np.copyto(self._arm[rows], arm, where=new)
        for track in self._tracks.values():
            track.follow_up.draw(rows, known, new)

    def _until_events(self, start: Array, shares: Array) -> None:
        """Enrol everyone as if no look came, find the look, and keep those who arrived before it."""
        calendar = self.calendar
        if self.look < 0 or (not self._at_once and (start < calendar.limit).any()):
            everyone = np.array([self._design.capacity])
            self._draw(copy(self._allocator).assign(start, everyone, shares), start, everyone)
            self._foreseen = None
        weeks, quiet = self._event_weeks()
        stop = calendar.advance(nth(weeks, calendar.target()), quiet).enrolled
        if not self._at_once and (stop < calendar.limit).any():
            self._allocator.assign(start, stop, shares)

    def _event_weeks(self) -> tuple[Array, Array]:
        """Those of the events that count, in order, and the week from which nobody is at risk."""
        design, limit, most = self._design, self.calendar.limit, int(self.calendar.final.max())
        if not self._foreseen or (self._foreseen[0] != limit).any() or len(self._foreseen[1]) < most:
            event, ends = self._follow_up.events()
            if limit.min() < design.capacity:
                enrols = np.arange(design.capacity)[:, None] < limit
                event, ends = event & enrols, np.where(enrols, ends, 0)
            if design.events_in in design.all_arms:
                event = event & self._regimens.include(self._arm, design.all_arms.index(design.events_in))
            elif design.events_in in design.subgroups:
                event = event & (self.cohort.subgroup == list(design.subgroups).index(design.events_in))
            self._foreseen = limit, earliest(np.where(event, ends, np.inf), most), ends.max(axis=0)
        return self._foreseen[1:]

    def _until_arms_fill(self, start: Array, shares: Array) -> None:
        """Fill the open arms a stage at a time. During a delay, enrolment runs on into later stages."""
        design, calendar, is_open = self._design, self.calendar, self.status == Status.OPEN
        sizes = np.array([design.arm_sizes(each) for each in design.milestones[self.look + 1 :]])[..., None]
        wanted = np.maximum(sizes - self.enrolled, 0) * is_open
        stages = start + wanted.sum(axis=1)
        calendar.limit = np.minimum(calendar.limit, stages[-1])
        last = stages[0]
        if not wanted[0].any(axis=0).all():
            # Where the stage filled before the last look, the participant who filled it has to be found.
            short = [(self._arm == arm).cumsum(axis=0) < size for arm, size in enumerate(sizes[0])]
            last = np.where(last > start, last, ((np.sum(short, axis=1) + 1) * is_open).max(axis=0))
        stop = calendar.advance(calendar.week_for(last)).enrolled
        for stage, room in zip(stages, np.diff(wanted, axis=0, prepend=0), strict=True):
            if (start < (end := np.minimum(stage, stop))).any():
                self._draw(self._allocator.assign(start, end, shares, room), start, end)
            start = end

    def _extend_windows(self, arm: Array, rows: slice, stop: Array, status: Array, before: Array) -> None:
        cap = np.where(experimental(self._design), self._design.cap or np.inf, np.inf)
        taking = np.isin(status, (Status.OPEN, Status.CONTROL)) & (before < cap)
        self._window[0] = np.where(status == Status.WAITING, stop, self._window[0])
        self._window[1] = np.where(taking, stop, self._window[1])
        for index, filled in enumerate(taking & (self.enrolled >= cap)):
            if filled.any():
                own = self._regimens.include(arm[::-1, filled], index)
                self._window[1, index, filled] = rows.stop - own.argmax(axis=0)

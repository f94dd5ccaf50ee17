"""Who is still to be enrolled before the analysis that a prediction is about. Arrays are (arms, trials)."""

from typing import Any

import numpy as np

from trialkit.arrays import Array
from trialkit.outcomes.base import Outlook
from trialkit.outcomes.common.watching import loss_hazard
from trialkit.spec.design import Design
from trialkit.trial.arms import experimental
from trialkit.trial.evidence import Evidence
from trialkit.trial.information import information
from trialkit.trial.schedule import draw_schedule
from trialkit.trial.shares import planned_shares, ratios


class Future:
    """Enrolment by the allocation ratio from this look on, with no arm closed by a rule and none opened."""

    def __init__(
        self,
        design: Design,
        look: int,
        enrolled: Array,
        pending: Array,
        open_arms: Array,
        total: Array | None = None,
    ) -> None:
        self._design, self._look, self._pending, self._open = design, look, pending, open_arms
        self._enrolled, self._rate = enrolled, ratios(design) * open_arms
        self._total = enrolled.sum(axis=0) if total is None else total
        places = np.where(experimental(design), np.maximum((design.cap or np.inf) - enrolled, 0), np.inf)
        self._room = np.where(open_arms, places, 0)

    def to(
        self, horizon: str | int, arm: int | None, concurrent: bool, prevalence: Array | float = 1
    ) -> Array:
        """The participants to come in each arm, for a prediction about `arm`, or else all the open arms."""
        design = self._design
        size = {"max_n": design.size, "cap": design.size, "enrolled": 0}.get(str(horizon), horizon)
        more = np.maximum(int(size) - self._total, 0)
        # Rounding the running total keeps the sum right.
        if design.looks_per_arm:
            places = np.array(design.arm_sizes(design.looks_per_arm[-1]))[:, None] - self._enrolled
            running = np.round((np.clip(places, 0, more) * self._open * prevalence).cumsum(axis=0))
        elif design.cap is None:
            running = np.round((more * planned_shares(design, self._open) * prevalence).cumsum(axis=0))
        else:
            arms = np.flatnonzero(experimental(design)).tolist() if arm is None else [arm]
            until = self._until_at_cap if concurrent or horizon == "cap" else self._until_closed
            more = np.minimum(more, np.max([until(each) for each in arms], axis=0))
            # Halves go up, since rounding them to even could put an arm over its cap.
            running = np.floor((self._shared(more) * prevalence).cumsum(axis=0) + 0.5 + 1e-9)
        return np.diff(running, axis=0, prepend=0).astype(int)

    def _until_at_cap(self, arm: int) -> Array:
        """(trials,): the participants, in all arms, until this one stops recruiting."""
        turns = np.minimum(self._room[arm], self._design.size) / ratios(self._design)[arm]
        return np.minimum(self._room, turns * self._rate).sum(axis=0)

    def _until_closed(self, arm: int) -> Array:
        """(trials,): the participants, in all arms, until the look that finds this one full."""
        schedule, recruiting = draw_schedule(self._design, None), self._room[arm] > 0
        due, enrolled = schedule.due[self._look + 1 :, -1], schedule.enrolled[self._look + 1 :, 0]
        # If it is at the cap already, its pending participants are the next of its own to fall due.
        behind = self._pending[arm] * self._rate.sum(axis=0) / ratios(self._design)[arm]
        passed = self._total - np.maximum(self._pending.sum(axis=0) - behind, 0)
        last = np.where(recruiting, self._total + self._until_at_cap(arm), passed)
        size = np.append(enrolled, self._design.size)[(due < np.round(last)).sum(axis=0)]
        waits = self._open[arm] & (recruiting | (self._pending[arm] > 0))
        return np.where(waits, np.maximum(size - self._total, 0), 0)

    def _shared(self, more: Array) -> Array:
        """An arm that would pass its cap stops there, and the others share its places."""
        full = self._room == 0
        while True:
            fixed, rate = np.where(full, self._room, 0), self._rate * ~full
            found = fixed + (more - fixed.sum(axis=0)) * rate / np.maximum(rate.sum(axis=0), 1e-300)
            if not (over := ~full & (found > self._room)).any():
                return found
            full = full | over


def eligible(design: Design, subgroup: str | None) -> Array | float:
    """(arms, 1) or one number: the share of newcomers, or of those in a subgroup, who can get each arm."""
    if not design.crossed:
        return 1.0
    mix: Any = {subgroup: 1} if subgroup else design.subgroups or {None: 1}
    domains = [design.domains[design.domain_of(arm) or ""] for arm in design.all_arms]
    return np.array([[sum(share * each.share_of(name) for name, share in mix.items())] for each in domains])


def planned_loss(design: Design, key: str) -> Array:
    """(arms,): the `dropout` or `yearly_dropout` that the design plans for, which need not be the truth."""
    given = getattr(design, key)
    if not isinstance(given, dict):
        return np.full(len(design.all_arms), given)
    return np.array([given.get(arm, given.get(design.control or "", 0.0)) for arm in design.all_arms])


def outlook(evidence: Evidence, trials: Array, arms: list[int], future: Array, horizon: str | int) -> Outlook:
    """The way to the final analysis for those in `arms`, of whom `future` are still to enrol."""
    design, now = evidence.design, evidence.week[trials]
    weeks, events = (design.max_weeks or np.inf) - now, None
    # Once recruitment has stopped, the final analysis waits for the end of follow-up, if it has one.
    if horizon != "enrolled" or np.isinf(design.outcome.follow_up):
        if design.look_weeks:
            weeks = design.look_weeks[-1] - now
        elif design.look_events:
            events = np.maximum(design.look_events[-1] - information(evidence)[trials], 0).astype(int)
    # Each arm's participants are spread evenly among all who are still to come.
    places = [np.arange(most)[:, None] + 0.5 for most in future.max(axis=1)]
    turn = np.concatenate(
        [place / np.maximum(count, 0.1) for place, count in zip(places, future, strict=True)]
    )
    more = np.maximum(design.size - evidence.size[trials], 0)
    arrival = design.pace.week_of(design.pace.count_by(now) + turn * more + 0.5) - now
    comes = (turn < 1) & np.isfinite(arrival)
    arm = np.repeat(np.arange(len(arms), dtype=np.int8), future.max(axis=1))[:, None]
    counted = [
        design.events_in not in design.all_arms or design.events_in == each for each in design.all_arms
    ]
    return Outlook(
        arm=np.where(comes, arm, np.int8(-1)),
        arrival=np.where(comes, arrival, np.inf),
        loss=loss_hazard(planned_loss(design, "yearly_dropout"))[arms],
        weeks=np.maximum(weeks, 0),
        events=events,
        counted=np.array(counted)[arms],
    )

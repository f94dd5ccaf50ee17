"""The keys of a binary outcome and of its scenarios, and its columns in a data set."""

import math
from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np

from trialkit.arrays import Array
from trialkit.grammar import limits
from trialkit.grammar.checks import increasing, within
from trialkit.grammar.fields import NonNegative, Positive
from trialkit.grammar.problems import Path, Problem, show
from trialkit.outcomes.base import Layout, Observed, Outcome, Reader
from trialkit.outcomes.common.categories import CategoryScenario
from trialkit.outcomes.scales import Scale
from trialkit.outcomes.truth import PositivesByArm, ProbabilitiesByArm, each


class BinaryOutcome(Outcome):
    """An event that cannot be undone."""

    type: Literal["binary"]
    visit_weeks: tuple[Positive, ...] | None = None
    """Weeks from enrolment to each visit, the last being the endpoint. In place of `delay_weeks`."""

    noun = "risk"
    has_events = True
    scales = {
        "mean": Scale("mean", "difference in risk", "risk"),
        "ratio": Scale("log_mean", "risk ratio", "risk", power=1),
        "odds_ratio": Scale("log_odds", "odds ratio", "odds", power=1),
    }

    @property
    def visits(self) -> tuple[float, ...]:
        return self.visit_weeks or (self.delay_weeks,)

    @property
    def levels(self) -> range:
        return range(2)

    def check(self) -> None:
        if self.visit_weeks is None:
            return
        within(("outcome", "visit_weeks"), "has a length of", len(self.visit_weeks), limits.VISITS)
        increasing(("outcome", "visit_weeks"), self.visit_weeks)
        if self.delay_weeks:
            raise Problem(
                ("outcome", "delay_weeks"), "cannot go with `visit_weeks`, whose last is the delay."
            )

    def describe(self) -> tuple[str, str]:
        return "binary", f"a {self.better} risk"

    def as_seen(self, outcome: Array, visits: Array) -> Array:
        """An outcome is coded as the visit, from 1, that first shows the event, or as 0."""
        return outcome * (outcome <= visits)

    def endpoint(self, outcome: Array) -> Array:
        return (outcome > 0).astype(np.int8)

    @property
    def columns(self) -> list[str]:
        return [*(f"week_{week:g}" for week in self.visits[:-1]), "outcome"]

    @property
    def assessed(self) -> dict[str, float]:
        return dict(zip(self.columns, self.visits, strict=True))

    def read(self, reader: Reader, needed: Mapping[str, str]) -> Observed:
        names = self.columns
        events = np.array([reader.outcomes(name, self.levels) for name in names])
        first = np.where((events == 1).any(axis=0), (events == 1).argmax(axis=0) + 1, 0)
        for visit, name in enumerate(names):
            undone = (events[visit] == 0) & (first > 0) & (first <= visit)
            if undone.any():
                earlier = show(reader.heading(names[first[undone.argmax()] - 1]))
                cause = (
                    f"undoes the event in column {earlier}. Each visit says whether it has happened by then."
                )
                reader.refuse_any(undone, name, cause)
            if name in needed:
                cause = "leaves it unknown which visit first showed the event, and the model needs to know."
                reader.refuse_any(np.isnan(events[visit]) & (first == visit + 2), name, cause)
        number = np.arange(1, len(names) + 1)[:, None]
        return Observed(first, (number * ~np.isnan(events)).max(axis=0))

    def write(self, observed: Observed, in_parts: bool) -> dict[str, tuple[Array, Array]]:
        return {
            name: (self.endpoint(self.as_seen(observed.outcome, np.array(visit))), observed.visits >= visit)
            for visit, name in enumerate(self.columns, start=1)
        }

    def summary(self, observed: Observed) -> dict[str, float | int]:
        endpoints = self.endpoints(observed)
        return {"Events": int(endpoints.sum()), "Share": endpoints.mean() if len(endpoints) else math.nan}


class BinaryScenario(CategoryScenario):
    """A shift is added to the log odds of the event."""

    risk: ProbabilitiesByArm
    """The risk by the endpoint. Events are spread evenly over the follow-up."""
    odds_ratio: PositivesByArm | None = None
    """Against the control's `risk`; above 1 is good. One number leaves out the control."""
    risk_ratio: PositivesByArm | None = None
    """The arm's risk over the control's, whichever way is better. One number leaves out the control."""
    effect_from_week: NonNegative | tuple[NonNegative, ...] = 0
    """Until this week of follow-up, every arm has the control's rate of events."""

    arm_keys = ("risk", "odds_ratio", "risk_ratio")
    level_keys = {"risk": 1}
    shifted = "the log odds of the event"

    @classmethod
    def ordered_keys(cls) -> list[str]:
        # Configurations keep the numbers that saved results give them.
        return sorted(super().ordered_keys(), key=lambda key: key in ("effect_from_week", "dropout"))

    def check(self, design: Layout, path: Path) -> None:
        week, endpoint = max(each(self.effect_from_week), default=0), design.outcome.visits[-1]
        if week and design.control is None:
            raise Problem(
                (*path, "effect_from_week"), "needs a `control`, whose rate applies until that week."
            )
        if week and week >= endpoint:
            message = f"is {show(self.effect_from_week)}, but follow-up ends at week {show(endpoint)}."
            raise Problem((*path, "effect_from_week"), f"{message} It must be earlier.")
        if self.odds_ratio is not None and self.risk_ratio is not None:
            raise Problem(
                (*path, "risk_ratio"), "cannot go with `odds_ratio`: each sets the risks. Keep one."
            )
        for key in ("odds_ratio", "risk_ratio"):
            self.check_ratio(design, path, key, "risk")

    def notes(self, design: Layout) -> Iterator[str]:
        yield from super().notes(design)
        if self.risk_ratio is not None:
            good = "above" if design.outcome.sign > 0 else "below"
            yield f"A risk ratio is the arm's risk over the control's, so one {good} 1 is good."

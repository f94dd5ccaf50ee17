"""The keys of a time to event and of its scenarios."""

import math
from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np

from trialkit.arrays import Array
from trialkit.grammar.checks import increasing
from trialkit.grammar.fields import Name, NonNegative, Positive, Section
from trialkit.grammar.phrases import counted
from trialkit.grammar.problems import Path, Problem, listing, show
from trialkit.outcomes.base import Layout, Observed, Outcome, Reader
from trialkit.outcomes.scales import Scale
from trialkit.outcomes.time_to_event import reading
from trialkit.outcomes.truth import PositivesByArm, Scenario, each

_NonNegatives = NonNegative | tuple[NonNegative, ...]
_NonNegativesByArm = _NonNegatives | dict[Name, _NonNegatives | dict[Name, _NonNegatives]]
_WAYS = ("median_weeks", "hazard_per_week", "distribution", "distributions")


class TimeToEventOutcome(Outcome):
    """The weeks from enrolment until an event. `better: higher` means that a later event is good."""

    type: Literal["time_to_event"]
    follow_up_weeks: Positive | None = None
    """Each participant is censored this long after enrolling. Absent: watched until the trial ends."""
    no_later_than: Name | None = None
    """With `outcomes`: another time to event, such as survival, whose event is also an event of this one."""

    noun = "hazard"
    scales = {
        "ratio": Scale("log_mean", "hazard ratio", "hazard", power=1),
        "mean": Scale("mean", "difference in hazards", "hazard"),
    }
    has_events = True
    watched = True

    @property
    def sign(self) -> int:
        # Arms are compared by their hazards, and a longer time goes with a lower one.
        return -super().sign

    @property
    def follow_up(self) -> float:
        return self.follow_up_weeks or math.inf

    @property
    def ends_by(self) -> str | None:
        return self.no_later_than

    @property
    def limits(self) -> tuple[float, float]:
        return 0, math.inf

    def check(self) -> None:
        if self.delay_weeks:
            message = "does not suit a time to event, which is known when it happens. Use `follow_up_weeks`."
            raise Problem(("outcome", "delay_weeks"), message)

    def describe(self) -> tuple[str, str]:
        limit = f", censored after {counted(self.follow_up_weeks, 'week')}" if self.follow_up_weeks else ""
        return f"a time to event{limit}", "a later event" if self.better == "higher" else "an earlier event"

    @property
    def columns(self) -> list[str]:
        return [*reading.DAYS_IN, reading.START, reading.END, *reading.FLAGS]

    @property
    def labelled_columns(self) -> list[str]:
        return ["event"]

    @property
    def alternatives(self) -> list[tuple[str, ...]]:
        return [(*reading.DAYS_IN, reading.END), reading.FLAGS]

    def read(self, reader: Reader, needed: Mapping[str, str]) -> Observed:
        return reading.read(reader, self.follow_up).observed

    def awaited(self, observed: Observed) -> Array:
        return (observed.outcome == 0) & (np.asarray(observed.exposure) < self.follow_up)

    def dropouts(self, reader: Reader, observed: Observed) -> Array:
        """Someone who leaves after their event, or after the data cut, is no loss."""
        lost = (reader.flags("dropout") == 1) & self.awaited(observed)
        return lost & ~reading.read(reader, self.follow_up).goes_on if lost.any() else lost

    def write(self, observed: Observed, in_parts: bool) -> dict[str, tuple[Array, Array]]:
        return {name: (values, observed.visits > 0) for name, values in reading.write(observed).items()}

    def measured(self, observed: Observed) -> None:
        return None

    def summary(self, observed: Observed) -> dict[str, float | int]:
        assert observed.exposure is not None
        events, weeks = int(observed.outcome.sum()), float(observed.exposure.sum())
        return {
            "Events": events,
            "Person-weeks": round(weeks),
            "Hazard": events / weeks if weeks else math.nan,
        }


class Piecewise(Section):
    """For a time to event, `type: piecewise` is a hazard that changes with the time since enrolment."""

    type: Literal["piecewise"]
    from_weeks: tuple[NonNegative, ...]
    """The week at which each piece starts; the first is 0."""
    hazards: tuple[NonNegative, ...]
    """Per week, in each piece. If the last is 0, those who get so far never have the event."""


class TimeToEventScenario(Scenario):
    """Give `median_weeks`, `hazard_per_week` or a distribution. A shift adds to the log hazard."""

    median_weeks: PositivesByArm | None = None
    """The time by which half have had the event."""
    hazard_per_week: _NonNegativesByArm | None = None
    """The hazard. With a `shape`, the share with no event by week t is exp(-(hazard × t)^shape)."""
    shape: PositivesByArm = 1
    """Of a Weibull distribution. At 1 the hazard is constant, and above 1 it rises with time."""
    distribution: Piecewise | None = None
    """The control's hazard over time, which `hazard_ratio` multiplies."""
    distributions: dict[Name, Piecewise] | None = None
    """One for each arm, for hazards that are not proportional."""
    hazard_ratio: PositivesByArm | None = None
    """The arm's hazard over the control's, whichever way is better. One number leaves out the control."""
    effect_from_week: _NonNegativesByArm = 0
    """Until so long after enrolment, an arm has the control's hazard."""

    arm_keys = (
        "median_weeks",
        "hazard_per_week",
        "shape",
        "distributions",
        "hazard_ratio",
        "effect_from_week",
    )
    level_keys = {"median_weeks": -1, "hazard_per_week": 1, "hazards": 1}
    shifted = "the log hazard"

    def arms_needed(self, key: str, design: Layout) -> tuple[str, ...]:
        return () if key in ("shape", "effect_from_week") else super().arms_needed(key, design)

    def is_list(self, path: Path) -> bool:
        return path[0] in ("distribution", "distributions")

    def check(self, design: Layout, path: Path) -> None:
        given = [key for key in _WAYS if getattr(self, key) is not None]
        if not given:
            others = listing([f"`{key}`" for key in _WAYS[1:3]], "or")
            raise Problem((*path, _WAYS[0]), f"is missing. A time to event needs it, or else {others}.")
        if given[1:]:
            raise Problem((*path, given[1]), f"cannot go with `{given[0]}`: each sets the hazard. Keep one.")
        self.check_ratio(design, path, "hazard_ratio", given[0])
        if given[0].startswith("distribution") and each(self.shape) != (1,):
            message = f"cannot go with `{given[0]}`, which says how the hazard changes with time. Keep one."
            raise Problem((*path, "shape"), message)
        if each(self.effect_from_week) != (0,):
            self._check_delay(design, (*path, "effect_from_week"), getattr(self, given[0]))
        stated: dict[Path, Piecewise | None] = {("distribution",): self.distribution}
        stated |= {("distributions", arm): one for arm, one in (self.distributions or {}).items()}
        for inner, one in stated.items():
            if one is not None:
                check_starts((*path, *inner, "from_weeks"), one.from_weeks)
                if len(one.hazards) != len(one.from_weeks):
                    message = f"lists {len(one.hazards)}, but `from_weeks` lists {len(one.from_weeks)}."
                    raise Problem((*path, *inner, "hazards"), f"{message} Give a hazard for each piece.")

    def _check_delay(self, design: Layout, path: Path, values: object) -> None:
        if design.control is None:
            raise Problem(path, "has no `control` whose hazard holds until then. Use a `distribution`.")
        if self.hazard_ratio is None and isinstance(values, dict):
            message = "would change the times that are stated by arm. State the effect as a `hazard_ratio`."
            raise Problem(path, message)

    def notes(self, design: Layout) -> Iterator[str]:
        yield from super().notes(design)
        if self.hazard_ratio is not None:
            good = "above" if design.outcome.sign > 0 else "below"
            yield f"A hazard ratio is the arm's hazard over the control's, so one {good} 1 is good."
        if each(self.effect_from_week) != (0,) or self.distributions or isinstance(self.shape, dict):
            yield (
                "Where hazards are not proportional, the true hazard ratio is taken to be the average "
                "that a Cox model estimates at the last look."
            )


def check_starts(path: Path, weeks: tuple[float, ...]) -> None:
    increasing(path, weeks)
    if weeks[0]:
        raise Problem((*path, 0), f"is {show(weeks[0])}, but the first piece must start at week 0.")

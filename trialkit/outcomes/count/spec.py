"""The keys of a count and of its scenarios, and its columns in a data set."""

import math
from collections.abc import Iterator, Mapping
from typing import Literal

import numpy as np

from trialkit.arrays import Array
from trialkit.grammar.fields import Name, NonNegative
from trialkit.grammar.problems import Path
from trialkit.outcomes.base import Layout, Observed, Outcome, Reader
from trialkit.outcomes.scales import Scale
from trialkit.outcomes.truth import PositivesByArm, Scenario

_Dispersions = NonNegative | tuple[NonNegative, ...]


class CountOutcome(Outcome):
    """A number of events in one unit of time. Real data may give each participant's `exposure`."""

    type: Literal["count"]

    noun = "rate"
    scales = {
        "ratio": Scale("log_mean", "rate ratio", "rate", power=1),
        "mean": Scale("mean", "difference in rates", "rate"),
    }

    @property
    def limits(self) -> tuple[float, float]:
        return 0, math.inf

    def describe(self) -> tuple[str, str]:
        return "a count", f"a {self.better} rate"

    @property
    def columns(self) -> list[str]:
        return ["outcome", "exposure"]

    @property
    def labelled_columns(self) -> list[str]:
        return ["outcome"]

    def read(self, reader: Reader, needed: Mapping[str, str]) -> Observed:
        counts, visits, *_ = super().read(reader, needed)
        whole = (counts >= 0) & (counts == np.round(counts))
        reader.refuse_any(~whole, "outcome", "is not a count: it must be a whole number, 0 or more.")
        if not reader.has("exposure"):
            return Observed(counts, visits)
        exposure = reader.numbers("exposure")
        cause = "must be above 0 where there is a count. For someone never observed, leave the count blank."
        reader.refuse_any((visits > 0) & ~(exposure > 0), "exposure", cause)
        return Observed(counts, visits, np.nan_to_num(exposure))

    def write(self, observed: Observed, in_parts: bool) -> dict[str, tuple[Array, Array]]:
        seen = observed.visits > 0
        return {"outcome": (observed.outcome.astype(int), seen), "exposure": (seen.astype(int), seen)}

    def measured(self, observed: Observed) -> Array | None:
        # Counts have a long tail, which their root shortens.
        return np.where(observed.visits > 0, np.sqrt(observed.outcome), np.nan)

    def summary(self, observed: Observed) -> dict[str, float | int]:
        events = self.endpoints(observed)
        time = len(events) if observed.exposure is None else observed.exposure[observed.visits > 0].sum()
        return {"Events": int(events.sum()), "Rate": events.sum() / time if time else math.nan}


class CountScenario(Scenario):
    """A shift is added to the log rate."""

    mean: PositivesByArm
    """The mean count."""
    rate_ratio: PositivesByArm | None = None
    """The arm's mean over the control's, whichever way is better. One number leaves out the control."""
    dispersion: _Dispersions | dict[Name, _Dispersions | dict[Name, _Dispersions]] = 0
    """Counts are negative binomial, with a variance of mean + dispersion × mean². 0 is Poisson."""

    arm_keys = ("mean", "rate_ratio", "dispersion")
    shifted = "the log rate"

    def check(self, design: Layout, path: Path) -> None:
        self.check_ratio(design, path, "rate_ratio", "mean")

    def notes(self, design: Layout) -> Iterator[str]:
        yield from super().notes(design)
        if self.rate_ratio is not None:
            good = "above" if design.outcome.sign > 0 else "below"
            yield f"A rate ratio is the arm's rate over the control's, so one {good} 1 is good."

"""Drawing events, and the visit that first shows each."""

import numpy as np
from scipy.special import expit, logit

from trialkit.arrays import Array
from trialkit.outcomes.base import Layout
from trialkit.outcomes.common.categories import CategoryTruth
from trialkit.outcomes.truth import People, Scenario, TruthError


class BinaryTruth(CategoryTruth):
    """The categories are an event by the first visit, by the second, ..., and last of all no event."""

    direction = -1

    def __init__(self, design: Layout, scenario: Scenario) -> None:
        super().__init__(design, scenario)
        risk = self.table("risk", self.given.risk) * self.ratios("risk_ratio")
        if (risk > 1).any():
            raise TruthError(("risk_ratio",), f"gives a risk of {risk.max():.3g}, but a risk is at most 1.")
        shift = self.odds_shift() + self.offsets
        if self.slopes.any():
            risk = expit(self.at_average_covariates(logit(risk)) + shift)
        else:
            risk = np.where(shift == 0, risk, expit(logit(risk) + shift))
        self.cumulative = self._by_visit(risk[..., None])

    def draw(self, people: People) -> Array:
        visit = super().draw(people) + 1
        visit *= visit <= len(self.design.outcome.visits)
        return visit

    def at_or_below(self) -> Array:
        return 1 - self.cumulative[..., -1:]

    @np.errstate(divide="ignore")
    def values(self, scale: str = "mean", subgroup: str | None = None) -> Array:
        risk = super().values("mean", subgroup)
        found = risk if scale == "mean" else np.log(risk) if scale == "log_mean" else logit(risk)
        return np.where(np.isfinite(found), found, np.nan)

    def _by_visit(self, risk: Array) -> Array:
        visits, start = np.array(self.design.outcome.visits), self.given.effect_from_week
        if not start:
            return risk * (visits / visits[-1] if visits[-1] else np.ones(1))
        if start >= visits[-1]:
            raise TruthError(
                ("effect_from_week",), f"is {start:g}, but the endpoint is at week {visits[-1]:g}."
            )
        early_rate = risk[self.design.control_index or 0] / visits[-1]
        late_rate = (risk - early_rate * start) / (visits[-1] - start)
        if (late_rate < -1e-12).any():
            raise TruthError(
                ("effect_from_week",),
                f"is {start:g}, but by then the control's rate gives a risk of "
                f"{early_rate.max() * start:.3g}, more than an arm has at the endpoint. "
                "Choose an earlier week.",
            )
        late = np.maximum(late_rate, 0) * np.maximum(visits - start, 0)
        return np.minimum(early_rate * np.minimum(visits, start) + late, 1)

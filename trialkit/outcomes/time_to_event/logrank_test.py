"""The log-rank test, with the Cox estimate of the hazard ratio."""

from typing import Literal

import numpy as np
from scipy.special import ndtr, ndtri

from trialkit.arrays import Array, Stats
from trialkit.inference.posterior import Contrast, Effect
from trialkit.outcomes.base import Observed, Outcome, Tally, Test
from trialkit.outcomes.time_to_event.risk_sets import cox, risk_sets, score

_ROWS_AT_ONCE = 60_000  # So that the work stays in the processor's cache.


class LogrankTest(Test):
    """The one-sided p-value of the log-rank test. With a `margin`, the score test of that hazard ratio."""

    type: Literal["logrank_test"]
    stratified: bool = False
    """Compare participants only with others in the same one of the `subgroups`."""

    scales = ("ratio",)

    def describe(self) -> str:
        if not self.comparators:
            return "the one-sample log-rank test"
        return "the log-rank test" + ", stratified by subgroup" * self.stratified

    def run(self, tally: Tally, stats: Stats, contrast: Contrast, bound: float) -> Array:
        return self.result(tally, stats, contrast, bound, effects=False)[0]

    def effect(self, tally: Tally, stats: Stats, contrast: Contrast) -> Effect:
        effect = self.result(tally, stats, contrast, 0, effects=True)[1]
        assert effect is not None
        return effect

    @np.errstate(divide="ignore", invalid="ignore")
    def result(
        self, tally: Tally, stats: Stats, contrast: Contrast, bound: float, effects: bool
    ) -> tuple[Array, Effect | None]:
        sign = tally.setting.outcome.sign
        if isinstance(contrast.than, tuple):
            excess, variance, estimate, information = self._two_arms(stats, contrast, sign * bound, effects)
        else:
            information = stats["events"][contrast.arm]
            usual = stats["exposure"][contrast.arm] * np.exp(contrast.than)
            variance = usual * np.exp(sign * bound)
            excess = information - variance
            estimate = np.log(np.where(information > 0, information / usual, np.nan))
        p = ndtr(-sign * excess / np.sqrt(np.where(variance > 0, variance, np.nan)))
        if not effects:
            return p, None
        benefit, error = sign * estimate, np.where(np.isnan(estimate), np.nan, information**-0.5)
        return p, Effect(benefit, error, *(benefit + ndtri([[0.025], [0.975]]) * error))

    def _two_arms(self, stats: Stats, contrast: Contrast, log_ratio: float, effects: bool) -> Array:
        """(4, trials): the `score` at this hazard ratio, and the `cox` fit if it is wanted."""
        (n_rows, n_trials), (arm, other) = stats["arm"].shape, contrast.arms
        found, step = np.full((4, n_trials), np.nan), max(_ROWS_AT_ONCE // max(n_rows, 1), 8)
        for first in range(0, n_trials, step):
            some = slice(first, first + step)
            weeks, event, arms = (stats[name][:, some] for name in ("weeks", "event", "arm"))
            stratum = stats["subgroup"][:, some] if self.stratified else None
            sets = risk_sets(weeks, event, own := arms == arm, own | (arms == other), stratum)
            found[:2, some] = excess, variance = score(sets, log_ratio)
            if effects:
                found[2:, some] = cox(sets, log_ratio + excess / variance)
        return found

    def reference(self, groups: list[Observed], outcome: Outcome, contrast: Contrast, bound: float) -> float:
        """From the table at each time of an event. SciPy's own test has no strata and no margin."""
        from scipy import stats

        ratio, excess, variance = np.exp(outcome.sign * bound), 0.0, 0.0
        if not isinstance(contrast.than, tuple):
            variance = sum(np.asarray(group.exposure).sum() for group in groups)
            variance *= ratio * np.exp(contrast.than)
            excess = sum(group.outcome.sum() for group in groups) - variance
        for pair in zip(groups[::2], groups[1::2], strict=True) if isinstance(contrast.than, tuple) else ():
            weeks = [np.asarray(group.exposure) for group in pair]
            times = [own[group.outcome > 0] for own, group in zip(weeks, pair, strict=True)]
            for week, events in zip(*np.unique(np.concatenate(times), return_counts=True), strict=True):
                own, other = ((each >= week).sum() for each in weeks)
                share = ratio * own / (ratio * own + other)
                excess += (times[0] == week).sum() - events * share
                variance += events * share * (1 - share) * (own + other - events) / max(own + other - 1, 1)
        return float(stats.norm.sf(outcome.sign * excess / np.sqrt(variance))) if variance > 0 else np.nan

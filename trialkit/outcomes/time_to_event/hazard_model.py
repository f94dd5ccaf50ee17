"""What the models of a hazard share: predicting and checking, from draws of their parameters."""

from abc import abstractmethod
from typing import Any

import numpy as np

from trialkit.arrays import Array, Stats
from trialkit.inference.posterior import Posterior
from trialkit.outcomes.base import Model, Outlook, Setting
from trialkit.outcomes.time_to_event.completing import Drawn, watch_on, weeks_in
from trialkit.outcomes.time_to_event.tally import TimeTally


class HazardModel(Model):
    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        self.tally = TimeTally(setting)

    @abstractmethod
    def draw(self, stats: Stats, fitted: Any, rng: np.random.Generator, draws: int) -> Drawn:
        """From the posterior that `fit` gave for these statistics."""

    def informed(self, stats: Stats) -> Array:
        return stats["exposure"] > 0

    def watch_on(
        self, stats: Stats, before: Posterior, rng: np.random.Generator, outlook: Outlook, draws: int
    ) -> Stats:
        return watch_on(
            stats, self.draw(stats, before, rng, draws), rng, outlook, self.setting.outcome.follow_up
        )

    def replicates(self, stats: Stats, fitted: Posterior, rng: np.random.Generator, draws: int) -> Stats:
        """The events in the earlier and the later half of the person-time, given that time."""
        drawn, used = self.draw(stats, fitted, rng, draws), stats["arm"][:, 0] >= 0
        arm, weeks, event = (stats[name][used, 0] for name in ("arm", "weeks", "event"))
        ordered, terms = np.sort(weeks), stats["covariates"][:, used, 0]
        so_far = ordered.cumsum() + ordered * np.arange(len(weeks))[::-1]
        half = np.interp(so_far[-1] / 2, np.append(0, so_far), np.append(0, ordered))
        early = weeks_in(drawn.starts, np.minimum(weeks, half))
        times = np.array([early, weeks_in(drawn.starts, weeks) - early])
        found = np.zeros((2, self.setting.n_arms, 1 + draws))
        for index in range(self.setting.n_arms):
            own = arm == index
            risk = np.exp(terms[:, own].T @ drawn.slopes) if len(terms) else np.ones((own.sum(), 1))
            expected = (times[..., own] @ risk * drawn.hazards[:, index]).sum(axis=1)
            found[:, index, 0] = (
                (event[own] & (weeks[own] <= half)).sum(),
                (event[own] & (weeks[own] > half)).sum(),
            )
            found[:, index, 1:] = rng.poisson(np.minimum(expected, 1e12))
        return {"early": found[0], "late": found[1]}

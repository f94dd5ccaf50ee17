"""A constant hazard in each arm, whose posterior is gamma."""

from typing import Any

import numpy as np

from trialkit.arrays import Array, Stats
from trialkit.inference.posterior import Posterior
from trialkit.outcomes.base import Model, Outlook, Setting
from trialkit.outcomes.count.gamma_rates import GammaRates
from trialkit.outcomes.time_to_event.completing import Drawn, watch_on
from trialkit.outcomes.time_to_event.tally import TimeTally


class Exponential(Model):
    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        self.tally = TimeTally(setting)

    def definition(self, stats: Stats) -> None:
        import jax.numpy as jnp
        import numpyro
        import numpyro.distributions as dist

        prior = self.spec.prior
        hazard = numpyro.sample("hazard", dist.Gamma(prior.shape, prior.rate).expand([self.setting.n_arms]))
        log_hazard = numpyro.deterministic("log_mean", jnp.log(numpyro.deterministic("mean", hazard)))
        numpyro.factor("outcomes", (stats["events"] * log_hazard - stats["exposure"] * hazard).sum())

    def informed(self, stats: Stats) -> Array:
        return stats["exposure"] > 0

    def start(self, stats: Stats) -> dict[str, Any]:
        return {"hazard": (stats["events"].sum() + 0.5) / (stats["exposure"].sum() + 1)}

    def fit(self, stats: Stats) -> Posterior:
        prior = self.spec.prior
        return _Hazards(
            stats, prior.shape + stats["events"], prior.rate + stats["exposure"], self.setting.outcome.sign
        )

    def watch_on(
        self, stats: Stats, before: Any, rng: np.random.Generator, outlook: Outlook, draws: int
    ) -> Stats:
        hazards = before.draw(rng, draws)
        drawn = Drawn(np.zeros(1), hazards[None], hazards[:0])
        return watch_on(stats, drawn, rng, outlook, self.setting.outcome.follow_up)


class _Hazards(GammaRates):
    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        raise TypeError("Times to an event are completed by the model's `watch_on`.")

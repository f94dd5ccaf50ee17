"""A constant hazard in each arm, whose posterior is gamma."""

from typing import Any

import numpy as np

from trialkit.arrays import Array, Stats
from trialkit.inference.posterior import Posterior
from trialkit.outcomes.count.gamma_rates import GammaRates, gamma_posterior
from trialkit.outcomes.time_to_event.completing import Drawn
from trialkit.outcomes.time_to_event.hazard_model import HazardModel


class Exponential(HazardModel):
    def definition(self, stats: Stats) -> None:
        # The fit needs no JAX, which is slow to import.
        import jax.numpy as jnp
        import numpyro

        from trialkit.outcomes.common.priors import arm_distribution

        hazard = numpyro.sample("hazard", arm_distribution(self.spec, self.setting.n_arms))
        log_hazard = numpyro.deterministic("log_mean", jnp.log(numpyro.deterministic("mean", hazard)))
        numpyro.factor("outcomes", (stats["events"] * log_hazard - stats["exposure"] * hazard).sum())

    def start(self, stats: Stats) -> dict[str, Any]:
        return {"hazard": (stats["events"].sum() + 0.5) / (stats["exposure"].sum() + 1)}

    def fit(self, stats: Stats) -> Posterior:
        sign = self.setting.outcome.sign
        return gamma_posterior(self.spec, {}, stats["events"], stats["exposure"], sign, _Hazards)

    def draw(self, stats: Stats, fitted: Any, rng: np.random.Generator, draws: int) -> Drawn:
        hazards = fitted.draw(rng, draws)
        return Drawn(np.zeros(1), hazards[None], hazards[:0])


class _Hazards(GammaRates):
    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        raise TypeError("Times to an event are completed by the model's `watch_on`.")

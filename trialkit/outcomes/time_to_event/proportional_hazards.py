"""Hazards that are a gamma baseline, constant in pieces, times the effects of arms and covariates.

The baseline belongs to a *group*: a piece of time or, where each arm has a gamma prior, an arm. Given the
coefficients, each group's hazard is gamma. The fit integrates them out, which leaves few parameters,
however many pieces there are and however empty.
"""

from functools import cached_property
from typing import Any

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

from trialkit.arrays import Array, Stats
from trialkit.inference.posterior import Posterior
from trialkit.outcomes.common.rows import RowModel
from trialkit.outcomes.time_to_event.completing import Drawn, weeks_in
from trialkit.outcomes.time_to_event.hazard_model import HazardModel


class ProportionalHazards(HazardModel):
    trials_per_block = 200

    @cached_property
    def _integrated(self) -> "_Integrated":
        return _Integrated(self.spec, self.setting)

    def definition(self, stats: Stats) -> None:
        parts = self._integrated
        data, coefficients = parts.grouped(stats, jnp), parts.coefficients()
        hazard = numpyro.sample("hazard", dist.Gamma(parts.shape, parts.rate))
        weeks = parts.weeks(data, coefficients)
        fit = data["totals"] @ coefficients + data["outcome"] @ jnp.log(hazard) - weeks @ hazard
        numpyro.factor("outcomes", fit)
        parts.record(data, coefficients, parts.pooled(data, hazard * (parts.rate + weeks)), weeks)

    def start(self, stats: Stats) -> dict[str, Any]:
        return {"hazard": (stats["events"].sum() + 0.5) / (stats["exposure"].sum() + 1)}

    def fit(self, stats: Stats) -> Posterior:
        return self._integrated.fit(self._data(stats))

    def draw(self, stats: Stats, fitted: Any, rng: np.random.Generator, draws: int) -> Drawn:
        parts, data, none = self._integrated, self._data(stats), np.zeros((self.setting.n_arms, 1))
        coefficients = fitted.complete(rng, none, none, draws)["positions"][: len(parts.means)]
        by_trial = coefficients.reshape(len(coefficients), data["outcome"].shape[-1], draws).swapaxes(0, 1)
        weeks = np.moveaxis(data["weeks"], -1, 0) @ np.exp(data["terms"].T @ by_trial)
        rate = parts.rate[:, None] + weeks.swapaxes(0, 1).reshape(len(parts.rate), -1)
        base = rng.gamma((parts.shape[:, None] + data["outcome"]).repeat(draws, axis=1)) / rate
        effects, slopes = np.split(coefficients, [parts.effects.shape[1]])
        hazards = base[:, None] * np.exp(parts.effects @ effects) if self.spec.by_effects else base[None]
        return Drawn(np.array(self.spec.starts, dtype=float), hazards, slopes)

    def _data(self, stats: Stats) -> Stats:
        data = self._integrated.grouped(stats, np)
        if not self.spec.covariates:
            return data
        # So that every look has the same shapes, and nothing is compiled again.
        spare = self.setting.capacity - len(stats["arm"])
        spare = spare if spare >= 0 else spare % (self.setting.capacity // 4 + 1)
        for name in ("weeks", "terms", "shares"):
            data[name] = np.pad(data[name], [*[(0, 0)] * (data[name].ndim - 2), (0, spare), (0, 0)])
        return data


class _Integrated(RowModel):
    """The same posterior, in the coefficients and a standard gamma variable for each level that is wanted."""

    def __init__(self, spec: Any, setting: Any) -> None:
        super().__init__(spec, setting)
        priors, control = [parts[0].prior for parts in spec.by_arm(setting.n_arms)], setting.control or 0
        others = [arm for arm in range(setting.n_arms) if arm != control and spec.by_effects]
        groups = [priors[control]] * len(spec.starts) if spec.by_effects else priors
        self.shape, self.rate = np.array([[prior.shape, prior.rate] for prior in groups], dtype=float).T
        self.effects = np.eye(setting.n_arms)[:, others]
        """(arms, effects)"""
        normals = [(priors[arm].effect_mean, priors[arm].effect_sd) for arm in others]
        normals += [(0, spec.prior.covariate_sd)] * len(spec.covariates)
        self.means, self.sds = np.reshape(normals, (-1, 2)).astype(float).T

    def definition(self, stats: Stats) -> None:
        coefficients, shape = self.coefficients(), self.shape + stats["outcome"]
        weeks = self.weeks(stats, coefficients)
        numpyro.factor("outcomes", stats["totals"] @ coefficients - shape @ jnp.log(self.rate + weeks))
        self.record(
            stats, coefficients, numpyro.sample("level", dist.Gamma(self.pooled(stats, shape))), weeks
        )

    def start(self, stats: Stats) -> dict[str, Any]:
        return {"level": self.pooled(stats, self.shape + stats["outcome"])}

    def informed(self, stats: Stats) -> Array:
        return stats["exposure"] > 0

    def predicted(
        self, rng: np.random.Generator, stats: Stats, positions: Array, future: Array, kept: Array
    ) -> Stats:
        return {"positions": positions}

    def grouped(self, stats: Stats, xp: Any) -> Stats:
        """By group, `outcome` (its events) and `weeks` (groups, rows). Without covariates, a row is an arm.

        `terms` is (coefficients, rows), and `totals` their sum over the events. Any trials come last.
        """
        arm, event = stats["arm"], stats["event"] & (stats["arm"] >= 0)
        member = xp.stack([arm == each for each in range(self.setting.n_arms)])
        if self.spec.by_effects:
            starts = self.spec.starts
            weeks = weeks_in(starts, stats["weeks"], xp) * (arm >= 0)
            later = [event, *(event & (stats["weeks"] > start) for start in starts[1:]), event & False]
            events = -xp.diff(xp.stack([each.sum(axis=0) for each in later]), axis=0)
        else:
            weeks, events = member * stats["weeks"], stats["events"]
        terms = xp.concatenate([member[self.effects.argmax(axis=0)] * 1.0, stats["covariates"] * (arm >= 0)])
        totals, shares = (terms * event).sum(axis=1), (arm >= 0) * 1.0
        if not self.spec.covariates:
            weeks, shares = xp.einsum("gp...,ap...->ga...", weeks, member), stats["count"]
            terms = xp.einsum("ac,a...->ca...", self.effects, xp.ones_like(shares))
        found = {"outcome": events * 1.0, "weeks": weeks, "terms": terms, "totals": totals, "shares": shares}
        return found | {"exposure": stats["exposure"], "seen": events[:1] >= 0}

    def coefficients(self) -> Any:
        if not len(self.means):
            return jnp.zeros(0)
        return numpyro.sample("coefficients", dist.Normal(self.means, self.sds))

    def weeks(self, data: Stats, coefficients: Any) -> Any:
        """(groups,): person-weeks, each weighted by the participant's hazard ratio."""
        return data["weeks"] @ jnp.exp(coefficients @ data["terms"])

    def pooled(self, data: Stats, values: Any) -> Any:
        """One for each arm as they are, or else their sum over the pieces that anyone has reached."""
        if not self.spec.by_effects:
            return values
        reached = (data["weeks"].sum(axis=1) > 0) | (np.arange(len(self.rate)) == 0)
        return (values * reached).sum(keepdims=True)

    def record(self, data: Stats, coefficients: Any, level: Any, weeks: Any) -> None:
        """Each arm's hazard, averaged over the time watched and over the participants."""
        n_effects, shares = self.effects.shape[1], data["shares"]
        risk = jnp.exp(coefficients[n_effects:] @ data["terms"][n_effects:])
        nobody = shares.sum() == 0
        average = (risk @ shares + nobody) / (shares.sum() + nobody)
        log_base = jnp.log(level * average / self.pooled(data, self.rate + weeks))
        log_hazard = numpyro.deterministic("log_mean", log_base + self.effects @ coefficients[:n_effects])
        numpyro.deterministic("mean", jnp.exp(log_hazard))

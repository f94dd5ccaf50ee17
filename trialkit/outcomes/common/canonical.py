"""Regressions with a canonical link, which are fitted in NumPy with nothing to compile."""

from functools import cached_property
from typing import Any

import numpy as np

from trialkit.arrays import Array, Stats, select
from trialkit.inference import glm, importance, laplace
from trialkit.outcomes.common.matrix import Table
from trialkit.outcomes.common.regression import Regression
from trialkit.outcomes.common.rows import LINEAR, Approximation, joined

_NUMBERS_AT_ONCE = 400_000


class Canonical(Regression):
    link: glm.Link
    trials_per_block = 500

    def counts(self, table: Table) -> tuple[Array, Array]:
        """Each unit's total and size, as `glm` has them."""
        raise NotImplementedError

    def level_terms(self, prior: Any) -> tuple[float, float, float, float]:
        """A level's prior: the centre and precision of a normal one, and a total and size that it adds."""
        raise NotImplementedError

    def first_level(self, total: Array, size: Array) -> Array:
        """A level near that of so many in all."""
        raise NotImplementedError

    def approximate(self, stats: Stats) -> Approximation:
        return _Solved(self, stats)

    def columns(self, table: Table) -> Array:
        """(trials, parameters, units), with no trial axis for cells."""
        own = np.tensordot(self.to_columns[:, :-1], table.effects, 1).T + self.to_columns[:, -1]
        return np.concatenate([own, table.terms.T], axis=-1).swapaxes(-1, -2)

    def problem(self, x: Array, total: Array, size: Array) -> glm.Problem:
        """From `columns`, and counts (trials, units)."""
        stated = zip(*(np.broadcast_to(each, self.n_effects) for each in self.effect_prior({})), strict=True)
        effects = [(self.sign * mean, sd**-2.0, 0.0, 0.0) for mean, sd in stated]
        slopes = [(0.0, sd**-2, 0.0, 0.0) for sd in self.slope_sd({})]
        levels = map(self.level_terms, self.level_priors())
        centre, precision, *added = np.array([*effects, *levels, *slopes]).T
        if (some := added[1] > 0).any():
            units = np.eye(len(some))[:, some], added[0][some], added[1][some]
            x, total, size = (
                np.concatenate([given, np.broadcast_to(more, (*given.shape[:-1], some.sum()))], axis=-1)
                for given, more in zip((x, total, size), units, strict=True)
            )
        x, total, size = map(np.ascontiguousarray, (x, total, size))
        return glm.Problem(self.link, x, total, size, centre, precision)


class _Part:
    """The fit of as many trials as the processor's cache holds."""

    def __init__(self, model: Canonical, stats: Stats) -> None:
        if "seen" in stats:
            last = 1 + int(np.flatnonzero(stats["seen"].any(axis=1)).max(initial=0))
            stats = {name: values[..., :last, :] for name, values in stats.items()}
        table = model.matrix.table(stats)
        x, (total, size) = model.columns(table), (each.T for each in model.counts(table))
        if x.ndim == 2:
            x, total, size = (each[:, size.any(axis=0) | ~size.any()] for each in (x, total, size))
        first, own = model.n_effects, len(model.to_columns)
        start = np.zeros((len(total), x.shape[-2]))
        start[:, first:own] = model.first_level(total.sum(axis=1), size.sum(axis=1))[:, None]
        self.fit = glm.Fit(model.problem(x, total, size), start)
        self.arms = model.sign * np.pad(model.to_arms.T, [(0, 0), (0, len(table.terms))])
        population = np.moveaxis(table.population, -1, 0) if x.ndim == 3 else table.population
        self.others = model.sign * np.pad(population, [*[(0, 0)] * (x.ndim - 2), (own, 0), (0, 0)])
        self.shares = table.shares.T

    def cumulants(self, scale: str) -> laplace.Cumulants:
        if scale == LINEAR:
            return self.fit.cumulants(self.fit.linear(self.arms))
        values = self.fit.averaged(self.arms, self.others, self.shares)
        if scale != "mean":
            values = values.through(*_rescaled(values.value, scale))
        return self.fit.cumulants(values)

    def reweighted(self, trial: int) -> tuple[importance.Weighted, dict[str, Array]] | None:
        mode, link = self.fit.mode, self.fit.problem.link
        drawn = laplace.draws_near(
            self.fit.problem.log_density(trial), mode.position[trial], mode.root[trial]
        )
        if drawn is None:
            return None
        used = self.shares[trial] > 0
        others = (self.others[trial] if self.others.ndim == 3 else self.others)[:, used].astype(np.float32)
        shares, means = self.shares[trial, used].astype(np.float32), []
        for beta in np.array_split(drawn.x.T.astype(np.float32), 1 + drawn.x.shape[1] * len(shares) // 2**16):
            eta = (self.arms @ beta.T).astype(np.float32)[..., None] + beta @ others
            means.append(link.mean(eta) @ shares)
        mean = np.concatenate(means, axis=1).astype(float)
        values = {"mean": mean, "log_mean": np.log(np.maximum(mean, 1e-50))}
        if link is glm.LOGIT:
            values["log_odds"] = values["log_mean"] - np.log(np.maximum(1 - mean, 1e-50))
        return drawn, values


def _rescaled(mean: Array, scale: str) -> list[Array]:
    """The log or the logit, and its first three derivatives."""
    mean = np.maximum(mean, 1e-50)
    found = [np.log(mean), 1 / mean, -1 / mean**2, 2 / mean**3]
    if scale == "log_odds":
        rest = _rescaled(1 - mean, "log_mean")
        return [
            own - (-1) ** order * other for order, (own, other) in enumerate(zip(found, rest, strict=True))
        ]
    return found


class _Solved(Approximation):
    ordering = LINEAR

    def __init__(self, model: Canonical, stats: Stats) -> None:
        self.model, self.stats, self._cumulants = model, stats, {}
        units, n_trials = stats["pending"].shape
        columns = len(model.to_columns) + model.matrix.n_terms
        each = max(units * (columns if "seen" in stats else 1), columns**2) * model.setting.n_arms
        self._step = step = max(1, _NUMBERS_AT_ONCE // each)
        self._parts = [_Part(model, select(stats, slice(at, at + step))) for at in range(0, n_trials, step)]
        self.mode = joined([part.fit.mode for part in self._parts])

    @cached_property
    def centre(self) -> Array:
        return joined([part.fit.centre for part in self._parts])

    def cumulants(self, scale: str) -> laplace.Cumulants:
        if scale not in self._cumulants:
            self._cumulants[scale] = joined([part.cumulants(scale) for part in self._parts])
        return self._cumulants[scale]

    def reweighted(self, trial: int) -> tuple[importance.Weighted, dict[str, Array]] | None:
        return self._parts[trial // self._step].reweighted(trial % self._step)

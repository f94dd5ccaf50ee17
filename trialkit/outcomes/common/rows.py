"""Fit and predict from the definition alone, for models of the participants' own rows."""

from functools import cached_property, lru_cache
from typing import Any

import jax
import numpy as np

from trialkit.arrays import Array, Stats, select
from trialkit.errors import InputError
from trialkit.inference import importance, laplace, nuts
from trialkit.inference.chunks import compiled, in_chunks
from trialkit.inference.density import evaluate
from trialkit.inference.draws import DrawsPosterior, from_nuts
from trialkit.inference.posterior import Contrast, Effect, Posterior
from trialkit.inference.skewed import SkewedPosterior
from trialkit.inference.tiers import Tiered
from trialkit.outcomes.base import Model, Setting
from trialkit.outcomes.common.participants import complete_rows
from trialkit.outcomes.common.tallies import RowTally

_NUTS_DRAWS = 40_000
_KEPT = 2000  # Draws of the parameters that a sampled fit keeps for predictions.
_AT_ONCE = 256

LINEAR = "linear"
"""A regression's own scale, which serves only to put arms in order."""


class Approximation:
    """The modes of a batch of trials, and the expansion about them. Trials are on the first axis."""

    ordering: str
    """The scale on which it is best to ask only which arms are higher."""

    def __init__(self, model: "RowModel", stats: Stats) -> None:
        self.model, self.stats, parts = model, stats, []
        for start in range(0, _width(stats), _AT_ONCE):
            some = select(stats, slice(start, start + _AT_ONCE))
            mode = laplace.find_mode(model, some)
            if not mode.possible.all():
                raise InputError(model.impossible(select(some, int(mode.possible.argmin()))))
            parts.append((mode, laplace.expand(model, some, mode)))
        self.mode, (self.centre, self._cumulants) = joined(parts)
        self.ordering = "log_odds" if "log_odds" in self._cumulants else "mean"

    def cumulants(self, scale: str) -> laplace.Cumulants:
        if scale not in self._cumulants:
            raise InputError(f"The model does not record `{scale}`. Give the quantity `scale: mean`.")
        return self._cumulants[scale]

    def reweighted(self, trial: int) -> tuple[importance.Weighted, dict[str, Array]] | None:
        """As `laplace.reweighted`."""
        start = self.mode.position[trial], self.mode.root[trial]
        return laplace.reweighted(self.model, _shortened(select(self.stats, trial)), *start)


class RowModel(Model):
    """Tries Laplace's method, then importance sampling, then NUTS."""

    trials_per_block = 200
    keeps_order = False
    """Whether the arms are sure to be in the same order on every scale."""

    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        self.tally = RowTally(setting)

    def outcomes(self, stats: Stats, trace: dict[str, Any], key: Any) -> Any:
        """One draw of every row's outcome, given a run of the definition."""
        (site,) = (site for site in trace.values() if site.get("is_observed"))
        return site["fn"].expand(stats["arm"].shape).sample(key)

    def fit(self, stats: Stats) -> Posterior:
        return RowPosterior(self.approximate(uniform(stats)))

    def approximate(self, stats: Stats) -> Approximation:
        return Approximation(self, stats)

    def impossible(self, stats: Stats) -> str:
        """Why one trial's data have no likelihood."""
        return "The model gives these data no likelihood. Look for an outcome or covariate that is far out."

    def suits_expansion(self, stats: Stats, scale: str) -> Array | bool:
        """(trials,): false where the expansion would be wrong in a way that its own checks cannot see."""
        return True

    def predicted(
        self, rng: np.random.Generator, stats: Stats, positions: Array, future: Array, kept: Array
    ) -> Stats:
        """As `Posterior.complete`, from `positions` (parameters, trials * draws)."""

        def predict(rows: Stats) -> Array:
            seeds = rng.integers(2**63, size=positions.shape[1])
            return in_chunks(_predictor(self), (rows, positions, seeds), size=64)

        draws = positions.shape[1] // stats["arm"].shape[1]
        return complete_rows(rng, stats, future, kept, draws, predict, self.setting)


class RowPosterior(Posterior):
    """A trial is refitted only if its expansion cannot be trusted for the arms and scale in question."""

    def __init__(self, found: Approximation) -> None:
        self.found, self.model, self.stats = found, found.model, found.stats
        self.failed, self.refitted = np.zeros((2, _width(self.stats)), bool)
        self._refits: dict[bytes, Posterior] = {}

    def exceeds(self, contrast: Contrast, bound: float) -> Array:
        if self.model.keeps_order and isinstance(contrast.than, tuple) and bound == 0:
            contrast = contrast._replace(scale=self.found.ordering)
        return self._on(contrast.scale, self._only(contrast.arms)).exceeds(contrast, bound)

    def effect(self, contrast: Contrast) -> Effect:
        """NaN where it would take a refit to describe an arm with no data, such as one still in the queue."""
        arms = self._only(contrast.arms)
        wanted = self._informed[contrast.arms].all(axis=0) | self._trusted(contrast.scale, arms)
        return Effect(*np.where(wanted, self._on(contrast.scale, arms & wanted).effect(contrast), np.nan))

    def means(self) -> Array:
        """Likewise."""
        scale = "mean" if self.found.ordering == LINEAR else self.found.ordering
        posterior = self._on(scale, self._informed, "mean")
        own = np.einsum("taa->at", self.found.cumulants("mean").trusted)
        return np.where(
            self._informed | own | ~self._trusted(scale, self._informed), posterior.means(), np.nan
        )

    def best(self, open_arms: Array, side: int = 1) -> Array:
        return self._on(self.found.ordering, open_arms).best(open_arms, side)

    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        return self._on(scale, open_arms).equivalent(open_arms, margin, scale)

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        return self._on(self.found.ordering, self._informed).complete(rng, future, kept, draws)

    @cached_property
    def _informed(self) -> Array:
        return self.model.informed(self.stats)

    def _only(self, arms: list[int]) -> Array:
        return np.isin(np.arange(self.model.setting.n_arms), arms)[:, None]

    def _trusted(self, scale: str, arms: Array) -> Array:
        """(trials,), for `arms` (arms, trials or 1)."""
        mild = self.found.cumulants(scale).trusted | ~(arms.T[:, None] & arms.T[..., None])
        suited = self.model.suits_expansion(self.stats, scale) | ~arms.any(axis=0)
        return np.asarray(mild.all(axis=(1, 2)) & suited)

    def _on(self, scale: str, arms: Array, asked: str | None = None) -> Posterior:
        trusted, asked = self._trusted(scale, arms), asked or scale
        tiers: list[tuple[Array, Posterior]] = []
        if len(easy := np.flatnonzero(trusted)):
            tiers.append((easy, _Expanded(self.found, asked, slice(None) if trusted.all() else easy)))
        tiers += [(np.array([trial]), self._refit(trial)) for trial in np.flatnonzero(~trusted).tolist()]
        posterior = Tiered(tiers)
        self.failed |= posterior.failed
        self.refitted |= posterior.refitted
        return posterior

    def _refit(self, trial: int) -> Posterior:
        """Small trials often have the same counts, and then share one."""
        stats = select(self.stats, [trial])
        if (key := b"".join(values.tobytes() for values in stats.values())) not in self._refits:
            self._refits[key] = _sampled(self.model, stats, self.found.reweighted(trial))
        return self._refits[key]


def _sampled(model: RowModel, stats: Stats, found: Any) -> Posterior:
    if found:
        weighted, values = found
        values = {scale: x[..., None] for scale, x in values.items()}
        return _Drawn(model, stats, values, weighted.weights[:, None], weighted.resampled(_KEPT))
    sampled = nuts.sample(model, _shortened(select(stats, 0)), draws=_NUTS_DRAWS)
    values = from_nuts(sampled, model.setting.outcome.sign).values
    posterior = _Drawn(model, stats, values, None, sampled.positions[:: _NUTS_DRAWS // _KEPT].T)
    posterior.failed[:] = not sampled.converged
    return posterior


def _width(stats: Stats) -> int:
    return next(iter(stats.values())).shape[-1]


def _shortened(stats: Stats) -> Stats:
    """Of one trial. Hard data are mostly small, and one shorter shape spares them most of the padding."""
    if "seen" in stats and 0 < stats["seen"].sum() <= (short := len(stats["seen"]) // 4):
        return select(stats, np.argsort(~stats["seen"], kind="stable")[:short])
    return stats


class _Expanded(SkewedPosterior):
    def __init__(self, found: Approximation, scale: str, trials: Array | slice) -> None:
        part = laplace.Cumulants._make(x[trials] for x in found.cumulants(scale))
        super().__init__({scale: part}, found.model.setting.outcome.sign)
        self.found, self.trials = found, trials

    def best(self, open_arms: Array, side: int = 1) -> Array:
        return (self.best_of_few if self.found.model.setting.domains else super().best)(open_arms, side)

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        found, centre = self.found, self.found.centre[self.trials]
        noise = rng.standard_normal((*centre.shape, draws))
        positions = (centre[..., None] + found.mode.root[self.trials] @ noise).swapaxes(0, 1)
        stats = select(found.stats, self.trials)
        return found.model.predicted(rng, stats, positions.reshape(centre.shape[1], -1), future, kept)


class _Drawn(DrawsPosterior):
    def __init__(
        self, model: RowModel, stats: Stats, values: dict[str, Array], weights: Array | None, positions: Array
    ) -> None:
        super().__init__(values | {LINEAR: values["mean"]}, model.setting.outcome.sign, weights)
        self.model, self.stats, self.positions = model, stats, positions
        self.refitted[:] = True

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        positions = self.positions[:, rng.integers(self.positions.shape[1], size=draws)]
        return self.model.predicted(rng, self.stats, positions, future, kept)


def joined(parts: list[Any]) -> Any:
    """Arrays, or pytrees of them, that have trials on the first axis."""
    return jax.tree.map(lambda *pieces: np.concatenate(pieces), *parts)


@lru_cache(maxsize=32)
def _predictor(model: RowModel) -> Any:
    def one(batch: Any) -> Any:
        stats, position, seed = batch
        return model.outcomes(stats, evaluate(model.definition, stats, position).trace, jax.random.key(seed))

    return compiled(jax.vmap(one, in_axes=-1, out_axes=-1))


def uniform(stats: Stats) -> Stats:
    """With the types that the kernels were compiled for."""
    types: dict[str, type] = dict.fromkeys(("arm", "assigned", "subgroup"), np.int32)
    types |= {"seen": bool, "pending": bool} if "seen" in stats else {}
    return {name: np.asarray(values, types.get(name, float)) for name, values in stats.items()}

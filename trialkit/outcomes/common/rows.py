"""Fit and predict from the definition alone, for models of the participants' own rows."""

from functools import lru_cache
from typing import Any

import jax
import numpy as np

from trialkit.arrays import Array, Stats, select
from trialkit.errors import InputError
from trialkit.inference import laplace, nuts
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


class RowModel(Model):
    """Tries Laplace's method, then importance sampling, then NUTS."""

    trials_per_block = 200

    def __init__(self, spec: Any, setting: Setting) -> None:
        super().__init__(spec, setting)
        self.tally = RowTally(setting)

    def outcomes(self, stats: Stats, trace: dict[str, Any], key: Any) -> Any:
        """One draw of every row's outcome, given a run of the definition."""
        (site,) = (site for site in trace.values() if site.get("is_observed"))
        return site["fn"].expand(stats["arm"].shape).sample(key)

    def completed(
        self, rng: np.random.Generator, stats: Stats, positions: Array, future: Array, kept: Array
    ) -> Stats:
        """As `Posterior.complete`, given draws (parameters, trials * draws) on the unconstrained scale."""
        return _predicted(self, rng, stats, positions, future, kept)

    def fit(self, stats: Stats) -> Posterior:
        return RowPosterior(self, _uniform(stats))

    def impossible(self, stats: Stats) -> str:
        """Why one trial's data have no likelihood."""
        return "The model gives these data no likelihood. Look for an outcome or covariate that is far out."

    def suits_expansion(self, stats: Stats, scale: str) -> Array | bool:
        """(trials,): false where the expansion would be wrong in a way that its own checks cannot see."""
        return True

    def sampled(self, stats: Stats, centre: Array, root: Array) -> Posterior:
        """The slower fit of a batch of one trial, from its mode."""
        rows = select(stats, 0)
        # Hard data are mostly small, and one shorter shape spares them most of the padding.
        short = len(rows["seen"]) // 4
        if 0 < rows["seen"].sum() <= short:
            rows = select(rows, np.argsort(~rows["seen"], kind="stable")[:short])
        if found := laplace.reweighted(self, rows, centre, root):
            weighted, values = found
            values = {scale: x[..., None] for scale, x in values.items()}
            return _Drawn(self, stats, values, weighted.weights[:, None], weighted.resampled(_KEPT))
        sampled = nuts.sample(self, rows, draws=_NUTS_DRAWS)
        values = from_nuts(sampled, self.setting.outcome.sign).values
        posterior = _Drawn(self, stats, values, None, sampled.positions[:: _NUTS_DRAWS // _KEPT].T)
        posterior.failed[:] = not sampled.converged
        return posterior


class RowPosterior(Posterior):
    """A trial is refitted only when asked about a scale on which its expansion cannot be trusted."""

    def __init__(self, model: RowModel, stats: Stats) -> None:
        self.model, self.stats = model, stats
        n_trials, parts = stats["outcome"].shape[-1], []
        for start in range(0, n_trials, _AT_ONCE):
            some = select(stats, slice(start, start + _AT_ONCE))
            mode = laplace.find_mode(model, some)
            if not mode.possible.all():
                raise InputError(model.impossible(select(some, int(mode.possible.argmin()))))
            parts.append((mode, laplace.expand(model, some, mode)))
        self.mode, self.expansion = jax.tree.map(lambda *pieces: np.concatenate(pieces), *parts)
        self.usual = "log_odds" if "log_odds" in self.expansion.cumulants else "mean"
        self.failed, self.refitted = np.zeros(n_trials, bool), np.zeros(n_trials, bool)
        self._refits: dict[int, Posterior] = {}

    def exceeds(self, contrast: Contrast, bound: float) -> Array:
        return self._on(contrast.scale).exceeds(contrast, bound)

    def effect(self, contrast: Contrast) -> Effect:
        return self._on(contrast.scale).effect(contrast)

    def means(self) -> Array:
        return self._on(self.usual).means()

    def best(self, open_arms: Array, side: int = 1) -> Array:
        return self._on(self.usual).best(open_arms, side)

    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        return self._on(scale).equivalent(open_arms, margin, scale)

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        return self._on(self.usual).complete(rng, future, kept, draws)

    def _on(self, scale: str) -> Posterior:
        if scale not in self.expansion.cumulants:
            raise InputError(f"The model does not record `{scale}`. Give the quantity `scale: mean`.")
        trusted = self.expansion.cumulants[scale].trusted & self.model.suits_expansion(self.stats, scale)
        tiers: list[tuple[Array, Posterior]] = []
        if len(easy := np.flatnonzero(trusted)):
            part, root = jax.tree.map(lambda x: x[easy], (self.expansion, self.mode.root))
            tiers.append((easy, _Expanded(self.model, self.stats, easy, part, root)))
        for trial in np.flatnonzero(~trusted).tolist():
            if trial not in self._refits:
                start = self.mode.position[trial], self.mode.root[trial]
                self._refits[trial] = self.model.sampled(select(self.stats, [trial]), *start)
            tiers.append((np.array([trial]), self._refits[trial]))
        posterior = Tiered(tiers)
        self.failed |= posterior.failed
        self.refitted |= posterior.refitted
        return posterior


class _Expanded(SkewedPosterior):
    def __init__(
        self, model: RowModel, stats: Stats, trials: Array, found: laplace.Expansion, root: Array
    ) -> None:
        super().__init__(found.cumulants, model.setting.outcome.sign)
        self.model, self.stats, self.trials, self.centre, self.root = model, stats, trials, found.centre, root

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        positions = self.centre[..., None] + self.root @ rng.standard_normal((*self.centre.shape, draws))
        positions = positions.swapaxes(0, 1).reshape(self.centre.shape[1], -1)
        return self.model.completed(rng, select(self.stats, self.trials), positions, future, kept)


class _Drawn(DrawsPosterior):
    def __init__(
        self, model: RowModel, stats: Stats, values: dict[str, Array], weights: Array | None, positions: Array
    ) -> None:
        super().__init__(values, model.setting.outcome.sign, weights)
        self.model, self.stats, self.positions = model, stats, positions
        self.refitted[:] = True

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        positions = self.positions[:, rng.integers(self.positions.shape[1], size=draws)]
        return self.model.completed(rng, self.stats, positions, future, kept)


def _predicted(
    model: RowModel, rng: np.random.Generator, stats: Stats, positions: Array, future: Array, kept: Array
) -> Stats:
    def predict(rows: Stats) -> Array:
        seeds = rng.integers(2**63, size=positions.shape[1])
        return in_chunks(_predictor(model), (rows, positions, seeds), size=64)

    return complete_rows(rng, stats, future, kept, positions.shape[1] // stats["arm"].shape[1], predict)


@lru_cache(maxsize=32)
def _predictor(model: RowModel) -> Any:
    def one(batch: Any) -> Any:
        stats, position, seed = batch
        return model.outcomes(stats, evaluate(model.definition, stats, position).trace, jax.random.key(seed))

    return compiled(jax.vmap(one, in_axes=-1, out_axes=-1))


def _uniform(stats: Stats) -> Stats:
    """With the types that the kernels were compiled for."""
    types = {"arm": np.int32, "seen": bool, "pending": bool}
    return {name: np.asarray(values, types.get(name, float)) for name, values in stats.items()}

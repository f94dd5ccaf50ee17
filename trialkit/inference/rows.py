"""Fit and predict from the definition alone, for models of the participants' own rows."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import numpy as np

from trialkit.inference import laplace, nuts
from trialkit.inference.chunks import in_chunks
from trialkit.inference.density import evaluate
from trialkit.inference.draws import DrawsPosterior, from_nuts
from trialkit.inference.importance import importance_sample
from trialkit.inference.skewed import SkewedPosterior
from trialkit.inference.tiers import Tiered
from trialkit.models.base import Array, Model, Posterior, Setting, Stats, select
from trialkit.models.tallies import RowTally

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

    def fit(self, stats: Stats) -> Posterior:
        stats = _uniform(stats)
        n_trials = stats["outcome"].shape[-1]
        tiers: list[tuple[Array, Posterior]] = []
        for start in range(0, n_trials, _AT_ONCE):
            some = select(stats, slice(start, start + _AT_ONCE))
            mode = laplace.find_mode(self, some)
            expansion = laplace.expand(self, some, mode)
            if len(easy := np.flatnonzero(expansion.trusted)):
                part, root = jax.tree.map(lambda x, easy=easy: x[easy], (expansion, mode.root))
                tiers.append((start + easy, _Expanded(self, stats, start + easy, part, root)))
            for trial in np.flatnonzero(~expansion.trusted):
                posterior = self._sampled(select(some, [trial]), mode.position[trial], mode.root[trial])
                tiers.append((np.array([start + trial]), posterior))
        return Tiered(tiers)

    def _sampled(self, stats: Stats, centre: Array, root: Array) -> Posterior:
        """For a batch of one trial."""
        rows = select(stats, 0)
        # Hard data are mostly small, and one shorter shape spares them most of the padding.
        short = len(rows["seen"]) // 4
        if 0 < rows["seen"].sum() <= short:
            rows = select(rows, np.argsort(~rows["seen"], kind="stable")[:short])
        if weighted := importance_sample(self, rows, centre, root):
            values = {scale: x[..., None] for scale, x in weighted.values.items()}
            kept = np.searchsorted(weighted.weights.cumsum(), (np.arange(_KEPT) + 0.5) / _KEPT)
            return _Drawn(self, stats, values, weighted.weights[:, None], weighted.positions[:, kept])
        sampled = nuts.sample(self, rows, draws=_NUTS_DRAWS)
        values = from_nuts(self, sampled).values
        posterior = _Drawn(self, stats, values, None, sampled.positions[:: _NUTS_DRAWS // _KEPT].T)
        posterior.failed[:] = not sampled.converged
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
        return _predicted(self.model, rng, select(self.stats, self.trials), positions, future, kept)


class _Drawn(DrawsPosterior):
    def __init__(
        self, model: RowModel, stats: Stats, values: dict[str, Array], weights: Array | None, positions: Array
    ) -> None:
        super().__init__(values, model.setting.outcome.sign, weights)
        self.model, self.stats, self.positions = model, stats, positions
        self.refitted[:] = True

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        positions = self.positions[:, rng.integers(self.positions.shape[1], size=draws)]
        return _predicted(self.model, rng, self.stats, positions, future, kept)


def by_arm(values: Any, stats: Stats) -> Any:
    """Each row's entry in `values` (arms,), or 0. Indexing would have a slow derivative."""
    return sum((stats["arm"] == arm) * value for arm, value in enumerate(values))


def analysed_shares(stats: Stats) -> Any:
    """Weights that average over the rows analysed, or over all of them if there are none."""
    counted = stats["seen"] | ~stats["seen"].any()
    return counted / counted.sum(dtype=float)


def complete_rows(
    rng: np.random.Generator,
    stats: Stats,
    future: Array,
    kept: Array,
    draws: int,
    predict: Callable[[Stats], Array],
) -> Stats:
    """Put `future` (arms, trials) people in the empty rows, and fill in their and the pending outcomes.

    Newcomers' covariates are resampled from those enrolled. `predict` gives an outcome for every row.
    """
    empty = stats["arm"] < 0
    place, ends = (
        empty.cumsum(axis=0) - 1,
        np.broadcast_to(future, (len(kept), empty.shape[1])).cumsum(axis=0),
    )
    # If there is not room for them all, every arm loses the same share.
    ends = np.round(ends * np.minimum(1, empty.sum(axis=0) / np.maximum(ends[-1], 1)))
    joining = empty & (place < ends[-1])
    arm = np.where(joining, (place >= ends[:, None]).sum(axis=0), stats["arm"])
    rows = {name: x.repeat(draws, axis=-1) for name, x in (stats | {"arm": arm}).items()}

    row, copy = np.nonzero(joining.repeat(draws, axis=-1))
    enrolled, trial = np.argsort(empty, axis=0, kind="stable"), copy // draws
    donor = enrolled[rng.integers(np.maximum((~empty).sum(axis=0), 1)[trial]), trial]
    rows["covariates"][:, row, copy] = stats["covariates"][:, donor, trial]

    due = (joining | stats["pending"]).repeat(draws, axis=-1)
    if (kept < 1).any():
        due &= rng.random(due.shape) < kept[rows["arm"]]
    outcome = np.where(due, predict(rows), rows["outcome"])
    return rows | {"outcome": outcome, "seen": rows["seen"] | due, "pending": np.zeros_like(due)}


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

    return jax.jit(jax.vmap(one, in_axes=-1, out_axes=-1))


def _uniform(stats: Stats) -> Stats:
    """With the types that the kernels were compiled for."""
    types = {"arm": np.int32, "outcome": float, "seen": bool, "pending": bool, "covariates": float}
    return {name: np.asarray(stats[name], kind) for name, kind in types.items()}

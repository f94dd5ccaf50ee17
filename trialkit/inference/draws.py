"""A posterior known by its draws."""

import numpy as np
from numpyro.diagnostics import effective_sample_size

from trialkit.arrays import Array, Stats
from trialkit.inference.nuts import CHAINS, Sampled
from trialkit.inference.posterior import SCALES, Contrast, Effect, Posterior


class DrawsPosterior(Posterior):
    """From `values`, each scale's (arms, draws, trials), and optional `weights` (draws, trials)."""

    def __init__(self, values: dict[str, Array], sign: int, weights: Array | None = None) -> None:
        self.values, self.sign = values, sign
        shape = next(iter(values.values())).shape[1:]
        self.weights = np.full(shape, 1 / shape[0]) if weights is None else weights / weights.sum(axis=0)
        self.failed = np.zeros(shape[1], bool)
        self.refitted = np.zeros(shape[1], bool)

    def benefit(self, contrast: Contrast) -> Array:
        """(draws, trials): the benefit in each draw."""
        values = self.values[contrast.scale]
        if isinstance(contrast.than, tuple):
            return (self.sign * (values[contrast.arm] - values[list(contrast.than)])).min(axis=0)
        return self.sign * (values[contrast.arm] - contrast.than)

    def is_best(self, open_arms: Array, side: int = 1) -> Array:
        """(arms, draws, trials): whether the arm is the best open arm in each draw."""
        values = self.values.get("log_odds", next(iter(self.values.values())))
        merit = np.where(open_arms[:, None], side * self.sign * values, -np.inf)
        return (merit.argmax(axis=0) == np.arange(len(merit))[:, None, None]) & open_arms[:, None]

    def span(self, open_arms: Array, scale: str) -> Array:
        """(draws, trials): the gap between the highest and the lowest open arm."""
        values, where = self.values[scale], open_arms[:, None]
        return np.where(where, values, -np.inf).max(axis=0) - np.where(where, values, np.inf).min(axis=0)

    def exceeds(self, contrast: Contrast, bound: float) -> Array:
        return self._share(self.benefit(contrast) > bound)

    def effect(self, contrast: Contrast) -> Effect:
        draws = self.benefit(contrast) * (self.sign if contrast.scale == "mean" else 1)
        mean = self._average(draws)
        order = draws.argsort(axis=0)
        ordered, weights = np.take_along_axis(draws, order, 0), np.take_along_axis(self.weights, order, 0)
        from_below, from_above = weights.cumsum(axis=0), weights[::-1].cumsum(axis=0)
        trials = np.arange(draws.shape[1])
        lower = ordered[(from_below < 0.025).sum(axis=0), trials]
        upper = ordered[::-1][(from_above < 0.025).sum(axis=0), trials]
        return Effect(mean, np.sqrt(self._average((draws - mean) ** 2)), lower, upper)

    def means(self) -> Array:
        return self._average(self.values["mean"])

    def best(self, open_arms: Array, side: int = 1) -> Array:
        return self._share(self.is_best(open_arms, side))

    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        return self._share(self.span(open_arms, scale) < margin)

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        raise TypeError("Draws of the arms' values cannot predict outcomes: use the model's own fit.")

    def _average(self, draws: Array) -> Array:
        return (draws * self.weights).sum(axis=-2)

    def _share(self, indicator: Array) -> Array:
        return np.minimum(self._average(indicator), 1)


def from_nuts(sampled: Sampled, sign: int) -> DrawsPosterior:
    """The posterior of a batch of one trial."""
    scales = [scale for scale in SCALES if scale in sampled.sites]
    values: dict[str, Array] = {scale: sampled.sites[scale].T[..., None] for scale in scales}
    posterior = DrawsPosterior(values, sign)
    posterior.failed[:] = not sampled.converged
    return posterior


def monte_carlo_error(indicator: Array, chains: int = CHAINS) -> float:
    """The standard error of the share of NUTS draws in which `indicator` holds, allowing for autocorrelation.

    An event that never or always happens gets the error of one that happened once.
    """
    draws = np.asarray(indicator, float).reshape(chains, -1)
    share = draws.mean()
    if share in (0, 1):
        return 1 / draws.size
    ess = float(effective_sample_size(draws))
    return float(np.sqrt(share * (1 - share) / (ess if ess > 0 else draws.size)))

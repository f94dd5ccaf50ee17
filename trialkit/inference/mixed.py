"""The posterior under priors that are mixtures: an average of those under each choice of their parts."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.special import ndtri, softmax

from trialkit.arrays import Array, Stats
from trialkit.inference.posterior import Contrast, Effect, Posterior

_SCORES = ndtri([0.025, 0.975])
_CLOSE = 1e-4  # In normal scores.


def mixed(
    priors: Sequence[Sequence[tuple[float, Any]]],
    fit: Callable[[list[Any]], Any],
    sign: int,
    independent: bool = True,
) -> Any:
    """From each arm's parts, as (weight, prior), and what makes a `Posterior` of one prior for each arm.

    That posterior has a `log_evidence` (trials,), and its `exceeds` takes a bound for each trial.
    """
    choices = np.array(list(product(*(range(len(parts)) for parts in priors))))
    chosen = [[parts[index] for parts, index in zip(priors, choice, strict=True)] for choice in choices]
    fits = [fit([prior for _, prior in parts]) for parts in chosen]
    if len(fits) == 1:
        return fits[0]
    before = np.log([[weight for weight, _ in parts] for parts in chosen]).sum(axis=1, keepdims=True)
    weights = softmax(before + [each.log_evidence for each in fits], axis=0)
    return Mixed(fits, weights, sign, choices if independent else None)


class Mixed(Posterior):
    """`weights` is (fits, trials). If arms are independent, `choices` (fits, arms) has each fit's parts."""

    def __init__(self, fits: list[Any], weights: Array, sign: int, choices: Array | None) -> None:
        self.fits, self.weights, self.sign, self.choices = fits, weights, sign, choices
        self.failed = np.any([fit.failed for fit in fits], axis=0)
        self.refitted = np.any([fit.refitted for fit in fits], axis=0)

    def exceeds(self, contrast: Contrast, bound: Any) -> Array:
        return np.minimum(self._average(lambda fit: fit.exceeds(contrast, bound), contrast.arms), 1)

    def effect(self, contrast: Contrast) -> Effect:
        fits, weights = self._differing(contrast.arms)
        estimates, sds, *limits = np.array([fit.effect(contrast) for fit in fits]).swapaxes(0, 1)
        estimate = (weights * estimates).sum(axis=0)
        sd = np.sqrt((weights * (sds**2 + (estimates - estimate) ** 2)).sum(axis=0))
        turned = self.sign < 0 and contrast.scale == "mean"

        def score(x: Array) -> Array:
            above = self.exceeds(contrast, -x if turned else x)
            return ndtri(np.clip(above if turned else 1 - above, 1e-9, 1 - 1e-9))

        # A quantile of the mixture lies among those of its parts.
        ends = [
            _crossing(score, target, each.min(axis=0), each.max(axis=0), (weights * each).sum(axis=0))
            for target, each in zip(_SCORES, limits, strict=True)
        ]
        return Effect(estimate, sd, *ends)

    def means(self) -> Array:
        return self._average(lambda fit: fit.means())

    def best(self, open_arms: Array, side: int = 1) -> Array:
        return np.minimum(self._average(lambda fit: fit.best(open_arms, side)), 1)

    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        return np.minimum(self._average(lambda fit: fit.equivalent(open_arms, margin, scale)), 1)

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        completed: Stats = {}
        for fit, picked in self._picks(rng, draws):
            own = fit.complete(rng, future, kept, draws)
            completed = {name: np.where(picked, x, completed.get(name, x)) for name, x in own.items()}
        return completed

    def draw(self, rng: np.random.Generator, draws: int) -> Array:
        """As the fits' own `draw`, where they have one."""
        each = ((fit.draw(rng, draws), picked) for fit, picked in self._picks(rng, draws))
        return sum(np.where(picked.reshape(x.shape[1:]), x, 0) for x, picked in each)  # type: ignore[return-value]

    def _picks(self, rng: np.random.Generator, draws: int) -> list[tuple[Any, Array]]:
        """Each fit, with whether each of trials * draws comes from it."""
        edges = self.weights.cumsum(axis=0)[:-1].repeat(draws, axis=1)
        pick = (rng.random(edges.shape[1]) >= edges).sum(axis=0)
        return [(fit, pick == index) for index, fit in enumerate(self.fits)]

    def _differing(self, arms: list[int] | None) -> tuple[list[Any], Array]:
        """One of each set of fits that say the same of these arms, with the set's weight."""
        if arms is None or self.choices is None:
            return self.fits, self.weights
        _, first, kind = np.unique(self.choices[:, arms], axis=0, return_index=True, return_inverse=True)
        weights = [self.weights[kind.ravel() == each].sum(axis=0) for each in range(len(first))]
        return [self.fits[index] for index in first], np.array(weights)

    def _average(self, question: Callable[[Any], Array], arms: list[int] | None = None) -> Any:
        return sum(weight * question(fit) for fit, weight in zip(*self._differing(arms), strict=True))


@np.errstate(divide="ignore", invalid="ignore")
def _crossing(rising: Callable[[Array], Array], target: float, low: Array, high: Array, x: Array) -> Array:
    """Where `rising` meets `target`, from a guess: secants, or halving where one would leave the bracket."""
    before, missed = np.full_like(x, np.nan), np.full_like(x, np.nan)
    done = ~(high > low)
    for _ in range(40):
        if done.all():
            break
        miss = rising(np.nan_to_num(x)) - target
        low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
        done |= ~(np.abs(miss) > _CLOSE) | (high - low <= 1e-7 * np.abs(x))
        secant = x - miss * (x - before) / (miss - missed)
        moved = np.where((secant > low) & (secant < high), secant, (low + high) / 2)
        before, missed, x = x, miss, np.where(done, x, moved)
    return x

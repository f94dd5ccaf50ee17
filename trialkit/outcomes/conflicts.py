"""Whether a scenario or a data set lies where a prior says that it cannot.

Each model declares what its prior expects, as `conflicts`. Only the measuring and the words are shared.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array

FAR = 3.0  # Standard deviations.
_FAR_VARIANCE = 4.0  # An inverse gamma falls so steeply below its scale that a milder gap would count.


class Known(NamedTuple):
    """Values with their standard errors, which are 0 in a scenario. NaN where there is nothing to go on."""

    value: Array
    error: Array | float = 0.0

    def gaps(self, pairs: list[tuple[int, int]]) -> "Known":
        """The first of each pair less the second."""
        first, second = np.reshape(pairs, (-1, 2)).astype(int).T
        error = np.broadcast_to(self.error, self.value.shape)
        return Known(self.value[first] - self.value[second], np.hypot(error[first], error[second]))

    def only(self, kept: Array) -> "Known":
        """NaN for the rest."""
        return self._replace(value=np.where(kept, self.value, np.nan))

    def of(self, arm: int) -> "Known":
        return Known(self.value[[arm]], np.broadcast_to(self.error, self.value.shape)[[arm]])


class Facts(NamedTuple):
    """What a scenario states, or a data set roughly shows."""

    means: Known
    """(arms,)."""
    shifts: Known
    """(arms,): the log odds of a higher outcome, but for a constant. NaN unless the outcome has levels."""
    slopes: Known
    """Of the covariates in the model: in the log odds if the outcome has levels, and else in the mean."""
    sd: float
    """Of the outcome within arms."""


class Conflict(NamedTuple):
    keys: tuple[str, ...]
    """Within the `path`."""
    what: str
    expected: float
    found: float
    arm: str | None = None
    """The arm, if the prior is its own."""

    @property
    def path(self) -> tuple[str, ...]:
        return ("model", "prior") if self.arm is None else ("model", "arm_priors", self.arm)

    def message(self, source: str) -> str:
        """What follows the `path`. `source` is such as "the data have"."""
        keys = " and ".join(f"`{key}`" for key in self.keys)
        robust = ", or mix in a vague prior" * (self.arm is not None)
        return (
            f"puts {self.what} near {_rounded(self.expected)}, and all but rules out the "
            f"{_rounded(self.found)} that {source}. It will pull the results. Check {keys}{robust}."
        )


def outside(
    keys: tuple[str, ...], what: str, known: Known, centre: float, sd: float | None
) -> Iterator[Conflict]:
    """The value that lies furthest from a normal prior, if that is far. With no `sd` the prior is flat."""
    if sd is not None and known.value.size:
        distance = np.nan_to_num(np.abs(known.value - centre) / np.hypot(sd, known.error))
        if distance.max() > FAR:
            yield Conflict(keys, what, centre, float(known.value[distance.argmax()]))


def outside_inverse_gamma(keys: tuple[str, ...], sd: float, shape: float, scale: float) -> Iterator[Conflict]:
    """For a variance, by the fall in the density of its log, since a vague prior has no moments."""
    if sd > 0:
        log_ratio = math.log(scale / shape) - 2 * math.log(sd)
        if 2 * shape * (math.exp(min(log_ratio, 700)) - 1 - log_ratio) > _FAR_VARIANCE**2:
            yield Conflict(keys, "the outcome's SD", math.sqrt(scale / shape), sd)


@np.errstate(divide="ignore", invalid="ignore")
def facts_of_data(arms: list[Array], terms: list[Array], has_levels: bool) -> Facts:
    """From each arm's endpoints, and its covariates as the model sees them (terms, participants)."""
    sizes, pooled = np.array([len(arm) for arm in arms]), np.concatenate(arms).astype(float)
    member = np.arange(len(arms)).repeat(sizes)

    def by_arm(values: Array) -> tuple[Known, Array, float]:
        """The means, what they leave, and its SD."""
        means = np.bincount(member, values, len(arms)) / sizes
        left = values - means[member]
        sd = np.sqrt(left @ left / np.float64(len(left) - np.count_nonzero(sizes)))
        return Known(means, sd / np.sqrt(sizes)), left, sd

    means, left, sd = by_arm(pooled)
    shifts, noise = Known(np.full(len(arms), np.nan)), sd
    if has_levels:
        # One step of Newton's method from no effect, which understates a large one (Whitehead 1993).
        _, level, counts = np.unique(pooled, return_inverse=True, return_counts=True)
        shares = counts / len(pooled)
        shifts, left, noise = by_arm((6 * (shares.cumsum() - shares / 2) / (1 - (shares**3).sum()))[level])
    centred = np.array([by_arm(term)[1] for term in np.concatenate(terms, axis=1)]).reshape(-1, len(left))
    squares = (centred**2).sum(axis=1)
    slopes = Known((centred * left).sum(axis=1) / squares, noise / np.sqrt(squares))
    return Facts(means, shifts, slopes, float(sd))


@np.errstate(divide="ignore", invalid="ignore")
def facts_of_events(events: list[Array], weeks: list[Array]) -> Facts:
    """From each arm's events and times watched. Its mean is its hazard."""
    count, exposure = (np.array([own.sum() for own in each], dtype=float) for each in (events, weeks))
    hazards = Known(np.where(count > 0, count / exposure, np.nan), np.sqrt(count) / exposure)
    return Facts(hazards, Known(np.nan * count), Known(np.zeros(0)), np.nan)


def _rounded(value: float) -> str:
    return f"{float(f'{value:.3g}') + 0.0:,g}"

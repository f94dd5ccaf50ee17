"""The families from which an arm's prior comes.

Each is a distribution of `x`, a value with no limits: a logit, a log rate or a mean. Its two fields are the
arguments of NumPyro's distribution of that `family`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import betaincinv, betaln, expit, gammaincinv, gammaln, logit, logsumexp, ndtr, ndtri

from trialkit.arrays import Array
from trialkit.grammar.phrases import normal_tex, normal_words, number, tex
from trialkit.outcomes.conflicts import Known

_SHARES = ndtr(np.linspace(-5, 5, 401))


class Belief(ABC):
    family: ClassVar[str]
    counts: ClassVar[str] = "participants"
    """What `size` is a number of."""
    is_effect: ClassVar[bool] = False
    """Whether it is about an arm's difference from the control."""

    @property
    @abstractmethod
    def words(self) -> str: ...

    @property
    @abstractmethod
    def tex(self) -> str: ...

    @property
    @abstractmethod
    def centre(self) -> float:
        """The mean or the median, as a `value`."""

    @abstractmethod
    def distance(self, known: Known) -> Array:
        """Roughly how many SDs each value is from the centre."""

    @abstractmethod
    def log_density(self, x: Array) -> Array: ...

    @abstractmethod
    def slope(self, x: Array) -> Array:
        """Of the log density."""

    @abstractmethod
    def quantile(self, shares: Array) -> Array: ...

    @abstractmethod
    def size(self) -> float:
        """How much data it is worth, where an outcome that has an SD has one of 1."""

    def value(self, x: Array) -> Array:
        """The risk, rate or mean."""
        return x

    def stretch(self, x: Array) -> Array:
        """The slope of `value`."""
        return np.ones_like(x)

    def information(self, x: Array) -> Array:
        """What one of `counts` tells of `x`."""
        return self.stretch(x)


class _OfRisk(Belief):
    def value(self, x: Array) -> Array:
        return expit(x)

    def stretch(self, x: Array) -> Array:
        return expit(x) * expit(-x)


@dataclass(frozen=True)
class Beta(_OfRisk):
    a: float
    b: float

    family = "Beta"

    @property
    def words(self) -> str:
        return f"beta({number(self.a)}, {number(self.b)})"

    @property
    def tex(self) -> str:
        return rf"\operatorname{{Beta}}({tex(self.a)},\ {tex(self.b)})"

    @property
    def centre(self) -> float:
        return self.a / (self.a + self.b)

    def distance(self, known: Known) -> Array:
        sd = math.sqrt(self.centre * (1 - self.centre) / (self.size() + 1))
        return np.abs(known.value - self.centre) / np.hypot(sd, known.error)

    def log_density(self, x: Array) -> Array:
        return -self.a * np.logaddexp(0, -x) - self.b * np.logaddexp(0, x) - betaln(self.a, self.b)

    def slope(self, x: Array) -> Array:
        return self.a * expit(-x) - self.b * expit(x)

    def quantile(self, shares: Array) -> Array:
        return logit(betaincinv(self.a, self.b, shares).clip(1e-300, 1 - 1e-16))

    def size(self) -> float:
        return self.a + self.b


@dataclass(frozen=True)
class Gamma(Belief):
    shape: float
    rate: float

    family = "Gamma"
    counts = "events"

    @property
    def words(self) -> str:
        return f"gamma (shape {number(self.shape)}, rate {number(self.rate)})"

    @property
    def tex(self) -> str:
        return rf"\operatorname{{Gamma}}({tex(self.shape)},\ {tex(self.rate)})"

    @property
    def centre(self) -> float:
        return self.shape / self.rate

    @np.errstate(divide="ignore", invalid="ignore")
    def distance(self, known: Known) -> Array:
        """By square roots, so that a vague prior is near every small rate, however large its mean."""
        gap = 2 * (np.sqrt(self.rate * known.value) - math.sqrt(self.shape))
        return np.abs(gap) / np.hypot(1, np.nan_to_num(known.error * np.sqrt(self.rate / known.value)))

    def log_density(self, x: Array) -> Array:
        return self.shape * (x + math.log(self.rate)) - self.rate * np.exp(x) - gammaln(self.shape)

    def slope(self, x: Array) -> Array:
        return self.shape - self.rate * np.exp(x)

    def quantile(self, shares: Array) -> Array:
        return np.log(np.maximum(gammaincinv(self.shape, shares), 1e-200) / self.rate)

    def size(self) -> float:
        return self.shape

    def value(self, x: Array) -> Array:
        return np.exp(x)

    def stretch(self, x: Array) -> Array:
        return np.exp(x)

    def information(self, x: Array) -> Array:
        return np.ones_like(x)


@dataclass(frozen=True)
class Normal(Belief):
    mean: float
    sd: float

    family = "Normal"

    @property
    def words(self) -> str:
        return normal_words(self.mean, self.sd)

    @property
    def tex(self) -> str:
        return normal_tex(self.mean, self.sd)

    @property
    def centre(self) -> float:
        return float(self.value(np.array(self.mean)))

    def distance(self, known: Known) -> Array:
        return np.abs(known.value - self.mean) / np.hypot(self.sd, known.error)

    def log_density(self, x: Array) -> Array:
        return -(((x - self.mean) / self.sd) ** 2) / 2 - math.log(self.sd * math.sqrt(2 * math.pi))

    def slope(self, x: Array) -> Array:
        return (self.mean - x) / self.sd**2

    def quantile(self, shares: Array) -> Array:
        return self.mean + self.sd * ndtri(shares)

    def size(self) -> float:
        return float(self.sd**-2 / self.information(np.array(self.mean)))


class Difference(Normal):
    counts = "participants in each arm"
    is_effect = True

    def information(self, x: Array) -> Array:
        return np.full_like(x, 0.5, float)


class LogRatio(Normal):
    """Its worth is by the rule that *m* events, over two arms, give it a variance of 4 / *m*."""

    counts = "events in both arms"
    is_effect = True

    def information(self, x: Array) -> Array:
        return np.full_like(x, 0.25, float)


class LogitNormal(_OfRisk, Normal):
    def distance(self, known: Known) -> Array:
        """A risk of 0 or 1 has no logit, and is passed over."""
        risk = np.where((known.value > 0) & (known.value < 1), known.value, np.nan)
        return super().distance(Known(logit(risk), known.error / (risk * (1 - risk))))


@dataclass(frozen=True)
class Mixture:
    """Beliefs of one family, with weights that sum to 1."""

    weights: Sequence[float]
    parts: Sequence[Belief]

    @property
    def words(self) -> str:
        if len(self.parts) == 1:
            return self.parts[0].words
        terms = (f"{number(weight)} × {part.words}" for weight, part in self._pairs)
        return f"the mixture {' + '.join(terms)}"

    @property
    def tex(self) -> str:
        if len(self.parts) == 1:
            return self.parts[0].tex
        return " + ".join(rf"{tex(weight)}\, {part.tex}" for weight, part in self._pairs)

    def log_density(self, x: Array) -> Array:
        return logsumexp(self._terms(x), axis=0)

    def quantile(self, shares: Any) -> Array:
        """Of the value."""
        each = [part.quantile(_SHARES) for part in self.parts]
        x = np.sort(np.concatenate(each))
        below = np.dot(self.weights, [np.interp(x, own, _SHARES) for own in each])
        return self.parts[0].value(np.interp(shares, below, x))

    def size(self) -> float:
        """The expected local information ratio (Neuenschwander and others, 2020), taken on the scale of `x`.

        It is the parts' average size, less what is lost where they pull in different directions.
        """
        total = 0.0
        for weight, part in self._pairs:
            x = part.quantile(_SHARES)
            chances = np.exp(self._terms(x) - self.log_density(x))
            slopes = np.array([each.slope(x) for each in self.parts])
            spread = (chances * (slopes - (chances * slopes).sum(axis=0)) ** 2).sum(axis=0)
            lost = np.trapezoid(spread / np.maximum(part.information(x), 1e-300), _SHARES)
            total += weight * (part.size() - lost)
        return max(total, 0)

    @property
    def _pairs(self) -> list[tuple[float, Belief]]:
        return list(zip(self.weights, self.parts, strict=True))

    def _terms(self, x: Array) -> Array:
        return np.array([math.log(weight) + part.log_density(x) for weight, part in self._pairs])

"""Posteriors of the arms' means or risks, by quadrature.

In each, the arms are independent given one shared parameter, which runs down the first axis.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special


def _normal_grid(size):
    scores = np.linspace(-5.5, 5.5, size)
    density = np.exp(-(scores**2) / 2)
    return scores, density / density.sum()


SCORES, WEIGHTS = _normal_grid(331)
SHARED_SCORES, SHARED_WEIGHTS = _normal_grid(23)
LOGITS = np.linspace(-16, 16, 1601)


class Margin(NamedTuple):
    """One arm's posterior."""

    quantiles: np.ndarray
    """At each of `SCORES`."""
    cdf: Callable


class Posterior(NamedTuple):
    margins: dict
    shared_weights: np.ndarray = np.ones(1)

    def average(self, values):
        return float(self.shared_weights @ np.atleast_2d(values) @ WEIGHTS)

    def beats(self, arm, others, hurdle):
        """`others` is a list of arms, or a number."""
        margin = self.margins[arm]
        if not isinstance(others, list):
            below = self.average(margin.cdf(np.full_like(margin.quantiles, hurdle.for_arm(others))))
            return 1 - below if hurdle.sign > 0 else below
        chance = np.ones_like(margin.quantiles)
        for other in others:
            below = self.margins[other].cdf(hurdle.for_comparator(margin.quantiles))
            chance = chance * (below if hurdle.sign > 0 else 1 - below)
        return self.average(chance)

    def within(self, arms, width):
        """The sum, over each arm being the lowest, of the chance that the rest are just above it."""
        total = 0
        for lowest in arms:
            level, chance = self.margins[lowest].quantiles, 1
            for other in arms:
                if other != lowest:
                    cdf = self.margins[other].cdf
                    chance = chance * (cdf(level + width) - cdf(level))
            total += self.average(chance)
        return total


def variance_posterior(prior, samples):
    """The shape and scale of its inverse gamma, when the priors on the means are flat."""
    seen = [np.array(sample.outcomes) for sample in samples.values() if sample.outcomes]
    shape = prior["variance_shape"] + sum(len(values) - 1 for values in seen) / 2
    scale = prior["variance_scale"] + sum(((values - values.mean()) ** 2).sum() for values in seen) / 2
    return shape, scale


def normal(prior, samples):
    shape, scale = variance_posterior(prior, samples)
    sd = np.sqrt(scale / special.gammaincinv(shape, special.ndtr(SHARED_SCORES)))[:, None]

    def margin(outcomes):
        mean, error = np.mean(outcomes), sd / len(outcomes) ** 0.5
        return Margin(mean + error * SCORES, lambda x: special.ndtr((x - mean) / error))

    margins = {arm: margin(sample.outcomes) for arm, sample in samples.items() if sample.outcomes}
    return Posterior(margins, SHARED_WEIGHTS)


@lru_cache(maxsize=5000)
def _beta(a, b):
    quantiles = special.betaincinv(a, b, special.ndtr(SCORES))
    return Margin(quantiles, lambda x: special.betainc(a, b, np.clip(x, 0, 1)))


def beta_binomial(prior, samples):
    margins = {}
    for arm, sample in samples.items():
        events, size = sum(sample.outcomes), len(sample.outcomes)
        margins[arm] = _beta(prior.get("a", 1) + events, prior.get("b", 1) + size - events)
    return Posterior(margins)


def _from_logits(cumulative):
    quantiles = special.expit(np.interp(special.ndtr(SCORES), cumulative, LOGITS))
    return Margin(quantiles, lambda x: np.interp(special.logit(np.clip(x, 0, 1)), LOGITS, cumulative))


@lru_cache(maxsize=2000)
def _risk(by_visit, mean, sd):
    """The risk by the last of these visits, when the logit at each has a normal prior."""
    *earlier, (events, at_risk) = by_visit
    log_density = events * LOGITS - at_risk * np.logaddexp(0, LOGITS) - ((LOGITS - mean) / sd) ** 2 / 2
    density = np.exp(log_density - log_density.max())
    last = _from_logits((density.cumsum() - density / 2) / density.sum())
    if not earlier:
        return last
    before = _risk(tuple(earlier), mean, sd).quantiles[:, None]
    return _from_logits(WEIGHTS @ last.cdf((special.expit(LOGITS) - before) / (1 - before)))


def conditional_logistic(prior, samples):
    mean, sd = prior.get("mean", 0), prior.get("sd", 2.5)
    return Posterior({arm: _risk(sample.by_visit, mean, sd) for arm, sample in samples.items()})


def logistic(prior, samples):
    endpoints = {
        arm: sample._replace(by_visit=((sum(sample.outcomes), len(sample.outcomes)),))
        for arm, sample in samples.items()
    }
    return conditional_logistic(prior, endpoints)


MODELS = {
    "normal": normal,
    "beta_binomial": beta_binomial,
    "logistic": logistic,
    "conditional_logistic": conditional_logistic,
}


def fit(model, samples):
    return MODELS[model["type"]](model.get("prior", {}), samples)


def has_data(model, sample):
    if model["type"] == "conditional_logistic":
        return any(at_risk for _, at_risk in sample.by_visit)
    return bool(sample.outcomes)

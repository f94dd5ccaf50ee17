"""The ways in which a data set may be completed, each with its probability."""

from itertools import product
from math import prod

import numpy as np
from scipy import stats

from tests.reference.plain.people import Sample
from tests.reference.plain.posteriors import WEIGHTS, fit, variance_posterior

DRAWS = 200
MOST_TERMS = 500


def binary(model, samples, to_come, dropout, rng):
    """Every completion if there are few, and otherwise a sample of them."""
    margins = fit(model, samples).margins
    futures = [_futures(margins[arm].quantiles, size, dropout(arm)) for arm, size in to_come.items()]

    def completed(choice):
        added = zip(to_come, choice, strict=True)
        return samples | {arm: Sample(samples[arm].outcomes + outcomes) for arm, (_, outcomes) in added}

    if prod(map(len, futures)) <= MOST_TERMS:
        return [(prod(chance for chance, _ in each), completed(each)) for each in product(*futures)], True
    draws = []
    for future in futures:
        chances = np.array([chance for chance, _ in future])
        draws.append([future[index] for index in rng.choice(len(future), DRAWS, p=chances / chances.sum())])
    return [(1 / DRAWS, completed(each)) for each in zip(*draws, strict=True)], False


def _futures(risks, size, dropout):
    """The outcomes that one arm may add, each with its probability."""
    futures = []
    for kept in range(size + 1) if dropout else [size]:
        chances = stats.binom.pmf(np.arange(kept + 1)[:, None], kept, risks) @ WEIGHTS
        chances *= stats.binom.pmf(kept, size, 1 - dropout)
        futures += [(chance, (1,) * events + (0,) * (kept - events)) for events, chance in enumerate(chances)]
    return futures


def normal(model, samples, to_come, dropout, rng):
    shape, scale = variance_posterior(model["prior"], samples)
    completions = []
    for _ in range(DRAWS):
        sd, completed = (scale / rng.gamma(shape)) ** 0.5, dict(samples)
        for arm, size in to_come.items():
            seen = samples[arm].outcomes
            # An arm with no outcome yet only adds to what is known of the variance, whatever its mean.
            mean = rng.normal(np.mean(seen), sd / len(seen) ** 0.5) if seen else 0
            kept = rng.binomial(size, 1 - dropout(arm))
            completed[arm] = Sample(seen + tuple(rng.normal(mean, sd, kept).tolist()))
        completions.append((1 / DRAWS, completed))
    return completions, False


COMPLETIONS = {"binary": binary, "normal": normal}
"""Each gives the completions, and whether they are all that there are."""

"""The arms' priors, for a NumPyro definition."""

from typing import Any

import numpy as np
import numpyro.distributions as dist

from trialkit.outcomes.arm_priors import PriorsByArm


def arm_distribution(spec: PriorsByArm, n_arms: int) -> Any:
    """One distribution with a batch of (arms,)."""
    mixtures = [spec.mixture(str(arm)) for arm in range(n_arms)]
    family, most = getattr(dist, spec.family.family), max(len(each.parts) for each in mixtures)
    weights, arguments = [], []
    for each in mixtures:
        # An arm with fewer parts repeats them, and shares out their weights.
        places = np.arange(most) % len(each.parts)
        weights.append((np.array(each.weights) / np.bincount(places))[places])
        arguments.append([list(vars(each.parts[place]).values()) for place in places.tolist()])
    first, second = np.array(arguments, float).transpose(2, 0, 1)
    if most == 1:
        return family(first[:, 0], second[:, 0])
    return dist.MixtureSameFamily(dist.Categorical(np.array(weights)), family(first, second))

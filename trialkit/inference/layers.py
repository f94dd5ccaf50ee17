"""One set of arms, from a posterior that has several such sets side by side."""

import numpy as np

from trialkit.arrays import Array, Stats
from trialkit.inference.posterior import Contrast, Effect, Posterior


class Layer(Posterior):
    def __init__(self, joint: Posterior, index: int, n_layers: int, n_arms: int) -> None:
        self._joint, self._shape = joint, (n_layers, n_arms)
        self._own = slice(index * n_arms, (index + 1) * n_arms)
        self.failed, self.refitted = joint.failed, joint.refitted

    def layer(self, index: int) -> "Layer":
        return Layer(self._joint, index, *self._shape)

    def exceeds(self, contrast: Contrast, bound: float) -> Array:
        return self._joint.exceeds(self._moved(contrast), bound)

    def effect(self, contrast: Contrast) -> Effect:
        return self._joint.effect(self._moved(contrast))

    def means(self) -> Array:
        return self._joint.means()[self._own]

    def best(self, open_arms: Array, side: int = 1) -> Array:
        return self._joint.best(self._padded(open_arms), side)[self._own]

    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        return self._joint.equivalent(self._padded(open_arms), margin, scale)

    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        raise TypeError("One subgroup's arms cannot predict a trial.")

    def _moved(self, contrast: Contrast) -> Contrast:
        arm, *others = (self._own.start + each for each in contrast.arms)
        return contrast._replace(arm=arm, than=tuple(others) or contrast.than)

    def _padded(self, open_arms: Array) -> Array:
        return np.pad(
            open_arms, [(self._own.start, self._shape[0] * self._shape[1] - self._own.stop), (0, 0)]
        )

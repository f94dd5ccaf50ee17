"""Random numbers that depend only on the seed, the scenario and the trial's number."""

from collections.abc import Callable
from dataclasses import dataclass
from hashlib import sha256

import numpy as np

from trialkit.arrays import Array

TRIALS_PER_STREAM = 100


@dataclass(frozen=True)
class Streams:
    """The random numbers of the trials `first` to `first + n_trials`, both multiples of a stream's width.

    Each attribute of the participants has its own streams and is drawn in order of enrolment. So designs
    meet the same participants, whatever their size, their looks or the attributes that they use.
    """

    seed: int
    scenario: str
    purpose: str
    """Trials that choose a threshold or a size are not those that are reported."""
    first: int
    n_trials: int

    def generator(self, *label: object, offset: int = 0) -> np.random.Generator:
        name = repr((self.seed, self.scenario, self.purpose, self.first + offset, label))
        return np.random.Generator(np.random.SFC64(int.from_bytes(sha256(name.encode()).digest())))

    def draw(self, attribute: str, n_participants: int, method: str = "random") -> Array:
        """(participants, trials), from a method of NumPy's `Generator`."""
        return self._side_by_side(
            attribute, n_participants, float, lambda rng, size: getattr(rng, method)(size)
        )

    def ranks(self, attribute: str, n_participants: int) -> Array:
        """(participants, trials): uniform on the whole numbers below `RANKS`. Twice as quick as `draw`."""

        def halves(rng: np.random.Generator, size: int) -> Array:
            return rng.bit_generator.random_raw(size // 2).astype("<u8", copy=False).view("<u4")

        return self._side_by_side(attribute, n_participants, np.uint32, halves)

    def _side_by_side(
        self, attribute: str, n_participants: int, dtype: type, draw: Callable[..., Array]
    ) -> Array:
        values: Array = np.empty((n_participants, self.n_trials), dtype)
        for offset in range(0, self.n_trials, TRIALS_PER_STREAM):
            stream = draw(self.generator(attribute, offset=offset), n_participants * TRIALS_PER_STREAM)
            values[:, offset : offset + TRIALS_PER_STREAM] = stream.reshape(n_participants, -1)
        return values

"""Random numbers that depend only on the seed, the scenario and the trial's number."""

from dataclasses import dataclass
from hashlib import sha256

import numpy as np

from trialkit.models.base import Array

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
        """(participants, trials), from a method of NumPy's `Generator` that takes `out`."""
        values = np.empty((n_participants, self.n_trials))
        stream = np.empty((n_participants, TRIALS_PER_STREAM))
        for offset in range(0, self.n_trials, TRIALS_PER_STREAM):
            getattr(self.generator(attribute, offset=offset), method)(out=stream)
            values[:, offset : offset + TRIALS_PER_STREAM] = stream
        return values

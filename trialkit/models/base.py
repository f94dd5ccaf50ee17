"""What the simulator asks of an analysis model. Trials are on the last axis of every array."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from trialkit.spec.conduct import Outcome

Array = NDArray[Any]
Stats = dict[str, Array]
"""All that a model needs of the data. Every entry has the full number of trials on its last axis."""


class Rows(NamedTuple):
    """What is known of participants at a look: (participants, trials), or (participants, 1) if shared."""

    arm: Array
    """The arm's index, or -1 for a row that is not in this data set."""
    outcome: Array
    """Normal or custom: the value. Ordinal: the level, from 0. Binary: the visit, from 1, that first showed
    the event. It is 0 while nothing has been seen, and always has the full number of trials."""
    visits: Array
    """Visits made. The endpoint is in when all are."""
    pending: Array
    """Whether more visits are expected: false once the endpoint is in, and for a dropout."""
    covariates: Array
    """(covariates, participants, trials): those in `adjust_for`, centred and scaled."""


@dataclass(frozen=True)
class Setting:
    """What a model may know of its trial."""

    n_arms: int
    control: int | None
    outcome: Outcome
    capacity: int
    """The most participants: row-level statistics are padded to it, so that shapes never change."""
    function: Callable[..., Any] | None = None
    """The user's NumPyro model, for `type: custom`."""


class Contrast(NamedTuple):
    """The benefit of an arm: `outcome.sign` times its value less the other arm's, or less a number.

    On the `mean` scale an arm's value is its mean or risk; on the `log_odds` scale it is the shift in the
    log odds of a higher outcome. Against several arms the benefit is the smallest of those against each.
    """

    arm: int
    than: tuple[int, ...] | float
    scale: str = "mean"


class Effect(NamedTuple):
    """A contrast on the outcome's own scale. A difference in means or risks is `arm` less `than`, whichever
    way is better; a log odds ratio is positive when good for the participant. Each is (trials,)."""

    estimate: Array
    sd: Array
    lower: Array
    upper: Array
    """With `lower`, the central 95% interval."""


class Moments(NamedTuple):
    """Of the endpoints that are in, on the outcome's own scale. Each is (arms, trials)."""

    count: Array  # type: ignore[assignment]
    total: Array
    squares: Array


class Posterior(ABC):
    """The fits of a batch of trials. A trial's result depends on its data alone, not on its neighbours."""

    failed: Array
    """(trials,): the fast fit did not converge. Read it after asking for probabilities."""
    refitted: Array
    """(trials,): a slower method gave an answer, because the fast one failed or could not be trusted."""

    @abstractmethod
    def exceeds(self, contrast: Contrast, bound: float) -> Array:
        """(trials,): the probability that the benefit is above `bound`."""

    @abstractmethod
    def effect(self, contrast: Contrast) -> Effect:
        """The posterior mean, SD and interval, against one arm or a number."""

    @abstractmethod
    def means(self) -> Array:
        """(arms, trials): the posterior mean of each arm's mean outcome or risk."""

    @abstractmethod
    def best(self, open_arms: Array) -> Array:
        """(arms, trials): each open arm's probability of being the best open arm; 0 for the others."""

    @abstractmethod
    def equivalent(self, open_arms: Array, margin: float, scale: str) -> Array:
        """(trials,): the probability that the open arms' values span less than `margin`."""

    @abstractmethod
    def complete(self, rng: np.random.Generator, future: Array, kept: Array, draws: int) -> Stats:
        """The data plus posterior predictive outcomes for those pending and for `future` (arms, trials) more.

        Each of those gives an outcome with probability `kept` (arms,). The last axis of the result is
        trials * draws, with a trial's draws side by side.
        """


class Tally(ABC):
    """Reduces participants to statistics."""

    additive = True
    """Whether the statistics of two sets of rows add up. If not, `summarise` gets all rows at every look."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    @abstractmethod
    def summarise(self, rows: Rows) -> Stats: ...

    @abstractmethod
    def moments(self, stats: Stats) -> Moments: ...


class Model(ABC):
    """A Bayesian model: its definition in NumPyro, and a fast fit that is tested against it."""

    tally: Tally
    trials_per_block = 5000
    """So that a block's fits at one look take about a tenth of a second at most."""

    def __init__(self, spec: Any, setting: Setting) -> None:
        self.spec = spec
        self.setting = setting

    # Equal models share compiled code, however often they are rebuilt.
    def __eq__(self, other: Any) -> bool:
        return type(self) is type(other) and (self.spec, self.setting) == (other.spec, other.setting)

    def __hash__(self) -> int:
        return hash((type(self), self.setting))

    @abstractmethod
    def definition(self, stats: Stats) -> None:
        """The NumPyro model of one trial's statistics (no trial axis).

        It records each arm's value as the deterministic sites `mean` and, if ordinal, `log_odds`.
        """

    def start(self, stats: Stats) -> dict[str, Any]:
        """Values of sample sites near which NUTS starts, where the origin would be far out. It is traced."""
        return {}

    @abstractmethod
    def fit(self, stats: Stats) -> Posterior: ...

    def refit(self, completed: Stats, before: Posterior, draws: int) -> Posterior:
        """Fit what `before.complete` returned. A model may start from `before`."""
        return self.fit(completed)


def select(stats: Stats, trials: Any) -> Stats:
    """The statistics of some trials; a single index drops the trial axis."""
    return {name: values[..., trials] for name, values in stats.items()}

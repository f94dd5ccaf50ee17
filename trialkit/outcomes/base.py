"""What the simulator asks of an analysis model. Trials are on the last axis of every array."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from trialkit.arrays import Array, Stats
from trialkit.inference.posterior import Posterior
from trialkit.spec.conduct import Outcome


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


class Moments(NamedTuple):
    """Of the endpoints that are in, on the outcome's own scale. Each is (arms, trials)."""

    count: Array  # type: ignore[assignment]
    total: Array
    squares: Array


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

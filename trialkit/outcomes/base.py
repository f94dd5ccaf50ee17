"""What the rest of trialkit may ask of an outcome, a model and a test.

Sections load without JAX. Trials are on the last axis of every array.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, Self

import numpy as np

from trialkit.arrays import Array, Stats
from trialkit.grammar.fields import Name, NonNegative, Section
from trialkit.grammar.phrases import Statement
from trialkit.inference.posterior import Contrast, Effect, Posterior
from trialkit.outcomes.comparison import Comparison
from trialkit.outcomes.conflicts import Conflict, Facts, outside
from trialkit.outcomes.covariates import Covariate
from trialkit.outcomes.scales import MEANS, Scale


class Observed(NamedTuple):
    """One data set's outcomes, coded as in `Rows`. Each is (participants,)."""

    outcome: Array
    visits: Array
    exposure: Array | None = None
    terms: Array | None = None
    """(terms, participants): those of the covariates that a test adjusts for."""


class Reader(Protocol):
    """A real data set's columns, by trialkit's names for them."""

    def has(self, column: str) -> bool: ...

    def heading(self, column: str) -> str:
        """What the file calls the column."""

    def is_named(self, column: str) -> bool:
        """Whether `data.columns` gives its heading."""

    def numbers(self, column: str, allowed: range | None = None) -> Array:
        """NaN where a cell is missing, or there is no such column."""

    def outcomes(self, column: str, allowed: range | None = None) -> Array:
        """As `numbers`, but a cell may hold a label from `data.levels`, and must be `allowed`."""

    def flags(self, column: str) -> Array:
        """As `numbers`, for yes (1) or no (0)."""

    def dates(self, column: str) -> Array:
        """As `datetime64[D]`; NaT where a cell is missing, or there is no such column."""

    @property
    def cut(self) -> np.datetime64 | None:
        """The last day that counts, if the data are cut. Those who enrolled later have been left out."""

    def refuse_any(self, wrong: Array, column: str, cause: str) -> None: ...

    def refuse(self, column: str, cause: str) -> None:
        """The column as a whole."""


class Outcome(Section):
    """The `outcome` section. The defaults suit one number, measured once."""

    type: Name
    label: str = "Outcome"
    """What is measured, with its unit."""
    better: Literal["higher", "lower"]
    """Which way is good for the participant."""
    delay_weeks: NonNegative = 0
    """Weeks from enrolment until the outcome is known. Needs `recruitment`."""

    scales: ClassVar[dict[str, Scale]] = {"mean": MEANS}
    """By the name that a file gives; the first is the default."""
    noun: ClassVar[str] = "mean"
    """What an arm's average outcome is called."""
    takes_baseline: ClassVar[bool] = False
    """Whether it can also be measured before treatment."""
    has_events: ClassVar[bool] = False
    """Whether each participant has an event or has not, so that looks can count events."""
    drawn_by_luck: ClassVar[bool] = True
    """Whether `People.luck` decides it, so that it can be correlated with another outcome."""
    watched: ClassVar[bool] = False
    """Whether participants are watched until an event, in place of being seen at visits.

    Its truth draws the weeks to the event (inf for never), which the simulator censors. In its `Rows`,
    `outcome` says if the event has been seen, `visits` is 1, and `pending` are those still at risk.
    """

    @property
    def sign(self) -> int:
        """Turns a difference in the outcome into a benefit."""
        return 1 if self.better == "higher" else -1

    @property
    def visits(self) -> tuple[float, ...]:
        """Weeks from enrolment to each visit; the last is the endpoint."""
        return (self.delay_weeks,)

    @property
    def follow_up(self) -> float:
        """Weeks from enrolment until nothing more is learnt of a participant; inf if there is no limit."""
        return self.visits[-1]

    @property
    def ends_by(self) -> str | None:
        """Another of the design's `outcomes` whose event is also one of this, if both are `watched`."""
        return None

    @property
    def levels(self) -> range | None:
        """The values that an endpoint can take, if they can be listed."""
        return None

    @property
    def limits(self) -> tuple[float, float]:
        """An arm's average lies strictly between these."""
        return (self.levels[0], self.levels[-1]) if self.levels else (-math.inf, math.inf)

    def scale(self, name: str) -> Scale:
        return self.scales[name]

    def valued(self, endpoints: Array) -> Array:
        """What the `mean` site averages. It never falls as the outcome rises."""
        return endpoints

    @property
    def flip(self) -> int:
        """-1 if readers are shown the negative of those values."""
        return 1

    def check(self) -> None:
        """Raise Problem if the section's keys do not fit together."""

    def describe(self) -> tuple[str, str]:
        """What follows "The outcome is", and what goes before "is better"."""
        raise NotImplementedError

    def as_seen(self, outcome: Array, visits: Array) -> Array:
        """What is known of coded outcomes after so many visits."""
        return outcome * (visits > 0)

    def endpoint(self, outcome: Array) -> Array:
        """Coded outcomes on the outcome's own scale."""
        return outcome

    @property
    def columns(self) -> list[str]:
        """Those of a data set that are about the outcome."""
        return ["outcome"]

    @property
    def labelled_columns(self) -> list[str]:
        """Those of them that `data.levels` applies to."""
        return self.columns

    @property
    def stand_ins(self) -> list[str]:
        """Columns that together may take the place of `outcome`."""
        return []

    @property
    def alternatives(self) -> list[tuple[str, ...]]:
        """Groups of columns, of which a data set needs one from each. Export prefers the first."""
        return []

    @property
    def assessed(self) -> dict[str, float]:
        """The columns that a data cut blanks until they are known, each with the week in which it is due."""
        endpoint = [column for column in self.columns if column in (*self.stand_ins, "outcome")]
        return dict.fromkeys(endpoint, self.visits[-1])

    def read(self, reader: Reader, needed: Mapping[str, str]) -> Observed:
        """`needed` has the columns that the analysis cannot do without."""
        parts = ["outcome"] if reader.has("outcome") else self.stand_ins
        # With a part still to come, the endpoint is not in.
        values = np.mean([reader.outcomes(part, self.levels) for part in parts], axis=0)
        seen = ~np.isnan(values)
        coded = np.where(seen, values - (self.levels[0] if self.levels else 0), 0)
        return Observed(coded.astype(int) if self.levels else coded, seen.astype(int))

    def awaited(self, observed: Observed) -> Array:
        """Whose endpoint is not in: they are either pending or lost."""
        return observed.visits < len(self.visits)

    def dropouts(self, reader: Reader, observed: Observed) -> Array:
        """Those of a data set who are lost."""
        lost = reader.flags("dropout") == 1
        cause = "says that the endpoint will never be known, but the row has an outcome. Correct one."
        reader.refuse_any(lost & ~self.awaited(observed), "dropout", cause)
        return lost

    def write(self, observed: Observed, in_parts: bool) -> dict[str, tuple[Array, Array]]:
        """The columns that `read` would read, each with whether its cells are filled."""
        cells = self.endpoint(observed.outcome), observed.visits > 0
        return dict.fromkeys(self.stand_ins if in_parts else ["outcome"], cells)

    def measured(self, observed: Observed) -> Array | None:
        """The endpoints (NaN if not in), if a slip or a code such as -99 could pass for one."""
        return None if self.levels else np.where(observed.visits > 0, observed.outcome, np.nan)

    def endpoints(self, observed: Observed) -> Array:
        """Those that are in, on the outcome's own scale."""
        return self.endpoint(observed.outcome[observed.visits == len(self.visits)])

    def summary(self, observed: Observed) -> dict[str, float | int]:
        """What a table shows of one arm, by heading."""
        endpoints = self.flip * self.valued(self.endpoints(observed))
        mean = endpoints.mean() if len(endpoints) else math.nan
        return {"Mean": mean, "SD": endpoints.std(ddof=1) if len(endpoints) > 1 else math.nan}


class Layout(Protocol):
    """What an outcome's folder may know of a design."""

    @property
    def outcome(self) -> Outcome: ...
    @property
    def all_arms(self) -> tuple[str, ...]: ...
    @property
    def control(self) -> str | None: ...
    @property
    def controls(self) -> tuple[str, ...]: ...
    @property
    def control_index(self) -> int | None: ...
    @property
    def crossed(self) -> bool: ...
    def uptake(self, arm: str, subgroup: str | None) -> float: ...
    @property
    def subgroups(self) -> Mapping[str, float]: ...
    @property
    def covariates(self) -> Mapping[str, Covariate]: ...
    @property
    def dropout(self) -> float | Mapping[str, float]: ...
    @property
    def yearly_dropout(self) -> float | Mapping[str, float]: ...


class Rows(NamedTuple):
    """What is known of participants at a look: (participants, trials), or (participants, 1) if shared."""

    arm: Array
    """The arm's index, or -1 for a row that is not in this data set."""
    outcome: Array
    """As its truth codes it. It is 0 while nothing has been seen, and has the full number of trials."""
    visits: Array
    """Visits made. The endpoint is in when all are."""
    pending: Array
    """Whether more visits are expected: false once the endpoint is in, and for a dropout."""
    covariates: Array
    """(covariates, participants, trials): the terms of those in `adjust_for`, centred and scaled."""
    exposure: Array | None = None
    """How long each has been watched, where that differs between them."""
    subgroup: Array | None = None
    """An index into the design's subgroups."""
    assigned: Array | None = None
    """(domains, participants, trials): the arm in each domain, or -1 for none. `arm` is then 0 or -1."""


class Outlook(NamedTuple):
    """What lies between a look and the analysis that is predicted, for an outcome that is `watched`."""

    arm: Array
    """(participants, trials): those still to enrol, in no order; -1 for an empty row."""
    arrival: Array
    """(participants, trials): the weeks until each enrols; inf for an empty row."""
    loss: Array
    """(arms,): the planned hazard of loss to follow-up, per week."""
    weeks: Array
    """(trials,): the most weeks until the analysis; inf if it waits for all follow-up to end."""
    events: Array | None
    """(trials,): the further events that bring the analysis sooner, if any do."""
    counted: Array
    """(arms,): whether an arm's events count towards those."""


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
    domains: tuple[tuple[int, ...], ...] = ()
    """Each domain's arms, with its control first, if a participant has an arm in each."""
    ineligible: tuple[bool, ...] = ()
    """For each domain, whether some participants are not randomised in it."""
    subgroups: tuple[float, ...] = ()
    """Their prevalences."""
    periods: int = 1
    """If the model adjusts for them, the last terms mark each period but the first."""
    categories: tuple[tuple[float, ...], ...] | None = None
    """The shares of the levels of each of `adjust_for`, if nothing needs more than counts of those alike."""


class Moments(NamedTuple):
    """Of the endpoints that are in, on the outcome's own scale. Each is (arms, trials)."""

    count: Array  # type: ignore[assignment]
    total: Array
    spread: Array
    """The sum of squares about the arm's own mean, which a large mean cannot swamp."""


class Tally(ABC):
    """Reduces participants to statistics."""

    additive = True
    """Whether `add` can join two sets of rows. If not, `summarise` gets all rows at every look."""

    def __init__(self, setting: Setting) -> None:
        self.setting = setting

    @abstractmethod
    def summarise(self, rows: Rows) -> Stats: ...

    @abstractmethod
    def moments(self, stats: Stats) -> Moments: ...

    def add(self, first: Stats, second: Stats) -> Stats:
        return {name: first[name] + values for name, values in second.items()}

    def pending(self, stats: Stats) -> Array:
        """(arms, trials): those whose endpoint is still to come."""
        return stats["pending"]

    def events(self, stats: Stats) -> Array:
        """(arms, trials): the events among the endpoints that are in, if the outcome `has_events`."""
        return self.moments(stats).total

    def by_level(self, stats: Stats) -> Array:
        """(levels, arms, trials): the endpoints at each level; no rows if the moments say all there is."""
        return np.zeros((0, *self.pending(stats).shape))


class Model(ABC):
    """A Bayesian model: its definition in NumPyro, and a fast fit that is tested against it."""

    tally: Tally
    trials_per_block = 5000
    """So that a block's fits at one look take about a tenth of a second at most."""
    has_units = False
    """Whether its parameters can be of any size, as the outcome's are, so that NUTS must rescale them."""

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

        It records each arm's value as a deterministic site: `mean`, and the site of each other scale.
        """

    def informed(self, stats: Stats) -> Array:
        """(arms, trials): whether the data say anything of each arm."""
        return self.tally.moments(stats).count > 0

    def start(self, stats: Stats) -> dict[str, Any]:
        """Values of sample sites near which NUTS starts, where the origin would be far out. It is traced."""
        return {}

    @abstractmethod
    def fit(self, stats: Stats) -> Posterior: ...

    def watch_on(
        self, stats: Stats, before: Posterior, rng: np.random.Generator, outlook: Outlook, draws: int
    ) -> Stats:
        """In place of `before.complete`, for an outcome that is `watched`."""
        raise NotImplementedError

    def replicates(
        self, stats: Stats, fitted: Posterior, rng: np.random.Generator, draws: int
    ) -> dict[str, Array]:
        """For an outcome that is `watched`: statistics of one trial, (arms, 1 + draws), the data's first."""
        raise NotImplementedError

    def further_events(self, stats: Stats, arm: int, more: Array) -> Array:
        """(trials, counts from 0): the chances of so many events in `more` (trials,) further outcomes."""
        raise NotImplementedError

    def with_events(self, stats: Stats, more: Array, events: Array) -> Stats:
        """The completed data, given the further outcomes and their events, both (arms, trials)."""
        raise NotImplementedError

    def refit(self, completed: Stats, before: Posterior, draws: int) -> Posterior:
        """Fit what `before.complete` returned. A model may start from `before`."""
        return self.fit(completed)


def named_class(path: str) -> Any:
    module, _, name = path.partition(":")
    return getattr(import_module(module), name)


class ModelSection(Section):
    """The `model` section: a model's keys, checks, words and maths."""

    type: Name

    fitted_by: ClassVar[str]
    """The `Model`, as `module:class`. It is named, not imported, because it may need JAX."""
    adjusted_by: ClassVar[str] = ""
    """Likewise, where a regression takes another."""
    sites: ClassVar[tuple[str, ...] | None] = None
    """Those of the outcome's scales that it can compare arms on, if not all."""
    quadrature_error: ClassVar[float] = 0.001
    """How far a probability from an `exact` fit may be out."""
    fits_domains: ClassVar[bool] = False
    """Whether it can add up the effects of a participant's arms in several domains."""

    @property
    def covariates(self) -> tuple[str, ...]:
        return getattr(self, "adjust_for", ())

    @property
    def is_regression(self) -> bool:
        """Whether its keys ask for more than a value for each arm."""
        return bool(self.covariates)

    @property
    def by_effects(self) -> bool:
        """Whether its keys put the priors on the control and the effects, in place of each arm's value."""
        return False

    @property
    def borrows_across(self) -> str | None:
        """`subgroups` or `arms`. Across subgroups, a fit has all the arms, then those of each subgroup."""
        return None

    @property
    def covariate_sd(self) -> float | None:
        """The prior SD of each covariate's coefficient, if there are any and the file can state it."""
        return getattr(getattr(self, "prior", None), "covariate_sd", None) if self.covariates else None

    @property
    def sums_predictions(self) -> bool:
        """Whether its `Model` has `further_events` and `with_events`, and so needs no completions."""
        return False

    @property
    def exact(self) -> bool:
        """Whether the fast fit is a closed form or a quadrature, which sampling could only blur."""
        return False

    def is_exact(self, crossed: bool) -> bool:
        """The same, in a design that has several domains or has not."""
        return self.exact and not crossed

    @property
    def audit_size(self) -> tuple[int, int]:
        """Data sets, and draws of NUTS for each, that take a few seconds."""
        return (6, 4000) if self.covariates else (12, 10_000)

    def build(self, setting: Setting) -> Model:
        regressed = self.is_regression or setting.domains
        return named_class(regressed and self.adjusted_by or self.fitted_by)(self, setting)

    def for_arms(self, arms: Sequence[str]) -> Self:
        """The section as a model of these arms needs it: with each arm's position in place of its name."""
        return self

    def for_subgroups(self, subgroups: Sequence[str]) -> Self:
        """Likewise."""
        return self

    def without_shortcuts(self) -> "ModelSection":
        """The model with nothing that the data set, so that its prior can be drawn."""
        return self

    def check(self, design: Layout) -> None:
        """Raise Problem if the keys do not fit the design."""

    def is_flat(self, design: Layout) -> bool:
        """Whether the prior for some arm's value is flat, so that nothing can be drawn from it."""
        return False

    def idle_keys(self) -> Iterator[tuple[str, str]]:
        """Keys of the prior that are given but change nothing, each with a message."""
        return iter(())

    def conflicts(self, design: Layout, facts: Facts) -> Iterator[Conflict]:
        """Where a scenario or a data set has what the prior all but rules out."""
        return outside(("covariate_sd",), "a covariate's coefficient", facts.slopes, 0, self.covariate_sd)

    def needed_columns(self, design: Layout) -> Iterator[tuple[str, str]]:
        """Those of a data set that it cannot do without, and why."""
        return ((name, "the model adjusts for it") for name in self.covariates)

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        """What follows "The analysis uses", and each prior with what it is for."""
        raise NotImplementedError

    def maths(self, design: Layout) -> Statement | None:
        """For a report; None if the model is stated in Python."""
        return None


class Test(Comparison):
    """A quantity that is a one-sided p-value. It is NaN where the data cannot give one."""

    __test__ = False  # Not one of pytest's.

    type: Name
    margin: NonNegative = 0
    """The largest loss that is acceptable, which makes it a test of non-inferiority."""
    combine: Literal["inverse_normal"] | None = None
    """Test each stage between looks by itself, and join them with the planned weights."""

    scales: ClassVar[tuple[str, ...]] = ("mean",)
    """Those that it can test on; the first is the default."""

    @property
    def covariates(self) -> tuple[str, ...]:
        """Those that it adjusts for. Its statistics are then the participants' rows."""
        return getattr(self, "adjust_for", ())

    def describe(self) -> str:
        """Its name, as in "the p-value from ..."."""
        raise NotImplementedError

    def run(self, tally: Tally, stats: Stats, contrast: Contrast, bound: float) -> Array:
        """(trials,): the p-value for the claim that the benefit is above `bound`."""
        raise NotImplementedError

    def effect(self, tally: Tally, stats: Stats, contrast: Contrast) -> Effect:
        """The estimate, its standard error, and the 95% interval that goes with the test."""
        raise NotImplementedError

    def result(
        self, tally: Tally, stats: Stats, contrast: Contrast, bound: float, effects: bool
    ) -> tuple[Array, Effect | None]:
        """`run`, and `effect` if it is wanted. A test may share work between them."""
        given = tally, stats, contrast
        return self.run(*given, bound), self.effect(*given) if effects else None

    def reference(self, groups: list[Observed], outcome: Outcome, contrast: Contrast, bound: float) -> float:
        """The p-value by another route, for the audit.

        `groups` has the arm, then any comparator; if the test is `stratified`, in each subgroup in turn.
        """
        raise NotImplementedError

"""A scenario, and the truth that it states. Only drawing participants and scoring results may use that."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.errors import InputError
from trialkit.grammar.fields import Name, Positive, Probability, Section
from trialkit.grammar.problems import Path, Problem, show
from trialkit.outcomes.base import Layout
from trialkit.outcomes.covariates import BinaryCovariate, CategoricalCovariate

# In a scenario, a list in place of a number gives one configuration per value.
Numbers = float | tuple[float, ...]
Positives = Positive | tuple[Positive, ...]
Probabilities = Probability | tuple[Probability, ...]
NumbersByArm = Numbers | dict[Name, Numbers | dict[Name, Numbers]]
PositivesByArm = Positives | dict[Name, Positives | dict[Name, Positives]]
ProbabilitiesByArm = Probabilities | dict[Name, Probabilities | dict[Name, Probabilities]]

LOSSES = ("dropout", "yearly_dropout")


class Scenario(Section):
    """A value is one for all arms, or by arm, or by arm and subgroup. An arm left out is like the control."""

    effects: dict[Name, Numbers | dict[Name, Numbers]] = {}
    """Each arm's rise in the mean, log odds or log rate, whichever way is better; also by subgroup."""
    interactions: dict[Name, dict[Name, Numbers]] = {}
    """From an arm to an arm of another domain, and the further rise in those who get both."""
    covariate_effects: dict[Name, Numbers | dict[Name, Numbers]] = {}
    """The shift for one unit of each covariate, or by level. An arm's stated value averages over them."""
    subgroup_effects: dict[Name, Numbers] = {}
    """The shift in a subgroup, in every arm, on top of the stated values."""
    drift: Numbers = 0
    """The shift from the first to enrol, who has the stated values, to the last."""
    dropout: ProbabilitiesByArm | None = None
    """The true share that is lost. An arm left out is like the control if that is given, else as planned."""
    yearly_dropout: ProbabilitiesByArm | None = None
    """Likewise for a time to event: the true share that is lost within 52 weeks."""

    arm_keys: ClassVar[tuple[str, ...]] = ()
    """Its own keys whose values may differ between arms."""
    level_keys: ClassVar[dict[str, int]] = {"mean": 1}
    """The keys that set the arms' averages, each with 1 if it rises with them and -1 if it falls."""
    shifted: ClassVar[str] = "the mean"
    """What a shift is added to."""

    @classmethod
    def ordered_keys(cls) -> list[str]:
        """In the order in which their lists vary, the last fastest."""
        return [key for key in cls.model_fields if key not in Scenario.model_fields] + [
            *Scenario.model_fields
        ]

    @property
    def by_arm(self) -> dict[tuple[str, ...], Any]:
        """The values that may differ between arms, by their path within the scenario."""
        found = {(key,): getattr(self, key) for key in (*self.arm_keys, *LOSSES)}
        found[("effects",)] = self.effects or None
        return {path: value for path, value in found.items() if value is not None}

    @property
    def arms_named(self) -> set[str]:
        values = [*self.by_arm.values(), self.interactions, *self.interactions.values()]
        return {arm for value in values if isinstance(value, dict) for arm in value}

    def arms_needed(self, key: str, design: Layout) -> tuple[str, ...]:
        """Those that a value by arm cannot leave out."""
        if key in (*LOSSES, "effects") or key.endswith("_ratio") or design.crossed:
            return ()
        return design.all_arms if design.control is None else (design.control,)

    def check(self, design: Layout, path: Path) -> None:
        """Raise Problem if the keys do not fit together, or do not fit the design."""

    def check_ratio(self, design: Layout, path: Path, key: str, of: str) -> None:
        """A key such as `odds_ratio` is against the control's value of another, such as `risk`."""
        ratios, values, control = getattr(self, key), getattr(self, of), design.control
        for own in design.controls:
            if isinstance(ratios, dict) and (ratio := ratios.get(own, 1)) != 1:
                what = key.replace("_", " ")
                message = f"is {show(ratio)}, but {what}s are against the control. Change its `{of}` instead."
                raise Problem((*path, key, own), message)
        if ratios is None or not isinstance(values, dict) or design.crossed:
            return
        if control is None:
            raise Problem((*path, key), f"has no control's value to apply to. Give one `{of}` for all arms.")
        for arm in design.all_arms:
            if arm != control and arm in values and (not isinstance(ratios, dict) or arm in ratios):
                raise Problem((*path, key, arm), f"is given, but so is that arm's `{of}`. Keep one.")

    def rebuilt(self, values: Mapping[str, Any]) -> "Scenario":
        """A scenario for the same kind of outcome, from other values."""
        return self.model_validate(values)

    def is_list(self, path: Path) -> bool:
        """Whether the value at a path is a list in itself, and not one value for each configuration."""
        return False

    def limits(self, design: Layout, path: Path) -> tuple[float, float] | None:
        """What the design keeps a number between, beyond the range of its key."""
        return None

    def notes(self, design: Layout) -> Iterator[str]:
        """Sentences on what the stated numbers mean, where they could be misread."""
        if design.crossed:
            yield "The stated values are for those who get every control."
        if self.effects:
            yield f"An arm's effect is added to {self.shifted}, whichever way is better."
        if self.interactions:
            yield "An interaction is added for those who get both arms; claims are judged on average over it."
        if any(self.covariate_effects.values()):
            yield f"Covariates shift {self.shifted}; an arm's stated value is its average over them."
        if any(self.subgroup_effects.values()):
            yield f"Subgroup effects shift {self.shifted} away from the stated values."
        if self.drift:
            yield f"The first to enrol has the stated values, and drift then shifts {self.shifted}."


class TruthError(InputError):
    """A scenario that no population could have; `path` is the key within it."""

    def __init__(self, path: tuple[str, ...], message: str) -> None:
        super().__init__(path, message)
        self.path, self.message = path, message

    def __str__(self) -> str:
        return f"{'.'.join(self.path)} {self.message}"


class People(NamedTuple):
    """Participants whose outcomes are wanted. Arrays are (participants, trials or 1)."""

    luck: Array
    """A high value is good for the participant under any arm, whichever way the outcome is written."""
    cell: Array
    """An index into a table (arms, subgroups) that has been flattened."""
    shift: Array | None
    """What covariates and drift add."""
    covariates: dict[str, Array]
    """Centred and scaled; a categorical one is its level's position."""
    generator: Callable[[], np.random.Generator]
    """For an outcome that its luck alone cannot give."""
    function: Callable[..., Any] | None
    """The user's, for `type: custom`."""

    def at(self, table: Array) -> Array:
        """A table's value in each one's cell; a single number if it is the same in all."""
        return table.take(self.cell, mode="clip") if np.ptp(table) else table.flat[0]


class Truth(ABC):
    """One configuration as tables (arms, subgroups, ...), for the first to enrol, with average covariates."""

    dtype: ClassVar[type] = float
    """Of a coded outcome."""
    luck: ClassVar[str] = "ranks"
    """How luck is drawn: as ranks, or by this method of NumPy's `Generator`."""
    outcomes: Mapping[str, "Truth"] = {}
    """With several outcomes, the truth of each, this one included."""
    loadings: Array = np.ones(1)
    """(outcomes,): the weight of each of the copula's independent normals in this outcome's luck."""

    def __init__(self, design: Layout, scenario: Scenario) -> None:
        """The scenario has no lists left in it."""
        given: Any = scenario
        self.design, self.given = design, given
        self.level_shifts = {
            name: _centred(covariate.shares, given.covariate_effects.get(name) or {})
            for name, covariate in design.covariates.items()
            if isinstance(covariate, CategoricalCovariate)
        }
        """For each categorical covariate, the shift at each level."""
        self.slopes = np.array(
            [
                np.ptp(self.level_shifts[name])
                if name in self.level_shifts
                else given.covariate_effects.get(name, 0.0) * each.unit
                for name, each in design.covariates.items()
            ]
        )
        """(covariates,): the shift for one unit of each, centred and scaled, or across its levels."""
        self.drift: float = given.drift
        self.subgroup_shifts = np.array(
            [given.subgroup_effects.get(name, 0.0) for name in design.subgroups] or [0.0]
        )
        self.own_effects = self.table("effects", dict.fromkeys(design.all_arms, 0.0) | given.effects)
        """(arms, subgroups): the rise in those who get the controls of any other domains."""
        self.interactions = [
            (design.all_arms.index(first), design.all_arms.index(second), rise)
            for first, others in given.interactions.items()
            for second, rise in others.items()
            if {first, second} <= {*design.all_arms}
        ]
        self.effects = self._main_effects()
        """(arms, subgroups): the rise on average over the other domains' arms, which is what a fit finds."""
        self.offsets = self.subgroup_shifts + self.effects
        """(arms, subgroups): what subgroups and `effects` add to the stated values."""
        self.dropout, self.yearly_dropout = map(self._lost, LOSSES)

    @abstractmethod
    def draw(self, people: People) -> Array:
        """What they would show at the endpoint, coded as the outcome's tally expects."""

    @abstractmethod
    def values(self, scale: str = "mean", subgroup: str | None = None) -> Array:
        """(arms,): each arm's true value at a scale's site; NaN where it has none."""

    def on(self, outcome: str | None) -> "Truth":
        return self if outcome is None else self.outcomes.get(outcome, self)

    def averages(self, subgroup: str | None = None) -> Array:
        """(arms,): the means, as readers are shown them."""
        return self.design.outcome.flip * self.values("mean", subgroup)

    def estimand(self, scale: str, subgroup: str | None, adjusted: Collection[str]) -> Array:
        """As `values`, but what an analysis that is `adjusted` for these covariates estimates."""
        return self.values(scale, subgroup)

    def standing(self, subgroup: str | None = None) -> Array:
        """(arms,): numbers in the order of the arms' outcomes, for a scale on which they have no values."""
        return self.values("mean", subgroup)

    def covariate_terms(self, covariates: Mapping[str, Array]) -> list[Array]:
        """The shift that each covariate with an effect adds, from values as `People` holds them."""
        return [
            self.level_shifts[name][values] if name in self.level_shifts else slope * values
            for (name, values), slope in zip(covariates.items(), self.slopes, strict=True)
            if slope
        ]

    def baseline(self, luck: Array, noise: Array) -> Array:
        """The outcome before treatment, centred and scaled, if the outcome `takes_baseline`."""
        raise NotImplementedError

    def cut_short_by(self, other: "Truth", correlation: float) -> None:
        """From now on draw weeks whose minimum with the other's is as stated, if the outcome `ends_by` it."""
        raise NotImplementedError

    def week_of_last_look(self) -> float:
        """When a trial that runs its course can expect it, if the outcome is `watched`."""
        raise NotImplementedError

    def details(self) -> dict[str, Array]:
        """What a table of truths shows beside each arm's average: (arms,) by heading."""
        return {}

    def expected_events(self, weeks: Array) -> Array | None:
        """By each week of a trial that keeps its first allocation, if events come at times of their own."""
        return None

    def assumption(self) -> str:
        """A sentence for a report's limitations, if all its truths give the same one."""
        return ""

    def tables(self) -> list[Any]:
        """All that decides how participants are drawn: truths with equal tables are the same."""
        losses = self.dropout, self.yearly_dropout
        return [self.slopes, *self.level_shifts.values(), self.drift, *losses, *self.interactions]

    def by_arm(self, key: str, given: Any, default: Any = None) -> dict[str, Any]:
        arms = self.design.all_arms
        if not isinstance(given, dict):
            given = dict.fromkeys(arms, given)
        control = next((each for each in self.design.controls if each in given), None)
        found = {arm: given.get(arm, given.get(control, default)) for arm in arms}
        for arm, value in found.items():
            if value is None:
                raise TruthError(tuple(key.split(".")), f"has no value for the arm {arm!r}.")
        return found

    def table(self, key: str, given: Any, default: float | None = None) -> Array:
        """(arms, subgroups), from one value, or values by arm, or by arm and subgroup."""
        rows, subgroups = [], self.design.subgroups
        for arm, value in self.by_arm(key, given, default).items():
            if not isinstance(value, dict):
                rows.append([value] * max(len(subgroups), 1))
            elif subgroups and set(value) >= set(subgroups):
                rows.append([value[name] for name in subgroups])
            else:
                raise TruthError(
                    (*key.split("."), arm), "needs one value, or one for each of the `subgroups`."
                )
        return np.array(rows, dtype=float)

    def ratios(self, key: str) -> Array:
        """The table of a key such as `odds_ratio`. One number leaves out the control."""
        ratio = getattr(self.given, key) or 1.0
        if not isinstance(ratio, dict):
            ratio = {arm: 1.0 if arm in self.design.controls else ratio for arm in self.design.all_arms}
        return self.table(key, dict.fromkeys(self.design.controls, 1.0) | ratio, 1.0)

    def mix(self, subgroup: str | None) -> Array:
        """(subgroups,): the weight of each, in one of them or in the whole population."""
        names = self.design.subgroups
        mix = np.array([name == subgroup if subgroup else share for name, share in names.items()] or [1.0])
        return mix / mix.sum()

    def common(self, table: Array, subgroup: str | None) -> Array:
        """(arms,): each arm's difference from the first, if it is the same in all subgroups; else NaN."""
        shifts = (table - table[0])[:, self.mix(subgroup) > 0]
        return np.where(np.ptp(shifts, axis=1) < 1e-9, shifts[:, 0], np.nan)

    def is_collapsed(self, subgroup: str | None, adjusted: Collection[str]) -> bool:
        """Whether an analysis pools people whose shifts differ, which draws an odds ratio towards 1."""
        left_out = [
            b for name, b in zip(self.design.covariates, self.slopes, strict=True) if name not in adjusted
        ]
        pooled = "subgroup" not in adjusted and np.ptp(self.subgroup_shifts[self.mix(subgroup) > 0])
        return bool(self.drift or any(left_out) or pooled)

    @cached_property
    def covariate_shifts(self) -> tuple[Array, Array]:
        """Nodes and weights for the distribution of the shift that the covariates add."""
        found, variance = (np.zeros(1), np.ones(1)), 0.0
        for (name, covariate), slope in zip(self.design.covariates.items(), self.slopes, strict=True):
            if slope and isinstance(covariate, CategoricalCovariate):
                found = _sum_of(found, (self.level_shifts[name], np.array(list(covariate.shares.values()))))
            elif slope and isinstance(covariate, BinaryCovariate):
                share = covariate.centre
                found = _sum_of(found, (slope * np.array([-share, 1 - share]), np.array([1 - share, share])))
            else:
                variance += slope**2
        if not variance:
            return found
        # An even grid, unlike Gauss-Hermite nodes, stays accurate for a steep logistic curve.
        nodes = np.linspace(-8, 8, 1 + 32 * int(np.clip(np.ceil(variance**0.5), 1, 30)))
        weights = np.exp(-(nodes**2) / 2)
        return _sum_of(found, (nodes * variance**0.5, weights / weights.sum()))

    @cached_property
    def shifts(self) -> tuple[Array, Array]:
        """The same with drift."""
        if not self.drift:
            return self.covariate_shifts
        nodes, weights = np.polynomial.legendre.leggauss(9)
        return _sum_of(self.covariate_shifts, (self.drift * (nodes + 1) / 2, weights / 2))

    def _main_effects(self) -> Array:
        design, found = self.design, self.own_effects.copy()
        for *pair, rise in self.interactions:
            for arm, other in (pair, pair[::-1]):
                shares = [design.uptake(design.all_arms[other], each) for each in design.subgroups or [None]]
                found[arm] += rise * np.array(shares)
        return found

    def _lost(self, key: str) -> Array:
        given, planned = getattr(self.given, key), getattr(self.design, key)
        if isinstance(given, dict) and not given.keys() & {*self.design.controls}:
            given = self.by_arm(key, planned, 0.0) | given
        return self.table(key, planned if given is None else given, 0.0)


def _centred(shares: Mapping[str, float], effects: Mapping[str, float]) -> Array:
    shifts = np.array([effects.get(level, 0.0) for level in shares])
    return shifts - shifts @ list(shares.values())


def _sum_of(first: tuple[Array, Array], second: tuple[Array, Array]) -> tuple[Array, Array]:
    shifts, mass = np.add.outer(first[0], second[0]).ravel(), np.outer(first[1], second[1]).ravel()
    if len(shifts) <= 1000:
        return shifts, mass
    # Many binary covariates: merge neighbours, keeping the mean.
    moment = np.histogram(shifts, 1000, weights=mass * shifts)[0]
    mass = np.histogram(shifts, 1000, weights=mass)[0]
    return moment[mass > 0] / mass[mass > 0], mass[mass > 0]


def each(value: Any) -> tuple[Any, ...]:
    """The values that a number or a list stands for."""
    return value if isinstance(value, tuple) else (value,)

"""Drawing times to an event, and the true hazards and hazard ratios."""

from collections.abc import Collection
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np

from trialkit.arrays import RANKS, Array, root_between
from trialkit.outcomes.base import Layout
from trialkit.outcomes.common.watching import loss_hazard
from trialkit.outcomes.time_to_event import expected
from trialkit.outcomes.time_to_event.competing import own_hazard
from trialkit.outcomes.time_to_event.hazards import Hazard
from trialkit.outcomes.truth import People, Scenario, Truth, TruthError

_STEEPEST = 20  # A Weibull shape at which powers of the weeks are still far from overflowing.


class TimeToEventTruth(Truth):
    def __init__(self, design: Layout, scenario: Scenario) -> None:
        super().__init__(design, scenario)
        stated, factors = self._stated(), self.ratios("hazard_ratio") * np.exp(self.offsets)
        onsets = self.table("effect_from_week", self.given.effect_from_week, 0.0)
        moved = [
            [own.times(factor) for own, factor in zip(*row, strict=True)]
            for row in zip(stated, factors, strict=True)
        ]
        self.hazards = [
            [usual.then(own, week) for usual, own, week in zip(moved[self._reference], *row, strict=True)]
            for row in zip(moved, onsets, strict=True)
        ]
        """By arm and subgroup."""
        self._drawn = self.hazards

    def draw(self, people: People) -> Array:
        # Each has the event when their cumulative hazard reaches a standard exponential variable.
        reach = np.add(people.luck if self.design.outcome.sign > 0 else ~people.luck, 0.5)
        reach *= 1 / RANKS
        np.negative(np.log(reach, out=reach), out=reach)
        if people.shift is not None:
            reach *= np.exp(-people.shift)
        cells = [own for row in self._drawn for own in row]
        if all(own.is_constant for own in cells):
            with np.errstate(divide="ignore"):
                return np.divide(reach, people.at(np.array([own.rates[0] for own in cells])), out=reach)
        for cell, own in enumerate(cells):
            members = np.broadcast_to(people.cell == cell, reach.shape)
            reach[members] = own.week_of(reach[members])
        return reach

    def cut_short_by(self, other: Any, correlation: float) -> None:
        name = repr(self.design.outcome.ends_by)
        if any(each.slopes.any() or each.drift for each in (self, other)):
            raise TruthError(
                (), f"ends by {name}, so neither can have `covariate_effects` or `drift`. Remove them."
            )
        self._drawn = []
        for arm, *rows in zip(self.design.all_arms, self.hazards, other.hazards, strict=True):
            found = [own_hazard(own, theirs, correlation) for own, theirs in zip(*rows, strict=True)]
            self._drawn.append([each for each in found if each is not None])
            if len(self._drawn[-1]) < len(found):
                raise TruthError(
                    (),
                    f"includes the events of {name}, but in the arm {arm!r} its hazard is at times too low "
                    f"for that. Raise it{', or the correlation' * (correlation < 0)}, "
                    "or remove `no_later_than`.",
                )

    def week_of_last_look(self) -> float:
        return self._expected[1]

    @np.errstate(divide="ignore", invalid="ignore")
    def values(self, scale: str = "mean", subgroup: str | None = None) -> Array:
        """The control's events per person-week, times each arm's hazard ratio."""
        ratios = self._steady_ratios(subgroup)
        if np.isnan(ratios).any():
            ratios = np.where(np.isnan(ratios), self._average_ratios(subgroup), ratios)
        level = self._average_hazards(subgroup)
        found = np.where(level[self._reference] > 0, level[self._reference] * np.exp(ratios), level)
        return found if scale == "mean" else np.log(found)

    def estimand(self, scale: str, subgroup: str | None, adjusted: Collection[str]) -> Array:
        """Pooling people whose hazards differ draws the hazard ratio towards 1."""
        values = self.values(scale, subgroup)
        if scale == "mean" or not self.is_collapsed(subgroup, adjusted):
            return values
        pooled = values[self._reference] + self._average_ratios(subgroup)
        return np.where(self._steady_ratios(subgroup) == 0, values, np.nan if adjusted else pooled)

    def is_collapsed(self, subgroup: str | None, adjusted: Collection[str]) -> bool:
        usual = list(compress(self.hazards[self._reference], self.mix(subgroup)))
        differ = any(own.log_ratio(usual[0], self.design.outcome.follow_up) != 0 for own in usual)
        left_out = (
            slope
            for name, slope in zip(self.design.covariates, self.slopes, strict=True)
            if name not in adjusted
        )
        return bool(self.drift) or any(left_out) or (differ and "subgroup" not in adjusted)

    def survival(self, weeks: Array, subgroup: str | None = None) -> Array:
        """(arms, weeks): the share who have not had the event so long after enrolling."""
        return np.einsum("asw,s->aw", self._by_cell(weeks), self.mix(subgroup))

    def expected_events(self, weeks: Array) -> Array:
        grid, _, events = self._per_person
        return np.array([expected.watched(self.design, grid, week) @ events for week in weeks])

    def medians(self, subgroup: str | None = None) -> Array:
        """(arms,): in weeks; inf where half never have the event."""

        def excess(logs: Array) -> Array:
            return 0.5 - self.survival(np.exp(logs), subgroup).diagonal()

        ends = np.full(len(self.hazards), 20.0)
        return np.where(excess(ends) < 0, np.inf, np.exp(root_between(excess, -ends, ends, 22)))

    @np.errstate(divide="ignore", invalid="ignore")
    def details(self) -> dict[str, Array]:
        found, values = {"Median weeks": self.medians()}, self.values()
        if self.design.control is None:
            return found
        steady = np.isfinite(self._steady_ratios(None)).all()
        return found | {
            "Hazard ratio" if steady else "Average hazard ratio": values / values[self._reference]
        }

    def assumption(self) -> str:
        if all(own.is_constant for row in self.hazards for own in row):
            return (
                "A participant’s hazard is the same at all times, and loss to follow-up is unrelated to it."
            )
        steady = not any(
            np.isnan(self._steady_ratios(name)).any() for name in self.design.subgroups or [None]
        )
        return (
            f"{'Hazards are proportional, and loss' if steady else 'Loss'} to follow-up is unrelated to risk."
        )

    def tables(self) -> list[Any]:
        return [*super().tables(), *(np.array(own) for row in self.hazards for own in row)]

    @property
    def _reference(self) -> int:
        return self.design.control_index or 0

    def _stated(self) -> list[list[Hazard]]:
        """By arm and subgroup, for someone with average covariates."""
        given, (shifts, weights) = self.given, self.covariate_shifts
        mean_factor = np.exp(shifts) @ weights
        if pieces := given.distribution or given.distributions:
            return [
                [Hazard.of(own.from_weeks, own.hazards).times(1 / mean_factor)] * len(self.subgroup_shifts)
                for own in self.by_arm("distributions", pieces).values()
            ]
        shapes = self.table("shape", given.shape, 1.0)
        if not 1 / _STEEPEST <= shapes.min() <= shapes.max() <= _STEEPEST:
            raise TruthError(("shape",), f"must lie between {1 / _STEEPEST} and {_STEEPEST}.")
        if given.median_weeks is None:
            rates = self.table("hazard_per_week", given.hazard_per_week) ** shapes / mean_factor
        else:
            rates = _at_median(shifts, weights) / self.table("median_weeks", given.median_weeks) ** shapes
        return [
            [Hazard.of(0, rate, shape) for rate, shape in zip(*row, strict=True)]
            for row in zip(rates, shapes, strict=True)
        ]

    def _by_cell(self, weeks: Array) -> Array:
        """(arms, subgroups, weeks): `survival`, averaged over covariates and drift."""
        factors, weights = np.exp(self.shifts[0])[:, None], self.shifts[1]
        return np.array(
            [[weights @ np.exp(-factors * own.cumulative(weeks)) for own in row] for row in self.hazards]
        )

    def _steady_ratios(self, subgroup: str | None) -> Array:
        """(arms,): the log hazard ratio, if it is the same at all times and in all subgroups; else NaN."""
        usual, until = self.hazards[self._reference], self.design.outcome.follow_up
        logs = np.array(
            [
                [own.log_ratio(other, until) for own, other in zip(row, usual, strict=True)]
                for row in self.hazards
            ]
        )[:, self.mix(subgroup) > 0]
        return np.where(np.isclose(logs, logs[:, :1], rtol=0, atol=1e-9).all(axis=1), logs[:, 0], np.nan)

    def _average_ratios(self, subgroup: str | None) -> Array:
        """(arms,): the log hazard ratio that a Cox model of the arm and the control tends to."""
        events, weeks = self.mix(subgroup) @ self._expected[0]
        pairs = ([arm, self._reference] for arm in range(len(events)))
        return np.array([expected.cox_limit(events[pair], weeks[pair]) for pair in pairs])

    def _average_hazards(self, subgroup: str | None) -> Array:
        if all(own.is_constant for own in self.hazards[self._reference]) and all(
            own.rates[0] for own in self.hazards[self._reference]
        ):
            starting = np.array([[own.rates[0] for own in row] for row in self.hazards])
            return starting @ self.mix(subgroup) * (np.exp(self.shifts[0]) @ self.shifts[1])
        events, weeks = (self.mix(subgroup) @ self._expected[0]).sum(axis=-1)
        return events / weeks

    @cached_property
    def _expected(self) -> tuple[Array, float]:
        """(2, arms, subgroups, steps): events and person-weeks by the last look, were all in one subgroup.

        With them, the week of that look.
        """
        weeks, each, events = self._per_person
        end = expected.last_week(self.design, weeks, events)
        return each * expected.watched(self.design, weeks, end), end

    @cached_property
    def _per_person(self) -> tuple[Array, Array, Array]:
        """A grid of weeks, `_expected` for one participant, and their chance of an event that counts."""
        design: Any = self.design
        breaks = np.concatenate([own.starts for row in self.hazards for own in row])
        weeks = expected.grid(breaks, design.outcome.follow_up)
        shares = np.array([design.allocation.ratio.get(arm, 1) for arm in design.all_arms], dtype=float)
        stay = np.exp(-loss_hazard(self.yearly_dropout)[..., None] * expected.middles(weeks))
        alive = self._by_cell(weeks)
        each = np.array([-np.diff(alive), expected.middles(alive) * np.diff(weeks)]) * stay
        each *= (shares / shares.sum())[:, None, None]
        counted = np.outer(
            [design.events_in not in design.all_arms or design.events_in == arm for arm in design.all_arms],
            self.mix(None) * (self.mix(design.events_in) if design.events_in in design.subgroups else 1),
        )
        return weeks, each, np.einsum("asw,as->w", each[0], counted)


def _at_median(shifts: Array, weights: Array) -> float:
    """The cumulative hazard, with no shift, at which half of the population has had the event."""
    if not shifts.any():
        return float(np.log(2))
    found = root_between(lambda log: 0.5 - np.exp(-np.exp(log + shifts)) @ weights, -30.0, 30.0)
    return float(np.exp(found))

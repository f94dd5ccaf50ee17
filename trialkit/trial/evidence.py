"""The data of a batch of trials at one look, and the fits to them. Nothing here can reach the truth."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from trialkit.arrays import Array, Stats, select
from trialkit.inference.layers import Layer
from trialkit.inference.posterior import Posterior
from trialkit.outcomes.base import Model, Rows, Setting, Tally, Test
from trialkit.outcomes.common.tallies import Margins, RowTally
from trialkit.outcomes.covariates import Covariate, in_terms
from trialkit.spec.design import Design
from trialkit.spec.quantities import Predictive, Quantity, Ranking
from trialkit.trial.arms import Status


class View(NamedTuple):
    """The participants that a quantity uses."""

    subgroup: str | None = None
    pair: tuple[int, int] | None = None
    """For a concurrent comparison, the comparator and the arm. The model knows them as arms 0 and 1."""
    domain: str | None = None
    """For a test or a pair: those randomised in this domain, as if the trial had no other."""
    pooled: bool = False
    """Everyone as arm 0, to count each once however many arms they have."""
    adjusted: tuple[str, ...] = ()
    """For a test with covariates of its own, in place of the model's."""

    def __repr__(self) -> str:
        """It names random streams, so a later field appears only when it is in use."""
        shown = [
            f"{key}={value!r}" for key, value in self._asdict().items() if value or key in self._fields[:2]
        ]
        return f"View({', '.join(shown)})"

    def position(self, arm: int) -> int:
        return self.pair.index(arm) if self.pair else arm

    def covariates(self, design: Design) -> dict[str, Covariate]:
        return design.as_covariates(self.adjusted) if self.adjusted else design.adjustments

    def keep(self, design: Design, rows: Rows, subgroup: Array, concurrent: Callable[[int], Array]) -> Rows:
        """`concurrent` says, for an arm, which rows were randomised while it was recruiting."""
        arm = rows.arm
        if rows.assigned is not None and (self.domain or self.pooled):
            if self.domain:
                arm = np.where(arm >= 0, rows.assigned[list(design.domains).index(self.domain)], np.int8(-1))
            rows = rows._replace(assigned=None)
        if self.pair:
            wanted = ((arm == self.pair[0]) | (arm == self.pair[1])) & concurrent(self.pair[1])
            arm = np.where(wanted, (arm == self.pair[1]).astype(np.int8), -1)
        if self.subgroup is not None:
            arm = np.where(subgroup == list(design.subgroups).index(self.subgroup), arm, -1)
        return rows._replace(arm=arm, subgroup=subgroup)


EVERYONE = View()


def view_of(design: Design, quantity: Quantity | Ranking, arm: int | None = None) -> View:
    given: Any = quantity
    concurrent = arm is not None and getattr(given, "concurrent", False)
    pair = (design.all_arms.index(given.comparators[0]), arm or 0) if concurrent else None
    alone = design.crossed and arm is not None and (concurrent or not design.uses_model(given))
    domain = design.domain_of(design.all_arms[arm or 0]) if alone else None
    return View(given.subgroup, pair, domain, adjusted=getattr(given, "covariates", ()))


class Analyst:
    """The design's model, for all arms and for a concurrent pair."""

    def __init__(self, design: Design, function: Callable[..., Any] | None = None) -> None:
        self.design, self._function = design, function
        self._models: dict[tuple[Any, ...], Model] = {}
        self.outcome = design.leading
        self._by_outcome = {self.outcome: self}

    def on(self, outcome: str | None) -> "Analyst":
        """That of one of the design's `outcomes`."""
        if outcome not in self._by_outcome:
            other = self._by_outcome[outcome] = Analyst(self.design.on(outcome), self._function)
            other.outcome, other._by_outcome = outcome, self._by_outcome
        return self._by_outcome[outcome]

    def model(self, view: View = EVERYONE) -> Model:
        if (key := (view.pair, view.domain)) not in self._models:
            design = self.design
            assert design.model is not None
            arms = [design.all_arms[arm] for arm in view.pair] if view.pair else design.all_arms
            section = in_terms(design.model, design.adjustments).for_arms(arms)
            section = section.for_subgroups(list(design.subgroups))
            self._models[key] = section.build(self._setting(view))
        return self._models[key]

    def tally(self, view: View = EVERYONE) -> Tally:
        if view.adjusted:
            return RowTally(self._setting(view))
        if self.design.model and not view.pooled:
            return self.model(view).tally
        if not (setting := self._setting(view)).domains:
            return self.design.kind.tally(setting)
        room = setting.capacity * len(setting.domains)
        return Margins(self.design.kind.tally(replace(setting, capacity=room, domains=(), ineligible=())))

    def _setting(self, view: View) -> Setting:
        design, place = self.design, self.design.all_arms.index
        arms = (2, 0) if view.pair else (len(design.all_arms), design.control_index)
        arms = (1, None) if view.pooled else arms
        setting = Setting(*arms, design.outcome, design.capacity, self._function, **_terms(design))
        if not design.crossed or view.domain or view.pooled:
            return setting
        domains = design.domains.values()
        order = tuple(tuple(map(place, dict.fromkeys([each.reference, *each.all_arms]))) for each in domains)
        return replace(setting, domains=order, ineligible=tuple(each.eligible != 1 for each in domains))


def _terms(design: Design) -> dict[str, Any]:
    """The fields of a `Setting` that describe a regression's terms."""
    categories = [each.categories for each in design.adjustments.values()]
    # A test or a prediction may need the rows, and a covariate that was filled in is at none of its levels.
    needs_rows = any(isinstance(each, Test | Predictive) for each in design.quantities.values())
    needs_rows |= None in categories or bool(design.adjusted_for and design.data.missing_covariates == "mean")
    return {
        "subgroups": tuple(design.subgroups.values()),
        "periods": design.n_periods,
        "categories": None if needs_rows else tuple(categories),
    }


class Evidence:
    """Computes each view's statistics and posterior once, and only when asked."""

    def __init__(
        self,
        analyst: Analyst,
        summarise: Callable[..., Stats],
        status: Array,
        enrolled: Array,
        fit: Callable[[Model, Stats], Posterior] | None = None,
        week: Array | None = None,
        local: Array | None = None,
        size: Array | None = None,
    ) -> None:
        """`status` and `enrolled` are (arms, trials). Only a prediction over time needs the `week`.

        `summarise` takes a view and, for another outcome than the analyst's, its name as `outcome`.
        `size` is the number enrolled in all, which with domains is not the sum over the arms.
        """
        self.local = status[None][:0] if local is None else local
        """The status in each subgroup, where that can differ."""
        self.analyst, self.design = analyst, analyst.design
        self.status, self.enrolled, self.open = status, enrolled, status == Status.OPEN
        self.n_trials = status.shape[1]
        self.week = np.zeros(self.n_trials) if week is None else week
        self.size = enrolled.sum(axis=0) if size is None else size
        self._summarise, self._fit = summarise, fit or (lambda model, stats: model.fit(stats))
        self._stats: dict[View, Stats] = {}
        self._informed: dict[View, Array] = {}
        self.posteriors: dict[View, Posterior] = {}
        self._trouble = np.zeros((2, self.n_trials), dtype=bool)
        self._found = {analyst.outcome: (self._stats, self._informed, self.posteriors)}

    def on(self, outcome: str | None) -> "Evidence":
        """The same participants and arms, with one of the design's `outcomes`."""
        if outcome == self.analyst.outcome:
            return self
        other = copy(self)
        other.analyst = self.analyst.on(outcome)
        other.design, other._summarise = other.analyst.design, partial(self._summarise, outcome=outcome)
        other._stats, other._informed, other.posteriors = self._found.setdefault(outcome, ({}, {}, {}))
        return other

    def about(self, quantity: Quantity) -> "Evidence":
        return self.on(self.design.outcome_of(quantity))

    def trials(self, view: View) -> Array | slice:
        """Those that the view's statistics cover: a concurrent comparison needs its arm to have opened."""
        return np.flatnonzero(self.status[view.pair[1]] != Status.WAITING) if view.pair else slice(None)

    def stats(self, view: View = EVERYONE) -> Stats:
        if view not in self._stats:
            self._stats[view] = select(self._summarise(view), self.trials(view))
        return self._stats[view]

    def posterior(self, view: View = EVERYONE) -> Posterior:
        if view in self.posteriors:
            return self.posteriors[view]
        model, subgroups = self.analyst.model(view), list(self.design.subgroups)
        if self._borrows and view.subgroup:
            joint: Any = self.posterior(view._replace(subgroup=None))
            self.posteriors[view] = joint.layer(1 + subgroups.index(view.subgroup))
        else:
            fit = self._fit(model, self.stats(view))
            self.posteriors[view] = (
                Layer(fit, 0, 1 + len(subgroups), model.setting.n_arms) if self._borrows else fit
            )
        return self.posteriors[view]

    def among(self, status: Array, local: Array | None = None) -> "Evidence":
        """The same data and fits, with other arms counted as open."""
        other = copy(self)
        other.status, other.open = status, status == Status.OPEN
        other.local = self.local if local is None else local
        return other

    def within(self, subgroup: str | None) -> "Evidence":
        """With the arms that are open in this subgroup."""
        if subgroup is None or not len(self.local):
            return self
        return self.among(self.local[list(self.design.subgroups).index(subgroup)])

    def pending(self) -> Array:
        """(arms, trials): the participants still in follow-up."""
        return self.analyst.tally().pending(self.stats())

    def in_all(self, events: bool = False, subgroup: str | None = None) -> Array:
        """(trials,): the participants analysed, or their events, with each counted once."""
        view = View(subgroup, pooled=self.design.crossed)
        tally, stats = self.analyst.tally(view), self.stats(view)
        return (tally.events(stats) if events else tally.moments(stats).count).sum(axis=0).astype(int)

    def informed(self, view: View) -> Array:
        """(arms, trials), both as in the view: whether the model has seen anything of each arm."""
        if self._borrows and view.subgroup:
            own = self.analyst.tally(view).moments(self.stats(view)).count > 0
            return own & self.informed(view._replace(subgroup=None))
        if view not in self._informed:
            self._informed[view] = self.analyst.model(view).informed(self.stats(view))
        return self._informed[view]

    @property
    def _borrows(self) -> bool:
        """Whether a subgroup's posterior is part of the fit to everyone."""
        return self.design.model is not None and self.design.model.borrows_across == "subgroups"

    def note_trouble(self, trials: Array | slice, trouble: Any) -> None:
        self._trouble[:, trials] |= trouble

    def trouble(self) -> Array:
        """(2, trials): whether a fit has failed, and whether one was refitted."""
        for view, posterior in (item for *_, fits in self._found.values() for item in fits.items()):
            self.note_trouble(self.trials(view), np.array([posterior.failed, posterior.refitted], dtype=bool))
        return self._trouble

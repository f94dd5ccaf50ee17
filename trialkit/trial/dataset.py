"""One trial's participants at one look, real or simulated."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array, Stats, cell_sums
from trialkit.inference.posterior import Posterior
from trialkit.outcomes.base import Model, Observed, Rows
from trialkit.outcomes.covariates import Covariate
from trialkit.spec.design import Design
from trialkit.trial.evidence import Analyst, Evidence, View
from trialkit.trial.follow_up import Seen
from trialkit.trial.ledger import Ledger


class Dataset(NamedTuple):
    """Arrays are (participants,) and coded as in `Rows`, unless they say otherwise."""

    arm: Array
    outcome: Array
    visits: Array
    pending: Array
    subgroup: Array
    """An index into the design's subgroups; 0 if it has none."""
    covariates: dict[str, Array]
    """In their own units, or a level's position; NaN where missing."""
    concurrent: Array
    """(arms, participants): whether the participant was randomised while the arm was recruiting."""
    status: Array
    """(arms,): each arm's `Status` as the look begins."""
    exposure: Array | None = None
    week: float | None = None
    """Of the look, from the start of recruitment, if it is known."""
    local: Array | None = None
    """(subgroups, arms): the status in each subgroup, where that can differ."""
    period: Array | None = None
    """From 0, if the model adjusts for it."""
    outcomes: Mapping[str, Seen] = {}
    """With several, each one's. The fields above are then those of the leading one."""

    def on(self, outcome: str | None) -> "Dataset":
        return self._replace(**self.outcomes[outcome]._asdict()) if outcome and self.outcomes else self

    assigned: Array | None = None
    """(domains, participants)"""

    @property
    def arms(self) -> Array:
        """(domains or 1, participants): -1 where one is not randomised in a domain."""
        return self.arm[None] if self.assigned is None else self.assigned

    def members(self, arm: int) -> Array:
        """Whether each participant is in an arm."""
        return (self.arms == arm).any(axis=0)

    def observed(self, wanted: Array | slice = slice(None)) -> Observed:
        exposure = None if self.exposure is None else self.exposure[wanted]
        return Observed(self.outcome[wanted], self.visits[wanted], exposure)

    def stats(self, analyst: Analyst, view: View, outcome: str | None = None) -> Stats:
        analyst = analyst.on(outcome or analyst.outcome)
        return self.on(analyst.outcome)._stats(analyst, view)

    def terms(self, covariates: Mapping[str, Covariate]) -> Array:
        """(terms, participants)"""
        period = np.zeros(len(self.arm)) if self.period is None else self.period
        known = {"subgroup": self.subgroup, "period": period} | self.covariates
        scaled = [term for name, each in covariates.items() for term in _filled_terms(each, known[name])]
        return np.array(scaled).reshape(len(scaled), len(self.arm))

    def _stats(self, analyst: Analyst, view: View) -> Stats:
        design = analyst.design
        columns = [column[:, None] for column in (self.arm, self.outcome, self.visits, self.pending)]
        exposure = None if self.exposure is None else self.exposure[:, None]
        assigned = None if self.assigned is None else self.assigned[..., None]
        rows = Rows._make(
            [*columns, self.terms(view.covariates(design))[..., None], exposure, None, assigned]
        )
        kept = view.keep(design, rows, self.subgroup[:, None], lambda arm: self.concurrent[arm, :, None])
        return analyst.tally(view).summarise(kept)

    def evidence(self, analyst: Analyst, fit: Callable[[Model, Stats], Posterior] | None = None) -> Evidence:
        """A batch of this one trial. `fit` stands in for the model's fast fit."""
        enrolled = cell_sums(self.arms.reshape(-1, 1), len(self.status), 1).astype(int)
        week = np.array([self._likely_week(analyst.design) if self.week is None else self.week])
        local = None if self.local is None else self.local[..., None]
        size = np.array([len(self.arm)])
        return Evidence(
            analyst, partial(self.stats, analyst), self.status[:, None], enrolled, fit, week, local, size
        )

    def _likely_week(self, design: Design) -> float:
        """When so many were to have enrolled or, if later, the longest that anyone has been watched."""
        planned = float(design.pace.week_of(min(len(self.arm), design.pace.most)))
        return planned if self.exposure is None else float(self.exposure.max(initial=planned))


def _filled_terms(covariate: Covariate, values: Array) -> list[Array]:
    """A missing value takes the mean of the others, whatever their arm; with no others, the population's."""
    known = ~np.isnan(values)
    terms = covariate.terms((values - covariate.centre) / covariate.unit)
    return [np.where(known, term, term[known].mean() if known.any() else 0.0) for term in terms]


def from_ledger(design: Design, ledger: Ledger, trial: int) -> Dataset:
    """`trial` is an index within the ledger's block."""

    def column(values: Array) -> Array:
        return values[:size, trial if values.shape[1] > 1 else 0].copy()

    def seen(rows: Rows) -> Seen:
        exposure = None if rows.exposure is None else column(rows.exposure)
        return Seen(column(rows.outcome), column(rows.visits), column(rows.pending), exposure)

    size, week = (each[trial if len(each) > 1 else 0] for each in (ledger.now.enrolled, ledger.now.week))
    rows, cohort = ledger.rows(), ledger.cohort
    return Dataset(
        arm=column(rows.arm),
        **seen(rows)._asdict(),
        subgroup=column(cohort.subgroup),
        covariates={
            name: column(cohort.covariates[name]) * covariate.unit + covariate.centre
            for name, covariate in design.covariates.items()
        },
        concurrent=np.array([column(ledger.concurrent(arm, 0, size)) for arm in range(len(design.all_arms))]),
        status=ledger.status[:, trial].copy(),
        week=float(week),
        local=ledger.local[..., trial].copy(),
        outcomes={name: seen(ledger.on(name).rows()) for name in design.outcomes},
        period=column(ledger.periods(slice(0, size))) if design.has_periods else None,
        assigned=None if rows.assigned is None else np.array([column(each) for each in rows.assigned]),
    )

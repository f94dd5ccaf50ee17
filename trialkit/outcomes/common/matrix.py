"""The design matrix of every regression: arms, domains, subgroups, periods and covariates."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from trialkit.arrays import Array, Stats
from trialkit.outcomes.base import Setting

_MOST_NUMBERS = 4_000_000  # Cells times the square of the columns, which a fit tabulates.


class Table(NamedTuple):
    """Data as a regression reads them. A unit is a participant, or a cell of those who are alike.

    A trial axis comes last, if the statistics have one, but not where all trials have the same.
    """

    effects: Any
    """(effects, units): the columns of the arms' differences from their controls."""
    arm: Any
    """(units,): in the first domain; its control, for those who are not in it."""
    subgroup: Any
    terms: Any
    """(terms, units): the covariates' terms, then whether ineligible for each domain where some are."""
    count: Any
    """(units,): the participants analysed."""
    outcome: Any
    """Their average."""
    exposure: Any
    """Their average."""
    spread: Any
    """The sum of squares within units."""
    population: Any
    """(terms, strata): the covariates over which an arm's value is averaged."""
    shares: Any
    """(strata,): those of the participants analysed. With none, all are at the covariates' centres."""


class Cells(NamedTuple):
    """What each cell holds, on the last axis."""

    assigned: Array
    """(domains, cells): an arm, or -1."""
    subgroup: Array
    level: Array
    terms: Array


class DesignMatrix:
    """A trial without domains is a trial of one. With `split`, each subgroup has its own effects."""

    def __init__(self, setting: Setting, n_terms: int, stepwise: bool = False, split: bool = False) -> None:
        self.setting, first = setting, setting.control or 0
        self.domains = setting.domains or ((first, *(a for a in range(setting.n_arms) if a != first)),)
        self.optional = [index for index, some in enumerate(setting.ineligible) if some]
        self.n_terms = n_terms + len(self.optional)
        self.n_subgroups = len(setting.subgroups) if split else 1
        blocks = [_coding(setting.n_arms, arms, stepwise) for arms in self.domains]
        self.coding = np.concatenate(blocks, axis=1)
        """(arms, effects): what each arm adds to the controls' value."""
        self.domain_of = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
        """(effects,)."""
        levels = len(setting.outcome.levels or ())
        choices = [len(arms) + (index in self.optional) for index, arms in enumerate(self.domains)]
        self.shape = (
            *choices,
            self.n_subgroups,
            *map(len, setting.categories or ()),
            levels if levels > 2 else 1,
        )
        """The axes of the cells."""

    @property
    def has_cells(self) -> bool:
        """Whether counts in cells say all that the rows do, and in less room."""
        size, columns = math.prod(self.shape), self.setting.n_arms + self.n_terms
        fits = size <= max(self.setting.capacity, 64) and size * columns**2 <= _MOST_NUMBERS
        return self.setting.categories is not None and fits

    @cached_property
    def cells(self) -> Cells:
        codes = np.indices(self.shape).reshape(len(self.shape), -1)
        assigned = np.array([np.array([*arms, -1])[codes[d]] for d, arms in enumerate(self.domains)])
        subgroup, *categories, level = codes[len(assigned) :]
        terms = [
            (code == index) - share
            for code, shares in zip(categories, self.setting.categories or (), strict=True)
            for index, share in enumerate(shares)
            if index
        ]
        terms += [assigned[domain] < 0 for domain in self.optional]
        return Cells(assigned, subgroup, level, np.reshape(terms, (len(terms), len(level))).astype(float))

    def table(self, stats: Stats) -> Table:
        """From NumPy or JAX arrays."""
        return self._of_cells(stats) if "count" in stats else self._of_rows(stats)

    def _of_rows(self, stats: Stats) -> Table:
        xp, seen = stats["outcome"].__array_namespace__(), stats["seen"]
        assigned, terms = stats.get("assigned", stats["arm"][None]), stats["covariates"]
        if self.optional:
            terms = xp.concatenate([terms, xp.stack([assigned[domain] < 0 for domain in self.optional])])
        counted = seen | ~seen.any(axis=0)
        return Table(
            effects=self._effects(assigned),
            arm=xp.where(assigned[0] < 0, self.domains[0][0], assigned[0]),
            subgroup=stats.get("subgroup", 0),
            terms=terms,
            count=seen * 1.0,
            outcome=stats["outcome"],
            exposure=stats.get("exposure", 1.0),
            spread=0.0,
            population=terms * seen,
            shares=counted / counted.sum(axis=0, dtype=float),
        )

    def _of_cells(self, stats: Stats) -> Table:
        xp, count, cells = stats["count"].__array_namespace__(), stats["count"], self.cells
        divisor, analysed = xp.maximum(count, 1), count.sum(axis=0)
        population, stratum = self._strata
        shares = xp.concatenate([stratum @ count, (analysed == 0)[None]]) / xp.maximum(analysed, 1)
        return Table(
            effects=self._effects(cells.assigned),
            arm=np.where(cells.assigned[0] < 0, self.domains[0][0], cells.assigned[0]),
            subgroup=cells.subgroup,
            terms=cells.terms,
            count=count,
            outcome=stats["total"] / divisor,
            exposure=xp.where(count > 0, stats["exposure"] / divisor, 1) if "exposure" in stats else 1.0,
            spread=stats["spread"].sum(axis=0) if "spread" in stats else 0.0,
            population=population,
            shares=shares,
        )

    @cached_property
    def _strata(self) -> tuple[Array, Array]:
        """The distinct terms of the cells, then the centre; and (strata, cells): which cells have each."""
        terms = self.cells.terms
        found, index = np.unique(np.pad(terms, [(0, 1), (0, 0)]), axis=1, return_inverse=True)
        return np.pad(found[:-1], [(0, 0), (0, 1)]), np.eye(found.shape[1])[:, index.ravel()]

    def _effects(self, assigned: Any) -> Any:
        columns = assigned.__array_namespace__().asarray(np.pad(self.coding, [(0, 1), (0, 0)]).T)
        return sum((columns[:, arm] for arm in assigned[1:]), columns[:, assigned[0]])


def _coding(n_arms: int, arms: tuple[int, ...], stepwise: bool) -> Array:
    """(all arms, this domain's effects). The first of `arms` is the reference."""
    order, coding = sorted(arms), np.zeros((n_arms, len(arms) - 1))
    reference, steps = order.index(arms[0]), np.tri(len(arms), len(arms) - 1, -1)
    coding[order] = steps - steps[reference] if stepwise else np.delete(np.eye(len(arms)), reference, axis=1)
    return coding

"""A regimen is all that a participant is randomised to: an arm, or none, in each domain.

Without domains, the regimens are the arms.
"""

from math import prod
from typing import Any

import numpy as np

from trialkit.arrays import Array, cell_sums
from trialkit.outcomes.truth import Scenario, Truth
from trialkit.spec.design import Design


def levels(design: Design) -> list[list[int]]:
    """For each domain, its arms as indices into `all_arms`, and last -1 if some are not eligible."""
    return [
        [*map(design.all_arms.index, each.all_arms), *[-1] * (each.eligible != 1)]
        for each in design.domains.values()
    ]


def count(design: Design) -> int:
    return prod(map(len, levels(design)))


class Regimens:
    """Numbers a design's regimens, with the last domain varying fastest. The number -1 is nobody's."""

    def __init__(self, design: Design) -> None:
        self._design, self._crossed = design, design.crossed
        grids = np.meshgrid(
            *(levels(design) if self._crossed else [range(len(design.all_arms))]), indexing="ij"
        )
        self.arms = np.array([grid.ravel() for grid in grids], dtype=np.int8)
        """(domains, regimens): the arm in each domain; -1 for none."""
        self._holds = (self.arms == np.arange(len(design.all_arms))[:, None, None]).any(axis=1)

    def assigned(self, regimen: Array) -> Array | None:
        """As in `Rows`."""
        if not self._crossed:
            return None
        return np.pad(self.arms, [(0, 0), (0, 1)], constant_values=-1).take(regimen, axis=1)

    def include(self, regimen: Array, arm: int) -> Array:
        """Whether each of these regimens has the arm."""
        return np.append(self._holds[arm], False)[regimen] if self._crossed else regimen == arm

    def by_arm(self, regimen: Array, n_trials: int) -> Array:
        """(arms, trials): the participants in each arm."""
        counts = cell_sums(regimen, self.arms.shape[1], n_trials)
        return self._holds @ counts if self._crossed else counts

    def by_subgroup(self, regimen: Array, subgroup: Array, n_subgroups: int, n_trials: int) -> Array:
        """(subgroups, arms + 1, trials): as `by_arm`, and last the participants in all."""
        n_regimens = self.arms.shape[1]
        cell = np.where(regimen < 0, -1, subgroup * np.int32(n_regimens) + regimen)
        counts = cell_sums(cell, n_subgroups * n_regimens, n_trials).reshape(
            n_subgroups, n_regimens, n_trials
        )
        return np.vstack([self._holds, np.ones(n_regimens)]) @ counts

    def truth(self, scenario: Scenario) -> Truth:
        """That of a trial whose arms are the regimens, from which participants are drawn."""
        design = self._design
        if not self._crossed:
            return design.truth(scenario)
        stated, names = design.truth(scenario), [str(number) for number in range(self.arms.shape[1])]
        usual = np.array([[design.all_arms.index(each.reference)] for each in design.domains.values()])
        taken = np.where(self.arms < 0, usual, self.arms)
        control = names[int((self.arms == usual).all(axis=0).argmax())]

        def by_name(table: Array) -> dict[str, Any]:
            rows = [dict(zip(design.subgroups, row)) or row[0] for row in table.tolist()]  # noqa: B905
            return dict(zip(names, rows, strict=True))

        rises = stated.own_effects[taken].sum(axis=0)
        for first, second, rise in stated.interactions:
            rises[(taken == first).any(axis=0) & (taken == second).any(axis=0)] += rise
        changes: dict[str, Any] = {"effects": by_name(rises), "interactions": {}}
        for (key, *_), value in scenario.by_arm.items():
            if key.endswith("_ratio"):
                changes[key] = by_name(stated.ratios(key)[taken].prod(axis=0))
            elif key != "effects" and isinstance(value, dict):
                changes[key] = {control: next(value[arm] for arm in design.controls if arm in value)}
        trial = design.model_copy(
            update={"domains": {}, "arms": tuple(names), "queue": (), "control": control}
        )
        return trial.truth(scenario.model_copy(update=changes))

    def planned_mix(self, subgroup: str | None) -> Array:
        """(arms, regimens): how an arm's participants are spread over the regimens as the trial starts."""
        design = self._design
        chance = np.array([design.uptake(arm, subgroup) for arm in design.all_arms] + [0.0])[self.arms]
        for row, domain in enumerate(design.domains.values()):
            chance[row, self.arms[row] < 0] = 1 - domain.share_of(subgroup)
        own = self.arms == np.arange(len(design.all_arms))[:, None, None]
        return np.where(own, 1, chance).prod(axis=1) * self._holds

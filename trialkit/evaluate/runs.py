"""Designs under configurations: share their simulations where possible, and add up their measures."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array
from trialkit.evaluate.claims import Claims
from trialkit.evaluate.measures import decisions, readings
from trialkit.evaluate.totals import Stacked, Totals
from trialkit.outcomes.truth import Truth
from trialkit.run.plan import Needs, Plan, digest, make_plan, needs
from trialkit.run.runner import Runner
from trialkit.spec.design import Design
from trialkit.spec.endpoints import JointScenario
from trialkit.spec.scenarios import Configuration
from trialkit.spec.trial import Plugins
from trialkit.trial.ending import Course, replay
from trialkit.trial.loop import Record


class Run(NamedTuple):
    """One design under one configuration."""

    variant: int
    """The design's place among those that were planned together."""
    design: Design
    configuration: Configuration
    needs: Needs
    plan: Plan
    truth: Truth
    claims: Claims

    def on(self, outcome: str | None) -> "Run":
        """With the design and the truth of one of `outcomes` alone, to describe them."""
        if outcome is None:
            return self
        design, joint = self.design.alone(outcome), self.configuration.truth
        assert isinstance(joint, JointScenario)
        configuration = self.configuration._replace(truth=joint.of(outcome, design.outcome))
        return self._replace(design=design, configuration=configuration, truth=self.truth.on(outcome))


@dataclass(frozen=True)
class Simulator:
    runner: Runner
    plugins: Plugins

    def plan(
        self, designs: Sequence[Design], scenarios: Sequence[str] = (), purpose: str = "report"
    ) -> list[Run]:
        """Each design under each configuration of these scenarios (by default, all of its own)."""
        sharing: dict[tuple[str, ...], list[tuple[int, Configuration, Needs]]] = defaultdict(list)
        expanded: dict[str, list[tuple[Configuration, str]]] = {}
        for variant, design in enumerate(designs):
            needed, written = needs(design), digest(design.scenarios)
            if written not in expanded:
                expanded[written] = [(each, digest(each.truth)) for each in design.configurations()]
            for each, truth in expanded[written]:
                if not scenarios or each.scenario in scenarios:
                    sharing[needed.conduct, each.scenario, truth].append((variant, each, needed))
        runs = []
        for members in sharing.values():
            first = members[0][1]
            most = max(designs[variant].n_trials for variant, *_ in members)
            shared = [needed for *_, needed in members]
            plan = make_plan(shared, first.scenario, first.truth, purpose, self.plugins, most)
            truth_tables = designs[members[0][0]].truth(first.truth)
            for variant, each, needed in members:
                design = designs[variant]
                runs.append(
                    Run(variant, design, each, needed, plan, truth_tables, Claims(design, truth_tables))
                )
        return sorted(runs, key=lambda run: (run.variant, *_place(run)))

    def total(self, runs: Sequence[Run], label: str) -> list[Totals]:
        """The measures of each run."""
        totals = [Totals() for _ in runs]
        for indices, shared in self._batches(runs, label):
            stacked: dict[str, Stacked] = {}
            for index in indices:
                run = runs[index]
                record = run.needs.own(shared)
                course = replay(run.design, record)
                # A sweep over thresholds reads the same estimates again and again.
                effects = repr([(name, run.needs.names[name]) for name in _with_effects(run, record)])
                if effects not in stacked:
                    stacked = {effects: Stacked(readings(run.design, run.truth, record))}
                totals[index].add(
                    decisions(run.design, run.claims, record, course), stacked[effects], course.last
                )
        return totals

    def flags(self, runs: Sequence[Run], measures: Sequence[str], label: str) -> list[Array]:
        """For each run and its measure, such as `success`, (trials,): whether it holds at the end."""
        found: list[list[Array]] = [[] for _ in runs]
        for indices, shared in self._batches(runs, label):
            for index in indices:
                run = runs[index]
                record = run.needs.own(shared)
                decided = decisions(run.design, run.claims, record, replay(run.design, record))
                found[index].append(decided[measures[index], "", ""][-1].copy())
        return [np.concatenate(batches) for batches in found]

    def courses(self, run: Run, n_trials: int | None = None) -> Iterator[tuple[int, Record, Course]]:
        """The run's trials a batch at a time, each with the number of trials before it."""
        for batch in self.runner.batches(
            [(run.plan, min(n_trials or run.design.n_trials, run.design.n_trials))]
        ):
            record = run.needs.own(batch.record)
            yield batch.first, record, replay(run.design, record)

    def _batches(self, runs: Sequence[Run], label: str) -> Iterator[tuple[list[int], Record]]:
        """Each batch of trials, with the places of the runs that share it."""
        sharing: dict[tuple[str, int], list[int]] = defaultdict(list)
        for index, run in enumerate(runs):
            sharing[run.plan.key, run.design.n_trials].append(index)
        groups = list(sharing.values())
        jobs = [(runs[group[0]].plan, runs[group[0]].design.n_trials) for group in groups]
        for batch in self.runner.batches(jobs, label):
            yield groups[batch.job], batch.record


def _with_effects(run: Run, record: Record) -> list[str]:
    return [name for name in run.needs.names if f"effect {name}" in record]


def _place(run: Run) -> tuple[int, int]:
    return list(run.design.scenarios).index(run.configuration.scenario), run.configuration.number

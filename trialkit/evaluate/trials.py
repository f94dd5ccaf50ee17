"""The table of single trials: one row per trial and look."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np
import pandas as pd

from trialkit.evaluate.measures import Key, decisions, readings, states
from trialkit.evaluate.runs import Run, Simulator
from trialkit.spec.split import origin, split
from trialkit.trial.ending import Course, reasons
from trialkit.trial.loop import Record

Place = tuple[str, str, int]
"""A design, a scenario and a configuration."""

# These follow from other columns.
_LEFT_OUT = {"ended", "rmse"}


class TrialSource(Protocol):
    def frames(self, place: Place, final: bool, limit: int | None) -> Iterator[pd.DataFrame]:
        """A configuration's first `limit` trials in batches; with `final`, each where it ended."""


class SimulatedTrials:
    """Holds no trial: it reads blocks back from the store, or simulates them again, when asked."""

    def __init__(self, simulator: Simulator, runs: dict[Place, Run]) -> None:
        self.simulator, self.runs = simulator, runs

    def frames(self, place: Place, final: bool, limit: int | None) -> Iterator[pd.DataFrame]:
        for first, record, course in self.simulator.courses(self.runs[place], limit):
            yield _frame(place, self.runs[place], first, record, course, final)


def column_name(key: Key | Sequence[str]) -> str:
    return ".".join(part for part in key if part)


def _frame(place: Place, run: Run, first: int, record: Record, course: Course, final: bool) -> pd.DataFrame:
    design, trials = run.design, np.arange(len(course.last))
    if final:
        trial, look = trials, course.last
    else:
        trial, look = np.repeat(trials, design.n_looks), np.tile(np.arange(design.n_looks), len(trials))
    at_look, carried = (each * len(trials) + trial for each in (look, np.minimum(look, course.last[trial])))
    reason = np.where(look >= course.last[trial], course.reason[trial] + 1, 0)
    written_out = split(design)
    ways = [origin(written_out, way)[0] for way in reasons(design)]
    columns = {
        "design": place[0],
        "scenario": place[1],
        "configuration": place[2],
        "trial": first + trial + 1,
        "look": look + 1,
        "ended": pd.array(["", *ways], dtype="str").take(reason),
    }
    for measures, index in (
        (decisions(design, run.claims, record, course), at_look),
        (readings(design, run.truth, record) | states(design, record, course), carried),
    ):
        columns |= {
            column_name(key): np.take(values, index)
            for key, values in measures.items()
            if key[0] not in _LEFT_OUT
        }
    return pd.DataFrame(columns)

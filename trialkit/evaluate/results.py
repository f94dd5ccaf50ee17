"""The operating characteristics of a file's designs, and ways to ask for more."""

import json
import warnings
from collections.abc import Callable, Iterable, Iterator
from os import PathLike
from typing import Any, Literal

import numpy as np
import pandas as pd

from trialkit.errors import InputError
from trialkit.evaluate.calibration import Calibrated, recall
from trialkit.evaluate.frontier import frontier
from trialkit.evaluate.runs import Simulator
from trialkit.evaluate.saving import save
from trialkit.evaluate.settling import plugins_for
from trialkit.evaluate.threshold_error import correlation, difference_error, shift
from trialkit.evaluate.totals import mean_with_error
from trialkit.evaluate.trials import Place, SimulatedTrials, TrialSource, column_name
from trialkit.grammar.problems import show, suggest
from trialkit.run.runner import Runner
from trialkit.spec.design import Design
from trialkit.spec.trial import Trial

PLACE = ["design", "scenario", "configuration"]
TABLES = (
    "summary",
    "sweep",
    "configurations",
    "calibration",
    "sample_size",
    "power_curve",
    "assurance",
    "assurance_curve",
)
# At the last look these are not their values at the look where each trial ended.
_NOT_CARRIED = ("met", "reached")

Criterion = Callable[[pd.DataFrame], Any]
"""From a table with one row per trial, at the look where it ended, to one number per trial."""


class Results:
    """Made by `trialkit.simulate` or `trialkit.load_results`. A table is empty if nothing asked for it."""

    summary: pd.DataFrame
    """One estimate a row, with its Monte Carlo error."""
    sweep: pd.DataFrame
    """As `summary`, for each point of a sweep."""
    configurations: pd.DataFrame
    """What each configuration varies, and whether the `claims` of success are true or false in it."""
    calibration: pd.DataFrame
    """Each threshold found, with its error rate on fresh trials."""
    sample_size: pd.DataFrame
    power_curve: pd.DataFrame
    assurance: pd.DataFrame
    assurance_curve: pd.DataFrame

    def __init__(
        self,
        trial: Trial,
        designs: dict[str, Design],
        tables: dict[str, pd.DataFrame],
        source: TrialSource,
        calibrated: dict[str, Calibrated] | None = None,
    ) -> None:
        self.trial = trial
        self.designs = designs
        """Each design as it was run: with the threshold and the size that were found for it."""
        self._source = source
        self._calibrated: dict[str, Calibrated | None] = dict(calibrated or {})
        vars(self).update(tables)

    def __repr__(self) -> str:
        return f"<Results of {self.trial.title!r} for designs {', '.join(self.designs)}>"

    def measure(
        self,
        measure: str,
        name: str | None = None,
        *,
        design: str | None = None,
        scenario: str | None = None,
        configuration: int | None = None,
        look: int | Literal["last"] | None = "last",
        arm: str | None = "",
        subgroup: str | None = "",
    ) -> pd.DataFrame:
        """Rows of `summary`: by default at the last look and for the whole trial. None means any."""
        rows = _matching(self.summary, measure=measure, name=name, design=design, scenario=scenario)
        if look == "last":
            rows = rows[rows["look"] == rows["design"].map({k: d.n_looks for k, d in self.designs.items()})]
        rows = _matching(rows, configuration=configuration, look=None if look == "last" else look, arm=arm)
        rows = _matching(rows, subgroup=subgroup)
        return rows.reset_index(drop=True)

    def rule(self, name: str, **where: Any) -> pd.DataFrame:
        """The chance that a rule has fired by a look; `where` is as for `measure`."""
        return self.measure("met_by", name, **where)

    def trials(
        self,
        design: str | None = None,
        scenario: str | None = None,
        configuration: int | None = None,
        *,
        final: bool = False,
        limit: int | None = None,
    ) -> pd.DataFrame:
        """One row per trial and look, or with `final` per trial. `limit` is trials per configuration."""
        places = self._places(design, scenario, configuration)
        frames = [frame for place in places for frame in self._source.frames(place, final, limit)]
        return pd.concat(frames, ignore_index=True)

    def criterion(
        self, criterion: Criterion | str, *, design: str | None = None, scenario: str | None = None
    ) -> pd.DataFrame:
        """The mean of a function of the trials, or of one of their columns, with its Monte Carlo error."""
        rows = []
        for place in self._places(design, scenario):
            row = _row(place, criterion, _score(self._source, place, criterion))
            rows.append(row | {"mcse": float(np.hypot(row["mcse"], self._shift(place, criterion)))})
        return pd.DataFrame(rows)

    def compare(
        self,
        design: str,
        baseline: str,
        criterion: Criterion | str = "success",
        *,
        scenario: str | None = None,
    ) -> pd.DataFrame:
        """`design` less `baseline`, paired by trial, over the trials and configurations that both ran.

        The error includes that of any calibrated threshold.
        """
        rows, theirs = [], self._places(baseline)
        for place in self._places(design, scenario):
            other = (baseline, *place[1:])
            if other in theirs:
                limit = min(self.designs[design].n_trials, self.designs[baseline].n_trials)
                ours, base = (_score(self._source, each, criterion, limit) for each in (place, other))
                row = _row(place, criterion, ours.astype(float) - base.astype(float))
                shifts = self._shift(place, criterion), self._shift(other, criterion)
                correlated = self._correlation(design, baseline) if all(shifts) else 0
                error = difference_error(row["mcse"], *shifts, correlated)
                rows.append({"design": design, "baseline": baseline} | row | {"mcse": error})
        if not rows:
            raise InputError(f"The designs {show(design)} and {show(baseline)} have no scenario in common.")
        return pd.DataFrame(rows)

    def frontier(
        self,
        design: str | None = None,
        *,
        scenario: str | None = None,
        configuration: int | None = None,
        error: float | None = None,
    ) -> pd.DataFrame:
        """Power and expected size at each point of a sweep, and whether it is on their frontier.

        Power is in the named configuration, or else the first in which a success can be right. `error` is
        the rate to keep to in every null configuration: by default the calibration's, or else 0.05.
        """
        name = design or next(iter(self.designs))
        known = _matching(self.configurations, design=name)
        wanted = _matching(known, scenario=scenario, configuration=configuration)
        return frontier(self.designs[name], self.sweep[self.sweep["design"] == name], known, wanted, error)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the tables as CSV, every trial as Parquet, and a manifest; `load_results` reads them."""
        save(folder, self.trial, self.designs, {name: getattr(self, name) for name in TABLES}, self._frames)

    def _frames(self, design: str, limit: int | None) -> Iterator[pd.DataFrame]:
        for place in self._places(design):
            yield from self._source.frames(place, False, limit)

    def _places(
        self, design: str | None = None, scenario: str | None = None, configuration: int | None = None
    ) -> list[Place]:
        rows = _matching(self.configurations, design=design, scenario=scenario, configuration=configuration)
        return list(rows[PLACE].itertuples(index=False, name=None))

    def _shift(self, place: Place, criterion: Criterion | str) -> float:
        """How far the criterion's mean moves for one Monte Carlo error in a calibrated threshold."""
        design = self.designs[place[0]]
        if design.calibrate is None:
            return 0.0
        if isinstance(criterion, str) and "threshold_shift" in self.summary:
            rows = _matching(self.summary, **dict(zip(PLACE, place, strict=True)), look=design.n_looks)
            for row in rows[~rows["measure"].isin(_NOT_CARRIED)].itertuples():
                if column_name((row.measure, row.name, row.arm, row.subgroup)) == criterion:
                    return float(row.threshold_shift)
        if (calibrated := self._calibration(place[0])) is None:
            return 0.0
        simulator = self._simulator(place[0])
        lower, higher = (
            np.nanmean(_score(SimulatedTrials(simulator, {place: run}), place, criterion))
            for run in simulator.plan([design, *calibrated.neighbours()], [place[1]])
            if run.variant and run.configuration.number == place[2]
        )
        return float(np.nan_to_num(shift(lower, higher)))

    def _correlation(self, design: str, baseline: str) -> float:
        if "correlations" in self.calibration:
            return json.loads(_matching(self.calibration, design=design)["correlations"].iloc[0])[baseline]
        return correlation(self._calibration(design), self._calibration(baseline))

    def _calibration(self, name: str) -> Calibrated | None:
        """Saved results lack the trials of the search, so those are simulated again."""
        if name not in self._calibrated and self.designs[name].calibrate:
            row = _matching(self.calibration, design=name).iloc[0]
            try:
                self._calibrated[name] = recall(
                    self._simulator(name), self.designs[name], row["threshold"], row["threshold_mcse"]
                )
            except InputError as error:
                message = f"This error leaves out that of the threshold of {show(name)}. {error}"
                warnings.warn(message, stacklevel=4)
        return self._calibrated.get(name)

    def _simulator(self, name: str) -> Simulator:
        source = self._source
        runner = source.simulator.runner if isinstance(source, SimulatedTrials) else Runner(progress=False)
        return Simulator(runner, plugins_for(self.designs[name], self.trial.plugins))


def _score(
    source: TrialSource, place: Place, criterion: Criterion | str, limit: int | None = None
) -> np.ndarray:
    scores = []
    for frame in source.frames(place, True, limit):
        if isinstance(criterion, str):
            _check_among("column of the trials", criterion, frame.columns)
        score = np.asarray(frame[criterion] if isinstance(criterion, str) else criterion(frame))
        if score.shape != (len(frame),) or score.dtype.kind not in "biuf":
            raise InputError(
                f"A criterion gives one number for each trial, but for {len(frame)} trials this one gave "
                f"{score.dtype} of shape {score.shape}. Leave the averaging to trialkit."
            )
        scores.append(score)
    return np.concatenate(scores)


def _row(place: Place, criterion: Criterion | str, scores: np.ndarray) -> dict[str, Any]:
    name = criterion if isinstance(criterion, str) else getattr(criterion, "__name__", "criterion")
    return {
        **dict(zip(PLACE, place, strict=True)),
        "name": name,
        **mean_with_error(scores[~np.isnan(scores)]),
    }


def _matching(rows: pd.DataFrame, **wanted: Any) -> pd.DataFrame:
    for column, value in wanted.items():
        if value is not None:
            found = rows[rows[column] == value]
            if found.empty:
                _check_among(column, value, rows[column].unique())
            rows = found
    return rows


def _check_among(kind: str, value: Any, choices: Iterable[Any]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(
            f"These results have no {kind} {show(value)}. {suggest(str(value), list(map(str, choices)))}"
        )

"""Looking up estimates by name."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from trialkit.arrays import Array
from trialkit.errors import InputError
from trialkit.evaluate.results import Criterion, Results
from trialkit.evaluate.trials import Place, column_name
from trialkit.grammar.problems import show, suggest
from trialkit.report.findings import PLACE, Findings
from trialkit.report.numbers import SHARES
from trialkit.report.pairing import Source
from trialkit.report.values import Estimates

Some = str | Iterable[str] | None
_SETTINGS = ("threshold", "max_n")
"""What a search found, which is one number for a design."""


class Entry(NamedTuple):
    """A design that can be looked up."""

    findings: Callable[..., Findings]
    columns: Mapping[str, Any]
    """What its rows say of it: `design`, and perhaps the value that was varied."""


class Lookup:
    """`chance` and `mean`, over some designs."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self._entries = list(entries)

    @staticmethod
    def of(found: Findings) -> "Lookup":
        """For one design, which may then be set against any other."""
        scenarios = list(found.truths["scenario"])
        return Lookup(
            [Entry(partial(Findings, found.results, found.names, found.name, scenarios, rule=found.rule), {})]
        )

    def chance(self, what: Some | Criterion = "success", name: str | None = None, **which: Any) -> Estimates:
        """The chance of `success`, of `false_success`, that a rule has been met, or of another measure.

        `what` may be a list, or a function that is true or false of each trial. `name` is the rule or
        quantity that a measure is of. `which` is as for `mean`.
        """
        found = self.mean(what, name, **which)
        if not callable(what) and (found.rows["unit"] != "chance").any():
            raise InputError(f"{show(what)} is no chance. Look it up with `mean`.")
        return found.assign(unit="chance")

    def mean(
        self,
        what: Some | Criterion,
        name: str | None = None,
        *,
        design: Some = None,
        scenario: Some = None,
        look: int | str | None = "last",
        arm: str | None = "",
        subgroup: str | None = "",
        sweep: bool = False,
    ) -> Estimates:
        """The mean of a measure, such as `enrolled`, or of a function that gives a number for each trial.

        It is for every design and scenario unless some are named, at the last look, and for the whole
        trial; a `look`, `arm` or `subgroup` of None means each. With `sweep` it is for each point of a sweep.
        """
        designs = chosen("design", design, [entry.columns.get("design", "") for entry in self._entries])
        entries = [entry for entry in self._entries if entry.columns.get("design", "") in designs]
        asked: list[Any] = [what] if isinstance(what, str) or callable(what) else list(what or ())
        parts = [
            _rows(entry.findings, each, name, sweep, look=look, arm=arm, subgroup=subgroup).assign(
                **entry.columns
            )
            for entry in entries
            for each in asked
        ]
        parts = [part for part in parts if len(part)]
        if not parts:
            raise InputError(_why_none(entries, asked, name))
        rows = pd.concat(parts)
        if scenario:
            rows = rows[rows["scenario"].isin(chosen("scenario", scenario, rows["scenario"]))]
        keys = [*dict.fromkeys(key for entry in entries for key in entry.columns), *PLACE]
        keys += ["look"] * (look is None) + ["arm"] * (arm is None) + ["measure"] * (len(asked) > 1)
        keys += ["subgroup"] * (subgroup is None)
        keys += ["name"] * (name is None and rows["name"].nunique() > 1)
        if sweep:
            keys += dict.fromkeys(path for entry in entries for path in _swept(entry.findings()))
        if (rows["scenario"] == "").all():
            keys = [key for key in keys if key not in PLACE]
        one = {
            key: value
            for key, value in (("design", design), ("scenario", scenario))
            if isinstance(value, str)
        }
        found = Estimates(rows, keys)
        return found.where({key: value for key, value in one.items() if key in keys})


def chosen(kind: str, names: Some, available: Iterable[str]) -> list[str]:
    """The names given, or else all that are available."""
    choices = list(dict.fromkeys(available))
    given = [names] if isinstance(names, str) else list(names or choices)
    for name in given:
        if name not in choices:
            raise InputError(f"These results have no {kind} {show(name)}. {suggest(name, choices)}")
    return given


def _why_none(entries: list[Entry], asked: list[Any], name: str | None) -> str:
    summaries = [entry.findings().table("summary") for entry in entries]
    choices = sorted({each for rows in summaries for key in ("measure", "name") for each in rows[key]} - {""})
    for each in [*asked, name]:
        if isinstance(each, str) and each not in choices:
            return f"These results have no {show(each)}. {suggest(each, choices)}"
    return (
        f"These results have no {show(asked[0])} for that look, arm and scenario. `arm=None` gives each arm."
    )


def _swept(found: Findings) -> list[str]:
    return list(found.results.trial.designs[found.name].sweep)


def _rows(
    findings: Callable[..., Findings], what: Any, name: str | None, sweep: bool, **where: Any
) -> pd.DataFrame:
    found = findings()
    if callable(what):
        rows = found.truths.merge(found.results.criterion(what, design=found.name))
        return _described(
            found, rows.assign(look=found.design.n_looks, arm="", subgroup="", measure=""), what
        )
    if what == "assurance":
        rows = found.table("assurance").assign(measure=what, name="", scenario="", unit="chance")
        return rows.assign(terms=[{Source(mcse): 1.0} for mcse in rows.get("mcse", ())])
    if what == "success" and found.rule:
        what = found.rule
    if what in found.design.rules and what not in set(found.results.summary["measure"]):
        what, name = "met_by", what
    if what in ("met", "met_by") and name in found.design.rules:
        found = findings(rule=name)
    among = found.table("sweep" if sweep else "summary")
    if what == "false_success":
        rows = found.rows(what, **where, among=among if sweep or not found.rule else None)
        rows = rows[rows["kind"].isin(["false", "mixed"])]
        return _described(found, rows, paired=not sweep and not found.rule)
    rows = found.rows(what, name, **where, among=among)
    if what in _SETTINGS:
        rows = rows[rows["truth"] == found.truths["truth"].iloc[0]].drop(columns=["truth", "kind"])
        terms = [{Source(mcse): 1.0} for mcse in rows["mcse"]]
        return rows.assign(scenario="", unit="setting", terms=terms).drop(columns="configuration")
    return _described(found, rows, paired=not sweep and what != "rmse")


def _described(
    found: Findings, rows: pd.DataFrame, criterion: Criterion | None = None, paired: bool = True
) -> pd.DataFrame:
    """With each row's unit, what its truth varies and states, and the way back to its trials."""
    truths, terms = found.names.truths(found.name), []
    for row in rows.itertuples():
        place = (found.name, row.scenario, row.configuration)
        # A trial that has ended keeps its values, but meets no rule and reaches no look.
        at_end = row.look == found.design.n_looks and row.measure not in ("met", "reached")
        scores = partial(
            _scores, found.results, place, criterion or _reader(row), None if at_end else row.look
        )
        shift: Any = getattr(row, "threshold_shift", 0.0)
        search = partial(_search, found.results, place, criterion or shift)
        terms.append({Source(row.mcse, scores if paired else None, cache(search)): 1.0})
    places = list(zip(rows["scenario"], rows["configuration"], strict=True))
    return rows.assign(
        varied=[truths[place][2] for place in places],
        when=[found.clauses[0][place] for place in places],
        unit=np.where(rows["measure"].isin(SHARES), "chance", "number"),
        terms=terms,
    )


def _reader(row: Any) -> Criterion:
    if row.measure == "ended":
        return lambda trials: trials["ended"] == row.name
    return lambda trials: trials[column_name((row.measure, row.name, row.arm))]


def _scores(results: Results, place: Place, criterion: Criterion, look: int | None) -> Array:
    trials = _trials(results, place, look is None)
    return np.asarray(criterion(trials if look is None else trials[trials["look"] == look]))


def _search(results: Results, place: Place, shift: float | Criterion) -> Array:
    """`shift` is how far one Monte Carlo error in the threshold moves the mean, or what to find that for."""
    if (calibrated := results._calibration(place[0])) is None:
        return np.zeros(0)
    pull = (
        calibrated.pull - calibrated.pull.mean() if np.ptp(calibrated.pull) else np.ones(len(calibrated.pull))
    )
    return (results._shift(place, shift) if callable(shift) else shift) * pull / np.linalg.norm(pull)


@lru_cache(maxsize=4)
def _trials(results: Results, place: Place, final: bool) -> pd.DataFrame:
    return results.trials(*place, final=final)

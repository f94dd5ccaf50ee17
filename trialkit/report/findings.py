"""One design's results, as a report's sections ask for them."""

from collections.abc import Iterable
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from trialkit.errors import InputError
from trialkit.evaluate.fixed import rejudge
from trialkit.evaluate.results import Results
from trialkit.evaluate.runs import Run
from trialkit.evaluate.trials import SimulatedTrials
from trialkit.grammar.phrases import percent
from trialkit.grammar.problems import show, suggest
from trialkit.report.names import Names
from trialkit.report.numbers import clear_of_many, shown
from trialkit.report.text import escape
from trialkit.report.truths import clauses
from trialkit.spec.design import Design

PLACE = ["scenario", "configuration"]
_USUAL_POWER = 0.8
Scenarios = str | Iterable[str] | None


class Findings:
    """A design under some of its scenarios, with one thing that counts as its claim.

    The claim is a success, or else that `rule` has fired. A design that cannot succeed claims its last rule.
    """

    def __init__(
        self, results: Results, names: Names, name: str, scenario: Scenarios = None, rule: str | None = None
    ) -> None:
        source = results._source
        assert isinstance(source, SimulatedTrials)
        self.results, self.names, self.name, self.simulator = results, names, name, source.simulator
        self.design: Design = results.designs[name]
        own = [run for place, run in source.runs.items() if place[0] == name]
        available = [run.configuration.scenario for run in own]
        wanted = [scenario] if isinstance(scenario, str) else list(scenario or available)
        for kind, given, choices in (
            ("scenario", wanted, available),
            ("rule", [rule], [None, *self.design.rules]),
        ):
            for each in set(given) - set(choices):
                hint = suggest(str(each), [choice for choice in choices if choice])
                raise InputError(f"The design {show(name)} has no {kind} {show(each)} in this run. {hint}")
        self._all_runs = own
        self.runs = [run for run in own if run.configuration.scenario in wanted]
        self.rule = rule or (None if own[0].claims.winners else _last_rule(self.design))
        self.has_claim = bool(self.rule or own[0].claims.winners)

    def by_outcome(self) -> dict[str | None, "Findings"]:
        """For each of `outcomes`, these findings with its design and truths alone."""
        found: dict[str | None, Findings] = {}
        for name in self.design.outcomes:
            own = found[name] = copy(self)
            own.truths, own.summary, own.ends_early = self.truths, self.summary, self.ends_early
            own.design, own.runs = self.design.alone(name), [run.on(name) for run in self.runs]
        return found or {None: self}

    def lead_in(self, outcome: str | None) -> str:
        """Markdown that opens a paragraph about one of `outcomes`."""
        return f"**{self.names.escaped(outcome)}.** " if outcome else ""

    @cached_property
    def truths(self) -> pd.DataFrame:
        """A row for each run: its place, its label, and whether the claim is `true`, `false` or `mixed`."""
        labels = self.names.truths(self.name)
        return pd.DataFrame(
            [
                (*run.configuration[:2], labels[run.configuration[:2]][1], self._kind(run))
                for run in self.runs
            ],
            columns=[*PLACE, "truth", "kind"],
        )

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The design's rows, in which `success` and `false_success` are about the claim."""
        rows = self.results.summary[self.results.summary["design"] == self.name]
        if self.rule is None:
            return rows
        fired = rows[(rows["measure"] == "met_by") & (rows["name"] == self.rule)].assign(name="")
        parts = [rows[~rows["measure"].isin(["success", "false_success"])], fired.assign(measure="success")]
        null = fired.merge(self.truths.loc[self.truths["kind"] == "false", PLACE])
        parts.append(null[null["arm"] == ""].assign(measure="false_success"))
        if mixed := self.runs_where("mixed"):
            again = rejudge(self.simulator, mixed, self.design, self.rule)
            parts.append(again[again["measure"] == "false_success"].assign(design=self.name))
        return pd.concat(parts, ignore_index=True)

    def rows(
        self,
        measure: str,
        name: str | None = None,
        *,
        look: Any = "last",
        arm: str | None = "",
        subgroup: str | None = "",
        among: pd.DataFrame | None = None,
    ) -> pd.DataFrame:
        """As `Results.measure`, with `truth` and `kind`, and perhaps empty. `among` is another summary."""
        rows = self.summary if among is None else among.assign(design=self.name)
        look = rows["look"].max() if look == "last" else look
        wanted = {"measure": measure, "name": name, "look": look, "arm": arm, "subgroup": subgroup}
        for column, value in wanted.items():
            rows = rows if value is None else rows[rows[column] == value]
        return self.truths.merge(rows, on=PLACE)

    def errors(self, among: pd.DataFrame | None = None) -> pd.DataFrame:
        """The chance of a false claim, wherever one can be made."""
        rows = self.rows("false_success", among=among)
        return rows[rows["kind"].isin(["false", "mixed"])]

    def powers(self, among: pd.DataFrame | None = None) -> pd.DataFrame:
        """The chance of the claim, wherever it is not known to be false."""
        rows = self.rows("success", among=among)
        return rows[(rows["kind"] != "false") & self.has_claim]

    @cached_property
    def hoped(self) -> Any:
        """The row of power that prose leads with: the lowest that reaches the goal, or else the highest."""
        rows = self.powers()
        sized = self.design.sample_size
        for preferred in (rows["scenario"] == (sized and sized.scenario), rows["kind"] == "true"):
            if preferred.any():
                rows = rows[preferred]
                break
        enough = rows[rows["estimate"] + 2 * rows["mcse"] >= self.goal]
        return extremes(enough)[0] if len(enough) else extremes(rows)[1] if len(rows) else None

    @cached_property
    def worst(self) -> Any:
        """The row with the highest type I error, if there is one."""
        return extremes(errors)[1] if len(errors := self.errors()) else None

    @cached_property
    def main_truths(self) -> list[Any]:
        """Rows for the two truths that prose speaks of: as a rule, a benefit and its absence."""
        nulls = self.errors().query("kind == 'false'")
        rows = [self.hoped, extremes(nulls)[1] if len(nulls) else self.worst]
        rows = list(filter(None, rows)) or list(self.truths.iloc[[0, -1]].itertuples())
        return list({row.truth: row for row in rows}.values())

    def at(self, truth: Any, measure: str, name: str | None = None, **where: Any) -> Any:
        """One estimate, for the same truth as another row. `where` is as for `rows`."""
        rows = self.rows(measure, name, **where)
        return next(rows[rows["truth"] == truth.truth].itertuples())

    def when(self, row: Any, brief: bool = False) -> str:
        """Markdown that follows "if", for a row's truth. A `brief` one does not name the outcome."""
        return escape(self.clauses[brief][row.scenario, row.configuration])

    @cached_property
    def clauses(self) -> list[dict[tuple[str, int], str]]:
        """What is true in each configuration, as plain text: in full, then in brief."""
        places = [run.configuration[:2] for run in self._all_runs]
        return [
            dict(zip(places, clauses(self.names, self.name, self._all_runs, brief), strict=True))
            for brief in (False, True)
        ]

    def table(self, name: str) -> pd.DataFrame:
        """This design's rows of another table of the results, such as `calibration`."""
        rows = getattr(self.results, name)
        return rows[rows["design"] == self.name] if len(rows) else rows

    def runs_where(self, *kinds: str) -> list[Run]:
        return [run for run, kind in zip(self.runs, self.truths["kind"], strict=True) if kind in kinds]

    def featured(self, rows: pd.DataFrame, most: int) -> tuple[pd.DataFrame, str]:
        """The rows of at most so many truths, with the main ones, and a note if any are left out."""
        truths = rows["truth"].unique()
        if len(truths) <= most:
            return rows, ""
        main = [row.truth for row in self.main_truths if row.truth in truths][:most]
        rest = np.array([truth for truth in truths if truth not in main])
        kept = [*main, *rest[np.linspace(0, len(rest) - 1, most - len(main)).round().astype(int)]]
        return rows[rows["truth"].isin(kept)], f" It shows {most} of the {len(truths)} truths."

    @property
    def claim(self) -> str:
        """Plain text that follows "the chance of"."""
        if self.rule:
            return f"meeting the rule “{self.names.label(self.rule)}”"
        acts = {rule.then for rule in self.design.rules.values()}
        return "success" if "succeed" in acts else "graduating an arm"

    @property
    def error_name(self) -> str:
        return "familywise type I error" if (self.truths["kind"] == "mixed").any() else "type I error"

    @property
    def target(self) -> float | None:
        """The type I error to which the claim was calibrated."""
        return self.design.calibrate.success if self.design.calibrate and not self.rule else None

    @property
    def goal(self) -> float:
        """The power that the design was sized for, or else the usual one."""
        return self.design.sample_size.power if self.design.sample_size else _USUAL_POWER

    def exceeds(self, row: Any, limit: float) -> bool:
        """Whether the highest of the design's error rates is clearly above a limit."""
        # A search for the threshold has the error of a rate at the limit, as the estimate does.
        error = ((2 if self.target else 1) * limit * (1 - limit) / row.n_trials) ** 0.5
        return bool(row.estimate - limit > clear_of_many(len(self.errors())) * error)

    def on_target(self, row: Any) -> str:
        """Words that follow "is", for an error rate of a calibrated design."""
        assert self.target
        side = "within" if row.estimate <= self.target else "not clearly above"
        return f"{'above' if self.exceeds(row, self.target) else side} the {percent(self.target)} allowed"

    @cached_property
    def ends_early(self) -> bool:
        acting = any(rule.then != "record" for rule in self.design.rules.values())
        return self.design.n_looks > 1 and bool(acting or self.design.cap)

    def caption(self, text: str) -> str:
        """A caption that names its design if the report has several."""
        return f"Design “{self.names.label(self.name)}”. {text}" if self.several else text

    @property
    def several(self) -> bool:
        return len(self.names.designs) > 1

    @property
    def subject(self) -> str:
        """Markdown for the design, within a sentence."""
        return f"the design {self.names.quoted(self.name)}" if self.several else "the design"

    def _kind(self, run: Run) -> str:
        return run.claims.kind_of(self.rule) if self.rule else run.claims.kind()


def under(row: Any) -> str:
    """Markdown that says which truth a row is for."""
    return f"under “{escape(row.truth)}”"


def extremes(rows: pd.DataFrame, by: Any = None) -> tuple[Any, Any]:
    """The rows with the lowest and the highest estimate, or value of `by`."""
    values = np.nan_to_num(np.asarray(rows["estimate"] if by is None else by, float))
    found = list(rows.itertuples())
    return found[values.argmin()], found[values.argmax()]


def span(rows: pd.DataFrame) -> str:
    """Markdown that follows "is": the one estimate, or the lowest and the highest, each with its truth."""
    low, high = extremes(rows)
    if len(rows) == 1:
        return f"{shown(low)} {under(low)}"
    if shown(low) == shown(high):
        return f"{shown(low)} in {'both' if len(rows) == 2 else f'all {len(rows)}'} configurations"
    if len(rows) > 2 and shown(low).startswith("<") and not shown(high).startswith(">"):
        return f"at most {shown(high)}, {under(high)}"
    start = "" if len(rows) == 2 else "between "
    return f"{start}{shown(low)} {under(low)} and {shown(high)} {under(high)}"


def _last_rule(design: Design) -> str | None:
    named = {part for name in design.rules for part in design.inputs(name)}
    counted = [name for name, rule in design.rules.items() if rule.then == "record" and rule.parts]
    return next((name for name in reversed(counted) if name not in named), None)

"""What a chapter writes its own sections with: looking up estimates, drawing them and tabulating them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import altair as alt
import pandas as pd

from trialkit.errors import InputError
from trialkit.evaluate.results import Results
from trialkit.evaluate.simulate import simulate
from trialkit.evaluate.trials import SimulatedTrials
from trialkit.grammar.problems import show, suggest
from trialkit.report import estimates, numbers, spread
from trialkit.report.findings import Findings, Scenarios
from trialkit.report.items import Item
from trialkit.report.lookup import Entry, Lookup, chosen
from trialkit.report.names import Names
from trialkit.report.page import Page
from trialkit.report.text import Markdown, Reference, inline
from trialkit.report.values import Estimates
from trialkit.spec.trial import changed

Designs = str | Iterable[str] | None


class Chapter(Page, Lookup):
    """A `Page` about some results. `Report` adds the standard sections."""

    number = staticmethod(numbers.shown)
    verdict = staticmethod(numbers.verdict)

    def __init__(self, results: Results, *, rule: str | None = None) -> None:
        self.results, self._rule = results, rule
        self._names = Names({})
        self._owners: dict[str, Results] = {}
        self._said: set[tuple[str, bool]] = set()
        self.add(results)
        super().__init__(results.trial)

    def add(self, results: Results) -> Results:
        """Let sections and labels know of further designs, such as those from `Trial.with_designs`."""
        if not isinstance(getattr(results, "_source", None), SimulatedTrials):
            raise InputError(
                "A report needs the results of `trialkit.simulate`, since it goes back to their trials."
            )
        self._owners |= dict.fromkeys(results.designs, results)
        self._names = Names(self._names.designs | results.designs)
        self._entries = [Entry(partial(self.findings, name), {"design": name}) for name in self._owners]
        return results

    def vary(
        self,
        change: str | Callable[[Any], Mapping[str, Any]],
        values: Iterable[Any],
        *,
        design: Designs = None,
        scenario: Scenarios = None,
        also: Mapping[str, Any] | None = None,
    ) -> Lookup:
        """Simulate designs again at each value, and offer `chance` and `mean`, with a column `value`.

        `change` is a dotted path, or a function from a value to changes by dotted path; `also` has changes
        for every value. A calibration is done afresh, and the other searches are left out.
        """
        entries, values = [], list(values)
        plain = dict.fromkeys(["sweep", "sample_size", "assurance"])
        for name in chosen("design", design or self.results.designs, self._owners):
            trial = self._owners[name].trial
            for value in values:
                patch = {change: value} if isinstance(change, str) else change(value)
                variant = changed(trial.design(name), {**plain, **(also or {}), **patch})
                results = simulate(replace(trial, designs={name: variant}), scenario=scenario)
                names, claim = Names(results.designs), self._claim(name)
                cell = ", ".join(map(str, value)) if isinstance(value, list | tuple) else value
                findings = partial(Findings, results, names, name, rule=claim)
                entries.append(Entry(findings, {"design": name, "value": cell}))
        return Lookup(entries)

    def findings(
        self, design: str | None = None, scenario: Scenarios = None, rule: str | None = None
    ) -> Findings:
        """One design's estimates, with `truths`, `errors()` and `powers()` for a chapter's own prose."""
        name = next(iter(self._owners)) if design is None else design
        if name not in self._owners:
            raise InputError(f"This report has no design {show(name)}. {suggest(name, self._owners)}")
        return Findings(self._owners[name], self._names, name, scenario, rule or self._claim(name))

    def label(self, name: str) -> str:
        """What readers see for a name, as plain text."""
        return self._names.label(name)

    def escaped(self, name: str) -> str:
        """The label, safe to put in Markdown."""
        return self._names.escaped(name)

    def labelled(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Rows of estimates with labels for names, and the columns `truth`, `varied` and `size`."""
        return self._names.labelled(rows)

    def colours(self, arms: Iterable[str] | None = None) -> alt.Scale:
        """The colour scale of these arms, or of all, by their labels."""
        return self._names.colours(None if arms is None else list(arms))

    def estimates_table(
        self,
        rows: Estimates | pd.DataFrame,
        *,
        caption: str | Markdown,
        index: str | Sequence[str] = "truth",
        columns: str | Sequence[str] = (),
        titles: dict[str, str] | None = None,
        name: str | None = None,
        appendix: bool = False,
    ) -> Reference:
        """Show estimates as a table with their errors. `titles` renames its headings."""
        rows = _tidy(rows)
        if rows.empty:
            return self._nothing(caption)
        keys = ([each] if isinstance(each, str) else list(each) for each in (index, columns))
        table = estimates.wide(self._names, rows, *keys).rename(columns=titles or {})
        return self.table(
            table,
            data=estimates.for_csv(rows),
            caption=_noted(caption, estimates.ERRORS),
            name=name,
            appendix=appendix,
        )

    def estimates_chart(self, rows: Estimates | pd.DataFrame, x: str | None = None, **options: Any) -> Any:
        """The chart that `plot` shows, to change or to join to another and then pass to `figure`."""
        return estimates.chart(self._names, _tidy(rows), x, **options)

    def plot(
        self,
        rows: Estimates | pd.DataFrame,
        x: str | None = None,
        *,
        caption: str | Markdown,
        name: str | None = None,
        appendix: bool = False,
        **options: Any,
    ) -> Reference:
        """Show estimates with their 95% intervals: as lines along `x`, or else as a dot for each `y`.

        Both take `colour`, `facet`, `x_title` and `reference`. Lines take `y_title`, `colour_title`,
        `zero`, `height` and `free`, the axis on which each panel has its own scale;
        dots take `y` (by default `truth`) and `domain`.
        """
        if not len(rows):
            return self._nothing(caption)
        chart = self.estimates_chart(rows, x, **options)
        return self.figure(chart, caption=_noted(caption, estimates.BARS), name=name, appendix=appendix)

    def curves(
        self,
        table: pd.DataFrame,
        x: str,
        y: str,
        *,
        caption: str | Markdown,
        colour: str | None = None,
        facet: str | None = None,
        name: str | None = None,
        appendix: bool = False,
        **axes: Any,
    ) -> Reference:
        """Show lines through exact values. `axes` are `x_title`, `y_title` and an upright `reference`."""
        chart = estimates.curves(self._names, table, x, y, colour, facet, **axes)
        return self.figure(chart, caption=caption, name=name, appendix=appendix)

    def densities(self, draws: Mapping[str, Any], *, caption: str | Markdown, **options: Any) -> Reference:
        """Show a panel for each set of draws, or for each mapping from arms to draws. See `curves`."""
        by_arm = any(isinstance(each, Mapping) for each in draws.values())
        table = pd.concat(
            estimates.density(own).assign(panel=panel, arm=arm)
            for panel, each in draws.items()
            for arm, own in (each.items() if by_arm else [("", each)])
        )
        colour = "arm" if by_arm else None
        return self.curves(
            table, "value", "density", caption=caption, colour=colour, facet="panel", **options
        )

    def spread(
        self,
        trials: pd.DataFrame,
        panels: Mapping[str, tuple[str, Any]],
        *,
        x_title: str,
        caption: str | Markdown,
        **placing: Any,
    ) -> Reference:
        """Show box plots over rows of `results.trials`, by configuration and look.

        `panels` maps a title to a column and to what to mark beside it, such as the truth: one number, or one
        for each row. `placing` is `name` and `appendix`.
        """
        drawn = {
            heading: trials.assign(value=trials[column], mark=mark)
            for heading, (column, mark) in panels.items()
        }
        chart = spread.boxes(self._names, drawn, x_title)
        return self.figure(chart, caption=_noted(caption, spread.BOXES), **placing)

    def _claim(self, design: str) -> str | None:
        """The report's own rule, for a design that has it and cannot succeed."""
        rules = self._owners[design].designs[design].rules
        wins = any(each.wins for each in rules.values())
        return self._rule if self._rule in rules and not wins else None

    def _label(self, kind: str, caption: str | Markdown, name: str | None, appendix: bool) -> Item:
        """Brackets and bars are explained once in the text and once in its appendix, however many ask."""
        text, part = str(caption), appendix or self._in_appendix
        for note in (estimates.ERRORS, estimates.BARS, spread.BOXES):
            if (note, part) in self._said:
                text = text.replace(f" {note}", "")
            elif note in text:
                self._said.add((note, part))
        return super()._label(kind, Markdown(text) if isinstance(caption, Markdown) else text, name, appendix)

    def _nothing(self, caption: str | Markdown) -> Reference:
        self.text(f"*This run has no results for: {inline(caption)}*")
        return Reference("a figure or table that this run leaves out")


def _noted(caption: str | Markdown, note: str) -> str | Markdown:
    return Markdown(f"{caption} {note}") if isinstance(caption, Markdown) else f"{caption} {note}"


def _tidy(rows: Estimates | pd.DataFrame) -> pd.DataFrame:
    return rows.rows if isinstance(rows, Estimates) else rows

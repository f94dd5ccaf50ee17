"""The sections of a simulation report, in the order that reviewers expect."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import altair as alt
import pandas as pd

from trialkit.errors import InputError
from trialkit.evaluate.audit import Audit
from trialkit.evaluate.results import Results
from trialkit.evaluate.simulate import simulate
from trialkit.evaluate.trials import SimulatedTrials
from trialkit.grammar.problems import show, suggest
from trialkit.report import (
    answer,
    audit,
    claims,
    closing,
    comparison,
    course,
    estimates,
    estimation,
    examples,
    model,
    numbers,
    prior,
    published,
    searches,
)
from trialkit.report import design as describing
from trialkit.report.examples import Example
from trialkit.report.findings import Findings, Scenarios
from trialkit.report.lookup import Entry, Lookup, chosen
from trialkit.report.names import Names
from trialkit.report.page import Page
from trialkit.report.text import Markdown, Reference, inline
from trialkit.report.values import Estimates
from trialkit.spec.trial import changed

Designs = str | Iterable[str] | None


class Report(Page, Lookup):
    """A `Page` that can write the standard sections about some results.

    A section writes its own heading, unless that is None; a piece of one writes none. `design` defaults to
    the first, and `scenario` (a name or several) to all. `rule` is the rule that counts as the claim, in
    place of success; given to the report, it holds for each design that has that rule and cannot succeed.
    """

    number = staticmethod(numbers.shown)
    verdict = staticmethod(numbers.verdict)

    def __init__(self, results: Results, *, rule: str | None = None) -> None:
        self.results, self._rule = results, rule
        self._names = Names({})
        self._owners: dict[str, Results] = {}
        self.audits: list[Audit] = []
        self._noted: set[str] = set()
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

    # Whole sections.

    def answer(self, design: str | None = None, *, heading: str | None = "The answer", **which: Any) -> None:
        """A paragraph, a figure, and the card on the front page."""
        found = self.findings(design, **which)
        self._section(heading)
        self.text(answer.in_words(found))
        answer.figure(self, found)
        answer.headline(self, found)

    def design(self, design: str | None = None, *, heading: str | None = "The design", **which: Any) -> None:
        """The question, conduct, model, rules and scenarios, and how any other designs differ."""
        found = self.findings(design, **which)
        self._section(heading)
        self.text(describing.question(found))
        self.conduct(design, **which)
        self.heading("The model and its priors" if found.design.model else "The analysis", 3)
        self.model(design)
        self.prior_predictive(design)
        self.heading("The rules", 3)
        self.rules(design)
        self.heading("The scenarios", 3)
        self.scenarios(design, **which)
        if design is None and len(self.results.designs) > 1:
            self.heading("The other designs", 3)
            self.other_designs()

    def examples(
        self, design: str | None = None, *, heading: str | None = "Example trials", **which: Any
    ) -> None:
        self._section(heading)
        examples.examples(self, self.findings(design, **which))

    def operating_characteristics(
        self, design: str | None = None, *, heading: str | None = "Operating characteristics", **which: Any
    ) -> None:
        """Each piece that applies to the design, under a subheading."""
        found = self.findings(design, **which)
        self._section(heading)
        for subheading, piece, applies in (
            ("Type I error", claims.type_one_error, found.has_claim),
            ("Power", claims.power, found.has_claim),
            ("When and why trials end", course.stopping, found.ends_early),
            ("Size and duration", course.size_and_duration, found.ends_early or found.design.recruitment),
            ("Each arm", course.arms, course.has_arm_results(found)),
            ("Estimates at the end of the trial", estimation.estimation, True),
            ("Beside a fixed design", claims.fixed_design, found.design.n_looks > 1),
        ):
            if applies:
                self.heading(subheading, 3)
                piece(self, found)

    def searches(self, design: Designs = None, *, heading: str | None = "Finding the design") -> None:
        """The file's searches, and its designs side by side; nothing if it has neither."""
        designs = self._each(design)
        wanted = [
            (subheading, piece, asking)
            for subheading, piece, table in (
                ("Calibration", searches.calibration, "calibration"),
                ("Sample size", searches.sample_size, "sample_size"),
                ("Assurance", searches.assurance, "assurance"),
                ("The sweep", searches.sweep, "sweep"),
            )
            if (asking := [found for found in designs if len(found.table(table))])
        ]
        if wanted or len(designs) > 1:
            self._section(heading)
        for subheading, piece, asking in wanted:
            self.heading(subheading, 3)
            for found in asking:
                if len(designs) > 1:
                    self.text(f"**{self.escaped(found.name)}**")
                piece(self, found)
        if len(designs) > 1:
            self.heading("The designs side by side", 3)
            comparison.side_by_side(self, designs)

    def audit(
        self,
        design: Designs = None,
        *,
        heading: str | None = "Audit of the fits",
        datasets: int | None = None,
        draws: int | None = None,
    ) -> None:
        """Refit data sets of each distinct model; the sizes default to the file's `chapter.audit`."""
        self._section(heading)
        self.audits += audit.audit(self, self._each(design), datasets, draws)

    def limitations(self, *own: str, heading: str | None = "Limitations") -> None:
        """The chapter's own, each in Markdown, then those that follow from the designs and the run."""
        self._section(heading)
        closing.limitations(self, self._each(None), own)

    def published(
        self,
        rows: pd.DataFrame,
        *,
        by: Sequence[str],
        n_published: float | None = None,
        rounding: float | None = None,
        colour: str | None = None,
        heading: str | None = "Beside the published numbers",
    ) -> None:
        """`rows` are estimates with a column `published`; the columns in `by` say which number each is.

        `n_published`, `rounding` and `tolerance` may be columns. With no rows, it says that none still match.
        """
        self._section(heading)
        if rows.empty:
            self.text(
                "No design and scenario of this run is the same as a published one, so nothing is compared."
            )
        else:
            published.published(
                self, self._names, published.agreement(rows, n_published, rounding), list(by), colour
            )

    def reproduce(self, *, heading: str | None = "Reproducing this report") -> None:
        self._section(heading)
        closing.reproduce(self, self.results.trial)

    # Pieces. `which` is `scenario` and `rule`.

    def answer_text(self, design: str | None = None, **which: Any) -> None:
        self.text(answer.in_words(self.findings(design, **which)))

    def answer_figure(self, design: str | None = None, **which: Any) -> None:
        answer.figure(self, self.findings(design, **which))

    def conduct(self, design: str | None = None, **which: Any) -> None:
        """The design in words, with the diagram of its looks."""
        found = self.findings(design, **which)
        self.text(describing.conduct(found))
        describing.diagram(self, found)

    def model(self, design: str | None = None) -> None:
        model.model(self, self.findings(design))

    def prior_predictive(self, design: str | None = None) -> None:
        prior.prior_predictive(self, self.findings(design))

    def rules(self, design: str | None = None) -> None:
        describing.rules(self, self.findings(design))

    def scenarios(self, design: str | None = None, **which: Any) -> None:
        describing.scenarios(self, self.findings(design, **which))

    def other_designs(self, design: Designs = None) -> None:
        """How each design after the first differs from it."""
        first, *others = self._each(design)
        if not others:
            return
        self.text(f"The report describes {first.subject} in full. The others differ from it as follows.")
        self.text(
            "\n".join(
                f"- **{self.escaped(each.name)}.** {describing.differences(each, first)}" for each in others
            )
        )

    def type_one_error(self, design: str | None = None, **which: Any) -> None:
        claims.type_one_error(self, self.findings(design, **which))

    def power(self, design: str | None = None, **which: Any) -> None:
        claims.power(self, self.findings(design, **which))

    def stopping(self, design: str | None = None, **which: Any) -> None:
        course.stopping(self, self.findings(design, **which))

    def size_and_duration(self, design: str | None = None, **which: Any) -> None:
        course.size_and_duration(self, self.findings(design, **which))

    def arms(self, design: str | None = None, **which: Any) -> None:
        course.arms(self, self.findings(design, **which))

    def estimation(self, design: str | None = None, **which: Any) -> None:
        estimation.estimation(self, self.findings(design, **which))

    def fixed_design(self, design: str | None = None, **which: Any) -> None:
        claims.fixed_design(self, self.findings(design, **which))

    def calibration(self, design: str | None = None) -> None:
        searches.calibration(self, self.findings(design))

    def sample_size(self, design: str | None = None) -> None:
        searches.sample_size(self, self.findings(design))

    def assurance(self, design: str | None = None) -> None:
        searches.assurance(self, self.findings(design))

    def sweep(self, design: str | None = None, *, error: float | None = None, **which: Any) -> None:
        """The frontier of the variants that keep to `error`: by default the calibration's, or else 0.05."""
        searches.sweep(self, self.findings(design, **which), error)

    def side_by_side(self, design: Designs = None, **which: Any) -> None:
        """The designs together, and each less the first, paired by trial."""
        comparison.side_by_side(self, self._each(design, **which))

    # Tools for a chapter's own sections.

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
            caption=self._noting(caption, estimates.ERRORS),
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

        Both take `colour`, `facet`, `x_title` and `reference`. Lines take `y_title`, `colour_title` and
        `zero`; dots take `y` (by default `truth`) and `domain`.
        """
        if not len(rows):
            return self._nothing(caption)
        chart = self.estimates_chart(rows, x, **options)
        return self.figure(chart, caption=self._noting(caption, estimates.BARS), name=name, appendix=appendix)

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

    def example_trials(self, design: str | None = None, **which: Any) -> list[Example]:
        """The trials behind `examples`, each with its `label`, `run`, `dataset(look)` and `nuts(look)`."""
        return examples.example_trials(self.findings(design, **which))

    def matching(self, reference: str | PathLike[str], ignore: Iterable[str] = ()) -> pd.DataFrame:
        """The configurations that are still those of a reference parameter file, with their numbers there."""
        return published.matching(self.results, reference, ignore)

    def _claim(self, design: str) -> str | None:
        """The report's own rule, for a design that has it and cannot succeed."""
        rules = self._owners[design].designs[design].rules
        wins = any(each.then in ("succeed", "graduate") for each in rules.values())
        return self._rule if self._rule in rules and not wins else None

    def _noting(self, caption: str | Markdown, note: str) -> str | Markdown:
        """The caption, with a note that a page needs only once."""
        text = f"{caption} {note}" if note not in self._noted else str(caption)
        self._noted.add(note)
        return Markdown(text) if isinstance(caption, Markdown) else text

    def _nothing(self, caption: str | Markdown) -> Reference:
        self.text(f"*This run has no results for: {inline(caption)}*")
        return Reference("a figure or table that this run leaves out")

    def _section(self, heading: str | None) -> None:
        if heading:
            self.heading(heading)

    def _each(self, design: Designs, **which: Any) -> list[Findings]:
        names = [design] if isinstance(design, str) else design or self.results.designs
        return [self.findings(name, **which) for name in names]


def _tidy(rows: Estimates | pd.DataFrame) -> pd.DataFrame:
    return rows.rows if isinstance(rows, Estimates) else rows

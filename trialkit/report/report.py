"""The sections of a simulation report, in the order that reviewers expect."""

from collections.abc import Callable, Iterable, Sequence
from os import PathLike
from typing import Any

import pandas as pd

from trialkit.evaluate.audit import Audit
from trialkit.evaluate.results import Results
from trialkit.grammar.problems import listing
from trialkit.report import (
    answer,
    audit,
    borrowing,
    claims,
    closing,
    comparison,
    course,
    estimation,
    examples,
    model,
    prior,
    published,
    summary,
)
from trialkit.report import boundaries as bounding
from trialkit.report import design as describing
from trialkit.report import searches as searching
from trialkit.report import subgroups as by_subgroup
from trialkit.report.chapter import Chapter, Designs
from trialkit.report.examples import Example
from trialkit.report.findings import Findings
from trialkit.report.page import Page
from trialkit.report.text import escape


def _piece(write: Callable[[Page, Findings], Any]) -> Callable[..., None]:
    """The method for a part of a section. The file's paragraphs of the same name come first."""

    def method(self: "Report", design: str | None = None, **which: Any) -> None:
        found = self.findings(design, **which)
        self._paragraphs(found, write.__name__)
        write(self, found)

    method.__doc__ = write.__doc__
    return method


class Report(Chapter):
    """A `Page` about some results, which can look up estimates and write the standard sections.

    A section writes its own heading, unless that is None; a piece of one writes none. `design` defaults to
    the first, and `scenario` (a name or several) to all. `rule` is the rule that counts as the claim, in
    place of success; given to the report, it holds for each design that has that rule and cannot succeed.
    """

    def __init__(self, results: Results, *, rule: str | None = None) -> None:
        self.audits: list[Audit] = []
        self._shown: set[tuple[str, str]] = set()
        super().__init__(results, rule=rule)

    # Pieces. Like sections, they take `design`, `scenario` and `rule`.

    answer_text = _piece(answer.in_words)
    answer_figure = _piece(answer.figure)
    conduct = _piece(describing.conduct)
    model = _piece(model.model)
    prior_predictive = _piece(prior.prior_predictive)
    arm_priors = _piece(borrowing.arm_priors)
    rules = _piece(describing.rules)
    boundaries = _piece(bounding.boundaries)
    scenarios = _piece(describing.scenarios)
    type_one_error = _piece(claims.type_one_error)
    prior_drift = _piece(borrowing.prior_drift)
    power = _piece(claims.power)
    stopping = _piece(course.stopping)
    size_and_duration = _piece(course.size_and_duration)
    arms = _piece(course.arms)
    subgroups = _piece(by_subgroup.subgroups)
    estimation = _piece(estimation.estimation)
    fixed_design = _piece(claims.fixed_design)
    calibration = _piece(searching.calibration)
    sample_size = _piece(searching.sample_size)
    assurance = _piece(searching.assurance)

    # Whole sections.

    def answer(self, design: str | None = None, *, heading: str | None = "The answer", **which: Any) -> None:
        """The opening page, with a judgement of the design, and the card on the front page."""
        found = self._begin("answer", heading, design, **which)
        answer.opening(self, found, self._each(None)[1:] if design is None else [])

    def summary(
        self, design: str | None = None, *, heading: str | None = "The design in brief", **which: Any
    ) -> None:
        """One table, for a protocol."""
        summary.summary(self, self._begin("summary", heading, design, **which))

    def design(self, design: str | None = None, *, heading: str | None = "The design", **which: Any) -> None:
        """The question, conduct, model, rules and scenarios, and how any other designs differ."""
        found = self._begin("design", heading, design, **which)
        self.text(describing.purpose(found))
        self.conduct(design, **which)
        self.heading("The model and its priors" if found.design.has_model else "The analysis", 3)
        self.model(design)
        self.arm_priors(design)
        self.prior_predictive(design)
        self.heading("The rules", 3)
        self.rules(design)
        self.boundaries(design, **which)
        self.heading("The scenarios", 3)
        self.scenarios(design, **which)
        if design is None and len(self.results.designs) > 1:
            self.heading("The other designs", 3)
            self.other_designs()

    def examples(
        self, design: str | None = None, *, heading: str | None = "Example trials", **which: Any
    ) -> None:
        examples.examples(self, self._begin("examples", heading, design, **which))

    def operating_characteristics(
        self, design: str | None = None, *, heading: str | None = "Operating characteristics", **which: Any
    ) -> None:
        """Each piece that applies to the design, under a subheading."""
        found = self._begin("operating_characteristics", heading, design, **which)
        for subheading, piece, applies in (
            ("Type I error", self.type_one_error, found.has_claim),
            ("Power", self.power, found.has_claim),
            ("If the control’s prior is wrong", self.prior_drift, borrowing.borrows_control(found)),
            ("When and why trials end", self.stopping, found.ends_early),
            ("Size and duration", self.size_and_duration, found.ends_early or found.design.recruitment),
            ("Each arm", self.arms, course.has_arm_results(found)),
            ("Each subgroup", self.subgroups, found.design.goes_by_subgroup),
            ("Estimates at the end of the trial", self.estimation, True),
            ("Beside a fixed design", self.fixed_design, found.design.n_looks > 1),
        ):
            if applies:
                self.heading(subheading, 3)
                piece(design, **which)

    def searches(self, design: Designs = None, *, heading: str | None = "Finding the design") -> None:
        """The file's searches, and its designs side by side; nothing if it has neither."""
        designs = self._each(design)
        wanted = [
            (subheading, piece, asking)
            for subheading, piece, table in (
                ("Calibration", searching.calibration, "calibration"),
                ("Sample size", searching.sample_size, "sample_size"),
                ("Assurance", searching.assurance, "assurance"),
                ("The sweep", searching.sweep, "sweep"),
            )
            if (asking := [found for found in designs if len(found.table(table))])
        ]
        if wanted or len(designs) > 1:
            self._begin("searches", heading, designs[0].name)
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
        designs = self._each(design)
        self._begin("audit", heading, designs[0].name)
        self.audits += audit.audit(self, designs, datasets, draws)

    def limitations(self, *own: str, heading: str | None = "Limitations") -> None:
        """The chapter's own, each in Markdown, then those that follow from the designs and the run."""
        self._begin("limitations", heading)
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
        self._begin("published", heading)
        if rows.empty:
            self.text(
                "No design and scenario of this run is the same as a published one, so nothing is compared."
            )
        else:
            published.published(
                self, self._names, published.agreement(rows, n_published, rounding), list(by), colour
            )

    def reproduce(self, *, heading: str | None = "Reproducing this report") -> None:
        """The last section, which also warns of any of the file's paragraphs that no section showed."""
        found = self._begin("reproduce", heading)
        closing.reproduce(self, self.results.trial)
        given = found.design.paragraphs.model_dump(exclude_none=True)
        if lost := [f"`paragraphs.{key}`" for key, text in given.items() if (key, text) not in self._shown]:
            self.warning(
                f"This report has no section for {listing(lost)}, so that text is not shown.", top=True
            )

    # Pieces that take more than one design, or another option.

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

    def sweep(self, design: str | None = None, *, error: float | None = None, **which: Any) -> None:
        """The frontier of the variants that keep to `error`: by default the calibration's, or else 0.05."""
        searching.sweep(self, self.findings(design, **which), error)

    def side_by_side(self, design: Designs = None, **which: Any) -> None:
        """The designs together, and each less the first, paired by trial."""
        comparison.side_by_side(self, self._each(design, **which))

    # Tools.

    def example_trials(self, design: str | None = None, **which: Any) -> list[Example]:
        """The trials behind `examples`, each with its `label`, `run`, `dataset(look)` and `nuts(look)`."""
        return examples.example_trials(self.findings(design, **which))

    def matching(self, reference: str | PathLike[str], ignore: Iterable[str] = ()) -> pd.DataFrame:
        """The configurations that are still those of a reference parameter file, with their numbers there."""
        return published.matching(self.results, reference, ignore)

    def _begin(self, section: str, heading: str | None, design: str | None = None, **which: Any) -> Findings:
        found = self.findings(design, **which)
        if heading:
            self.heading(heading)
        self._paragraphs(found, section)
        return found

    def _paragraphs(self, found: Findings, section: str) -> None:
        text = getattr(found.design.paragraphs, section, None)
        if text is not None and (section, text) not in self._shown:
            self._shown.add((section, text))
            self.text("\n\n".join(escape(line.strip()) for line in text.splitlines() if line.strip()))

    def _each(self, design: Designs, **which: Any) -> list[Findings]:
        names = [design] if isinstance(design, str) else design or self.results.designs
        return [self.findings(name, **which) for name in names]

"""What becomes of each subgroup, in a design that decides by subgroup."""

import pandas as pd

from trialkit.grammar.phrases import sentences
from trialkit.grammar.problems import listing
from trialkit.report.estimates import BARS, ERRORS, beside, dots
from trialkit.report.findings import Findings
from trialkit.report.numbers import about, in_prose
from trialkit.report.page import Page

_MOST_NAMED = 6
_MOST_DOTS = 40


def subgroups(page: Page, found: Findings) -> None:
    """The chance of a claim in each subgroup, whether it is right there, and how many each enrols."""
    design, names = found.design, found.names

    def by_subgroup(measure: str, name: str | None = None) -> pd.DataFrame:
        rows = found.rows(measure, name, subgroup=None)
        return rows[rows["subgroup"] != ""]

    enrolled, claims, errors = map(by_subgroup, ("enrolled", "success", "false_success"))
    if enrolled.empty:
        page.text("No quantity or rule of this design goes by subgroup.")
        return
    for place, truth in enumerate(found.main_truths if len(design.subgroups) <= _MOST_NAMED else ()):
        own, wins, wrong = (rows[rows["truth"] == truth.truth] for rows in (enrolled, claims, errors))
        false = dict(zip(wrong["subgroup"], wrong["estimate"], strict=True))
        sizes = [f"{about(row)} in {names.escaped(row.subgroup)}" for row in own.itertuples()]
        chances = [
            f"{in_prose(row)} in {names.escaped(row.subgroup)}"
            + " (where it is false)" * (false.get(row.subgroup) == row.estimate > 0)
            for row in wins.itertuples()
        ]
        page.text(
            sentences(
                f"If {found.when(truth, place > 0)}, the average trial enrols {listing(sizes)}.",
                f"The chance of a claim is {listing(chances)}." if chances else "",
            )
        )
    what = "Chance of a claim" if len(claims) else "Mean number enrolled"
    rows, left_out = found.featured(
        claims if len(claims) else enrolled, max(2, _MOST_DOTS // len(design.subgroups))
    )
    caption = found.caption(f"The {what.lower()} in each subgroup.")
    drawn = page.figure(
        dots(names, rows, what, colour="subgroup", domain=(0, 1) if len(claims) else None),
        caption=f"{caption} {BARS}{left_out}",
        alt=f"Dot plot. {caption}",
    )
    columns = {"Mean enrolled": enrolled, "False claim": errors}
    columns |= {f"“{names.label(name)}” met": by_subgroup("met_by", name) for name in design.rules}
    table, data = beside(names, columns, ["truth", "subgroup"])
    caption = (
        "Each subgroup’s mean size, and the chances of a false claim in it and that each rule is met there."
    )
    cited = page.table(table, data=data, caption=f"{found.caption(caption)} {ERRORS}", appendix=True)
    page.text(
        sentences(
            f"{drawn} sets the subgroups side by side, and {cited} has each rule in each.",
            "A claim is judged true or false in its own subgroup. The chance of a false claim in any of them "
            "is the trial's type I error." * bool(len(errors)),
        )
    )

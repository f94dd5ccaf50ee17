"""How often a design makes its claim: type I error, power, and the fixed design beside it."""

from typing import Any

from trialkit.evaluate.fixed import NoFixedDesign, against_fixed, simulate_fixed, simulate_overruled
from trialkit.evaluate.variants import overruled_rules
from trialkit.grammar.phrases import number, sentences
from trialkit.grammar.problems import listing
from trialkit.report.estimates import BARS, ERRORS, beside, lines, with_units
from trialkit.report.findings import Findings, extremes
from trialkit.report.names import look_title
from trialkit.report.numbers import about, in_prose, verdict
from trialkit.report.page import Page
from trialkit.report.text import escape

NO_CLAIM = "No rule of this design makes a claim, so it has no type I error and no power."
_MOST_ROWS = 12
"""A longer table goes to the appendix."""


def type_one_error(page: Page, found: Findings) -> None:
    errors, worst, design = found.errors(), found.worst, found.design
    if not worst:
        advice = "No scenario makes the claim false. Add one with no effect to measure the type I error."
        page.text(advice if found.has_claim else NO_CLAIM)
        return
    stops = overruled_rules(design) if design.n_looks > 1 else []
    columns, overruled = {"Type I error": errors}, ""
    if stops and found.rule not in stops:
        runs = found.runs_where("false", "mixed")
        ignored = found.errors(simulate_overruled(found.simulator, runs, found.rule))
        columns, highest = {"Stops obeyed": errors, "Stops ignored": ignored}, extremes(ignored)[1]
        rules = f"rule{'s' * (len(stops) > 1)} {listing([found.names.quoted(name) for name in stops])}"
        overruled = (
            f"A committee may overrule the {rules} and carry on. If it always did, the error would be "
            f"{in_prose(highest)}{' at worst' * (len(ignored) > 1)}"
            + (f", which is {found.on_target(highest)}." if found.target else ".")
        )
    table, data = beside(found.names, columns)
    caption = found.caption(f"The {found.error_name}. {ERRORS}")
    cited = page.table(table, data=data, caption=caption, appendix=True)
    text = f"It is {'highest, at ' * (len(errors) > 1)}{in_prose(worst)}{',' * (len(errors) > 1)}"
    text += f" if {found.when(worst)} ({cited})."
    page.text(
        sentences(
            f"The type I error is the chance of {escape(found.claim)} when the claim is false.",
            "Where only some claims are false, it is familywise: the chance of making any false one."
            * bool((errors["kind"] == "mixed").any()),
            text,
            f"That is {found.on_target(worst)}." if found.target else "",
            overruled,
        )
    )


def power(page: Page, found: Findings) -> None:
    powers, hoped, design, label = found.powers(), found.hoped, found.design, found.names.label
    if not hoped:
        advice = "No scenario makes the claim true. Add one with an effect to measure power."
        page.text(advice if found.has_claim else NO_CLAIM)
        return
    weakest = extremes(powers)[0]
    parts = [
        f"Power is the chance of {escape(found.claim)} when the claim is true.",
        f"It is {in_prose(hoped)} if {found.when(hoped)}.",
        f"It falls to {in_prose(weakest)} if {found.when(weakest, brief=True)}, so a trial that fails "
        "would not rule that benefit out." * (weakest.estimate < min(hoped.estimate, found.goal)),
        "Where some claims are false, the chance includes trials that make only a false one."
        * ("mixed" in set(powers["kind"])),
    ]
    if design.final_analysis and not found.rule and design.n_looks > 1:
        reversal = extremes(found.rows("reversed"))[1]
        parts.append(
            "An early success can be reversed once everyone enrolled has been followed up. That happens most "
            f"if {found.when(reversal, brief=True)}, in {about(reversal)} of all trials."
        )
    page.text(sentences(*parts))
    columns = {f"“{label(found.rule)}” met" if found.rule else "Success": found.rows("success")}
    counted = [name for name, rule in design.rules.items() if rule.then == "record" and name != found.rule]
    columns |= {f"“{label(name)}” met": found.rows("met_by", name) for name in counted}
    if design.final_analysis:
        columns["Holds after follow-up"] = found.rows("confirmed")
    columns |= {"Mean enrolled": found.rows("enrolled"), "Mean weeks": found.rows("weeks")}
    table, data = beside(found.names, columns)
    others = ", and of each rule that is only counted," * bool(counted)
    caption = found.caption(f"The chance of {found.claim}{others} by the end of the trial. {ERRORS}")
    long = len(table) > _MOST_ROWS
    cited = page.table(table, data=data, caption=caption, appendix=long)
    if long:
        page.text(f"{cited} has every truth.")
    if design.n_looks > 1:
        _by_look(page, found)


def _by_look(page: Page, found: Findings) -> None:
    every, hoped = with_units(found.rows("success", look=None)), found.hoped
    rows, left_out = found.featured(every, 7)
    caption = found.caption(f"The chance of {found.claim} by each look.")
    titles: Any = {"x_title": look_title(found.design), "y_title": "Chance so far"}
    chart = lines(found.names, rows, "size", colour="truth", **titles).properties(height=190)
    cited = page.figure(chart, caption=f"{caption} {BARS}{left_out}", alt=f"Line chart. {caption}")
    own = every[every["truth"] == hoped.truth]
    half = next(own[own["estimate"] >= hoped.estimate / 2].itertuples())
    text = f"{cited} shows how soon the evidence arrives. If {found.when(hoped, brief=True)}, "
    page.text(
        f"{text}{about(half)} of trials have made the claim by look {half.look}, which is at least half of "
        "those that ever do."
        if half.look < found.design.n_looks and hoped.estimate
        else f"{text}most of the trials that make the claim need the last look to do so."
    )


def fixed_design(page: Page, found: Findings) -> None:
    try:
        if not found.has_claim:
            raise NoFixedDesign("no rule makes a claim")
        fixed = simulate_fixed(found.simulator, found.runs, found.rule)
    except NoFixedDesign as reason:
        page.text(f"There is no fixed design to compare with, because {reason}.")
        return
    columns = {}
    for measure, heading in (("success", "Chance"), ("enrolled", "Enrolled"), ("weeks", "Weeks")):
        columns[f"{heading}, with looks"] = found.rows(measure)
        columns[f"{heading}, fixed"] = found.rows(measure, among=fixed.summary)
    table, data = beside(found.names, columns)
    caption = (
        f"The chance of {found.claim} and the mean size, beside the fixed design of the same planned size."
    )
    cited = page.table(table, data=data, caption=f"{found.caption(caption)} {ERRORS}", appendix=True)
    parts = [
        "Are the interim looks worth having? The alternative is a fixed design, which analyses all "
        f"{number(found.design.size)} participants once, in the same way ({cited})."
    ]
    if fixed.calibrated:
        parts.append(f"For the same type I error, its threshold is {number(fixed.calibrated.threshold)}.")
    elif found.worst:
        parts.append(
            f"With the last look's thresholds, its {found.error_name} is "
            f"{in_prose(extremes(found.errors(fixed.summary))[1])}, against {in_prose(found.worst)} with the "
            "looks; a comparison of power is fair only if those match."
        )
    gaps = found.truths.merge(against_fixed(found.results, found.name, fixed, found.rule))
    changes = {(row.truth, row.measure): row for row in gaps.assign(unit="number").itertuples()}
    if found.hoped:
        parts.append(_cost_in_power(found, changes[found.hoped.truth, "success"]))
    saved = [(row, changes[row.truth, "enrolled"]) for row in found.main_truths]
    savings = [
        f"{about(gap._replace(estimate=-gap.estimate))} if {found.when(row, brief=True)}"
        for row, gap in saved
        if gap.estimate < -1e-9
    ]
    parts.append(
        f"The number of participants that they spare averages {', and '.join(savings)}."
        if savings
        else "They spare no participants there."
    )
    page.text(sentences(*parts))


def _cost_in_power(found: Findings, gap: Any) -> str:
    size = in_prose(gap._replace(estimate=abs(gap.estimate), unit="points"))
    words = verdict(
        gap.estimate,
        gap.mcse,
        f"cost {size} of power",
        f"add {size} of power",
        "do not clearly change the power",
    )
    return f"If {found.when(found.hoped, brief=True)}, the looks {words}."

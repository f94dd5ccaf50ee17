"""How often a design makes its claim: type I error, power, and the fixed design beside it."""

import numpy as np
import pandas as pd

from trialkit.evaluate.fixed import NoFixedDesign, simulate_fixed, simulate_overruled
from trialkit.evaluate.variants import overruled_rules
from trialkit.grammar.phrases import number, sentences
from trialkit.grammar.problems import listing
from trialkit.report.estimates import BARS, ERRORS, beside, lines
from trialkit.report.findings import PLACE, Findings, extremes, span, under
from trialkit.report.names import look_title
from trialkit.report.numbers import mean, shown, verdict
from trialkit.report.page import Page
from trialkit.report.text import escape

NO_CLAIM = "No rule of this design makes a claim, so it has no type I error and no power."


def type_one_error(page: Page, found: Findings) -> None:
    errors, design = found.errors(), found.design
    if errors.empty:
        advice = "No scenario makes the claim false. Add one with no effect to measure the type I error."
        page.text(advice if found.has_claim else NO_CLAIM)
        return
    meaning = f"The type I error is the chance of {escape(found.claim)} when the claim is false."
    if (errors["kind"] == "mixed").any():
        meaning += " Where only some claims are false, it is familywise: the chance of making any false one."
    parts, columns = [meaning], {"Type I error": errors}
    stops = overruled_rules(design) if design.n_looks > 1 else []
    if stops and found.rule not in stops:
        ignored = found.errors(
            simulate_overruled(found.simulator, found.runs_where("false", "mixed"), found.rule)
        )
        columns = {"Stops obeyed": errors, "Stops ignored": ignored}
        worst = extremes(ignored)[1]
        rules = f"rule{'s' * (len(stops) > 1)} {listing([found.names.quoted(name) for name in stops])}"
        parts += [
            f"With every rule obeyed it is {span(errors)}.",
            f"A committee may overrule the {rules}. If it always did, the error would be "
            f"{shown(worst)}{' at worst' * (len(ignored) > 1)}"
            + (f", which is {found.on_target(worst)}." if found.target else "."),
        ]
    else:
        parts.append(f"It is {span(errors)}.")
        if found.target:
            which = "The largest" if len(errors) > 1 else "That"
            parts.append(f"{which} is {found.on_target(extremes(errors)[1])}.")
        parts.append(
            "No rule stops for futility or harm, so there is none to overrule."
            * (design.n_looks > 1 and not stops)
        )
    page.text(sentences(*parts))
    table, data = beside(found.names, columns)
    page.table(table, data=data, caption=found.caption(f"The {found.error_name}. {ERRORS}"))


def power(page: Page, found: Findings) -> None:
    powers, design, label = found.powers(), found.design, found.names.label
    if powers.empty:
        advice = "No scenario makes the claim true. Add one with an effect to measure power."
        page.text(advice if found.has_claim else NO_CLAIM)
        return
    claim, certain = escape(found.claim), (powers["kind"] == "true").all()
    parts = [
        f"Power, the chance of {claim} when the claim is true, is {span(powers)}."
        if certain
        else f"The chance of {claim} is {span(powers)}.",
        "Where some claims are false, that includes trials that make only a false one."
        * ("mixed" in set(powers["kind"])),
    ]
    if design.final_analysis and not found.rule and design.n_looks > 1:
        parts.append(
            "The chance that a trial stops early for success, and that following up everyone enrolled then "
            f"reverses it, is {span(found.rows('reversed'))}."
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
    page.table(
        table,
        data=data,
        caption=found.caption(f"The chance of {found.claim}{others} by the end of the trial. {ERRORS}"),
    )
    if design.n_looks > 1:
        rows, left_out = found.featured(found.rows("success", look=None), 7)
        caption = found.caption(f"The chance of {found.claim} by each look.")
        chart = lines(
            found.names, rows, "size", colour="truth", x_title=look_title(design), y_title="Cumulative chance"
        )
        page.figure(chart, caption=f"{caption} {BARS}{left_out}", alt=f"Line chart. {caption}")


def fixed_design(page: Page, found: Findings) -> None:
    try:
        if not found.has_claim:
            raise NoFixedDesign("no rule makes a claim")
        fixed = simulate_fixed(found.simulator, found.runs, found.rule)
    except NoFixedDesign as reason:
        page.text(f"There is no fixed design to compare with, because {reason}.")
        return
    parts = [f"The fixed design analyses {number(found.design.size)} participants once, in the same way."]
    if fixed.calibrated:
        threshold = fixed.calibrated
        parts.append(
            f"Calibrated to the same target, its threshold is {mean(threshold.threshold, threshold.mcse)}."
        )
    else:
        parts.append("It keeps the last look's thresholds, so its error rate need not be the same.")
    theirs, ours = found.errors(fixed.summary), found.errors()
    if len(ours):
        worst = " at worst" * (len(ours) > 1)
        parts.append(
            f"Its {found.error_name} is {shown(extremes(theirs)[1])}{worst}, "
            f"against {shown(extremes(ours)[1])} with the interim looks."
        )
    parts.append(_power_against(found.powers(), found.powers(fixed.summary)))
    if fixed.calibrated and len(found.powers()):
        parts.append("Those errors leave out the Monte Carlo error of the two thresholds.")
    sizes = found.rows("enrolled"), found.rows("enrolled", among=fixed.summary)
    saved = sizes[0].assign(
        estimate=sizes[1]["estimate"] - sizes[0]["estimate"],
        mcse=np.hypot(sizes[0]["mcse"], sizes[1]["mcse"]),
    )
    if saved["estimate"].max() > 1e-9:
        parts.append(f"The mean number of participants that the looks save is {span(saved)}.")
    else:
        parts.append("The interim looks save no participants.")
    page.text(sentences(*parts))
    columns = {
        "Chance, with looks": found.rows("success"),
        "Chance, fixed": found.rows("success", among=fixed.summary),
    }
    columns |= {"Enrolled, with looks": sizes[0], "Enrolled, fixed": sizes[1]}
    columns |= {
        "Weeks, with looks": found.rows("weeks"),
        "Weeks, fixed": found.rows("weeks", among=fixed.summary),
    }
    table, data = beside(found.names, columns)
    caption = (
        f"The chance of {found.claim} and the mean size, beside the fixed design of the same maximum size."
    )
    page.table(table, data=data, caption=f"{found.caption(caption)} {ERRORS}")


def _power_against(ours: pd.DataFrame, theirs: pd.DataFrame) -> str:
    if ours.empty:
        return ""
    both = ours.merge(theirs[[*PLACE, "estimate", "mcse"]], on=PLACE, suffixes=("", "_fixed"))
    row = extremes(both, (both["estimate"] - both["estimate_fixed"]).abs())[1]
    # The two share their participants, so this overstates the error of their difference.
    words = verdict(
        row.estimate - row.estimate_fixed,
        float(np.hypot(row.mcse, row.mcse_fixed)),
        same="not clearly different from",
        out_of=len(both),
    )
    fixed = shown(row._replace(estimate=row.estimate_fixed))
    start = (
        f"The two differ most in power {under(row)}, where" if len(both) > 1 else f"In power {under(row)},"
    )
    return f"{start} this design's {shown(row)} is {words} the fixed design's {fixed}."

"""An analysis in plain text, for the terminal and the interim report alike."""

import json
import math
import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from trialkit.evaluate.analysis import sequence
from trialkit.evaluate.analysis.account import describe_rows
from trialkit.evaluate.analysis.cautions import cautions
from trialkit.evaluate.analysis.gaps import describe_earlier, for_later_looks
from trialkit.evaluate.analysis.look import AnalysedLook
from trialkit.evaluate.analysis.stage import halts, progress
from trialkit.evaluate.analysis.tables import observed
from trialkit.grammar.phrases import all_quoted, counted, names, number, quoted, sentences
from trialkit.grammar.problems import listing
from trialkit.outcomes.comparison import Comparison
from trialkit.spec.design import Design
from trialkit.spec.quantities import Statistic
from trialkit.spec.split import origin
from trialkit.spec.words import display_name
from trialkit.trial.arms import Status
from trialkit.trial.ending import LAST_LOOK, NO_OPEN_ARMS

_WIDTH = 100


def printout(analysis: AnalysedLook) -> str:
    blocks = [
        f"{analysis.design.title}, design {analysis.design_name}",
        _wrapped(f"{analysis._table.name}: {describe_data(analysis)}", f"SHA-256: {analysis.checksum}"),
        _wrapped(describe_look(analysis)),
        *(_heading(analysis, name) + _aligned(shown_arms(own)) for name, own in analysis._each().items()),
        _aligned(shown_effects(analysis)),
        _aligned(shown_values(analysis)),
        _wrapped(*describe_fit(analysis)),
        "\n".join([_wrapped(describe_settled(analysis)), *[f"  {line}" for line in pins(analysis)]]),
        _wrapped(*[f"Warning: {warning}" for warning in cautions(analysis)]),
        _wrapped(f"Recommendation: {' '.join(recommendation(analysis))}"),
    ]
    return "\n\n".join(block for block in blocks if block)


def describe_data(analysis: AnalysedLook) -> str:
    lead = analysis.design.leading
    rows = describe_rows(analysis._table, analysis.design, analysis._dataset)
    label = partial(display_name, analysis.design)
    return sentences(rows, f"These counts are for {quoted(lead, label)}." if lead else "")


def _heading(analysis: AnalysedLook, outcome: str | None) -> str:
    return f"{display_name(analysis.design, outcome)}:\n" if outcome else ""


def _planned(analysis: AnalysedLook, look: int) -> str:
    found = progress(analysis.design, analysis._dataset)
    return f"{number(found.planned[look - 1])} {found.unit}"


def describe_look(analysis: AnalysedLook) -> str:
    design, stage = analysis.design, analysis._stage
    planned = _planned(analysis, stage.look)
    if design.look_weeks:
        planned = f"week {number(design.look_weeks[stage.look - 1])} (about {planned})"
    why = "as stated" if stage.stated else "the nearest to the data"
    if stage.followed_up:
        opening = f"This is the final analysis of a trial that ended at look {stage.look}."
        return sentences(opening, *describe_earlier(analysis))
    return sentences(
        f"This is look {stage.look} of {stage.final_look}, planned at {planned}: {why}.",
        "It is the final look." * (stage.look == stage.final_look),
        *sequence.describe_information(analysis),
        *describe_earlier(analysis),
    )


def describe_fit(analysis: AnalysedLook) -> list[str]:
    lines = {
        "exact": [
            "The posterior is exact, in closed form or by quadrature; the simulator uses this same fit."
        ],
        "fast": ["The posterior is the simulator's fast approximation. Use the exact method for a decision."],
        "nuts": [
            f"NUTS: {each.draws:,} draws in {each.chains} chains, R-hat at most {each.r_hat:.3f}, effective "
            f"sample size at least {each.ess:,.0f}, {counted(each.divergences, 'divergence')}."
            for each in analysis.diagnostics
        ],
    }[analysis.fit]
    if not analysis.design.has_model:
        lines = [
            "The design has tests alone: p-values are one-sided, and intervals are confidence intervals."
        ]
    status, design = analysis.decision.status, analysis.design
    gone = [arm for arm in status if status[arm] in ("dropped", "graduated")]
    gone = [place for place in gone if (place in design.all_arms) != design.closes_by_subgroup]
    relative = [
        name for name, each in design.quantities.items() if each.type in ("best", "worst", "equivalent")
    ]
    if gone and relative:
        label = partial(display_name, analysis._split)
        lines.append(
            f"Once {names(gone, label)} had closed, {all_quoted(relative, label)} "
            f"{'were' if relative[1:] else 'was'} computed again among the arms left, "
            "and the rules read the new values."
        )
    if analysis.completions:
        lines.append(
            f"Predictive probabilities are from {analysis.completions:,} completions of the trial, "
            "drawn and refitted by the simulator's own fit."
        )
    return lines


def describe_settled(analysis: AnalysedLook) -> str:
    if not analysis.settled:
        return ""
    return (
        "Part of this design was found by simulation, so it could move with the seed, n_sims or trialkit's "
        "version. To pin it as used here, make these changes to it in the file (null removes a key):"
    )


def pins(analysis: AnalysedLook) -> list[str]:
    return [f"{path}={json.dumps(value)}" for path, value in analysis.settled.items()]


def recommendation(analysis: AnalysedLook) -> list[str]:
    """Sentences, the first of which says whether the trial goes on."""
    design, decision, label = analysis._split, analysis.decision, partial(display_name, analysis._split)

    def holds(rule: str) -> str:
        whom = f" for {names(decision.fired[rule], label)}" * bool(decision.fired[rule])
        return f"the rule {quoted(rule, label)} holds{whom}"

    if analysis._stage.followed_up:
        final = design.final_analysis or ""
        verdict = (
            listing(list(map(holds, decision.fired))) or f"the rule {quoted(final, label)} does not hold"
        )
        return [f"In the final analysis, {verdict}."]
    last = analysis.look == decision.final_look
    if decision.ended is None and halts(design, decision.fired):
        wait = "once everyone has been followed up" if design.outcome.follow_up < math.inf else "as planned"
        lines = [f"Stop recruiting. The next analysis is the final one, {wait}."]
    elif decision.ended is None:
        lines = [f"Continue to look {_next_look(analysis)}.", *sequence.describe_new_size(analysis)]
    elif decision.ended == NO_OPEN_ARMS:
        but = " but a control" if design.crossed else " but the control"
        lines = [f"End the trial: no arm{but * bool(design.controls)} is left open."]
    elif decision.ended == LAST_LOOK:
        earlier = {Status.GRADUATED, Status.CONTROL} & {
            *analysis._earlier.status,
            *analysis._earlier.local.flat,
        }
        unmet = any(rule.then == "succeed" for rule in design.rules.values()) and not (
            decision.success or earlier
        )
        lines = [f"End the trial{' without success' * unmet}: this is its final look."]
    else:
        result = "with" if design.rules[decision.ended].then == "succeed" else "without"
        lines = [f"{'End' if last else 'Stop'} the trial {result} success: {holds(decision.ended)}."]
    for name, arms in decision.fired.items():
        rule, said = design.rules[name], holds(name)
        if rule.then == "replace_control":
            lines.append(
                f"Make {names(arms or design.arms, label)} the control, and close the old one: {said}."
            )
            continue
        if rule.closes_arm:
            became = "dropped" if rule.then == "drop" else "graduated"
            places = [arm + f".{rule.subgroup}" * bool(rule.subgroup) for arm in arms or design.arms]
            if whom := [place for place in places if decision.status[place] == became]:
                own = quoted(origin(design, name)[0], label)
                lines.append(f"{rule.then.title()} {names(whom, label)}: the rule {own} holds.")
                continue
        if name != decision.ended:
            lines.append(f"{said[0].upper()}{said[1:]}.")
    if not decision.fired:
        lines.append("No rule holds.")
    if decision.final_look != analysis._stage.final_look:
        size = _planned(analysis, decision.final_look)
        later = f" Analyse later looks with --final-look {decision.final_look}." * (decision.ended is None)
        lines.append(f"Look {decision.final_look}, at {size}, becomes the final one.{later}")
    return lines + _next_steps(analysis)


def _next_look(analysis: AnalysedLook) -> int:
    design, decision = analysis._split, analysis.decision
    reached = decision.final_size and decision.final_size <= design.milestones[analysis.look]
    return design.n_looks if reached or halts(design, decision.fired) else analysis.look + 1


def _next_steps(analysis: AnalysedLook) -> list[str]:
    design, decision, label = analysis._split, analysis.decision, partial(display_name, analysis._split)
    before = dict(zip(design.all_arms, analysis._dataset.status, strict=True))
    full = [arm for arm in before if decision.status[arm] == "full"]
    new = [arm for arm in before if decision.status[arm] == "open" and before[arm] != Status.OPEN]
    lines = [f"Close {names(full, label)}, at the cap."] * bool(full)
    lines += [f"Open {names(new, label)}."] * bool(new)
    if design.closes_by_subgroup and decision.allocation:
        tried = [arm for arm in design.all_arms if arm != design.control]
        done = [
            each
            for each in design.subgroups
            if all(decision.status[f"{arm}.{each}"] != "open" for arm in tried)
        ]
        lines += [f"Enrol nobody else in {names(done, label, 'or')}."] * bool(done)
    changed = any(status not in ("open", "waiting", "closed") for status in decision.status.values())
    told = len(decision.allocation) > (len(design.all_arms) == 1) and (changed or design.adapts)
    for name in design.parts if told else ():
        own = [arm for arm in decision.allocation if design.domain_of(arm) == name or not design.crossed]
        shares = listing([f"{decision.allocation[arm]:.1%} to {label(arm)}" for arm in own])
        lines.append(f"In {label(name)}, allocate {shares}." if design.crossed else f"Allocate {shares}.")
    options = for_later_looks(analysis)
    following = _next_look(analysis)
    onward = [f"--look {following}"] * bool(halts(design, decision.fired) or decision.final_size) + options
    onward += sequence.seen_options(analysis, following)
    if onward and not decision.ended:
        lines.append(f"Analyse the next look with {' '.join(onward)}.")
    if not decision.ended:
        lines += sequence.columns_to_keep(analysis)
    if decision.ended and design.final_analysis:
        options = ["--final-analysis", f"--look {analysis.look}", *options]
        lines.append(
            f"Once everyone has been followed up, check the rule {quoted(design.final_analysis, label)} "
            f"again, with {' '.join(options)}."
        )
    return lines


def shown_arms(analysis: AnalysedLook) -> pd.DataFrame:
    design, arms = analysis.design, analysis.arms
    shown = pd.DataFrame({"Arm": [display_name(design, arm) for arm in arms["arm"]]})
    if design.crossed:
        shown.insert(0, "Domain", [display_name(design, design.domain_of(arm) or "") for arm in arms["arm"]])
    for column in ["enrolled", "analysed", "pending"] + ["dropouts"] * bool(arms["dropouts"].any()):
        shown[column.title()] = [f"{count:,}" for count in arms[column]]
    spread = arms["upper"] - arms["lower"] if design.model else arms["sd"]
    write = partial(_rounded, unit=spread.min())
    summaries = pd.DataFrame(
        [design.outcome.summary(own) for own in observed(design, analysis._dataset).values()]
    )
    for heading, values in summaries.items():
        shown[heading] = values.map("{:,}".format if values.dtype.kind == "i" else write)
    if design.model:
        shown[f"Fitted {design.outcome.noun}"] = arms["estimate"].map(write)
        shown["95% interval"] = [_interval(row, write) for row in arms.itertuples()]
    return shown


def effect_name(design: Design, name: str, arm: str, subgroup: str = "") -> str:
    quantity = design.quantities[name]
    assert isinstance(quantity, Comparison)
    label = partial(display_name, design)
    other = number(quantity.than) if isinstance(quantity.than, float) else names(quantity.comparators, label)
    among = f", in {label(subgroup or quantity.subgroup)}" if quantity.subgroup else ""
    scale = design.scale(quantity)
    what, joint = (scale.noun, "less") if scale.site == "mean" else (scale.effect, "over")
    what += f" of {label(quantity.outcome)}" if quantity.outcome else ""
    return f"{what[0].upper()}{what[1:]}, {label(arm or quantity.arm)} {joint} {other}{among}"


def shown_effects(analysis: AnalysedLook) -> pd.DataFrame:
    rows = []
    for row in analysis.quantities.dropna(subset="estimate").itertuples():
        write = partial(_rounded, unit=row.sd)
        name, effect = (
            display_name(analysis.design, row.name),
            effect_name(analysis.design, row.name, row.arm, row.subgroup),
        )
        sd = write(row.sd)
        if sd and analysis.design.scale(analysis.design.quantities[row.name]).power:
            sd += " (of its log)"
        rows.append((name, effect, write(row.estimate), sd, _interval(row, write)))
    fitted = {view.model is not None for view in analysis.design.each_outcome().values()}
    spread = "SD or SE" if len(fitted) > 1 else "SD" if any(fitted) else "SE"
    return pd.DataFrame(rows, columns=["Quantity", "Effect", "Estimate", spread, "95% interval"])


def shown_values(analysis: AnalysedLook) -> pd.DataFrame:
    """Each probability or p-value, once for each rule that reads it. Empty columns are left out."""
    label, rows = partial(display_name, analysis.design), []
    limits = analysis.thresholds.drop(columns="mcse").rename(columns={"value": "read"})
    for row in analysis.quantities.dropna(subset="value").merge(limits, how="left").itertuples():
        shown = {"Quantity": label(row.name), "Arm": row.arm and label(row.arm)}
        shown["Subgroup"] = row.subgroup and label(row.subgroup)
        write = _figures if isinstance(analysis.design.quantities[row.name], Statistic) else _probability
        rule = analysis.design.rules.get(row.rule)
        write = _figures if rule and rule.spend else write
        shown |= {"Value": write(row.read if rule else row.value), "Unadjusted": _probability(row.unadjusted)}
        shown["MC error"] = "" if np.isnan(row.mcse) else f"{max(row.mcse, 0.0001):.4f}"
        shown["Fast fit"] = _probability(row.fast) * (analysis.fit == "nuts")
        if rule:
            limit = (_figures if rule.spend else number)(row.threshold)
            shown |= {"Rule": label(row.rule), "Threshold": f"{row.side} {limit}"}
            shown["Passed"] = ("yes" if row.passed else "no") + ", too close to call" * bool(row.too_close)
        rows.append(shown)
    frame = pd.DataFrame(rows).fillna("")
    return frame.loc[:, (frame != "").any()]


def _probability(value: float) -> str:
    if np.isnan(value):
        return ""
    return "<0.0001" if value < 0.00005 else ">0.9999" if value > 0.99995 else f"{value:.4f}"


def _figures(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def _interval(row: Any, write: Callable[[float], str]) -> str:
    ends = write(row.lower), write(row.upper)
    return " to ".join(ends) if all(ends) else ""


def _rounded(value: Any, unit: float) -> str:
    """To the place of the third digit of `unit`."""
    places = 2 - int(np.floor(np.log10(unit))) if 0 < unit < np.inf else 3
    return "" if np.isnan(value) else f"{value:z,.{max(places, 0)}f}" if places < 9 else f"{value:.4g}"


def _aligned(frame: pd.DataFrame) -> str:
    if frame.empty:
        return ""
    columns = []
    for name in frame:
        cells = [name, *frame[name]]
        words = name in ("Domain", "Arm", "Subgroup", "Quantity", "Effect", "Rule", "Threshold", "Passed")
        columns.append([(str.ljust if words else str.rjust)(cell, max(map(len, cells))) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _wrapped(*paragraphs: str) -> str:
    fill = partial(textwrap.fill, width=_WIDTH, break_long_words=False, break_on_hyphens=False)
    return "\n".join(fill(paragraph) for paragraph in paragraphs if paragraph)

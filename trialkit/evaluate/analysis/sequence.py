"""An analysis's words on spending, on the stages of a test and on a new final size."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from trialkit.data import columns
from trialkit.evaluate.analysis.look import AnalysedLook
from trialkit.evaluate.analysis.past import information_unit
from trialkit.grammar.phrases import number, quoted
from trialkit.grammar.problems import listing, show
from trialkit.spec.design import Design
from trialkit.spec.logic import follows_information, is_combined, testing_rules
from trialkit.spec.words import display_name
from trialkit.trial.arms import Status
from trialkit.trial.information import information
from trialkit.trial.stages import Stages


def describe_information(analysis: AnalysedLook) -> Iterator[str]:
    design = analysis.design
    if not follows_information(design) or analysis._stage.followed_up:
        return
    *before, now = (f"{share:.1%}" for share in _shares(analysis))
    earlier = f"; earlier looks had {listing(before)}" if before else ""
    yield f"It has {now} of the planned {information_unit(design)}{earlier}."
    if any(design.rules[name].spend for names in testing_rules(design).values() for name in names):
        yield (
            "A rule that spends reads the adjusted repeated p-value: the least total level at which the "
            "hypothesis would be rejected at this look."
        )


def assumed_history(analysis: AnalysedLook) -> Iterator[str]:
    design, source = analysis.design, analysis._history
    heading = _first_look_headings(design)
    if source == "planned":
        yield (
            f"Earlier looks are taken to have had exactly their planned {information_unit(design)}, and this "
            "look's level depends on that. Give --seen for each of them."
        )
    uneven = design.queue or design.cap or design.allocation.type in ("adaptive", "custom")
    closed = (analysis._dataset.status > Status.OPEN).any() and not design.looks_per_arm
    closed = closed or design.closes_by_subgroup
    paces = {
        (view.outcome.follow_up, view.outcome.watched and name)
        for name, view in design.each_outcome().items()
    }
    if source in ("planned", "told") and len(paces) > 1:
        yield (
            f"Every outcome is taken to have come in at the pace of {show(design.leading)}, which puts "
            f"the other outcomes' levels a little out. Add {heading}, with the look at which each was first "
            "analysed."
        )
    elif source in ("planned", "told") and (uneven or closed):
        yield (
            "Each arm is taken to have grown in step with the whole trial. If one has not, the levels are a "
            f"little out: add the column {heading}, with the look at which each endpoint was first analysed."
        )


def seen_options(analysis: AnalysedLook, next_look: int) -> list[str]:
    """What the analysis of a later look, counted from 1, is to be told."""
    design = analysis.design
    if not follows_information(design) or _by_column(analysis):
        return []
    shares = np.array(_shares(analysis))
    if design.looks_per_arm:
        values = [f"{min(share, 0.999999):.6g}" for share in shares]
    else:
        counts = shares * information(analysis._evidence)[0] / max(shares[-1], 1e-12)
        values = [f"{count:.0f}" for count in counts]
    return [f"--seen {value}" for value in values + ["0"] * (next_look - 1 - len(values))]


def columns_to_keep(analysis: AnalysedLook) -> Iterator[str]:
    design, look = analysis._split, analysis.look
    label, entry = partial(display_name, design), analysis._verdicts.situation.seen[-1]
    if _by_column(analysis):
        heading = _first_look_headings(design)
        yield f"In later data, the column {heading} must say {look} for each endpoint that is new here."
    for name, quantity in design.quantities.items():
        if is_combined(quantity) and design.outcome.watched:
            stages = Stages(*entry[f"stages {name}"][..., 0])
            arms = [f" for {label(arm)}" for arm in design.all_arms] if design.per_arm(name) else [""]
            rows = zip(arms, stages.z, stages.looks, strict=True)
            values = listing([f"{z:.6f}{arm}" for arm, z, ended in rows if ended == look] or ["blanks"])
            heading = show(columns.heading(design, columns.z_column(name, look)))
            yield f"For {quoted(name, label)}, give later data the column {heading}, with {values}."


def describe_new_size(analysis: AnalysedLook) -> list[str]:
    size, unit = analysis.decision.final_size, information_unit(analysis.design)
    return [f"Hold the final look at {number(size)} {unit}."] if size else []


def _shares(analysis: AnalysedLook) -> list[float]:
    return [float(entry["share"][0]) for entry in analysis._verdicts.situation.seen]


def _by_column(analysis: AnalysedLook) -> bool:
    design = analysis.design
    in_stages = any(map(is_combined, design.quantities.values())) and not design.outcome.watched
    return (
        in_stages
        or columns.own_column(analysis.design.leading, columns.FIRST_LOOK) in analysis._table.columns
    )


def _first_look_headings(design: Design) -> str:
    return listing(
        [show(columns.heading(design, each)) for each in columns.first_look_columns(design).values()]
    )

"""What is searched for, in words."""

import math
from typing import Any

from trialkit.grammar.phrases import Label, all_quoted, number, percent, quoted
from trialkit.spec.design import Design
from trialkit.spec.overruling import overruled_rules
from trialkit.spec.rescaling import counts_events, recruited


def describe_calibration(design: Design, label: Label) -> str:
    calibrate = design.calibrate
    if calibrate is None:
        return ""
    where = "the scenario" if len(calibrate.scenarios) == 1 else "each of the scenarios"
    overruled = overruled_rules(design) if calibrate.stops == "ignored" else []
    noun, verb = ("rule", "is") if len(overruled) == 1 else ("rules", "are")
    ignored = ""
    if overruled:
        ignored = f", whether the {noun} {all_quoted(overruled, label)} {verb} obeyed or overruled"
    return (
        f"The threshold of the rule {quoted(calibrate.rule, label)} is calibrated to keep the chance "
        f"of a false success to {percent(calibrate.success)} "
        f"in {where} {all_quoted(calibrate.scenarios, label)}{ignored}."
    )


def describe_sample_size(design: Design, label: Label) -> str:
    search = design.sample_size
    if search is None:
        return ""
    short = (
        f" As written, {number(recruited(design))} of the {number(design.size)} enrol by the last look, "
        "so the looks keep their share of those, and the size found is one that enrols."
    ) * (recruited(design) < design.size)
    unit = "events" if counts_events(design) else "participants"
    return (
        f"A search from {number(search.between[0])} to {number(search.between[1])} {unit} finds the "
        f"smallest trial with {percent(search.power)} power in the scenario {quoted(search.scenario, label)}"
        f"{', recalibrating at each size' * (design.calibrate is not None)}.{short}"
    )


def describe_sawtooth(row: Any) -> str:
    """For a row of the `sample_size` table; empty if power was not seen to fall."""
    if not getattr(row, "sawtooth", False):
        return ""
    start = "Power is a sawtooth: with counts, it can fall as the size grows."
    if not row.reached:
        return start
    if math.isnan(row.stays_from):
        return f"{start} The largest size tried falls short of the target."
    return f"{start} Every size tried from {number(row.stays_from)} up reaches the target."


def describe_assurance(design: Design, label: Label) -> str:
    if design.assurance is None:
        return ""
    prior, (key, _, rest) = design.assurance.prior, design.assurance.vary.partition(".")
    if prior.type == "normal":
        belief = f"a normal prior (mean {number(prior.mean)}, SD {number(prior.sd)})"
    elif prior.type == "lognormal":
        belief = (
            f"a log-normal prior (median {number(prior.median)}, SD {number(prior.log_sd)} on the log scale)"
        )
    else:
        belief = f"a beta({number(prior.a)}, {number(prior.b)}) prior"
    if rest in design.all_arms and key in ("mean", "sd", "risk", "odds_ratio", "dropout"):
        what = f"the {'SD' if key == 'sd' else key.replace('_', ' ')} in {label(rest)}"
    else:
        what = quoted(design.assurance.vary, label)
    return (
        f"Assurance is the chance of success averaged over {belief} for {what}, "
        f"with all else as in the scenario {quoted(design.assurance.scenario, label)}."
    )

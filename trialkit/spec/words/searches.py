"""What is searched for, in words."""

from trialkit.grammar.phrases import Label, all_quoted, number, percent, quoted
from trialkit.spec.design import Design


def describe_calibration(design: Design, label: Label) -> str:
    calibrate = design.calibrate
    if calibrate is None:
        return ""
    where = "the scenario" if len(calibrate.scenarios) == 1 else "each of the scenarios"
    ignored = ", even if every rule that stops the trial or drops an arm is overruled" * (
        calibrate.stops == "ignored"
    )
    return (
        f"The threshold of the rule {quoted(calibrate.rule, label)} is calibrated to keep the chance "
        f"of a false success to {percent(calibrate.success)} "
        f"in {where} {all_quoted(calibrate.scenarios, label)}{ignored}."
    )


def describe_sample_size(design: Design, label: Label) -> str:
    search = design.sample_size
    if search is None:
        return ""
    return (
        f"A search from {number(search.between[0])} to {number(search.between[1])} participants finds the "
        f"smallest trial with {percent(search.power)} power in the scenario {quoted(search.scenario, label)}"
        f"{', recalibrating at each size' * (design.calibrate is not None)}."
    )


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

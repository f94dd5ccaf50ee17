"""What a trial computes and decides, and what is searched for, in words."""

from trialkit.spec.decisions import EACH, Best, Better, Comparison, Equivalent, NoWorse, Predictive, Rule
from trialkit.spec.design import Design
from trialkit.spec.problems import listing
from trialkit.spec.words.phrases import (
    Label,
    all_quoted,
    counted,
    names,
    number,
    numbers,
    percent,
    quoted,
    sentences,
)

_PROCEDURES = {
    "bonferroni": "Bonferroni's",
    "holm": "Holm's",
    "hochberg": "Hochberg's",
    "graphical": "a graphical",
}


def describe_quantity(design: Design, name: str, label: Label) -> str:
    quantity = design.quantities[name]
    if isinstance(quantity, Predictive):
        return f"{quoted(name, label)} is {_prediction(design, name, quantity, label)}."
    notes = []
    if isinstance(quantity, Best):
        meaning = "each open arm's posterior probability of being the best of the open arms"
    elif isinstance(quantity, Equivalent):
        within = f"{number(quantity.margin)} of each other in {_measure(design, name)}"
        meaning = f"the posterior probability that all open arms are within {within}"
    else:
        meaning = _comparison(design, name, quantity, label)
        if quantity.concurrent:
            notes.append("Only those randomised while that arm was recruiting are compared.")
        if quantity.while_open:
            several = len(quantity.comparators) > 1
            skipped = f"Rules skip it once {names(quantity.comparators, label)} has closed."
            notes.append("A comparator that has closed is left out." if several else skipped)
    if isinstance(quantity, Best | Equivalent) and design.has_closing_rule:
        notes.append(
            "When a rule closes an arm, it is computed again among the arms left, and the rules at that same "
            "look read the new value."
        )
    among = f", in the subgroup {label(quantity.subgroup)}" if quantity.subgroup else ""
    return sentences(f"{quoted(name, label)} is {meaning}{among}.", *notes)


def _measure(design: Design, name: str) -> str:
    if design.scale(design.quantities[name]) == "log_odds":
        return "log odds"
    return "risk" if design.outcome.type == "binary" else "mean"


def _comparison(design: Design, name: str, quantity: Comparison, label: Label) -> str:
    arm = "the arm" if quantity.arm == EACH else label(quantity.arm)
    measure, good = _measure(design, name), design.outcome.better
    if isinstance(quantity.than, float):
        bad = "lower" if good == "higher" else "higher"
        start, than, unit = f"the {measure} in {arm} is", number(quantity.than), ""
        beats, trails = f"{start} {good} than {than}", f"{start} not {bad} than {than}"
    else:
        every = {1: "", 2: "both "}.get(len(quantity.comparators), "all of ")
        beats = f"{arm} is better than {every}{names(quantity.comparators, label)}"
        any_of = {1: "", 2: "either "}.get(len(quantity.comparators), "any of ")
        trails = f"{arm} is not worse than {any_of}{names(quantity.comparators, label, 'or')}"
        unit = " on average" if measure == "mean" else f" in {measure}"
    loss = quantity.margin if isinstance(quantity, NoWorse) else -quantity.bound
    if loss > 0:
        claim = f"{trails} by more than {number(loss)}{unit}"
    elif loss < 0:
        claim = f"{beats} by more than {number(-loss)}{unit}"
    else:
        claim = beats + unit * (design.outcome.type == "ordinal" and measure == "mean")
    if isinstance(quantity, Better | NoWorse):
        meaning = f"the posterior probability that {claim}"
    else:
        tests = ("a score test of two proportions", "a score test of one proportion")
        if design.outcome.type != "binary":
            tests = ("Welch's t-test", "a one-sample t-test")
        meaning = f"the one-sided p-value, from {tests[not quantity.comparators]}, for the claim that {beats}"
    each = f", for each open arm{' other than the control' * (design.control is not None)}"
    return meaning + each * (quantity.arm == EACH)


def _prediction(design: Design, name: str, quantity: Predictive, label: Label) -> str:
    rule = f"the rule {quoted(quantity.rule, label)}"
    event = f"{rule} will hold"
    if quantity.of in design.quantities:
        event = f"{quoted(quantity.of, label)} will pass the threshold of {rule}"
    elif quantity.of:
        event = f"the rule {quoted(quantity.of, label)} will hold"
    if quantity.horizon == "enrolled":
        when = "once everyone already enrolled has been followed up"
    elif quantity.horizon == "cap":
        when = f"when the arm reaches its cap of {number(design.cap or 0)}"
    else:
        when = (
            f"at {counted(design.size if quantity.horizon == 'max_n' else quantity.horizon, 'participant')}"
        )
    whose = "each open arm's" if design.per_arm(name) else "the"
    draws = counted(quantity.draws, "simulated completion")
    return f"{whose} predictive probability that {event} {when}, from {draws}"


def describe_rule(design: Design, name: str, label: Label) -> str:
    rule = design.rules[name]
    per_arm = any(design.per_arm(part) for part in design.inputs(name))
    when = _timing(design, rule)
    whom = f"for {label(rule.arm) if rule.arm else 'an arm'}" if per_arm else ""
    joint = "where" if when.startswith("at an") else "if"
    condition = f"{joint} {_condition(design, name, label)}" if rule.parts else ""
    holds = sentences("holds", whom, when if when or condition else "at every look", condition)
    unless = f", unless the rule {quoted(rule.unless, label)} holds" if rule.unless else ""
    return f"The rule {quoted(name, label)} {holds}{unless}. {_action(design, name, label)}"


def _timing(design: Design, rule: Rule) -> str:
    if isinstance(rule.at, tuple):
        return f"at look{'s' * (len(rule.at) > 1)} {numbers(sorted(rule.at))}"
    if rule.at:
        return (
            f"at {'any' if rule.parts else 'every'} interim look"
            if rule.at == "interim"
            else "at the final look"
        )
    return "at any look" if design.n_looks > 1 and rule.parts else ""


def _condition(design: Design, name: str, label: Label) -> str:
    rule = design.rules[name]
    joint = "or" if rule.when_any else "and"
    clauses = []
    if quantities := [part for part in rule.parts if part in design.quantities]:
        verb = (
            "is"
            if joint == "or" or len(quantities) == 1
            else "are both"
            if len(quantities) == 2
            else "are all"
        )
        clauses.append(f"{all_quoted(quantities, label, joint)} {verb} {_threshold(design, name)}")
    if rules := [part for part in rule.parts if part in design.rules]:
        several = joint == "and" and len(rules) > 1
        clauses.append(f"the rule{'s' * several} {all_quoted(rules, label, joint)} hold{'s' * (not several)}")
    return f", {joint} ".join(clauses)


def _threshold(design: Design, name: str) -> str:
    rule = design.rules[name]
    side, value = ("above", rule.above) if rule.above is not None else ("below", rule.below or 0.0)
    calibrated = design.calibrate is not None and design.calibrate.rule == name
    if isinstance(value, tuple) and len(value) > 1:
        text = f"that look's threshold ({numbers(value)}, in order{', before calibration' * calibrated})"
    else:
        text = number(value[0] if isinstance(value, tuple) else value)
        text = f"a calibrated threshold ({text} before calibration)" if calibrated else text
    return f"{side} {text}"


def _action(design: Design, name: str, label: Label) -> str:
    rule = design.rules[name]
    if rule.closes_arm:
        arm = "That arm" if (closed := design.closed_by(name)) is None else label(closed)
        return f"{arm} {'is then dropped' if rule.then == 'drop' else 'then graduates and closes'}."
    if rule.then == "resize":
        return f"The look at {counted(rule.to or 0, 'participant')} then becomes the final one."
    if rule.then == "record":
        return "By itself it changes nothing; it is only counted."
    return f"The trial then ends {'in' if rule.then == 'succeed' else 'without'} success."


def describe_multiplicity(design: Design, label: Label) -> str:
    procedure = design.multiplicity
    if procedure is None:
        return ""
    if procedure.type == "fixed_sequence":
        return (
            f"The p-values are adjusted for testing in the order {all_quoted(procedure.order, label)}: "
            "a hypothesis is rejected only if all before it are."
        )
    weights = listing(
        [f"{number(weight)} on {quoted(name, label)}" for name, weight in procedure.weights.items()]
    )
    parts = [f"The p-values are adjusted by {_PROCEDURES[procedure.type]} procedure, with weight {weights}."]
    if any(design.per_arm(name) for name in procedure.members):
        parts.append("Where each arm has a p-value, the arms share its weight equally.")
    for name, row in procedure.transitions.items():
        if passed := [f"{percent(share)} to {quoted(to, label)}" for to, share in row.items() if share]:
            parts.append(f"Once rejected, {quoted(name, label)} passes on its weight: {listing(passed)}.")
    return sentences(*parts)


def describe_final_analysis(design: Design, label: Label) -> str:
    if design.final_analysis is None:
        return ""
    rule = quoted(design.final_analysis, label)
    return f"After the trial ends, everyone enrolled is followed up and the rule {rule} is checked again."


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

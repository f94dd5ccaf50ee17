"""Settings of a design that are valid, but can change no result."""

from collections.abc import Iterator

from trialkit.grammar.problems import Problem, show
from trialkit.outcomes.comparison import Comparison
from trialkit.spec.checks.endpoints import place_of
from trialkit.spec.design import TIMING_KEYS, Design
from trialkit.spec.logic import closable_arms


def idle_keys(design: Design) -> Iterator[Problem]:
    """A key under a swept path is left alone, since the sweep may be what gives it a use."""
    swept = {text.split(".")[0] for text in design.sweep}
    if not swept & {"model", "quantities", "covariates", "outcomes"}:
        yield from _several(design) if design.outcomes else _analysis(design)
    if not swept & {*TIMING_KEYS, "max_n", "cap", "outcome", "outcomes"}:
        yield from _conduct(design)


def _several(design: Design) -> Iterator[Problem]:
    each = {name: list(_analysis(design.alone(name))) for name in design.outcomes}
    for name, problems in each.items():
        for problem in problems:
            # A covariate is idle only if it is so for every outcome.
            if problem.path[0] == "model" or all(
                problem.path in [p.path for p in own] for own in each.values()
            ):
                yield Problem(place_of(problem.path, name), problem.message)
        if not design.alone(name).quantities and name != design.leading:
            yield Problem(("outcomes", name), "is used by no quantity. Add one with this `outcome`.")
        own, counted = design.on(name).outcome, design.outcome
        if (design.looks or design.looks_per_arm) and not own.watched and own.follow_up > counted.follow_up:
            yield Problem(
                ("outcomes", name),
                f"is known later than {show(design.leading)}, which the looks count, so the last look comes "
                "before all of it is in. To wait for it, put it first, or use `look_enrolled`.",
            )


def _analysis(design: Design) -> Iterator[Problem]:
    tests = [name for name, quantity in design.quantities.items() if not design.uses_model(quantity)]
    read = [name for name in design.behind(*design.rules) if name in design.quantities]
    adjusted = design.model.covariates if design.model else ()
    posterior = "decide by a quantity of `type: better`, with `above` 1 less the significance level"
    if adjustable := [name for name in tests if hasattr(design.quantities[name], "adjust_for")]:
        posterior = f"give {show(adjustable[0])} its own `adjust_for`"
    if adjusted and set(read or design.quantities) <= set(tests) and not design.allocated_by:
        message = f"changes no decision, because the test {show((read or tests)[0])} does not use the model."
        yield Problem(("model", "adjust_for"), f"{message} To adjust, {posterior}.")
    truths = [*design.scenarios.values(), *design.examples.values()]
    for name, covariate in design.covariates.items():
        # A truth that takes no `covariate_effects` is a function, which may use any covariate.
        acts = any(
            name in each.covariate_effects or "covariate_effects" not in each.ordered_keys()
            for each in truths
        )
        if name not in (*adjusted, *design.tests_adjust_for) and (covariate.type == "baseline" or not acts):
            how = f"give a `model` with `adjust_for: [{', '.join([*adjusted, name])}]`"
            how += f", and {posterior}" * bool(set(read) & set(tests))
            how = f"give {show(adjustable[0])} `adjust_for: [{name}]`" if {*read} & {*adjustable} else how
            yield Problem(
                ("covariates", name), f"is used by nothing in the analysis. To adjust for it, {how}."
            )


def _conduct(design: Design) -> Iterator[Problem]:
    closable = closable_arms(design, "drop", "graduate", "fill")
    for name, part in design.parts.items():
        place = ("domains", name) if design.domains else ()
        if part.queue and not closable & {*part.all_arms} - {part.control}:
            message = "never opens, because no arm can close. Add a `cap`, or a rule that drops."
            yield Problem((*place, "queue"), message)
        elif part.queue and design.n_looks == 1:
            yield Problem(
                (*place, "queue"), "never opens, because arms open at interim looks and there is none."
            )
    if design.cap and design.cap >= design.size:
        yield Problem(("cap",), f"is {design.cap}, which no arm can reach in a trial of {design.size}.")
    for name, part in design.parts.items():
        if part.adapts and not _enrols_after_first_look(design):
            place = ("domains", name) if design.domains and design.domains[name].allocation else ()
            message = "but nobody is enrolled after the first look. Add an earlier one."
            yield Problem((*place, "allocation", "type"), f"is {part.allocation.type}, {message}")
    for name, quantity in design.quantities.items():
        if isinstance(quantity, Comparison) and quantity.while_open and not design.arms_can_close:
            yield Problem(("quantities", name, "while_open"), "changes nothing, because no arm can close.")
    for name, rule in design.rules.items():
        if rule.then == "stop_recruiting" and (
            rule.at in ("final", (design.n_looks,)) or design.n_looks == 1
        ):
            yield Problem(("rules", name), "stops nothing, because it is checked only as the trial ends.")
    first = _first_look_week(design)
    if design.max_weeks and design.n_looks > 1 and first and first > design.max_weeks:
        message = f"comes before the first look, in about week {first:.0f}, so only the last is held."
        yield Problem(("max_weeks",), message)


def _first_look_week(design: Design) -> float | None:
    """If participants arrive evenly and no arm closes; None if it depends on events."""
    milestone = design.milestones[0]
    if design.look_weeks or design.look_events:
        return milestone if design.look_weeks else None
    size = sum(design.arm_sizes(milestone)) if design.looks_per_arm else milestone
    return float(design.pace.week_of(size)) + (0 if design.look_enrolled else design.outcome.follow_up)


def _enrols_after_first_look(design: Design) -> bool:
    if design.n_looks == 1 or design.recruitment is None or design.recruitment.type != "uniform":
        return design.n_looks > 1
    week = _first_look_week(design)
    return week is None or bool(design.pace.count_by(week) < design.size - 1e-9)

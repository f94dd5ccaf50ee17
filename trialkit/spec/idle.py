"""Settings of a design that are valid, but can change no result."""

from collections.abc import Iterator

from trialkit.grammar.problems import Problem, show
from trialkit.outcomes.base import Test
from trialkit.outcomes.comparison import Comparison
from trialkit.spec.design import Design
from trialkit.spec.logic import closable_arms


def idle_keys(design: Design) -> Iterator[Problem]:
    """A key under a swept path is left alone, since the sweep may be what gives it a use."""
    swept = {text.split(".")[0] for text in design.sweep}
    if not swept & {"model", "quantities", "covariates"}:
        yield from _analysis(design)
    if not swept & {"looks", "look_weeks", "max_n", "cap", "outcome", "recruitment"}:
        yield from _conduct(design)


def _analysis(design: Design) -> Iterator[Problem]:
    tests = [name for name, quantity in design.quantities.items() if isinstance(quantity, Test)]
    read = [name for name in design.behind(*design.rules) if name in design.quantities]
    adjusted = design.adjusted_for
    posterior = "decide by a quantity of `type: better`, with `above` 1 less the significance level"
    if adjusted and set(read or design.quantities) <= set(tests) and design.allocation.type != "adaptive":
        message = f"changes no decision, because the test {show((read or tests)[0])} does not use the model."
        yield Problem(("model", "adjust_for"), f"{message} To adjust, {posterior}.")
    truths = [*design.scenarios.values(), *design.examples.values()]
    for name, covariate in design.covariates.items():
        # A truth that takes no `covariate_effects` is a function, which may use any covariate.
        acts = any(
            name in each.covariate_effects or "covariate_effects" not in each.ordered_keys()
            for each in truths
        )
        if name not in adjusted and (covariate.type == "baseline" or not acts):
            how = f"give a `model` with `adjust_for: [{', '.join([*adjusted, name])}]`"
            how += f", and {posterior}" * bool(set(read) & set(tests))
            yield Problem(
                ("covariates", name), f"is used by nothing in the analysis. To adjust for it, {how}."
            )


def _conduct(design: Design) -> Iterator[Problem]:
    closable = closable_arms(design, "drop", "graduate", "fill")
    if design.queue and not closable - {design.control}:
        yield Problem(("queue",), "never opens, because no arm can close. Add a `cap`, or a rule that drops.")
    elif design.queue and design.n_looks == 1:
        yield Problem(("queue",), "never opens, because arms open at interim looks and there is none.")
    if design.cap and design.cap >= design.size:
        yield Problem(("cap",), f"is {design.cap}, which no arm can reach in a trial of {design.size}.")
    if design.allocation.type in ("adaptive", "custom") and not _enrols_after_first_look(design):
        message = (
            f"is {design.allocation.type}, but nobody is enrolled after the first look. Add an earlier one."
        )
        yield Problem(("allocation", "type"), message)
    for name, quantity in design.quantities.items():
        if isinstance(quantity, Comparison) and quantity.while_open and not design.arms_can_close:
            yield Problem(("quantities", name, "while_open"), "changes nothing, because no arm can close.")


def _enrols_after_first_look(design: Design) -> bool:
    if design.n_looks == 1 or design.recruitment is None or design.recruitment.type != "uniform":
        return design.n_looks > 1
    rate, delay = design.per_week or 0, design.outcome.visits[-1]
    enrolled = design.looks[0] + rate * delay if design.looks else rate * (design.look_weeks or (0,))[0]
    return enrolled < design.size

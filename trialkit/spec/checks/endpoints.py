"""Checks of a design with several `outcomes`. Most are those of one outcome, made for each in turn."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

from trialkit.grammar import limits
from trialkit.grammar.checks import keys_of, not_empty, one_of, within
from trialkit.grammar.problems import Path, Problem, listing, show
from trialkit.outcomes.truth import LOSSES, Scenario, TruthError
from trialkit.spec.checks.truths import check_truth
from trialkit.spec.design import Design
from trialkit.spec.endpoints import JointScenario
from trialkit.spec.logic import measured_for
from trialkit.spec.quantities import ConditionalPower, Forecast, Predictive
from trialkit.spec.scenarios import configurations, lists_in


def place_of(path: Path, outcome: str | None) -> Path:
    """From a path in `Design.alone` to the same place in the file."""
    if outcome is None or path[0] not in ("outcome", "model"):
        return path
    return ("outcomes", outcome, *path[path[0] == "outcome" :])


@contextmanager
def placed(outcome: str | None) -> Iterator[None]:
    try:
        yield
    except Problem as problem:
        message = problem.message
        if outcome is not None:
            message = message.replace("`outcome.", f"`outcomes.{outcome}.")
            message = message.replace("the design needs a `model`", f"`outcomes.{outcome}` needs a `model`")
        raise Problem(place_of(problem.path, outcome), message) from None


def for_each_outcome(check: Callable[[Design], None]) -> Callable[[Design], None]:
    def checked(design: Design) -> None:
        for name in design.each_outcome():
            with placed(name):
                check(design.alone(name))

    return checked


def check_names(design: Design) -> None:
    """Everything that is about an outcome says which."""
    named: list[tuple[str, str, object]] = [
        ("quantities", name, each) for name, each in design.quantities.items()
    ]
    named += [("covariates", name, each) for name, each in design.covariates.items()]
    for group, name, each in named:
        path, given = (group, name, "outcome"), getattr(each, "outcome", None)
        needs = (
            getattr(each, "type", "") == "baseline"
            if group == "covariates"
            else not isinstance(each, Forecast)
        )
        if given is None and needs and len(design.outcomes) > 1:
            raise Problem(path, f"is missing. Say which it is about: {listing(list(design.outcomes), 'or')}.")
        if given is not None and not (needs and design.outcomes):
            why = "only a `baseline` measures an outcome" if design.outcomes else "there are no `outcomes`"
            raise Problem(path, f"is {show(given)}, but {why}. Remove it.")
        if given is not None:
            one_of(path, given, design.outcomes, "one of the `outcomes`")
    for key, view in design.each_outcome().items():
        if other := view.outcome.ends_by:
            _check_end(design, key, other)
    if not design.outcomes:
        return
    within(("outcomes",), "has a length of", len(design.outcomes), limits.OUTCOMES)
    for key, advice in (
        ("outcome", "Move it there, under a name"),
        ("model", "Move it under each that uses it"),
    ):
        if key in design.model_fields_set and getattr(design, key) != getattr(design.on(None), key):
            raise Problem((key,), f"cannot go with `outcomes`. {advice}, or make it null.")
    if design.events_in in design.outcomes and design.events_in in (*design.all_arms, *design.subgroups):
        message = (
            f"is {show(design.events_in)}, which is an outcome and also an arm or a subgroup. Rename one."
        )
        raise Problem(("events_in",), message)
    for name in design.outcomes.keys() & {"id", "arm", "subgroup", "dropout", "visit", *design.covariates}:
        raise Problem(("outcomes", name), "has the name of another column in the data. Rename it.")
    custom = [name for name, each in design.outcomes.items() if not each.outcome.drawn_by_luck]
    if custom[1:]:
        message = f"is custom, and so is {show(custom[0])}, but there is only one function to draw them."
        raise Problem(("outcomes", custom[1], "type"), f"{message} Give one of them a built-in type.")


def _check_end(design: Design, name: str | None, other: str) -> None:
    path = place_of(("outcome", "no_later_than"), name)
    if name is None:
        raise Problem(path, f"is {show(other)}, but there are no `outcomes` for it to name. Remove it.")
    timed = [key for key, each in design.outcomes.items() if each.outcome.watched and key != name]
    one_of(path, other, timed, "another time to event")
    if last := design.outcomes[other].outcome.ends_by:
        raise Problem(
            path, f"is {show(other)}, which itself ends by {show(last)}. Name the one that ends all."
        )


def check_forecasts(design: Design) -> None:
    """A forecast for an outcome that the looks do not count must know how much of it the last look sees."""
    for name, quantity in design.quantities.items():
        outcome = design.outcome_of(quantity)
        if outcome == design.leading or not isinstance(quantity, Forecast):
            continue
        own, counted, path = design.on(outcome).outcome, design.outcome, ("quantities", name)
        about = f"about {show(outcome)}, but the looks count {show(design.leading)}"
        in_step = own.follow_up == counted.follow_up and not (own.watched or counted.watched)
        if isinstance(quantity, ConditionalPower) and (design.look_events or not in_step):
            message = f"is conditional_power {about}, whose information grows at another pace."
            raise Problem((*path, "type"), f"{message} Use `type: predictive`, or put that outcome first.")
        if isinstance(quantity, Predictive) and not _foreseeable(
            design, quantity, own.follow_up, own.watched
        ):
            remedy = "Use enrolled" if math.isfinite(own.follow_up) else "Use `look_weeks`"
            raise Problem(
                (*path, "horizon"),
                f"is {quantity.horizon}, and {show(next(iter(measured_for(design, name))))} is {about}, so "
                f"it is unknown how much of it the last look sees. {remedy}, or put that outcome first.",
            )


def _foreseeable(design: Design, quantity: Predictive, follow_up: float, watched: bool) -> bool:
    if watched and design.look_weeks:
        return True
    if quantity.horizon == "enrolled" or design.look_enrolled:
        return math.isfinite(follow_up)
    return not (design.look_events or math.isinf(follow_up)) and follow_up <= design.outcome.follow_up


def check_joint_truth(design: Design, scenario: Scenario, path: Path, arms: Collection[str]) -> None:
    """As `check_truth`, for any design."""
    if not isinstance(scenario, JointScenario):
        check_truth(design, scenario, path, arms)
        return
    for key in sorted(scenario.model_fields_set & Scenario.model_fields.keys() - set(LOSSES)):
        raise Problem((*path, key), "is on one outcome's scale. Move it under `outcomes`, into that one.")
    for key in LOSSES:
        if getattr(scenario, key) and all(LOSSES[e.outcome.watched] != key for e in design.outcomes.values()):
            raise Problem((*path, key), f"suits none of the outcomes. Use `{LOSSES[key == LOSSES[0]]}`.")
    for name in design.outcomes:
        alone, own = design.alone(name), (*path, "outcomes", name)
        try:
            check_truth(alone, scenario.of(name, alone.outcome), own, arms)
        except Problem as problem:
            rest = problem.path[len(own) :]
            shared = rest and rest[0] in LOSSES and getattr(scenario.outcomes[name], str(rest[0])) is None
            raise Problem((*path, *rest), problem.message) if shared else problem from None
    _check_correlations(design, scenario, path)


def _check_correlations(design: Design, scenario: JointScenario, path: Path) -> None:
    given, at = scenario.outcome_correlation, (*path, "outcome_correlation")
    for inner, values in lists_in(scenario).items():
        not_empty((*path, *inner), values)
        if path[0] == "examples" and len(values) > 1:
            raise Problem(
                (*path, *inner), f"is {show(values)}, but an example is one trial. Give one number."
            )
    pairs = given if isinstance(given, dict) else {}
    keys_of(at, pairs, design.outcomes, "one of the `outcomes`")
    for first, row in pairs.items():
        keys_of((*at, first), row, [name for name in design.outcomes if name != first], "another outcome")
        for second in row:
            if first in pairs.get(second, {}):
                raise Problem((*at, first, second), "is also given the other way round. Keep one.")
    for configuration in configurations(str(path[-1]), scenario):
        joint = configuration.truth
        assert isinstance(joint, JointScenario)
        for (name, each), row in zip(
            design.outcomes.items(), joint.correlations(list(design.outcomes)), strict=True
        ):
            if not each.outcome.drawn_by_luck and (row != 0).sum() > 1:
                message = (
                    f"cannot reach {show(name)}, which your function draws. Give it by pair, without that."
                )
                raise Problem(at, message)
        try:
            design.truth(joint)
        except TruthError as error:
            raise Problem((*path, *error.path), error.message) from None

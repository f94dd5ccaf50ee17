"""Checks of the quantities."""

import math
from typing import Any

import numpy as np

from trialkit.grammar.checks import each_one_of, not_empty, one_of
from trialkit.grammar.problems import Path, Problem, listing, show
from trialkit.outcomes.base import Test
from trialkit.outcomes.comparison import EACH, Comparison
from trialkit.spec.design import Design
from trialkit.spec.quantities import Estimate, Events, Forecast, Quantity, Ranking, Z
from trialkit.spec.shape import type_of


def check_quantities(design: Design) -> None:
    not_empty(("quantities",), design.quantities)
    for name, quantity in design.quantities.items():
        path = ("quantities", name)
        if isinstance(quantity, Forecast):
            _check_predicted_names(design, quantity, path)
            continue
        _check_measured(design.about(quantity), quantity, path)


def _check_measured(design: Design, quantity: Any, path: Path) -> None:
    if quantity.subgroup is not None and not (quantity.subgroup == EACH and design.subgroups):
        one_of((*path, "subgroup"), quantity.subgroup, design.subgroups, "one of the `subgroups`")
    if isinstance(quantity, Events):
        _check_events(design, quantity, path)
        return
    reads_test = isinstance(quantity, Z) or (isinstance(quantity, Estimate) and design.model is None)
    if reads_test and not design.kind.tests:
        raise Problem((*path, "type"), f"is {quantity.type}, but this outcome has no test to give it.")
    _check_scale(design, design.test_for(quantity) or quantity, path)
    _check_amounts(design, design.test_for(quantity) or quantity, path)
    if isinstance(quantity, Comparison):
        _check_comparison(design, quantity, path)
    elif len(design.arms) < 2:
        raise Problem((*path, "type"), f"is {quantity.type}, which needs at least two arms.")
    else:
        _check_ranked(design, quantity, (*path, "among"))


def _check_ranked(design: Design, quantity: Ranking, path: Path) -> None:
    if quantity.among == "active" and "active" in design.all_arms:
        raise Problem(path, "is 'active', which is also the name of an arm. List the arms.")
    if quantity.among == "active" and not design.controls:
        raise Problem(path, "is 'active', which leaves out the control, but there is none. Remove it.")
    if isinstance(quantity.among, tuple):
        not_empty(path, quantity.among)
        each_one_of(path, quantity.among, design.all_arms, "an arm")
        each_one_of(path, quantity.among, design.arms_in(design.domain_for(quantity)), "in the same domain")
    if max(map(len, design.ranked(quantity))) < 2:
        raise Problem(path, "leaves one arm, with nothing to set it against. Name at least two.")


def _check_events(design: Design, quantity: Events, path: Path) -> None:
    if not design.outcome.has_events:
        message = "is events, which only a binary outcome or a time to event has. Use `type: estimate`."
        raise Problem((*path, "type"), message)
    if quantity.arm is not None:
        one_of((*path, "arm"), quantity.arm, (*design.all_arms, EACH), "an arm")
    if quantity.than is not None and design.outcome.watched:
        raise Problem((*path, "than"), "is a risk, which a time to event does not have. Remove it.")
    if quantity.than is not None and quantity.arm is None and len(design.all_arms) > 1:
        raise Problem((*path, "than"), "is a claim about an arm, but the count is of all arms. Add `arm`.")


def _check_comparison(design: Design, quantity: Comparison, path: Path) -> None:
    one_of((*path, "arm"), quantity.arm, (*design.all_arms, EACH), "an arm")
    than, at = quantity.than, (*path, "than")
    if isinstance(than, float):
        _check_number(design, quantity, than, at)
    else:
        each_one_of(at, than, design.all_arms, "an arm")
    for other in quantity.comparators:
        if other == quantity.arm:
            raise Problem(
                at, f"has {show(other)}, which is also `arm`. An arm cannot be compared with itself."
            )
        if quantity.arm == EACH and other not in design.controls:
            raise Problem(
                at,
                f"has {show(other)}, which `arm: each` would compare with itself. "
                "Make it the `control`, or write a quantity for each arm.",
            )
    if adjusted := getattr(quantity, "covariates", ()):
        choices = [*design.covariates, *["subgroup"] * bool(design.subgroups and not quantity.subgroup)]
        each_one_of((*path, "adjust_for"), adjusted, choices, "one of the `covariates` or subgroup")
    if isinstance(than, tuple) and isinstance(quantity, Test):
        raise Problem(at, f"is {show(than)}, but a test compares with one arm or a number, not with a list.")
    if getattr(quantity, "stratified", False) and not (design.subgroups and quantity.comparators):
        lacks = "`than` is a number" if design.subgroups else "there are no `subgroups` to stratify by"
        raise Problem((*path, "stratified"), f"is true, but {lacks}. Remove it.")
    if isinstance(than, tuple) and isinstance(quantity, Estimate | Z):
        raise Problem(at, f"is {show(than)}, but {quantity.type} needs one arm or a number, not a list.")
    if quantity.concurrent and not {*design.controls} & {*design.arms_in(design.domain_for(quantity))}:
        raise Problem((*path, "concurrent"), "is true, but there is no `control` to be concurrent with.")
    if (
        quantity.concurrent
        and design.uses_model(quantity)
        and design.model
        and design.model.borrows_across == "arms"
    ):
        message = "fits two arms alone, which leaves nothing to `borrow` from. Adjust for `period` instead."
        raise Problem((*path, "concurrent"), message)
    if quantity.concurrent and not isinstance(than, str):
        raise Problem(at, f"is {show(than)}, but with `concurrent` it must be one arm.")
    if quantity.while_open and not quantity.comparators:
        raise Problem(
            (*path, "while_open"), "is true, but `than` is a number, which never closes. Remove it."
        )


def _check_predicted_names(design: Design, quantity: Forecast, path: Path) -> None:
    if quantity.rule in design.quantities:
        message = f"is {show(quantity.rule)}, a quantity. Name a rule, which gives it a threshold."
        raise Problem((*path, "rule"), message)
    one_of((*path, "rule"), quantity.rule, design.rules, "a rule")
    if quantity.of is not None:
        parts = design.rules[quantity.rule].parts
        one_of((*path, "of"), quantity.of, parts, f"a part of the rule {show(quantity.rule)}")


def _check_scale(design: Design, quantity: Quantity, path: Path) -> None:
    outcome, by = design.outcome, f"a {design.outcome.type} outcome"
    if isinstance(quantity, Test) and type(quantity) not in design.kind.tests:
        others = listing([type_of(test) for test in design.kind.tests], "or")
        raise Problem((*path, "type"), f"is {quantity.type}, which does not suit {by}. Use {others}.")
    usable, given = list(outcome.scales), getattr(quantity, "scale", None)
    if given in usable and isinstance(quantity, Test):
        usable, by = [name for name in usable if name in quantity.scales], quantity.type
    elif given in usable and design.model and (sites := design.model.sites):
        usable = [name for name in usable if outcome.scales[name].site in sites]
        by = f"the model {design.model.type}"
    if given and given not in usable:
        raise Problem((*path, "scale"), f"is {given}, which does not suit {by}. Use {listing(usable, 'or')}.")


def _check_amounts(design: Design, quantity: Quantity, path: Path) -> None:
    scale, (low, high) = design.scale(quantity), design.outcome.limits
    for key in {"by", "margin"} & quantity.model_fields_set:
        amount, problem = getattr(quantity, key), ""
        if scale.power:
            problem = _ratio_problem(design, quantity, key, amount)
        elif scale.site == "mean" and (low, high) == (0, 1) and abs(amount) >= 1:
            problem = f"a {scale.effect} is under 1. Did you mean {show(amount / 100)}?"
        if problem:
            raise Problem((*path, key), f"is {show(amount)}, but {problem}")


def _ratio_problem(design: Design, quantity: Quantity, key: str, ratio: float) -> str:
    scale = design.scale(quantity)
    if ratio <= 0:
        return f"here it is the {scale.effect} itself, which is above 0. No difference is 1."
    if not isinstance(quantity, Comparison):
        return "a ratio of 1 leaves no room between the arms." * (ratio == 1)
    if key == "margin" and scale.benefit(ratio, design.outcome.sign) > 0 and not isinstance(quantity, Test):
        return f"that {scale.effect} is a gain, and a margin is a loss. Did you mean {1 / ratio:.4g}?"
    return ""


def _check_number(design: Design, quantity: Comparison, than: float, path: Path) -> None:
    scale, (low, high) = design.scale(quantity), design.outcome.limits
    if scale.site == "log_odds":
        raise Problem(path, f"is {show(than)}, but the {scale.effect} needs a second arm. Add `scale: mean`.")
    if design.outcome.levels:
        low, high = sorted(design.outcome.flip * design.outcome.valued(np.array([low, high])).astype(float))
    if not low < than < high:
        span = f"between {show(low)} and {show(high)}" if high < math.inf else f"above {show(low)}"
        hint = f" Did you mean {show(than / 100)}?" if high == 1 and 1 < than < 100 else ""
        raise Problem(
            path, f"is {show(than)}, but a {scale.noun} to compare with lies strictly {span}.{hint}"
        )

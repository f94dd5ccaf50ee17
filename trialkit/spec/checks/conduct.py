"""Checks of the arms, outcome, allocation and model."""

from fractions import Fraction
from math import lcm
from typing import Any

from trialkit.grammar.checks import TOLERANCE, distinct, each_one_of, keys_of, one_of, sums_to_one
from trialkit.grammar.problems import Path, Problem, listing, show
from trialkit.outcomes import KINDS
from trialkit.outcomes.base import Test
from trialkit.outcomes.comparison import EACH
from trialkit.outcomes.truth import LOSSES, each
from trialkit.spec.conduct import AdaptiveAllocation, BlockAllocation
from trialkit.spec.design import Design
from trialkit.spec.paths import leaves
from trialkit.spec.quantities import Statistic
from trialkit.spec.shape import type_of


def check_arms(design: Design) -> None:
    distinct(("arms",), design.arms)
    for key in ("arms", "queue"):
        for index, arm in enumerate(getattr(design, key)):
            if arm == EACH:
                raise Problem(
                    (key, index), "is 'each', which in a quantity means every arm. Rename this arm."
                )
            if key == "queue" and arm in design.arms + design.queue[:index]:
                raise Problem((key, index), f"is {show(arm)}, which is already an arm. List each arm once.")
    if design.control is None:
        for key in ("queue", "cap"):
            if getattr(design, key):
                raise Problem((key,), "needs a `control`: an arm that stays open as others come and go.")
        return
    one_of(("control",), design.control, design.arms, "one of the `arms`")
    if len(design.arms) == 1:
        raise Problem(
            ("control",), f"is {show(design.control)}, the only arm. Add an arm or remove `control`."
        )


def check_participants(design: Design) -> None:
    for name, prevalence in design.subgroups.items():
        if prevalence == 0:
            raise Problem(("subgroups", name), "is 0, so nobody would be in it. Remove it or raise it.")
    if design.subgroups:
        sums_to_one(("subgroups",), design.subgroups.values())
    for name in design.covariates.keys() & {"arm", "outcome", "subgroup"}:
        raise Problem(("covariates", name), "has the name of another column in the data. Rename it.")
    for name, covariate in design.covariates.items():
        if covariate.type == "categorical":
            levels = ("covariates", name, "levels")
            if len(covariate.levels) < 2:
                raise Problem(levels, "needs two levels or more.")
            distinct(levels, list(covariate.levels))
            if isinstance(covariate.levels, dict):
                sums_to_one(levels, covariate.levels.values())
    baselines = [name for name, covariate in design.covariates.items() if covariate.type == "baseline"]
    if baselines and not design.outcome.takes_baseline:
        suited = listing([name for name, kind in KINDS.items() if kind.outcome.takes_baseline], "or")
        message = f"is baseline, which needs a {suited} outcome, not {design.outcome.type}. Use type normal."
        raise Problem(("covariates", baselines[0], "type"), message)
    if len(baselines) > 1:
        message = f"is baseline, but so is {show(baselines[0])}, and there can be only one. Use type normal."
        raise Problem(("covariates", baselines[1], "type"), message)
    for key in LOSSES:
        given = getattr(design, key)
        keys_of((key,), given if isinstance(given, dict) else {}, design.all_arms, "an arm")
        check_loss(design, given, (key,))


def check_loss(design: Design, given: Any, path: Path) -> None:
    """`path` ends in one of `LOSSES`, of the design or of a scenario."""
    outcome = design.outcome
    suited = "yearly_dropout" if outcome.watched else "dropout"
    for where, share in leaves(given, path):
        if path[-1] != suited and any(each(share)):
            meaning = "lost within 52 weeks" if outcome.watched else "whose endpoint is missing"
            message = f"does not suit a {outcome.type} outcome. Use `{suited}`, the share {meaning}."
            raise Problem(path, message)
        if 1 in each(share) and path[1:]:
            raise Problem(where, f"is {show(share)}, but with 1 no outcome is ever known. Keep it below 1.")
        if share == 1:
            raise Problem(where, "is 1, so no outcome would ever be known. It must be below 1.")


def check_outcome(design: Design) -> None:
    outcome = design.outcome
    outcome.check()
    if outcome.watched and design.recruitment is None:
        raise Problem(
            ("outcome", "type"),
            f"is {outcome.type}, which needs `recruitment` to say how long each has been watched. "
            "Add, say, recruitment: {type: uniform, per_week: 5}.",
        )
    key = "delay_weeks" if outcome.delay_weeks else "visit_weeks"
    if outcome.visits[-1] and design.recruitment is None:
        raise Problem(
            ("outcome", key),
            f"is {show(getattr(outcome, key))}, which needs `recruitment` to say who enrols meanwhile. "
            "Add, say, recruitment: {type: uniform, per_week: 5}.",
        )


def check_allocation(design: Design) -> None:
    allocation = design.allocation
    keys_of(("allocation", "ratio"), allocation.ratio, design.all_arms, "an arm")
    if isinstance(allocation, BlockAllocation):
        _check_blocks(design, allocation)
    if isinstance(allocation, AdaptiveAllocation):
        _check_adaptive(design, allocation)


def _check_blocks(design: Design, blocks: BlockAllocation) -> None:
    if blocks.stratified and not design.subgroups:
        raise Problem(("allocation", "stratified"), "is true, but there are no `subgroups` to stratify by.")
    ratios = {arm: Fraction(str(blocks.ratio.get(arm, 1))) for arm in design.all_arms}
    smallest = sum(ratios[arm] for arm in design.arms) * lcm(
        *(ratio.denominator for ratio in ratios.values())
    )
    if blocks.size % smallest:
        close = max(1, int(blocks.size / smallest + Fraction(1, 2))) * smallest
        hint = f"Use a multiple of {smallest}, such as {close}." if smallest < 10_000 else "Use whole ratios."
        ratio = ":".join(show(float(value)) for value in ratios.values())
        raise Problem(("allocation", "size"), f"is {blocks.size}, which cannot be split {ratio}. {hint}")


def _check_adaptive(design: Design, adaptive: AdaptiveAllocation) -> None:
    path = ("allocation", "by")
    one_of(path, adaptive.by, design.quantities, "a quantity")
    if isinstance(design.quantities[adaptive.by], Test | Statistic) or not design.per_arm(adaptive.by):
        raise Problem(
            path,
            f"is {show(adaptive.by)}, but it must be a posterior or predictive probability for each arm, "
            "such as a quantity of type best or one with `arm: each`.",
        )
    if design.quantities[adaptive.by].type == "worst":
        raise Problem(path, f"is {show(adaptive.by)}, which would favour the worst arm. Use `type: best`.")
    arms, room = len(design.arms), 1.0
    if (share := adaptive.control_share) is not None and design.control is None:
        raise Problem(("allocation", "control_share"), f"is {show(share)}, but there is no `control`.")
    if share == "sqrt":
        share = 1 / (1 + (arms - 1) ** 0.5)
    if isinstance(share, float):
        if share < adaptive.minimum:
            message = f"is {show(share)}, which is under the `minimum` of {show(adaptive.minimum)}."
            raise Problem(("allocation", "control_share"), message)
        arms, room = arms - 1, 1 - share
    if arms * adaptive.minimum > room + TOLERANCE:
        raise Problem(
            ("allocation", "minimum"),
            f"is {show(adaptive.minimum)}, but {arms} arm(s) share {show(room)} between them, "
            f"so it can be at most {show(int(room / arms * 1000 + TOLERANCE) / 1000)}.",
        )


def check_model(design: Design) -> None:
    model, outcome = design.model, design.outcome
    suitable = [type_of(each) for each in design.kind.models]
    choose = f"For this {outcome.type} outcome, its type is {listing(suitable, 'or')}."
    if model is None:
        for name, quantity in design.quantities.items():
            if design.uses_model(quantity):
                message = (
                    f"is {quantity.type}, a Bayesian probability, so the design needs a `model`. {choose}"
                )
                raise Problem(("quantities", name, "type"), message)
        return
    if model.type not in suitable:
        raise Problem(("model", "type"), f"is {model.type}, which does not suit the outcome. {choose}")
    if adjusted := model.covariates:
        if "subgroup" in adjusted and not design.subgroups:
            message = "is subgroup, but the design has no `subgroups`. Give them, or remove this."
            raise Problem(("model", "adjust_for", adjusted.index("subgroup")), message)
        choices = dict.fromkeys([*design.covariates, *["subgroup"] * bool(design.subgroups), "period"])
        each_one_of(("model", "adjust_for"), adjusted, choices, "one of the `covariates`, subgroup or period")
    model.check(design)

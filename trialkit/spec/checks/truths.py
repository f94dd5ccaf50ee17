"""Checks that each scenario and example says enough, and nothing that does not suit the outcome."""

from collections.abc import Collection
from typing import Any

from trialkit.grammar.checks import keys_of, not_empty
from trialkit.grammar.problems import Path, Problem, show
from trialkit.outcomes.covariates import Covariate
from trialkit.outcomes.truth import LOSSES, Scenario, TruthError
from trialkit.spec.checks.conduct import check_loss
from trialkit.spec.checks.domains import check_effects
from trialkit.spec.design import Design
from trialkit.spec.regimens import Regimens
from trialkit.spec.scenarios import configurations, lists_in


def check_truth(design: Design, scenario: Scenario, path: Path, arms: Collection[str]) -> None:
    """`arms` are those of every design in the file: a scenario may name any of them."""
    for inner, values in lists_in(scenario).items():
        not_empty((*path, *inner), values)
        if path[0] == "examples" and len(values) > 1:
            raise Problem(
                (*path, *inner), f"is {show(values)}, but an example is one trial. Give one number."
            )
    check_effects(design, scenario, path, arms)
    for inner, value in scenario.by_arm.items():
        if isinstance(value, dict):
            _check_by_arm(design, value, (*path, *inner), arms, scenario.arms_needed(inner[0], design))
    keys_of((*path, "covariate_effects"), scenario.covariate_effects, design.covariates, "a covariate")
    for name, effect in scenario.covariate_effects.items():
        _check_effect(design.covariates[name], effect, (*path, "covariate_effects", name))
    keys_of((*path, "subgroup_effects"), scenario.subgroup_effects, design.subgroups, "a subgroup")
    for key in LOSSES:
        check_loss(design, getattr(scenario, key) or 0, (*path, key))
    scenario.check(design, path)
    for configuration in configurations(str(path[-1]), scenario):
        try:
            Regimens(design).truth(configuration.truth)
        except TruthError as error:
            raise Problem((*path, *error.path), error.message) from None


def _check_effect(covariate: Covariate, effect: Any, path: Path) -> None:
    if covariate.type != "categorical":
        if isinstance(effect, dict):
            raise Problem(path, f"is by level, but the covariate is {covariate.type}. Give one number.")
    elif isinstance(effect, dict):
        keys_of(path, effect, covariate.levels, "one of its levels")
    elif effect != 0:
        example = f"{{{show(list(covariate.levels)[-1])}: {show(effect)}}}"
        raise Problem(
            path, f"is {show(effect)}, but the covariate is categorical. Give it by level: {example}."
        )


def _check_by_arm(
    design: Design, value: dict[str, Any], path: Path, arms: Collection[str], needed: Collection[str]
) -> None:
    keys_of(path, value, dict.fromkeys([*design.all_arms, *sorted(arms)]), "an arm")
    why = "The control needs a value: an arm that is left out takes after it."
    if design.control is None:
        why = "With no control to take after, every arm needs a value."
    for arm in needed:
        if arm not in value:
            raise Problem((*path, arm), f"is missing. {why}")
    for arm in design.all_arms:
        if isinstance(by_subgroup := value.get(arm), dict):
            keys_of((*path, arm), by_subgroup, design.subgroups, "a subgroup")
            not_empty((*path, arm), by_subgroup)
            for subgroup in design.subgroups:
                if subgroup not in by_subgroup:
                    raise Problem((*path, arm, subgroup), "is missing. Give every subgroup, or one number.")

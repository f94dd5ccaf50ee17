"""Checks that each scenario and example says enough, and nothing that does not suit the outcome."""

from collections.abc import Collection
from typing import Any

from trialkit.grammar.checks import keys_of, not_empty, sums_to_one
from trialkit.grammar.problems import Path, Problem, listing, show
from trialkit.spec.design import Design
from trialkit.spec.paths import leaves
from trialkit.spec.scenarios import Levels, Scenario, configurations, lists_in
from trialkit.spec.truth import TruthError, resolve

_SHIFTS = ("covariate_effects", "subgroup_effects", "drift")
KEYS_FOR = {
    "normal": ("mean", "sd", "correlation", *_SHIFTS, "dropout"),
    "binary": ("risk", "odds_ratio", "effect_from_week", *_SHIFTS, "dropout"),
    "ordinal": ("distribution", "mean", "odds_ratio", "distributions", *_SHIFTS, "dropout"),
    "custom": ("parameters", "dropout"),
}
_NEEDS = {"normal": ("mean", "sd"), "binary": ("risk",)}


def check_truth(design: Design, scenario: Scenario, path: Path, arms: Collection[str]) -> None:
    """`arms` are those of every design in the file: a scenario may name any of them."""
    _check_keys(design, scenario, path)
    for inner, values in lists_in(scenario).items():
        not_empty((*path, *inner), values)
        if path[0] == "examples" and len(values) > 1:
            raise Problem(
                (*path, *inner), f"is {show(values)}, but an example is one trial. Give one number."
            )
    for inner, value in scenario.by_arm.items():
        if isinstance(value, dict):
            _check_by_arm(design, value, (*path, *inner), arms)
    keys_of((*path, "covariate_effects"), scenario.covariate_effects, design.covariates, "a covariate")
    keys_of((*path, "subgroup_effects"), scenario.subgroup_effects, design.subgroups, "a subgroup")
    for where, share in leaves(scenario.dropout, (*path, "dropout")):
        if 1 in _each(share):
            raise Problem(where, f"is {show(share)}, but with 1 no outcome is ever known. Keep it below 1.")
    if design.outcome.type == "binary":
        _check_binary(design, scenario, path)
    if design.outcome.type == "ordinal":
        _check_ordinal(scenario, len(design.outcome.levels), path)
    for configuration in configurations(str(path[-1]), scenario):
        try:
            resolve(design, configuration.truth)
        except TruthError as error:
            raise Problem((*path, *error.path), error.message) from None


def _each(value: Any) -> tuple[Any, ...]:
    return value if isinstance(value, tuple) else (value,)


def _check_keys(design: Design, scenario: Scenario, path: Path) -> None:
    kind = design.outcome.type
    for key, field in Scenario.model_fields.items():
        if key not in KEYS_FOR[kind] and getattr(scenario, key) != field.default:
            message = f"does not suit a {kind} outcome, whose scenarios take {listing(KEYS_FOR[kind])}."
            raise Problem((*path, key), message)
    for key in _NEEDS.get(kind, ()):
        if getattr(scenario, key) is None:
            raise Problem((*path, key), f"is missing. A {kind} outcome needs {listing(_NEEDS[kind])}.")


def _check_by_arm(design: Design, value: dict[str, Any], path: Path, arms: Collection[str]) -> None:
    keys_of(path, value, dict.fromkeys([*design.all_arms, *sorted(arms)]), "an arm")
    key = path[2]
    has_default = key in ("odds_ratio", "dropout") or (design.outcome.type, key) == ("ordinal", "mean")
    if design.control is None and key not in ("odds_ratio", "dropout"):
        needed, why = design.all_arms, "With no control to take after, every arm needs a value."
    else:
        needed = () if has_default or design.control is None else (design.control,)
        why = "The control needs a value: an arm that is left out takes after it."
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


def _check_binary(design: Design, scenario: Scenario, path: Path) -> None:
    week, endpoint = max(_each(scenario.effect_from_week)), design.outcome.visits[-1]
    if week and design.control is None:
        raise Problem((*path, "effect_from_week"), "needs a `control`, whose rate applies until that week.")
    if week and week >= endpoint:
        message = f"is {show(scenario.effect_from_week)}, but follow-up ends at week {show(endpoint)}."
        raise Problem((*path, "effect_from_week"), f"{message} It must be earlier.")
    ratios = scenario.odds_ratio if isinstance(scenario.odds_ratio, dict) else {}
    if design.control is not None and (ratio := ratios.get(design.control, 1)) != 1:
        message = f"is {show(ratio)}, but odds ratios are against the control. Change its `risk` instead."
        raise Problem((*path, "odds_ratio", design.control), message)
    if scenario.odds_ratio is None or not isinstance(scenario.risk, dict):
        return
    if design.control is None:
        raise Problem(
            (*path, "odds_ratio"), "has no control's risk to apply to. Give one `risk` for all arms."
        )
    for arm in design.all_arms:
        has_ratio = not isinstance(scenario.odds_ratio, dict) or arm in scenario.odds_ratio
        if has_ratio and arm in scenario.risk and arm != design.control:
            raise Problem((*path, "odds_ratio", arm), "is given, but so is that arm's `risk`. Keep one.")


def _check_ordinal(scenario: Scenario, n_levels: int, path: Path) -> None:
    if scenario.distributions is not None:
        for key in ("distribution", "mean", "odds_ratio"):
            if getattr(scenario, key) is not None:
                raise Problem(
                    (*path, key), "cannot go with `distributions`, which fixes every arm. Keep one."
                )
    elif scenario.distribution is None:
        message = "is missing. An ordinal outcome needs it, or else `distributions` by arm."
        raise Problem((*path, "distribution"), message)
    if scenario.mean is not None and scenario.odds_ratio is not None:
        raise Problem((*path, "odds_ratio"), "cannot go with `mean`: each sets the arms' shifts. Keep one.")
    given: dict[Path, object] = {("distribution",): scenario.distribution}
    given |= {("distributions", arm): one for arm, one in (scenario.distributions or {}).items()}
    for inner, distribution in given.items():
        if isinstance(distribution, Levels):
            where = (*path, *inner, "probabilities")
            if (length := len(distribution.probabilities)) != n_levels:
                raise Problem(where, f"has {length} values, but the outcome has {n_levels} levels.")
            sums_to_one(where, distribution.probabilities)

"""Designs that differ from another in a few values."""

from collections.abc import Mapping
from itertools import product
from typing import Any

from trialkit.errors import InputError
from trialkit.grammar.problems import Problem
from trialkit.spec.design import Design
from trialkit.spec.explain import parse
from trialkit.spec.paths import put, split_path


def written(design: Design) -> dict[str, Any]:
    """The design as plain values, without the defaults."""
    return design.model_dump(mode="json", exclude_unset=True, exclude_none=True)


def path_in(design: Design, text: str, values: Mapping[str, Any]) -> tuple[str, ...]:
    """The keys in a dotted path into a design, whose `values` are given."""
    return split_path(
        text, values, (*design.all_arms, *design.subgroups, *design.covariates, *design.domains)
    )


def with_values(design: Design, values: Mapping[str, Any]) -> Design:
    """As `changed`, but raises Problem."""
    result = written(design)
    for text, value in values.items():
        put(result, path_in(design, text, result), value)
    return parse(result)


def changed(design: Design, values: Mapping[str, Any]) -> Design:
    """The design with the value at each dotted path replaced; None removes a key.

    Each value is checked by itself, but not against the rest of the design.
    """
    try:
        return with_values(design, values)
    except Problem as problem:
        raise InputError(str(problem)) from None


def sweep_values(design: Design) -> list[dict[str, Any]]:
    """Every combination of the swept values, the last path varying fastest."""
    if not design.sweep:
        return []
    return [dict(zip(design.sweep, values, strict=True)) for values in product(*design.sweep.values())]


def sweep_points(design: Design) -> list[tuple[dict[str, Any], Design]]:
    """Every combination of the swept values, with the design that it gives."""
    return [(point, changed(design, {**point, "sweep": None})) for point in sweep_values(design)]

"""Designs derived from a design, to search over or to set beside it."""

from collections.abc import Iterable
from typing import Any

from trialkit.spec.design import Design
from trialkit.spec.overruling import overruled_rules

__all__ = ["overruled_rules", "with_rules", "without_stops"]


def with_rules(design: Design, changes: dict[str, dict[str, Any]]) -> Design:
    rules = {name: rule.model_copy(update=changes.get(name, {})) for name, rule in design.rules.items()}
    return design.model_copy(update={"rules": rules})


def without_stops(design: Design, rules: Iterable[str] | None = None) -> Design:
    """The design with these rules only counted: by default, all that a committee could overrule."""
    overruled = overruled_rules(design) if rules is None else rules
    return with_rules(design, {name: {"then": "record"} for name in overruled})

"""`subgroup: each`, written out: one ordinary quantity and rule for each subgroup.

The simulator and the analysis of real data see only the result. Checks and words see the file as written.
"""

from typing import Any

from trialkit.spec.conduct import AdaptiveAllocation
from trialkit.spec.design import Design
from trialkit.spec.labels import display_name
from trialkit.spec.quantities import Forecast
from trialkit.spec.rules import Rule

LINKS = ("when", "when_all", "when_any", "claim", "unless", "rule", "of")
"""The keys with which a quantity or a rule names others."""


class Split(Design):
    """The copy of `benefit` for the subgroup `a` is called `benefit.a`, and so is an arm in it."""

    written: Design
    origins: dict[str, tuple[str, str]]
    """For each copy, the name in the file and the subgroup."""


class _AdaptiveBySubgroup(AdaptiveAllocation):
    by: Any
    """Its copy for each subgroup."""


def split(design: Design) -> Design:
    """The design itself, if it does not go by subgroup or has been split."""
    if isinstance(design, Split) or not design.goes_by_subgroup:
        return design
    each = [name for name in (*design.quantities, *design.rules) if design.per_subgroup(name)]
    origins = {f"{name}.{subgroup}": (name, subgroup) for name in each for subgroup in design.subgroups}

    def named(name: Any, subgroup: str) -> Any:
        if isinstance(name, tuple):
            return tuple(named(part, subgroup) for part in name)
        return f"{name}.{subgroup}" if name in each else name

    def spread(name: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(named(name, subgroup) for subgroup in design.subgroups))

    def copy(name: str) -> Any:
        own, subgroup = origins.get(name, (name, None))
        given: Any = design.rules.get(own) or design.quantities[own]
        changes: dict[str, Any] = {"subgroup": subgroup} if subgroup else {}
        if isinstance(given, Forecast):
            # Where it is about a part that is not per subgroup, any copy of the rule has the threshold.
            changes, subgroup = {}, subgroup or design.rules[given.rule].subgroup or [*design.subgroups][0]
        subgroup = subgroup or given.subgroup
        changes |= {key: named(value, subgroup) for key in LINKS if (value := getattr(given, key, None))}
        if isinstance(given, Rule) and given.reach:
            changes["to"] = given.reach.model_copy(update={"of": named(given.reach.of, subgroup)})
        return given.model_copy(update=changes)

    parts: dict[str, Any] = {
        key: {name: copy(name) for own in getattr(design, key) for name in spread(own)}
        for key in ("quantities", "rules")
    }
    cells = {f"{arm}.{subgroup}": (arm, subgroup) for arm in design.all_arms for subgroup in design.subgroups}
    parts["labels"] = design.labels | {
        name: f"{display_name(design, own)} in {display_name(design, subgroup)}"
        for name, (own, subgroup) in (cells | origins).items()
    }
    if family := design.multiplicity:
        weights = {
            name: weight / len(spread(own)) for own, weight in family.weights.items() for name in spread(own)
        }
        parts["multiplicity"] = family.model_copy(update={"weights": weights})

    def by_subgroup(given: Any) -> Any:
        follows = given.type == "adaptive" and given.by in each
        if not follows:
            return given
        keys: dict[str, Any] = dict(given) | {"by": spread(given.by)}
        return _AdaptiveBySubgroup(**keys)

    parts |= design.reallocated(by_subgroup)
    return Split.model_construct(
        design.model_fields_set, **dict(design) | parts, written=design, origins=origins
    )


def as_written(design: Design) -> Design:
    return design.written if isinstance(design, Split) else design


def origin(design: Design, name: str) -> tuple[str, str]:
    """What the file calls a quantity or rule, and the subgroup if this is one of its copies."""
    return design.origins.get(name, (name, "")) if isinstance(design, Split) else (name, "")


def copies(design: Design, name: str | None) -> list[str]:
    """The names of what the file calls `name`, once it has been split."""
    if name is None:
        return []
    written = as_written(design)
    return [f"{name}.{each}" for each in design.subgroups] if written.per_subgroup(name) else [name]

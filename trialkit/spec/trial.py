"""A validated parameter file, with all its designs."""

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

from trialkit.errors import InputError
from trialkit.spec.design import Design


class Plugins(NamedTuple):
    """The Python functions behind the parts of a file that have `type: custom`."""

    model: Callable[..., Any] | None = None
    outcome: Callable[..., Any] | None = None
    allocation: Callable[..., Any] | None = None


@dataclass(frozen=True)
class Trial:
    """Made by `trialkit.load`."""

    parameters: dict[str, Any]
    """The file's contents, with any overrides applied."""
    designs: dict[str, Design]
    plugins: Plugins = field(default_factory=Plugins)

    @property
    def title(self) -> str:
        return next(iter(self.designs.values())).title

    def design(self, name: str | None = None) -> Design:
        """The design of that name, or the first."""
        if name is not None and name not in self.designs:
            raise InputError(f"There is no design {name!r}. Choose from: {', '.join(self.designs)}.")
        return self.designs[name or next(iter(self.designs))]

    def using(
        self,
        *,
        model: Callable[..., Any] | None = None,
        outcome: Callable[..., Any] | None = None,
        allocation: Callable[..., Any] | None = None,
    ) -> "Trial":
        """This trial with Python functions for its custom model, outcome or allocation."""
        old = self.plugins
        return replace(
            self, plugins=Plugins(model or old.model, outcome or old.outcome, allocation or old.allocation)
        )

    def with_designs(self, designs: Mapping[str, Mapping[str, Any]], *, base: str | None = None) -> "Trial":
        """A trial whose designs are these merge patches on the design `base` (the first, by default)."""
        written = self.design(base).model_dump(mode="json", exclude_unset=True, exclude_none=True)
        return replace(build({**written, "designs": dict(designs)}), plugins=self.plugins)


def build(parameters: dict[str, Any]) -> Trial:
    common = {key: value for key, value in parameters.items() if key != "designs"}
    patches = parameters.get("designs") or {"main": {}}
    return Trial(
        parameters, {name: Design.model_validate(merge_patch(common, patch)) for name, patch in patches.items()}
    )


def merge_patch(target: Any, patch: Any) -> Any:
    """JSON Merge Patch (RFC 7396)."""
    if not isinstance(patch, Mapping):
        return deepcopy(patch)
    merged = dict(target) if isinstance(target, Mapping) else {}
    for key, value in patch.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = merge_patch(merged.get(key), value)
    return merged


def changed(design: Design, values: Mapping[str, Any]) -> Design:
    """The design with the value at each dotted path replaced; None removes a key."""
    written = design.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    for path, value in values.items():
        *parents, key = path.split(".")
        place = written
        for parent in parents:
            place = place.setdefault(parent, {})
        place.pop(key, None) if value is None else place.update({key: value})
    return Design.model_validate(written)


def sweep_points(design: Design) -> list[tuple[dict[str, Any], Design]]:
    """Every combination of the swept values, with the design that it gives."""
    if not design.sweep:
        return []
    points = [dict(zip(design.sweep, values, strict=True)) for values in product(*design.sweep.values())]
    return [(point, changed(design, {**point, "sweep": None})) for point in points]

"""A validated parameter file, with all its designs."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from trialkit.errors import InputError
from trialkit.grammar.problems import Problem, show, suggest
from trialkit.spec.design import Design
from trialkit.spec.origin import Origin
from trialkit.spec.paths import ABSENT, get, merge_patch, put
from trialkit.spec.scenarios import lists_in
from trialkit.spec.tidy import names_in, plain, tidy
from trialkit.spec.validation import validated
from trialkit.spec.variants import changed, sweep_points, written
from trialkit.spec.writing import to_yaml

__all__ = ["Plugins", "Trial", "changed", "merge_patch", "sweep_points"]


PARTS = ("model", "outcome", "allocation")


class Plugins(NamedTuple):
    """The Python functions behind the parts of a file that have `type: custom`."""

    model: Callable[..., Any] | None = None
    outcome: Callable[..., Any] | None = None
    allocation: Callable[..., Any] | None = None
    version: str | None = None
    """The user's promise that functions of the same names and version give the same results."""

    @property
    def functions(self) -> dict[str, Callable[..., Any]]:
        return {part: function for part in PARTS if (function := getattr(self, part)) is not None}

    @property
    def cache_key(self) -> list[str] | None:
        """None if results cannot be kept, since there is no telling when a function has changed."""
        names = [f"{part} {getattr(each, '__qualname__', '')}" for part, each in self.functions.items()]
        return [] if not names else None if self.version is None else [*names, self.version]


@dataclass(frozen=True)
class Trial:
    """Made by `trialkit.load`."""

    parameters: dict[str, Any] = field(repr=False)
    """The whole file's contents, with any overrides applied. `select` leaves them as they are."""
    designs: dict[str, Design]
    plugins: Plugins = field(default_factory=Plugins)
    source: Path | None = None
    """The file, as it was named to `load`."""
    overrides: tuple[str, ...] = ()
    """Each override, as it would be given to `--set`."""
    chosen_scenarios: tuple[str, ...] = ()
    """The scenarios to report; empty for all. The others stay in the designs, for searches to use."""

    def __repr__(self) -> str:
        return f"<Trial {self.title!r} with designs {', '.join(self.designs)}>"

    @property
    def title(self) -> str:
        return str(self.parameters.get("title") or self.design().title)

    def design(self, name: str | None = None) -> Design:
        """The design of that name, or the first."""
        (name,) = _chosen("design", next(iter(self.designs)) if name is None else name, self.designs)
        return self.designs[name]

    def select(
        self, designs: str | Iterable[str] | None = (), scenarios: str | Iterable[str] | None = ()
    ) -> "Trial":
        """This trial with only these designs and scenarios; none named means all.

        A design that has none of the scenarios is left out.
        """
        kept = {name: self.designs[name] for name in _chosen("design", designs, self.designs) or self.designs}
        available = [name for design in kept.values() for name in design.scenarios]
        if self.chosen_scenarios:
            available = [name for name in self.chosen_scenarios if name in available]
        chosen = _chosen("scenario", scenarios, available) or tuple(
            available if self.chosen_scenarios else ()
        )
        if chosen:
            kept = {name: design for name, design in kept.items() if design.scenarios.keys() & set(chosen)}
        return replace(self, designs=kept, chosen_scenarios=chosen)

    def using(
        self,
        *,
        model: Callable[..., Any] | None = None,
        outcome: Callable[..., Any] | None = None,
        allocation: Callable[..., Any] | None = None,
        version: str | int | None = None,
    ) -> "Trial":
        """This trial with Python functions for its custom model, outcome or allocation.

        With a `version` its trials are cached. Change it whenever a function, or anything it uses, changes.
        """
        given = {"model": model, "outcome": outcome, "allocation": allocation}
        functions = {part: function for part, function in given.items() if function is not None}
        for part, function in functions.items():
            if not callable(function):
                raise InputError(f"using({part}=...) needs a function, but got {show(function)}.")
        return replace(
            self,
            plugins=self.plugins._replace(**functions, version=None if version is None else str(version)),
        )

    def with_designs(self, designs: Mapping[str, Mapping[str, Any]], *, base: str | None = None) -> "Trial":
        """A trial whose designs are these merge patches on the design `base` (the first, by default)."""
        start = self.design(base)
        try:
            parameters = tidy({**written(start), "designs": plain(designs, ("designs",))}, {})
        except Problem as problem:
            raise InputError(str(problem)) from None
        named = {arm for truth in (start.scenarios | start.examples).values() for arm in truth.arms_named}
        spare = (named | names_in(self.parameters, {})["arm"]) - names_in(parameters, {})["arm"]
        _forget_arms(parameters, start, spare)
        made = validated(parameters, Origin(), spare)
        present = dict.fromkeys(name for design in made.values() for name in design.scenarios)
        chosen = [name for name in present if name in self.chosen_scenarios or name not in start.scenarios]
        trial = replace(self, parameters=parameters, designs=made, chosen_scenarios=())
        return trial.select(scenarios=chosen if self.chosen_scenarios else ())

    def to_yaml(self) -> str:
        """`parameters` as a file that loads to the same designs."""
        return to_yaml(self.parameters)


def _chosen(kind: str, names: str | Iterable[str] | None, choices: Collection[str]) -> tuple[str, ...]:
    given = [names] if isinstance(names, str | int) else names or ()
    chosen = tuple(dict.fromkeys(map(str, given)))
    for name in chosen:
        if name not in choices:
            raise InputError(f"There is no {kind} {show(name)}. {suggest(name, choices)}")
    return chosen


def _forget_arms(parameters: dict[str, Any], design: Design, arms: Collection[str]) -> None:
    """Drop the truth of arms that no design has any more. Lists stay, to keep configurations' numbers."""
    for group in ("scenarios", "examples"):
        for name, scenario in getattr(design, group).items():
            for place in [(*path, arm) for path in scenario.by_arm for arm in arms]:
                varies = any(listed[: len(place)] == place for listed in lists_in(scenario))
                if not varies and get(parameters, (group, name, *place)) is not ABSENT:
                    put(parameters, (group, name, *place), None)

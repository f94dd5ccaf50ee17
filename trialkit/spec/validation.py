"""From a file's values to its designs, with every design and sweep point checked."""

from collections.abc import Callable, Collection, Iterator
from math import prod
from typing import Any, TypeVar

from trialkit.errors import InputError
from trialkit.grammar import limits
from trialkit.grammar.problems import Path, Problem, nearest, short, show, suggest
from trialkit.spec.checks import Checker
from trialkit.spec.checks.size import count_configurations
from trialkit.spec.design import Design
from trialkit.spec.explain import parse
from trialkit.spec.origin import Origin
from trialkit.spec.overrides import misplaced
from trialkit.spec.paths import ABSENT, get, merge_patch
from trialkit.spec.shape import inside, keys, shape_at
from trialkit.spec.tidy import names_in
from trialkit.spec.variants import path_in, sweep_values, with_values, written

T = TypeVar("T")
_WORDING = ("title", "report", "labels", "descriptions", "paragraphs", "chapter")
_NOT_SWEPT = (*_WORDING, "examples", "sweep", "data", "designs")


def validated(
    parameters: dict[str, Any], origin: Origin, spare_arms: Collection[str] = ()
) -> dict[str, Design]:
    """The designs of tidied parameters. Scenarios may name `spare_arms` although no design has them."""
    file = File(parameters, origin)
    designs = file.each(file.design)
    file.check_size(designs)
    points = {name: list(file.sweep(name, design)) for name, design in designs.items()}
    variants = [*designs.values(), *(variant for found in points.values() for _, variant in found)]
    arms = {*spare_arms, *names_in(parameters, {})["arm"]}
    checker = Checker(arms.union(*(design.all_arms for design in variants)))
    file.each(lambda name: checker.check(designs[name]))
    for name, design in designs.items():
        for point, variant in points[name]:
            try:
                checker.check(variant)
            except Problem as problem:
                raise file.error(problem, name, design, point) from None
    return designs


class File:
    """Knows which of the top level, a design's patch and a sweep each value came from."""

    def __init__(self, parameters: dict[str, Any], origin: Origin) -> None:
        self.parameters, self.origin = parameters, origin
        self.common = {key: value for key, value in parameters.items() if key != "designs"}
        given = parameters.get("designs", {})
        if not isinstance(given, dict):
            raise origin.error(Problem(("designs",), f"is {show(given)}, but it must map names to patches."))
        if len(given) > limits.DESIGNS.most:
            raise origin.error(Problem(("designs",), f"has {len(given):,} designs, but {limits.DESIGNS}."))
        self.patches: dict[str, Any] = {
            name: {} if patch is None else patch for name, patch in given.items()
        } or {"main": {}}

    def design(self, name: str) -> Design:
        patch = self.patches[name]
        if not 0 < len(name) <= 200:
            raise self.origin.error(Problem(("designs", name), "needs a name of 1 to 200 characters."))
        if not isinstance(patch, dict):
            message = f"is {show(patch)}, but a design is a mapping of the keys that it changes, or {{}}."
            raise self.origin.error(Problem(("designs", name), message))
        design = parse(merge_patch(self.common, patch))
        for problem in _idle_removals(patch, self.common, ()):
            if self.origin.override_of(problem.path) is None:
                raise problem
        return design

    def each(self, step: Callable[[str], T]) -> dict[str, T]:
        """A step's result for each design. An error names its design unless the top level is at fault."""
        results, problems = {}, {}
        for name in self.patches:
            try:
                results[name] = step(name)
            except Problem as found:
                problems[name] = found
        for name, problem in problems.items():
            escaped = all(get(self.patches[other], problem.path) is not ABSENT for other in results)
            own = bool(results) and self.written_at(problem.path, name)[0] == "designs"
            shared = escaped and not own and all(other.args == problem.args for other in problems.values())
            raise self.error(problem, name, shared=shared) from None
        return results

    def check_size(self, designs: dict[str, Design]) -> None:
        points = runs = 0
        for name, design in designs.items():
            own = prod(map(len, design.sweep.values())) if design.sweep else 0
            try:
                points += own
                if points > limits.SWEEP_POINTS.most:
                    raise Problem(
                        ("sweep",), f"brings the file to {points:,} points, but {limits.SWEEP_POINTS}."
                    )
                runs += (own + 1) * count_configurations(design)
                if runs > limits.RUNS.most:
                    key = "sweep" if own else "scenarios"
                    raise Problem(
                        (key,), f"brings the file to {runs:,} things to simulate, but {limits.RUNS}."
                    )
            except Problem as problem:
                raise self.error(problem, name) from None

    def sweep(self, name: str, design: Design) -> Iterator[tuple[dict[str, Any], Design]]:
        point: dict[str, Any] = {}
        try:
            for text in design.sweep:
                _check_swept(design, text)
            for point in sweep_values(design):
                yield point, with_values(design, {**point, "sweep": None})
        except Problem as problem:
            raise self.error(problem, name, design, point) from None

    def written_at(self, path: Path, name: str) -> Path:
        """Where in the file a design's value at `path` was written, or the closest thing to it."""
        for length in range(len(path), 0, -1):
            if get(self.patches[name], path[:length]) is not ABSENT:
                return ("designs", name, *path)
            if get(self.common, path[:length]) is not ABSENT:
                return path
        return ("designs", name, *path) if "designs" in self.parameters and self.patches[name] else path

    def error(
        self,
        problem: Problem,
        name: str,
        design: Design | None = None,
        point: dict[str, Any] | None = None,
        shared: bool = False,
    ) -> InputError:
        at = self.written_at(problem.path, name)
        if shared and get(self.parameters, at) is ABSENT:
            at = problem.path if get(self.common, problem.path[:1]) is not ABSENT else at
        context = [f"design {name}"] if len(self.patches) > 1 and not shared else []
        if point and design:
            at = self.written_at(_blame(problem.path, design, point), name)
            context.append(
                "sweep point " + ", ".join(f"{text}={show(value)}" for text, value in point.items())
            )
        retyped = any(get(self.patches[name], (*problem.path[:-up], "type")) is not ABSENT for up in (1, 2))
        inherited = retyped and at[0] != "designs" and "does not go with" in problem.message
        advice = "A design keeps the top level's keys unless it sets them to null." if inherited else ""
        if override := self.origin.override_of(at):
            advice = misplaced(override, self.parameters)
        elif self.origin.overrides:
            context.append(f"with {', '.join(short(override.text) for override in self.origin.overrides)}")
        return self.origin.error(Problem(problem.path, f"{problem.message} {advice}".strip()), at, *context)


def _idle_removals(patch: dict[str, Any], common: Any, path: Path) -> Iterator[Problem]:
    """A null in a patch that names nothing would leave in place what its author meant to remove."""
    shape = shape_at(path)
    present = list(common) if isinstance(common, dict) else []
    for key, value in patch.items():
        if isinstance(value, dict):
            yield from _idle_removals(value, get(common, (key,)), (*path, key))
        elif value is None and key not in (choices := present + keys(shape)):
            close = nearest(key, choices)
            if close is not None and close not in patch or not inside(shape, key):
                yield Problem(
                    (*path, key), f"is null, but there is no such key to remove. {suggest(key, choices)}"
                )


def _check_swept(design: Design, text: str) -> None:
    values = written(design)
    path = path_in(design, text, values)
    if path[0] in _NOT_SWEPT:
        raise Problem(("sweep", text), f"cannot be swept, because `{path[0]}` changes no simulated result.")
    for depth, key in enumerate(path):
        here = get(values, path[:depth])
        named = depth == 1 and path[0] in (
            "rules",
            "quantities",
            "scenarios",
            "covariates",
            "outcomes",
            "domains",
        )
        if named and depth < len(path) - 1 and (here is ABSENT or key not in here):
            choices = [] if here is ABSENT else list(here)
        elif not shape_at(path[: depth + 1]):
            choices = keys(shape_at(path[:depth], values))
        else:
            continue
        hint = suggest(key, choices) if choices else "Sweep the whole value above it."
        raise Problem(("sweep", text), f"is not a path in the design: it has no {show(key)}. {hint}")
    swept = design.sweep[text]
    if not swept:
        raise Problem(("sweep", text), "is an empty list. Give at least one value, or remove it.")
    if len(swept) > len({repr(float(value) if type(value) is int else value) for value in swept}):
        raise Problem(("sweep", text), f"is {show(swept)}, which has a value twice. Keep one.")


def _blame(path: Path, design: Design, point: dict[str, Any]) -> Path:
    """The swept value that is closest to a problem's path."""
    values = written(design)

    def shared(text: str) -> int:
        swept = path_in(design, text, values)
        return sum(swept[:length] == path[:length] for length in range(1, len(swept) + 1))

    text = max(point, key=shared)
    return ("sweep", text, design.sweep[text].index(point[text]))

"""Where each value was written: on a line of a file, or in an override."""

from dataclasses import dataclass, field
from typing import NamedTuple

from trialkit.errors import InputError
from trialkit.grammar.problems import Path, Problem, short


class Override(NamedTuple):
    text: str
    """As it would be given to `--set`."""
    path: tuple[str, ...]
    created: Path
    """The shortest part of `path` that the file did not have; else all of it."""


@dataclass
class Origin:
    file: str | None = None
    lines: dict[Path, int] = field(default_factory=dict)
    overrides: list[Override] = field(default_factory=list)

    def override_of(self, path: Path) -> Override | None:
        """The last override that wrote the value at a path."""
        latest = self.overrides[::-1]
        exact = [override for override in latest if path[: len(override.path)] == override.path]
        beside = [override for override in latest if path[: len(override.created)] == override.created]
        return next(iter(exact + beside), None)

    def place(self, path: Path) -> list[str]:
        parts = [self.file] if self.file else []
        if override := self.override_of(path):
            return [*parts, f"override {short(override.text)}"]
        while path and path not in self.lines:
            path = path[:-1]
        return [*parts, f"line {self.lines[path]}"] if path in self.lines else parts

    def say(self, problem: Problem, written_at: Path | None = None, *context: str) -> str:
        place = ", ".join([*self.place(problem.path if written_at is None else written_at), *context])
        return f"{place}: {problem}" if place else str(problem)

    def error(self, problem: Problem, written_at: Path | None = None, *context: str) -> InputError:
        return InputError(self.say(problem, written_at, *context))

"""Checks that several parts of the format share."""

from collections.abc import Collection, Iterable, Sequence
from itertools import pairwise

from trialkit.grammar.limits import Limit
from trialkit.grammar.problems import Path, Problem, show, suggest

TOLERANCE = 1e-6


def one_of(path: Path, name: object, choices: Collection[str], what: str) -> None:
    if name not in choices:
        raise Problem(path, f"is {show(name)}, which is not {what}. {suggest(name, choices)}")


def each_one_of(path: Path, names: str | Sequence[str], choices: Collection[str], what: str) -> None:
    """A name, or a list of different names, from `choices`."""
    if isinstance(names, str):
        one_of(path, names, choices, what)
        return
    distinct(path, names)
    for index, name in enumerate(names):
        one_of((*path, index), name, choices, what)


def keys_of(path: Path, names: Iterable[str], choices: Collection[str], what: str) -> None:
    for name in names:
        if name not in choices:
            raise Problem((*path, name), f"is not {what}. {suggest(name, choices)}")


def not_empty(path: Path, values: Collection[object]) -> None:
    if not values:
        raise Problem(path, "is empty. Give at least one entry.")


def distinct(path: Path, values: Sequence[object]) -> None:
    not_empty(path, values)
    for index, value in enumerate(values):
        if value in values[:index]:
            raise Problem((*path, index), f"is {show(value)}, which is already in the list. Keep one.")


def increasing(path: Path, values: Sequence[float]) -> None:
    not_empty(path, values)
    for index, (before, value) in enumerate(pairwise(values), start=1):
        if value <= before:
            hint = f" Did you mean {show(sorted(set(values)))}?"
            raise Problem((*path, index), f"is {show(value)}, but it must be above the one before.{hint}")


def sums_to_one(path: Path, values: Iterable[float], *, or_less: bool = False) -> None:
    total = sum(values)
    if total > 1 + TOLERANCE or (total < 1 - TOLERANCE and not or_less):
        raise Problem(path, f"sums to {show(total)}, but it must sum to {'at most ' * or_less}1.")


def within(path: Path, verb: str, value: int, limit: Limit) -> None:
    if value > limit.most:
        raise Problem(path, f"{verb} {value:,}, but {limit}.")

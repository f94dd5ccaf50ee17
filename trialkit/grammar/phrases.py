"""Small pieces of plain English, shared by the descriptions."""

from collections.abc import Callable, Iterable

from trialkit.grammar.problems import listing

Label = Callable[[str], str]
"""Turns a name, or any other text of the user's, into what the reader sees."""


def number(value: float) -> str:
    return f"{int(value):,}" if value == int(value) and abs(value) < 1e15 else f"{value:.6g}"


def numbers(values: Iterable[float]) -> str:
    return listing([number(value) for value in values])


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def counted(value: float, noun: str) -> str:
    return f"{number(value)} {noun}{'s' * (value != 1)}"


def names(items: Iterable[str], label: Label, joint: str = "and") -> str:
    return listing([label(item) for item in items], joint)


def quoted(name: str, label: Label) -> str:
    return f"\u201c{label(name)}\u201d"


def all_quoted(items: Iterable[str], label: Label, joint: str = "and") -> str:
    return listing([quoted(item, label) for item in items], joint)


def sentences(*parts: str) -> str:
    return " ".join(part for part in parts if part)

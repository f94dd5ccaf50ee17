"""Small pieces of plain English, shared by the descriptions."""

from collections.abc import Callable, Iterable

from trialkit.spec.design import Design
from trialkit.spec.problems import listing

Label = Callable[[str], str]
"""Turns a name, or any other text of the user's, into what the reader sees."""


def display_name(design: Design, name: str) -> str:
    """The name's entry in `labels`; else `snake_case` becomes `Snake case`, and other text stays as it is."""
    if name in design.labels:
        return design.labels[name]
    if not name.isidentifier() or not name.strip("_"):
        return name
    text = " ".join(name.replace("_", " ").split())
    return text[0].upper() + text[1:] if text.split()[0].islower() else text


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

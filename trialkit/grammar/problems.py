"""What is wrong with a value, before it is known where the value was written."""

import json
import re
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

Path = tuple[str | int, ...]
"""Keys and list positions, from the top of a file or of a design."""

_MEASURES = {"mean", "median", "sd", "se", "variance", "precision", "risk", "odds", "hazard", "rate"}
_MEASURES |= {"ratio", "difference", "log", "logit", "relative", "reduction", "days", "months", "years"}


class Problem(Exception):
    """`message` continues a sentence whose subject is the key at `path`."""

    def __init__(self, path: Path, message: str) -> None:
        super().__init__(path, message)
        self.path = path
        self.message = message

    def __str__(self) -> str:
        return f"{dotted(self.path)} {self.message}"


class ParameterWarning(UserWarning):
    """The parameters are valid, but may not do what their author expects."""


def dotted(path: Path) -> str:
    """A path as users write it. Items of a list are counted from 1."""
    text = "".join(f" (item {key + 1})" if isinstance(key, int) else f".{_printable(key)}" for key in path)
    return text.removeprefix(".") or "the file"


def show(value: Any) -> str:
    """A value much as it would be written in a file, cut short if it is long."""
    if isinstance(value, str):
        return repr(short(value))
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, list | tuple):
        return short(f"[{', '.join(item if isinstance(item, str) else show(item) for item in value)}]")
    return short(json.dumps(value, ensure_ascii=False, default=str))


def nearest(name: str, choices: Iterable[str]) -> str | None:
    by_folded = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(name.casefold()[:200], by_folded, n=1)
    return by_folded[close[0]] if close and not _is_another_measure(name.casefold(), close[0]) else None


def _is_another_measure(name: str, choice: str) -> bool:
    """A rightly spelt measure, such as `risk_ratio`, is no misspelling of `odds_ratio`."""
    given, offered = ({*re.findall("[a-z]+", each)} & _MEASURES for each in (name, choice))
    return bool(offered and given - offered)


def suggest(name: object, choices: Iterable[str]) -> str:
    """A sentence with the nearest choice, or else with the choices."""
    choices = list(dict.fromkeys(choices))
    if not choices:
        return "There are none."
    if (close := nearest(str(name), choices)) is not None:
        return f"Did you mean {show(close)}?"
    more = ", ..." if len(choices) > 40 else "."
    return f"Choose from: {', '.join(map(_printable, choices[:40]))}{more}"


def listing(items: Sequence[str], joint: str = "and") -> str:
    """`a, b and c`."""
    return f"{', '.join(items[:-1])} {joint} {items[-1]}" if len(items) > 1 else "".join(items)


def short(text: str) -> str:
    return text if len(text) <= 80 else f"{text[:77]}..."


def _printable(text: str) -> str:
    return short(text if text.isprintable() else repr(text))

"""Dotted paths and merge patches on plain values."""

import re
from collections.abc import Container, Iterator, Mapping
from copy import deepcopy
from typing import Any

from trialkit.grammar.problems import Path, Problem, dotted, show

ABSENT: Any = object()
_SEGMENT = re.compile(r"""(?:"([^"]*)"|'([^']*)'|([^.]*))(?:\.|$)""")


def split_path(text: str, values: Any = None, names: Container[str] = ()) -> tuple[str, ...]:
    """The keys in a dotted path.

    A name with dots in it is kept whole if it is in quotes, is a key in `values` or is one of `names`.
    """
    parts = ["".join(groups) for groups in _SEGMENT.findall(text + ".")[:-1]]
    path: list[str] = []
    while parts:
        here = values if isinstance(values, Mapping) else {}
        length = 1
        for count in range(min(len(parts), 20), 1, -1):
            if (joined := ".".join(parts[:count])) in here or joined in names:
                length = count
                break
        path.append(".".join(parts[:length]))
        parts, values = parts[length:], here.get(path[-1])
    return tuple(path)


def get(values: Any, path: Path) -> Any:
    """The value at a path, or ABSENT."""
    for key in path:
        is_item = isinstance(values, list | tuple) and isinstance(key, int) and key < len(values)
        if not (is_item or (isinstance(values, Mapping) and key in values)):
            return ABSENT
        values = values[key]
    return values


def put(values: dict[str, Any], path: tuple[str, ...], value: Any, *, keep_null: bool = False) -> None:
    """Replace the value at a path, in place. None removes the key, unless `keep_null`."""
    remove = value is None and not keep_null
    for depth, key in enumerate(path[:-1], start=1):
        if values.get(key) is None:
            if remove:
                return
            values[key] = {}
        values = values[key]
        if not isinstance(values, dict):
            raise Problem(
                path,
                f"cannot be set, because {dotted(path[:depth])} is {show(values)} and has no keys. "
                "Give the whole of it.",
            )
    if remove:
        values.pop(path[-1], None)
    else:
        values[path[-1]] = deepcopy(value)


def leaves(value: Any, path: Path = ()) -> Iterator[tuple[Path, Any]]:
    """Every value that is not itself a mapping with keys, with its path."""
    if isinstance(value, Mapping) and value:
        for key, item in value.items():
            yield from leaves(item, (*path, key))
    else:
        yield path, value


def merge_patch(target: Any, patch: Any) -> Any:
    """JSON Merge Patch (RFC 7396). Neither argument is changed."""
    if not isinstance(patch, Mapping):
        return deepcopy(patch)
    merged = dict(target) if isinstance(target, Mapping) else {}
    for key, value in patch.items():
        if value is None:
            merged.pop(key, None)
        else:
            merged[key] = merge_patch(merged.get(key), value)
    return merged

"""Wrapping a chart's long labels, which Vega would cut short until they read alike."""

import json
from collections.abc import Iterator
from typing import Any
from unicodedata import east_asian_width

_GUIDES = {
    "y": ("axis", 200),
    "color": ("legend", 300),
    "shape": ("legend", 300),
    "strokeDash": ("legend", 300),
    "facet": ("header", 200),
    "column": ("header", 200),
}
"""By channel: what shows its labels, and the pixels that they may take unless it has a `labelLimit`."""
_LETTER, _LINE = 6.2, 14
_MOST_LINES = 4


def wrap_labels(spec: dict[str, Any]) -> None:
    """Change a Vega-Lite specification in place. Its data, and so its tooltips, keep the whole labels."""
    _visit(spec, spec.get("datasets", {}), [])


def wrapped(text: str, pixels: float) -> list[str]:
    """A very long text keeps its beginning and its end."""
    most, lines = max(8, int(pixels / _LETTER)), [""]
    for word in text.split():
        for piece in _pieces(word, most):
            joined = f"{lines[-1]} {piece}".lstrip()
            lines[-1:] = [joined] if _width(joined) <= most else [lines[-1], piece]
    return lines if len(lines) <= _MOST_LINES else [*lines[:2], "…", *lines[-2:]]


def _visit(view: dict[str, Any], datasets: dict[str, Any], rows: list[Any]) -> tuple[int, int]:
    """Returns what `_wrap` does for the upright axis, since a layer leaves its height to its parent."""
    rows = datasets.get(view.get("data", {}).get("name"), rows)
    channels = view.get("encoding", {}) | ({"facet": view["facet"]} if "facet" in view else {})
    channels |= {"column": view["facet"]["column"]} if "column" in view.get("facet", {}) else {}
    needs = [(0, 0), *(_wrap(channel, name, rows) for name, channel in channels.items())]
    for key in ("hconcat", "vconcat", "concat"):
        for part in view.get(key, ()):
            _visit(part, datasets, rows)
    if "spec" in view:
        _visit(view["spec"], datasets, rows)
    count, step = max([*needs, *(_visit(layer, datasets, rows) for layer in view.get("layer", ()))])
    if step and isinstance(view.get("height"), int | float):
        view["height"] = max(view["height"], count * step)
    elif step and "step" in view.get("height", {}):
        view["height"]["step"] = max(view["height"]["step"], step)
    return count, step


def _wrap(channel: Any, name: str, rows: list[Any]) -> tuple[int, int]:
    """Returns the number of labels on an upright axis that had to be wrapped, and the height of each."""
    if name not in _GUIDES or not isinstance(channel, dict) or channel.get("type") != "nominal":
        return 0, 0
    key, pixels = _GUIDES[name]
    if (guide := channel.get(key, {})) is None or "labelExpr" in guide:
        return 0, 0
    domain = (channel.get("scale") or {}).get("domain")
    values = domain if isinstance(domain, list) else [row.get(channel.get("field")) for row in rows]
    labels = [value for value in dict.fromkeys(values) if isinstance(value, str)]
    lines = [wrapped(label, guide.get("labelLimit") or pixels) for label in labels]
    lines = [
        [*own[:-1], f"{own[-1]} ({place})"] if lines.count(own) > 1 else own
        for place, own in enumerate(lines, start=1)
    ]
    if (most := max(map(len, lines), default=0)) < 2:
        return 0, 0
    pick = f"{json.dumps(lines)}[indexof({json.dumps(labels)}, datum.value)]"
    channel[key] = guide | {"labelExpr": f"{pick} || datum.value", "labelLimit": 0}
    if key == "axis":
        # Vega hangs the lines from the first, so they are lifted to stay level with their row.
        offsets = json.dumps([-_LINE / 2 * (len(own) - 1) for own in lines])
        channel[key]["labelOffset"] = {"expr": f"{offsets}[indexof({json.dumps(labels)}, datum.value)] || 0"}
        return len(labels), most * _LINE + 8
    return 0, 0


def _pieces(word: str, most: int) -> Iterator[str]:
    piece = ""
    for letter in word:
        if _width(piece + letter) > most:
            yield piece
            piece = ""
        piece += letter
    yield piece


def _width(text: str) -> int:
    return sum(2 if east_asian_width(letter) in "WF" else 1 for letter in text)

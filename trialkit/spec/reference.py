"""The tables of every key and limit in docs/parameters.md."""

import inspect
import json
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from trialkit.grammar import limits
from trialkit.grammar.fields import Section
from trialkit.grammar.problems import listing
from trialkit.outcomes import KINDS
from trialkit.outcomes.truth import Scenario
from trialkit.spec.design import Design
from trialkit.spec.endpoints import Correlation, Endpoint, JointScenario
from trialkit.spec.meanings import meaning
from trialkit.spec.schema import DESIGNS
from trialkit.spec.shape import Shape, alternatives, inside, sections, type_of, words

MARKER = "<!-- The rest is generated: python -m trialkit.spec.reference docs/parameters.md -->"
_HEAD = ("Key", "Value", "Default", "Meaning")
_SIGNS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}
_KINDS = {float: "number", int: "whole number", bool: "true or false", str: "text", Any: "anything"}


def renewed(page: str) -> str:
    """The page with everything after the marker written afresh."""
    top = [*_rows(Design), ("`designs`", "mapping to patch", "", DESIGNS)]
    suits = [
        (
            f"`{name}`",
            *(_codes(map(type_of, each)) for each in (kind.models, kind.tests)),
            _codes(kind.outcome.scales),
        )
        for name, kind in KINDS.items()
    ]
    blocks = [page.partition(MARKER)[0] + MARKER, "## The top level", _table(_HEAD, top)]
    blocks += _subsections(Design, "", set())
    blocks += [
        "## What suits each outcome",
        _table(("Outcome", "Models", "Tests", "Scales (the first is the default)"), suits),
    ]
    blocks += ["## Limits", _table(("At most", "Of"), [(f"{one.most:,}", one.what) for one in limits.ALL])]
    return "\n\n".join(blocks) + "\n"


def _subsections(parent: type[Section], prefix: str, seen: set[type[Section]]) -> Iterator[str]:
    for key in parent.model_fields:
        shape: Shape = inside((parent,), key)
        named = not sections(shape)
        kinds = [kind for kind in sections(inside(shape, "") if named else shape) if kind not in seen]
        if not kinds or key == "prior" and len(kinds) == 1:
            continue
        seen.update(kinds)
        path = f"{prefix}{key}{'.NAME' * named}"
        yield f"## `{path}`"
        kinds = [Endpoint] if key == "outcomes" else [kind for kind in kinds if kind is not JointScenario]
        common = [row for row in _rows(kinds[0]) if all(row in _rows(kind) for kind in kinds)]
        if issubclass(kinds[0], Scenario):
            yield inspect.getdoc(Scenario) or ""
        elif len(kinds) == 1:
            yield inspect.getdoc(kinds[0]) or ""
        if common:
            yield ("Every type takes these keys.\n\n" if len(kinds) > 1 else "") + _table(_HEAD, common)
        shown: list[tuple[str, ...]] = []
        for kind in kinds if len(kinds) > 1 else ():
            yield f"### {_heading(kind)}"
            repeated = [row[0] for row in _rows(kind) if row in shown]
            yield f"{inspect.getdoc(kind)}" + f" It takes {listing(repeated)}, as above." * bool(repeated)
            if own := [row for row in _rows(kind) if row not in common + shown]:
                yield _table(_HEAD, own)
                shown += own
        if issubclass(kinds[0], Scenario):
            yield from ("### With `outcomes`", inspect.getdoc(JointScenario) or "")
            yield _table(_HEAD, [row for row in _rows(JointScenario) if row not in _rows(Scenario)])
        for kind in kinds if key != "outcomes" else ():
            yield from _subsections(kind, f"{path}.", seen)


def _heading(section: type[Section]) -> str:
    for name, kind in KINDS.items():
        if kind.scenario is section:
            return f"For `outcome.type: {name}`"
    return f"`type: {'` or `'.join(words(inside((section,), 'type')))}`"


def _rows(section: type[Section], prefix: str = "") -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = []
    for key, field in section.model_fields.items():
        if key == "prior" and len(inner := sections(alternatives(field.annotation))) == 1:
            rows += _rows(inner[0], "prior.")
        elif key != "type" or meaning(section, key):
            value = _value(field.annotation, field.metadata, lists=not issubclass(section, Scenario))
            rows.append((f"`{prefix}{key}`", value, _default(field), " ".join(meaning(section, key).split())))
    return rows


def _value(annotation: Any, constraints: Any = (), lists: bool = True) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _value(arguments[0], [*constraints, *arguments[1].metadata], lists)
    if origin in (Union, UnionType):
        options = [a for a in arguments if a is not NoneType and (lists or get_origin(a) is not tuple)]
        if not lists and any(get_origin(option) is dict for option in options[1:]):
            by = "pair" if options[0] == Correlation else "arm"
            return f"{_value(options[0], lists=False)}, or by {by}"
        return ", or ".join(dict.fromkeys(_value(option, lists=lists) for option in options))
    if origin is Literal:
        return _codes(arguments)
    if origin is tuple:
        return f"list ({_value(arguments[0])})" if arguments[-1] is ... else "list of two whole numbers"
    if origin is dict:
        return f"mapping to {_value(arguments[1], lists=lists)}"
    if annotation is str and constraints:
        return "name"
    bounds = [
        f"{sign} {getattr(c, key):,}" for key, sign in _SIGNS.items() for c in constraints if hasattr(c, key)
    ]
    if bounds == ["≥ 0", "≤ 1"]:
        return "probability"
    return " ".join([_KINDS.get(annotation, "section"), listing(bounds)]).strip()


def _default(field: FieldInfo) -> str:
    default = field.default
    if field.is_required():
        return "required"
    if isinstance(default, Section):
        return f"`{default.type}`" if hasattr(default, "type") else ""
    if default in (None, (), {}):
        return ""
    return f"`{default if isinstance(default, str) else json.dumps(default)}`"


def _codes(items: Iterable[str]) -> str:
    return ", ".join(f"`{item}`" for item in items)


def _table(head: tuple[str, ...], rows: list[Any]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ("---",) * len(head), *rows])


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.write_text(renewed(target.read_text(encoding="utf-8")), encoding="utf-8")

"""What the format allows at a place in a file, read from the classes' annotations."""

from functools import cache
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from trialkit.grammar.fields import Section
from trialkit.grammar.problems import Path
from trialkit.outcomes import KINDS
from trialkit.spec.design import Design
from trialkit.spec.endpoints import JointScenario
from trialkit.spec.paths import get

Shape = tuple[Any, ...]
"""The types that a value may have. Empty where the format has no such key."""

TOP: Shape = (Design,)


def alternatives(annotation: Any) -> Shape:
    origin = get_origin(annotation)
    if origin is Annotated:
        return alternatives(get_args(annotation)[0])
    if origin in (Union, UnionType):
        return tuple(option for member in get_args(annotation) for option in alternatives(member))
    return (annotation,)


def sections(shape: Shape) -> list[type[Section]]:
    return [option for option in shape if isinstance(option, type) and issubclass(option, Section)]


def words(shape: Shape) -> list[str]:
    """The fixed words that may stand here."""
    return [word for option in shape if get_origin(option) is Literal for word in get_args(option)]


def takes(shape: Shape, container: type) -> bool:
    return any(get_origin(option) is container for option in shape)


def inside(shape: Shape, key: str | int) -> Shape:
    """The shape of one entry of a mapping, or of one item of a list."""
    found: list[Any] = []
    for option in shape:
        if option is Any:
            found.append(Any)
        elif isinstance(key, int):
            found += _contents(option, tuple)
        else:
            found += _contents(option, dict) or _fields(option).get(key, ())
    return tuple(found)


def shape_at(path: Path, values: Any = None) -> Shape:
    """The shape at a path in a design. With the design's `values`, each `type` on the way narrows it."""
    shape, joint = TOP, isinstance(values, dict) and bool(values.get("outcomes"))
    kind = KINDS.get(outcome_type(path, values))
    for key in path:
        shape = inside(shape, key)
        shape = (JointScenario,) if joint and JointScenario in shape else shape
        shape = (kind.scenario,) if kind and kind.scenario in shape else shape
        values = values.get(key) if isinstance(values, dict) else None
        if isinstance(values, dict):
            typed = [one for one in sections(shape) if values.get("type") in words(inside((one,), "type"))]
            shape = tuple(typed) or shape
    return shape


def outcome_type(path: Path, values: Any) -> str:
    """That of the outcome which a path within a scenario is about."""
    place = path[2:4] if path[2:3] == ("outcomes",) else ("outcome",)
    return str(get(values, (*place, "type")))


def keys(shape: Shape) -> list[str]:
    return list(dict.fromkeys(key for section in sections(shape) for key in section.model_fields))


def _contents(option: Any, container: type) -> Shape:
    if get_origin(option) is not container:
        return ()
    return alternatives(get_args(option)[container is dict])


@cache
def _fields(option: Any) -> dict[str, Shape]:
    fields = option.model_fields if sections((option,)) else {}
    return {key: alternatives(field.annotation) for key, field in fields.items()}


def type_of(section: type[Section]) -> str:
    """What a file writes to choose this section."""
    return words(inside((section,), "type"))[0]

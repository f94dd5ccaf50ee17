"""Validates one design's values, and turns pydantic's complaints into one plain sentence."""

import re
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from trialkit.grammar.problems import Path, Problem, listing, nearest, show, suggest
from trialkit.outcomes import KINDS
from trialkit.spec.design import Design
from trialkit.spec.paths import ABSENT, get
from trialkit.spec.quantities import Statistic
from trialkit.spec.reading import comma_advice
from trialkit.spec.shape import Shape, inside, keys, outcome_type, sections, shape_at, takes, words

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


def parse(values: dict[str, Any]) -> Design:
    """The design, with each value checked by itself. Raises Problem."""
    try:
        design = Design.model_validate(values)
    except ValidationError as error:
        raise _explain(error.errors(include_url=False), values) from None
    _check_thresholds(design, values)
    return design


def _check_thresholds(design: Design, values: dict[str, Any]) -> None:
    """They are probabilities, unless the rule is about an estimate, a z value or a count."""
    for name, rule in design.rules.items():
        named = [design.quantities[part] for part in rule.parts if part in design.quantities]
        if all(isinstance(each, Statistic) for each in named):
            continue
        for side in ("above", "below"):
            given = getattr(rule, side) or ()
            places = {(i,): each for i, each in enumerate(given)} if isinstance(given, tuple) else {(): given}
            for place, threshold in places.items():
                if not 0 <= threshold <= 1:
                    path, limit = (
                        ("rules", name, side, *place),
                        "at least 0" if threshold < 0 else "at most 1",
                    )
                    raise Problem(path, _out_of_range(path, get(values, path), limit))


def _explain(errors: list[ErrorDetails], values: dict[str, Any]) -> Problem:
    located = [(_path(error, values), error) for error in errors]
    # A misspelt key also leaves the right one missing, so it is reported first.
    for path, error in located:
        if error["type"] == "extra_forbidden":
            return _unknown_key(path, values)
    # A union complains once for each alternative: the one that got furthest is what the author meant.
    first = located[0][0]
    path, error = max(
        (found for found in located if found[0][: len(first)] == first),
        key=lambda found: (len(found[0]), bool(_BOUNDS.keys() & found[1].get("ctx", {}).keys())),
    )
    shape, value, kind = shape_at(path, values), get(values, path), error["type"]
    if kind == "missing" and isinstance(path[-1], str):
        return Problem(path, f"is missing. Give {_expected(shape)}.")
    if kind in ("missing", "too_long"):
        path = path[:-1] if kind == "missing" else path
        return Problem(path, f"is {show(get(values, path))}, but it must be a list of two numbers.")
    if kind.startswith("union_tag") and isinstance(value, dict):
        return _bad_type(path, value, shape)
    if kind in ("string_too_short", "string_too_long"):
        return Problem(path, f"has the name {show(error['input'])}, but a name has 1 to 200 characters.")
    for bound, phrase in _BOUNDS.items():
        if bound in error.get("ctx", {}):
            return Problem(path, _out_of_range(path, value, f"{phrase} {show(error['ctx'][bound])}"))
    if value is None:
        return Problem(path, f"is empty. Give {_expected(shape)}.")
    return Problem(path, f"is {show(value)}, {_wrong_kind(value, shape)}")


def _path(error: ErrorDetails, values: Any) -> Path:
    """The error's location without the labels that pydantic adds for the members of a union."""
    path: Path = ()
    for key in error["loc"]:
        if get(values, (*path, key)) is not ABSENT:
            path = (*path, key)
    return (*path, error["loc"][-1]) if error["type"] == "missing" else path


def _unknown_key(path: Path, values: dict[str, Any]) -> Problem:
    key, choices = str(path[-1]), keys(shape_at(path[:-1], values))
    if get(values, path) is None and ":" in key:
        return Problem(path, "is not a known key. Put a space after the colon.")
    in_truth, outcomes = path[0] in ("scenarios", "examples"), values.get("outcomes")
    if in_truth and outcomes and len(path) == 4 and path[2] == "outcomes":
        return Problem(path, f"is not one of the `outcomes`. {suggest(key, outcomes)}")
    if in_truth and outcomes and len(path) == 3:
        if key in outcomes or key in keys(shape_at(path[:-1])):
            return Problem(path, f"belongs under `outcomes`{', in one of them' * (key not in outcomes)}.")
    elif in_truth and len(path) == (5 if outcomes else 3):
        kind = outcome_type(path, values)
        choices = KINDS[kind].scenario.ordered_keys()
        if key in keys(shape_at(path[:-1])):
            return Problem(path, f"does not suit a {kind} outcome, whose scenarios take {listing(choices)}.")
    if key in keys(shape_at(path[:-1])):
        kind = get(values, (*path[:-1], "type"))
        kind = get(values, (*path[:-2], "type")) if kind is ABSENT else kind
        return Problem(path, f"does not go with type {show(kind)}, whose keys here are {listing(choices)}.")
    if get(values, path) is None and len(path) > 1 and nearest(key, choices) is None:
        return Problem(path, f"is not a known key. Text with a comma needs quotes. {suggest(key, choices)}")
    if len(path) > 1 and key in keys(shape_at(path[:-2], values)):
        return Problem(path, "is not a known key here, but it is one level up. Check its indentation.")
    choices += ["designs"] if len(path) == 1 and key != "designs" else []
    return Problem(path, f"is not a known key. {suggest(key, choices)}")


def _bad_type(path: Path, value: dict[str, Any], shape: Shape) -> Problem:
    types = words(inside(shape, "type"))
    if "type" in value:
        message = f"is {show(value['type'])}, which is not a known type. {suggest(value['type'], types)}"
        return Problem((*path, "type"), message)
    if misspelt := nearest("type", value):
        return Problem((*path, misspelt), "is not a known key. Did you mean 'type'?")
    return Problem((*path, "type"), f"is missing. Choose from: {', '.join(types)}.")


def _out_of_range(path: Path, value: Any, wanted: str) -> str:
    if wanted in ("at most 1", "below 1") and isinstance(value, int | float) and value > 1:
        hint = f" Did you mean {show(value / 100)}?" if value < 100 else ""
        what = "a share" if "share" in str(path[-1]) else "a probability"
        return f"is {show(value)}, but {what} lies between 0 and 1.{hint}"
    return f"is {show(value)}, but it must be {wanted}."


def _wrong_kind(value: Any, shape: Shape) -> str:
    said = f"but it must be {_expected(shape)}."
    if isinstance(value, str):
        numeric = float in shape or int in shape
        if numeric and (comma := re.fullmatch(r"(-?\d+),(\d+(?:[eE]-?\d+)?)", value)):
            return f"which has {comma_advice(*comma.groups())}."
        if numeric and (percent := re.fullmatch(r"(\d+(?:\.\d+)?) ?%", value)):
            return f"{said} Did you mean {show(float(percent[1]) / 100)}?"
        if close := nearest(value, words(shape)):
            return f"{said} Did you mean {show(close)}?"
        if close := nearest(value, words(inside(shape, "type")) if sections(shape) else ()):
            return f"{said} Did you mean {{type: {close}}}?"
    items = inside(shape, 0)
    is_item = type(value) in items or (type(value) is int and float in items)
    if is_item or (items and isinstance(value, str) and "," in value):
        return f"{said} Did you mean [{value}]?"
    return said


def _expected(shape: Shape) -> str:
    kinds = {float: "a number", int: "a whole number", str: "text", bool: "true or false"}
    found = words(shape) + [phrase for kind, phrase in kinds.items() if kind in shape]
    found += ["a list"] if takes(shape, tuple) else []
    found += ["a mapping of names to values"] if takes(shape, dict) else []
    found += [f"a mapping with keys such as {listing(keys(shape)[:4])}"] if sections(shape) else []
    return listing(list(dict.fromkeys(found)), "or") or "a value"

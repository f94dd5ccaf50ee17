"""Settles what each value means, given its place: `1` is a name in `arms` and a number in `looks`."""

import math
import re
from collections import defaultdict
from collections.abc import Mapping
from datetime import date
from numbers import Integral, Real
from os import PathLike, fspath
from typing import Any

from trialkit.grammar import limits
from trialkit.grammar.fields import Section
from trialkit.grammar.problems import Path, Problem, short, show
from trialkit.spec.paths import split_path
from trialkit.spec.reading import scalar
from trialkit.spec.shape import TOP, Shape, inside, shape_at

Names = dict[str, set[str]]
"""Every name that a file defines in any design, by kind."""

_RANGE = f"a number other than 0 must be between {1 / limits.MAGNITUDE:g} and {limits.MAGNITUDE:g} in size."
_DEFINES = {"arms": "arm", "queue": "arm", "subgroups": "subgroup", "scenarios": "scenario"}
_DEFINES |= {"quantities": "part", "rules": "part", "covariates": "covariate", "examples": "example"}
_DEFINES |= {"outcomes": "outcome", "domains": "domain"}
_REFERS_TO = {"control": "arm", "arm": "arm", "than": "arm", "subgroup": "subgroup", "scenario": "scenario"}
_REFERS_TO |= {"domain": "domain"} | dict.fromkeys(
    ("when", "unless", "rule", "of", "by", "final_analysis"), "part"
)


def plain(value: Any, path: Path = ()) -> Any:
    """A copy of Python values made of dicts with text keys, lists and scalars, within the limits."""
    count = 0

    def copy(value: Any, path: Path) -> Any:
        nonlocal count
        count += 1
        if len(path) > limits.NESTING.most:
            raise Problem(path[:3], f"is nested too deeply: {limits.NESTING}.")
        if count > limits.VALUES.most:
            raise Problem(path[:1], f"has too many values: {limits.VALUES}.")
        if isinstance(value, Section):
            value = value.model_dump(exclude_unset=True, exclude_none=True)
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, Mapping):
            found: dict[str, Any] = {}
            for key, item in value.items():
                if (name := _spell(key)) in found:
                    raise Problem((*path, name), "is given twice. Keep one.")
                found[name] = copy(item, (*path, name))
            return found
        if isinstance(value, list | tuple | range):
            return [copy(item, (*path, index)) for index, item in enumerate(value)]
        if value is None or isinstance(value, bool):
            return value
        if isinstance(value, str | PathLike):
            return str(fspath(value))
        if type(value) is date:  # Other YAML readers hand over 2026-06-30 as one.
            return value.isoformat()
        if isinstance(value, int) and abs(value) > limits.MAGNITUDE:
            raise Problem(path, f"is too large: {_RANGE}")
        if isinstance(value, Real):
            return int(value) if isinstance(value, Integral) else float(value)
        raise Problem(path, f"is a Python {type(value).__name__}, which a parameter file cannot hold.")

    return copy(value, path)


def names_in(parameters: dict[str, Any], spellings: Mapping[Path, str]) -> Names:
    names: Names = defaultdict(set)
    places: dict[Path, Any] = {(): parameters}
    if isinstance(designs := parameters.get("designs"), dict):
        places |= {("designs", name): patch for name, patch in designs.items() if isinstance(patch, dict)}
        names["design"] = set(designs)
    for prefix, values in list(places.items()):
        for name, domain in domains.items() if isinstance(domains := values.get("domains"), dict) else ():
            places |= {(*prefix, "domains", name): domain} if isinstance(domain, dict) else {}
    for prefix, values in places.items():
        for key, kind in _DEFINES.items():
            if isinstance(given := values.get(key), list | dict):
                for index, name in enumerate(given):
                    names[kind].add(_spell(name, spellings.get((*prefix, key, index))))
    return names


def tidy(parameters: dict[str, Any], spellings: Mapping[Path, str]) -> dict[str, Any]:
    """The parameters with text wherever the format wants a name, and numbers where it wants numbers."""
    names = names_in(parameters, spellings)
    every_name = set().union(*names.values())

    def settle(value: Any, shape: Shape, path: Path, key: str | int) -> Any:
        if shape == TOP and isinstance(value, dict):
            return {name: top_level(item, (*path, name)) for name, item in value.items()}
        if isinstance(value, dict):
            return {
                name: settle(item, inside(shape, name), (*path, name), name) for name, item in value.items()
            }
        if isinstance(value, list):
            return [settle(item, inside(shape, at), (*path, at), at) for at, item in enumerate(value)]
        return _settle_scalar(value, shape, path, key, spellings.get(path), names)

    def top_level(value: Any, path: Path) -> Any:
        if path == ("designs",) and isinstance(value, dict):
            return {name: settle(patch, TOP, (*path, name), name) for name, patch in value.items()}
        if path[-1] == "sweep" and isinstance(value, dict):
            return {text: swept(values, text, (*path, text)) for text, values in value.items()}
        return settle(value, inside(TOP, path[-1]), path, path[-1])

    def swept(values: Any, text: str, path: Path) -> Any:
        target = split_path(text, parameters, every_name)
        if not isinstance(values, list):
            return values
        return [settle(item, shape_at(target), (*path, at), target[-1]) for at, item in enumerate(values)]

    return settle(parameters, TOP, (), "")


def _settle_scalar(
    value: Any, shape: Shape, path: Path, key: str | int, spelling: str | None, names: Names
) -> Any:
    wants_number = float in shape or int in shape
    if isinstance(value, str) and re.search("[\0\ud800-\udfff]", value):
        raise Problem(path, f"is {show(value)}, which holds a character that is not text.")
    if str in shape:
        name = _spell(value, spelling)
        if value is None:
            is_name = isinstance(key, int) or name in names[_REFERS_TO.get(str(key), "")]
            return name if is_name and name not in ("", "~") else None
        if not wants_number or name in names["arm"]:
            return name
    if bool in shape and isinstance(value, str):
        return {"yes": True, "on": True, "no": False, "off": False}.get(value.lower(), value)
    if isinstance(value, bool) and wants_number:
        raise Problem(path, f"is {spelling or show(value)}, but it must be a number.")
    # YAML 1.1 readers, such as papermill's, hand over 25e-3 as text.
    if isinstance(value, str) and wants_number and type(number := scalar(value.strip())) in (int, float):
        value = number
    if isinstance(value, float) and not math.isfinite(value):
        raise Problem(path, f"is {short(spelling or str(value))}, but it must be a finite number.")
    if isinstance(value, float) and value and not 1 / limits.MAGNITUDE <= abs(value) <= limits.MAGNITUDE:
        raise Problem(path, f"is {show(value)}, but {_RANGE}")
    return value


def _spell(value: Any, spelling: str | None = None) -> str:
    """A value as a name. Without its spelling, a boolean is taken to be YAML 1.1's `yes` or `no`."""
    if isinstance(value, str):
        return str(value)
    if spelling is not None:
        return spelling
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "null" if value is None else str(value)

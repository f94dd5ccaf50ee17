"""Changing values of a file by dotted path, as `--set` does."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from trialkit.errors import InputError
from trialkit.grammar.problems import Path, Problem, dotted, listing, show, suggest
from trialkit.spec.decoding import TextError
from trialkit.spec.design import Design
from trialkit.spec.origin import Origin, Override
from trialkit.spec.paths import ABSENT, get, leaves, merge_patch, put, split_path
from trialkit.spec.reading import Document, read_yaml, scalar
from trialkit.spec.shape import keys, sections, shape_at, takes
from trialkit.spec.tidy import names_in, plain

Overrides = Mapping[str, Any] | Iterable[str] | str | None
_ASSIGNMENT = re.compile(r"""((?:"[^"]*"|[^="])+)=(.*)""", re.DOTALL)


def apply(overrides: Overrides, document: Document, origin: Origin) -> None:
    """Write each override into the document, in order, and record it in `origin`."""
    values = document.values
    for target, text, given in _assignments(overrides):
        path = _path(target, document)
        known = next((n for n in range(1, len(path)) if get(values, path[:n]) in (ABSENT, None)), len(path))
        origin.overrides.append(Override(f"{target}={text}", path, path[:known]))
        try:
            new = _read(text, path) if given is ABSENT else Document(plain(given, path), {}, {})
        except TextError as error:
            raise origin.error(Problem(path, f"cannot be read: {error.message}")) from None
        for stale in [place for place in document.spellings if place[: len(path)] == path]:
            del document.spellings[stale]
        document.spellings.update({(*path, *place): word for place, word in new.spellings.items()})
        _check_target(path, new.values, values)
        put(values, path, new.values, keep_null=_keeps_null(path, values))


def drop_nulls(values: dict[str, Any], origin: Origin) -> None:
    """Remove the keys that overrides have set to null, outside the designs' patches."""
    for override in origin.overrides:
        if override.path[0] != "designs" and get(values, override.path) is None:
            put(values, override.path, None)


def _keeps_null(path: Path, values: dict[str, Any]) -> bool:
    """Whether a null is written down, and not at once acted on."""
    if path[0] == "designs":
        return len(path) > 2 and get(values, path[2:]) is not ABSENT
    # It may yet turn out to be a name.
    return str in shape_at(path) and isinstance(get(values, path[:-1]), dict)


def _assignments(overrides: Overrides) -> Iterator[tuple[str, str, Any]]:
    """Each override's path, its value as text, and its Python value if it came with one."""
    if isinstance(overrides, Mapping):
        for target, value in overrides.items():
            value = plain(value, (str(target),))
            bare = isinstance(value, str) and re.fullmatch(r"\w+", value) and scalar(value) == value
            yield str(target), value if bare else json.dumps(value, ensure_ascii=False), value
        return
    for text in (
        [overrides] if not isinstance(overrides, Iterable) or isinstance(overrides, str) else overrides
    ):
        if text is None or text == "":
            continue
        if not isinstance(text, str) or not (match := _ASSIGNMENT.fullmatch(text)) or not match[2].strip():
            raise InputError(
                f"The override {show(text)} is not of the form dotted.path=value, such as n_sims=500. "
                "To remove a key, set it to null."
            )
        yield match[1].strip(), match[2].strip(), ABSENT


def _within_design(path: Path) -> Path:
    return path[2:] if path[0] == "designs" else path


def _path(target: str, document: Document) -> tuple[str, ...]:
    names = set().union(*names_in(document.values, document.spellings).values())
    path = split_path(target, document.values, names)
    # The keys of a sweep are themselves dotted paths.
    start = 2 if path[0] == "designs" else 0
    if path[start : start + 1] == ("sweep",) and len(path) > start + 1:
        return (*path[: start + 1], ".".join(path[start + 1 :]))
    return path


def _read(text: str, path: Path) -> Document:
    shape = shape_at(_within_design(path))
    only_text = str in shape and not takes(shape, tuple)
    if only_text and scalar(text) is not None and not (text[0] in "'\"" and text[-1] == text[0]):
        return Document(scalar(text), {}, {(): text})
    return read_yaml(text)


def _check_target(path: tuple[str, ...], value: Any, values: dict[str, Any]) -> None:
    if "" in path:
        raise Problem(path, "has an empty key. Check the dots.")
    designs = values.get("designs") or {"main": {}}
    if path[0] == "designs" and len(path) > 1 and isinstance(designs, dict):
        if path[1] not in designs and (len(path) > 2 or value is None):
            advice = f"{suggest(path[1], designs)} To add one, set designs.{path[1]}={{...}}."
            raise Problem(path, f"is in the design {show(path[1])}, but there is no such design. {advice}")
        values = merge_patch(values, designs.get(path[1]) or {})
    inner = _within_design(path)
    if value is not None or not inner or get(values, inner) is not ABSENT:
        return
    if (
        str in shape_at(inner)
        and isinstance(get(values, inner[:-1]), dict)
        and sections(shape_at(inner[:-1]))
    ):
        return
    # Removing an optional key that is absent does no harm; removing a name that is absent is a slip.
    for depth, key in enumerate(inner):
        here, choices = get(values, inner[:depth]), keys(shape_at(inner[:depth]))
        choices += list(here) if isinstance(here, dict) else []
        if key not in choices:
            hint = _elsewhere(path, designs) or suggest(key, choices)
            raise Problem(
                path, f"cannot be removed, because there is no {dotted(inner[: depth + 1])}. {hint}"
            )


def _elsewhere(path: Path, designs: Any) -> str:
    """Advice for an override of something that only designs' patches have."""
    owners = [name for name in designs if get(designs, (name, *path)) not in (ABSENT, None)]
    if not owners:
        return ""
    return (
        f"To change it in one design, set {listing([dotted(('designs', n, *path)) for n in owners], 'or')}."
    )


def misplaced(override: Override, parameters: dict[str, Any]) -> str:
    """Advice if the override made, at the top level, something that designs define for themselves."""
    designs = parameters.get("designs") or {}
    return _elsewhere(override.path, designs) if override.created != override.path else ""


def shadows(parameters: dict[str, Any], origin: Origin) -> Iterator[str]:
    """A warning for each override that some designs replace. One that all replace is an error."""
    designs = parameters.get("designs")
    patches = {name: patch or {} for name, patch in designs.items()} if isinstance(designs, dict) else {}
    for override in origin.overrides:
        if override.path[0] == "designs" or not patches:
            continue
        wanted = dict(leaves(get(parameters, override.path), override.path))
        merged = {name: merge_patch(parameters, patch) for name, patch in patches.items()}
        lost = {
            name: [path for path, value in wanted.items() if value != {} and get(values, path) != value]
            for name, values in merged.items()
        }
        owners = [name for name in patches if lost[name]]
        if not owners:
            continue
        advice = f"set {dotted(('designs', owners[0], *override.path))}"
        if all(len(paths) == len(wanted) for paths in lost.values()):
            message = f"would have no effect, because every design sets it ({listing(owners)}). Instead, "
            raise origin.error(Problem(override.path, f"{message}{advice}, and so on."))
        whose = (
            f"the design {owners[0]}, which has"
            if len(owners) == 1
            else f"the designs {listing(owners)}: each has"
        )
        yield origin.say(
            Problem(override.path, f"does not reach {whose} its own value. To change that, {advice}.")
        )


def recalibrated(designs: Mapping[str, Design], origin: Origin) -> Iterator[str]:
    """A warning for each override of a threshold that calibration then replaces."""
    for override in origin.overrides:
        replacing = []
        for name, design in designs.items():
            threshold = ("rules", design.calibrate.rule, design.calibrate.side) if design.calibrate else ()
            if threshold and override.path in (threshold, ("designs", name, *threshold)):
                replacing.append(name)
        if len(replacing) == len(designs):
            message = "is replaced by the calibrated threshold. To use it as given, also set calibrate=null."
            yield origin.say(Problem(override.path, message))
        elif replacing:
            message = (
                f"is replaced by the calibrated threshold in {listing(replacing)}, and in no other design. "
                f"To use it as given there, also set designs.{replacing[0]}.calibrate=null."
            )
            yield origin.say(Problem(override.path, message))

"""Reading YAML into plain values, remembering where and how each was written.

Values are built from the parser's events, never by a YAML constructor, so no tag can run code.
"""

import re
from collections.abc import Iterator
from os import PathLike
from pathlib import Path as FilePath
from typing import Any, NamedTuple

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from trialkit.errors import InputError
from trialkit.grammar import limits
from trialkit.grammar.problems import Path, dotted, show, suggest
from trialkit.spec.decoding import TextError, clean, read_text

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WHOLE = re.compile(r"[-+]?[0-9]{1,30}(_[0-9]{3}){0,9}")
_REAL = re.compile(r"[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_STANDARD_TAGS = {
    f"tag:yaml.org,2002:{name}" for name in ["str", "int", "float", "bool", "null", "seq", "map"]
}


class Document(NamedTuple):
    """A parameter file as read. Every key is text, as it was written."""

    values: Any
    lines: dict[Path, int]
    """The line, from 1, of each key and each item of a list."""
    spellings: dict[Path, str]
    """How each number, boolean and null was written, in case it turns out to be a name."""


class _Node(NamedTuple):
    value: Any
    """A scalar, or a list or dict of nodes."""
    line: int
    spelling: str | None = None
    size: int = 1


def read_parameters(path: str | PathLike[str]) -> Document:
    """Read a parameter file without validating it."""
    try:
        document = read_yaml(read_text(FilePath(path)))
    except TextError as error:
        raise InputError(f"{path}, line {error.line}: {error.message}") from None
    if not isinstance(document.values, dict):
        found = "is empty" if document.values is None else f"holds only {show(document.values)}"
        raise InputError(
            f"{path}, line 1: the file {found}, but it should have lines such as `arms: [a, b]`."
        )
    return document


def read_yaml(text: str) -> Document:
    text = clean(text)
    try:
        root = _Composer(text).document()
    except MarkedYAMLError as error:
        raise _syntax_error(error, text.split("\n")) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise TextError(line, f"there is a control character (U+{error.character:04X}). Delete it.") from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:
        # The parser raises the last three for an unknown %YAML version and for impossible escapes.
        raise TextError(1, f"the file is not valid YAML: {error}.") from None
    document = Document(None, {}, {})
    return document._replace(values=_expand(root, (), document))


def scalar(text: str) -> Any:
    """What unquoted text stands for. As in YAML 1.2, `no` is text and `25e-3` is a number."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    digits = text.replace("\u2212", "-")
    if _WHOLE.fullmatch(digits):
        return int(digits)
    if _REAL.fullmatch(digits):
        return float(digits)
    if digits.lower() in (".nan", ".inf", "+.inf", "-.inf"):
        return float(digits.replace(".", ""))
    return text


class _Composer:
    def __init__(self, text: str) -> None:
        self.text = text
        self.events: Iterator[Any] = YAML(typ="safe", pure=True).parse(text)
        self.anchors: dict[str, _Node] = {}
        self.count = 0

    def document(self) -> _Node:
        root = _Node(None, 1)
        for event in self.events:
            if isinstance(event, events.NodeEvent):
                if root.value is None:
                    root = self.node(event, ())
                elif getattr(event, "value", None) != "":
                    raise TextError(_line(event), "a second document starts here. Remove the `---` above.")
        return root

    def node(self, event: Any, path: Path) -> _Node:
        line, before = _line(event), self.count
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                hint = suggest(event.anchor, self.anchors) if self.anchors else "If it is text, quote it."
                raise TextError(line, f"*{event.anchor} refers to no anchor completed above it. {hint}")
            self.spend(self.anchors[event.anchor].size, line)
            return self.anchors[event.anchor]
        self.spend(1, line)
        if len(path) > limits.NESTING.most:
            raise TextError(line, f"this is nested too deeply: {limits.NESTING}.")
        if event.tag is not None and event.tag not in _STANDARD_TAGS:
            tag = event.tag.replace("tag:yaml.org,2002:", "!!")
            raise TextError(
                line,
                f"{dotted(path)} has the tag {show(tag)}, but tags are not read. If it is text, quote it.",
            )
        if isinstance(event, events.ScalarEvent):
            is_text = event.tag.endswith(":str") if event.tag else event.style is not None
            value = event.value if is_text else scalar(event.value)
            node = _Node(value, line, None if isinstance(value, str) else event.value)
        else:
            read = self.sequence if isinstance(event, events.SequenceStartEvent) else self.mapping
            node = _Node(read(path), line, size=self.count - before)
        if event.anchor:
            self.anchors[event.anchor] = node
        return node

    def spend(self, values: int, line: int) -> None:
        self.count += values
        if self.count > limits.VALUES.most:
            raise TextError(line, f"there are too many values by here: {limits.VALUES}.")

    def sequence(self, path: Path) -> list[_Node]:
        items: list[_Node] = []
        starts = []
        while not isinstance(event := next(self.events), events.SequenceEndEvent):
            starts.append(event)
            items.append(self.node(event, (*path, len(items))))
        # [100,150,200] is a list of three, but [0,95] and [1,5, 2,5] probably hold decimal commas.
        pairs = list(zip(starts, starts[1:], strict=False))
        spaced = any(self.gap(*pair) == ", " for pair in pairs)
        for left, right in pairs:
            if self.split_number(left, right) and (
                spaced
                or ";" in right.value
                or re.match("0[0-9]", right.value)
                or (len(items) == 2 and left.value.lstrip("-") == "0")
            ):
                raise _comma_error(path, left, right)
        return items

    def mapping(self, path: Path) -> dict[str, _Node]:
        own: dict[str, _Node] = {}
        merged: dict[str, _Node] = {}
        lines: dict[str, int] = {}
        previous, previous_key = None, ""
        while not isinstance(event := next(self.events), events.MappingEndEvent):
            line, node = _line(event), self.node(event, path)
            key = node.value if node.spelling is None else node.spelling
            if not isinstance(key, str):
                raise TextError(line, "a key here is a list or a mapping. If it is text, put it in quotes.")
            start = next(self.events)
            if getattr(start, "value", None) == "" and self.split_number(previous, event):
                raise _comma_error((*path, previous_key), previous, event)
            if key in lines:
                raise TextError(
                    line,
                    f"{dotted((*path, key))} is given twice; the first is on line {lines[key]}. Keep one.",
                )
            lines[key] = line
            value = self.node(start, (*path, key))
            if key == "<<" and getattr(event, "style", None) is None:
                for source in value.value if isinstance(value.value, list) else [value]:
                    if not isinstance(source.value, dict):
                        raise TextError(line, "`<<` merges a mapping or a list of them, as in `<<: *name`.")
                    merged |= {name: item for name, item in source.value.items() if name not in merged}
            else:
                own[key] = value._replace(line=line)
            previous, previous_key = start, key
        return merged | own

    def gap(self, left: Any, right: Any) -> str:
        return self.text[left.end_mark.index : right.start_mark.index]

    def split_number(self, left: Any, right: Any) -> bool:
        """Whether two values are digits with nothing but a comma between them."""
        return (
            all(isinstance(event, events.ScalarEvent) and event.style is None for event in (left, right))
            and self.gap(left, right) == ","
            and bool(_WHOLE.fullmatch(left.value) and re.fullmatch(r"[0-9]+(;.*|[eE]-?[0-9]+)?", right.value))
        )


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _expand(node: _Node, path: Path, document: Document) -> Any:
    if len(path) > limits.NESTING.most:
        raise TextError(node.line, f"aliases nest this too deeply: {limits.NESTING}.")
    document.lines[path] = node.line
    if isinstance(node.value, dict):
        return {key: _expand(item, (*path, key), document) for key, item in node.value.items()}
    if isinstance(node.value, list):
        return [_expand(item, (*path, index), document) for index, item in enumerate(node.value)]
    if node.spelling is not None:
        document.spellings[path] = node.spelling
    return node.value


def comma_advice(whole: str, rest: str) -> str:
    if len(rest) == 3 and whole.lstrip("-") != "0":
        return f"a decimal comma or a thousands separator. Write {whole}.{rest} or {whole}{rest}"
    return f"a decimal comma. Write {whole}.{rest}"


def _comma_error(path: Path, left: Any, right: Any) -> TextError:
    rest = right.value.partition(";")[0]
    return TextError(
        _line(left),
        f"{dotted(path)} has {left.value},{rest}, which looks like {comma_advice(left.value, rest)}; "
        "between two values, put a space after the comma.",
    )


def _syntax_error(error: MarkedYAMLError, lines: list[str]) -> TextError:
    context, problem = error.context or "", error.problem or "it cannot be parsed"
    unclosed = "flow" in context or "quoted" in context or "simple key" in context
    mark = (error.context_mark if unclosed else None) or error.problem_mark or error.context_mark
    line = min(mark.line, len(lines) - 1) if mark else 0
    if "simple key" in context:
        advice = "A key needs a colon and a space after it."
    elif unclosed:
        advice = "Close each bracket and quote, and put quotes round text that holds any of , : [ ] { } #."
    else:
        advice = "Check the indentation and the space after each colon, and quote text that has punctuation."
    return TextError(line + 1, f"{show(lines[line].strip())} is not valid YAML ({problem}). {advice}")

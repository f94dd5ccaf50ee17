"""Filling in a notebook's Markdown: `{eval}` values, `{finding}` blocks and the `{headline}`."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from trialkit.errors import InputError, TrialkitError
from trialkit.grammar.problems import listing
from trialkit.publish.gaps import Gaps
from trialkit.report.text import inline

LAPSED = "*A finding of this chapter no longer holds with these parameters, so it is left out.*"

_EXPRESSION = re.compile(r"\{eval\}`([^`]+)`")
_BLOCK = re.compile(
    r"^(?P<indent> *)(?P<fence>(?P<mark>[`:])(?P=mark){2,})\{(?P<name>finding|headline)\}(?P<argument>.*)\n"
    r"(?P<body>(?:.*\n)*?)"
    r" *(?P=fence)(?P=mark)* *$",
    re.MULTILINE,
)
_UNCLOSED = re.compile(r"(?m)^ *[`:]{3,}\{(finding|headline)\}.*")
_OWN_LINE = r" *(?:$|#+ |[`:]{3}|\|)"
_LIST_ITEM = r" *(?:[-*+]|\d+[.)]) "
_PASSAGE = re.compile(rf"(?m)^(?:(?={_OWN_LINE}).*\n|.*\n(?:(?!{_OWN_LINE}|{_LIST_ITEM}).*\n)*)")
"""The least that can be left out: a paragraph, a list item, a heading or a row of a table."""
_HEADLINE_NUMBER = re.compile(r"(?m)^- (.+?): (.+)\n")


class _LeftOut(Exception):
    """An expression rests on something that this run does not have."""


def fill(template: str, namespace: dict[str, Any], gaps: Gaps | None = None) -> dict[str, Any]:
    """A Markdown cell's `myst`, its `headline` if it has one, and the outcome of each of its `findings`."""
    writer = _Writer(namespace, gaps)
    myst = writer.blocks(template + "\n").strip("\n")
    return {"myst": myst, "headline": writer.headline, "findings": writer.findings}


def expressions(template: str) -> Iterator[str]:
    """All the Python in a Markdown cell."""
    yield from re.findall(r"(?m)^ *[`:]{3,}\{finding\} *(.+)", template)
    yield from (" ".join(each.splitlines()) for each in _EXPRESSION.findall(template))


def _in_words(value: Any) -> str:
    """As a sentence has it: "2,100", or "100, 150 and 200"."""
    if isinstance(value, list | tuple):
        return listing([_in_words(each) for each in value])
    return (
        f"{value:,}" if isinstance(value, int | np.integer) and not isinstance(value, bool) else inline(value)
    )


class _Writer:
    def __init__(self, namespace: dict[str, Any], gaps: Gaps | None) -> None:
        self.namespace, self.gaps = namespace, gaps
        self.findings: list[dict[str, str]] = []
        self.headline: dict[str, Any] | None = None

    def blocks(self, text: str) -> str:
        written, position = "", 0
        for block in _BLOCK.finditer(text):
            written += self.passages(text[position : block.start()])
            position = block.end()
            if block["name"] == "finding":
                written += f"\n{self.finding(block['argument'].strip(), block['body'], block['indent'])}"
            else:
                card = self.blocks(block["body"])
                numbers = [list(pair) for pair in _HEADLINE_NUMBER.findall(card)]
                self.headline = {"text": _HEADLINE_NUMBER.sub("", card).strip(), "numbers": numbers}
        return written + self.passages(text[position:])

    def finding(self, condition: str, body: str, indent: str) -> str:
        source = f"{{finding}} {condition}".strip()
        if not condition:
            raise TrialkitError("A {finding} needs its condition on the same line, such as: gain > 0")
        try:
            holds = self.value(condition, source)
        except _LeftOut as left_out:
            self.findings.append({"condition": condition, "outcome": "left out"})
            return f"{indent}{left_out}\n"
        if not isinstance(holds, bool | np.bool_):  # A method that was not called would always hold.
            raise TrialkitError(f"{source} must be True or False, but is a {type(holds).__name__}.")
        self.findings.append({"condition": condition, "outcome": "holds" if holds else "fails"})
        return self.blocks(body) if holds else f"{indent}{LAPSED}\n"

    def passages(self, text: str) -> str:
        """A passage that cannot be filled in goes, and a note ends its section."""
        if unclosed := _UNCLOSED.search(text):
            raise TrialkitError(f"This block is never closed: {unclosed[0].strip()}")
        written, note = "", ""
        for passage in _PASSAGE.findall(text):
            if re.match("#+ ", passage):
                written, note = written + note, ""
            try:
                written += _EXPRESSION.sub(lambda found: _in_words(self.value(found[1], found[0])), passage)
            except _LeftOut as left_out:
                note = f"\n{left_out}\n\n"
        return written + note

    def value(self, expression: str, source: str) -> Any:
        try:
            return eval(f"({' '.join(expression.splitlines())})", self.namespace)
        except Exception as error:
            if self.gaps and self.gaps.excuses(error):
                raise _LeftOut(self.gaps.note) from None
            if isinstance(error, InputError):
                raise
            raise TrialkitError(f"{source} failed with {type(error).__name__}: {error}") from None

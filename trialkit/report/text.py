"""Keeping a user's text as text in Markdown."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

CITATION = re.compile(r"\{numref\}`([\w-]+)`")

_SPECIAL = re.compile(
    r"""[\\`*_{}\[\]<>#|$&~"']"""
    r"|^[-+](?=[-+ ]|$)|^[=:%(]"  # These open a block only at the start of a line.
    r"|!$"  # A link that follows would become an image.
)
_LIST_NUMBER = re.compile(r"^(\d+)([.)])(?= |$)")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+")


@dataclass(frozen=True)
class Markdown:
    """Marks a caption, heading, table cell or inline value as Markdown, so that it is not escaped."""

    text: str

    def __str__(self) -> str:
        return self.text


class Reference(Markdown):
    """Reads as "Figure 3" or "Table 2" wherever it is put in Markdown."""

    def _ipython_display_(self) -> None:
        """Show nothing when a cell ends with `page.figure(...)`."""


def escape(text: object) -> str:
    """Markdown that reads as `text`, on one line.

    Character references are used because MyST and JupyterLab disagree about backslashes.
    """
    escaped = _SPECIAL.sub(lambda match: f"&#{ord(match[0])};", one_line(text))
    return _LIST_NUMBER.sub(lambda match: f"{match[1]}&#{ord(match[2])};", escaped)


def one_line(text: object) -> str:
    """The text without line breaks or control characters."""
    return _CONTROL.sub(" ", str(text)).strip(" ")


def inline(value: object) -> str:
    """A value as Markdown: escaped unless it is marked as `Markdown`."""
    if isinstance(value, Markdown):
        return value.text
    return escape(f"{value:.10g}" if isinstance(value, float) else value)


def for_notebook(myst: str, numbers: Mapping[str, str]) -> str:
    """MyST as JupyterLab can show it. `numbers` maps a name to, say, "Figure 3"."""
    cited = CITATION.sub(lambda match: numbers.get(match[1], "the figure or table below"), myst)
    without_targets = re.sub(r"(?m)^\([\w-]+\)=\n", "", cited)
    # MathJax looks for delimiters in the rendered text, but never across elements.
    return re.sub(r"&#(36|92);", r"<span>\g<0></span>", without_targets)

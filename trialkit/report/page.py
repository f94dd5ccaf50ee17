"""The calls with which a notebook writes its page."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from inspect import cleandoc
from typing import TYPE_CHECKING, Any

import altair as alt
import pandas as pd
from IPython.display import display

from trialkit.report import markup
from trialkit.report.items import CHART_MIME, MIME, SVG_MIME, Item, notebook_view
from trialkit.report.text import Markdown, Reference, inline, one_line

if TYPE_CHECKING:
    from trialkit.spec.trial import Trial


class Page:
    """Shows headings, prose, figures and tables that read well in JupyterLab, HTML and PDF.

    Making one shows the title. `text`, `warning` and `headline` take Markdown, so pass a user's words
    through `escape`. Headings, captions and cells are plain text unless wrapped in `Markdown`.
    """

    _in_appendix = False

    def __init__(self, title: "Trial | str") -> None:
        self._counts: Counter[str] = Counter()
        self._numbers: dict[str, str] = {}
        self._show(kind="heading", level=1, text=inline(title if isinstance(title, str) else title.title))

    def heading(self, text: str | Markdown, level: int = 2) -> None:
        """A numbered heading: level 2 for a section, 3 for a subsection, and so on."""
        if not 2 <= level <= 6:
            raise ValueError(f"A heading's level is from 2 to 6, not {level}; the title has level 1.")
        self._show(kind="heading", level=level, text=inline(text))

    def text(self, markdown: str | Markdown) -> None:
        """Paragraphs of Markdown, with maths between dollar signs."""
        self._show(kind="text", text=cleandoc(str(markdown)))

    def warning(self, markdown: str | Markdown, *, top: bool = False) -> None:
        """A warning box. With `top`, it moves to just under the title once the notebook has run."""
        self._show(kind="warning", text=cleandoc(str(markdown)), top=top)

    def code(self, text: str, language: str = "text") -> None:
        """A literal block, such as a command."""
        self._show(kind="code", text=text, language=language)

    def page_break(self) -> None:
        """Start a new page in print. What comes before the first break is fitted to one page."""
        self._show(kind="page break")

    @contextmanager
    def appendix(self) -> Iterator[None]:
        """Send whatever is shown inside `with page.appendix():` to the appendix."""
        before, self._in_appendix = self._in_appendix, True
        try:
            yield
        finally:
            self._in_appendix = before

    def download(self, filename: str, text: str) -> None:
        """A link that saves `text` as a file. The PDF leaves it out."""
        self._show(
            kind="download", filename=re.sub(r"[^\w.-]+", "_", filename).lstrip(".") or "file", text=text
        )

    def headline(self, markdown: str | Markdown, numbers: Mapping[str, object] | None = None) -> None:
        """This chapter's card on the front page: a sentence or two, and a few labelled numbers."""
        pairs = [[inline(label), inline(value)] for label, value in (numbers or {}).items()]
        self._show(kind="headline", text=cleandoc(str(markdown)), numbers=pairs)

    def figure(
        self,
        chart: alt.TopLevelMixin,
        *,
        caption: str | Markdown,
        alt: str | None = None,
        static: alt.TopLevelMixin | None = None,
        name: str | None = None,
        appendix: bool = False,
    ) -> Reference:
        """A numbered figure. `alt` defaults to the caption; `static` replaces the chart in the PDF."""
        description = one_line(alt or caption)
        if not description:
            raise ValueError("A figure needs a caption or alt text.")
        spec = markup.chart_spec(chart)
        svg = markup.chart_svg(spec if static is None else markup.chart_spec(static))
        label = self._label("figure", caption, name, appendix)
        item = {**label, "kind": "figure", "alt": description}
        display({MIME: item, CHART_MIME: spec, SVG_MIME: svg, "text/plain": description}, raw=True)
        self._show(**label, kind="caption")
        return self.cite(label["id"])

    def table(
        self,
        frame: pd.DataFrame,
        *,
        caption: str | Markdown,
        data: pd.DataFrame | None = None,
        name: str | None = None,
        appendix: bool = False,
    ) -> Reference:
        """A numbered table of `frame`, with a CSV download of `data` (by default, of `frame`)."""
        html = markup.table_html(markup.with_index(frame))
        csv = markup.table_csv(markup.with_index(frame if data is None else data))
        label = self._label("table", caption, name, appendix)
        self._show(**label, kind="caption")
        self._show(**label, kind="table", html=html, csv=csv)
        return self.cite(label["id"])

    def cite(self, name: str) -> Reference:
        """The number of the figure or table with that `name`, which may come later on the page."""
        return Reference(f"{{numref}}`{name}`")

    def _label(self, kind: str, caption: str | Markdown, name: str | None, appendix: bool) -> Item:
        if name is not None and not re.fullmatch(r"[\w-]+", name):
            raise ValueError(f"A {kind}'s name holds only letters, digits, - and _, unlike {name!r}.")
        self._counts[kind] += 1
        identifier, number = f"{kind}-{self._counts[kind]}", f"{kind.title()} {self._counts[kind]}"
        self._numbers[identifier] = self._numbers[name or identifier] = number
        text, appendix = inline(caption) or "&#160;", appendix or self._in_appendix
        return {"id": identifier, "name": name, "number": number, "text": text, "appendix": appendix}

    def _show(self, **item: Any) -> None:
        item.setdefault("appendix", self._in_appendix)
        display({MIME: item, **notebook_view(item, self._numbers)}, raw=True)

"""The MyST directives of a flattened page, and the two for the front page."""

import json
import re
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import quote

from docutils import nodes
from sphinx.util.docutils import SphinxDirective

from trialkit.publish.documents import word_name
from trialkit.publish.flatten import Chapter
from trialkit.report.items import Item

CHART_BUDGET = 2_200_000
"""Bytes of chart data in a page. Figures past it stay as pictures, so that the page stays under 3 MB."""


class captioned_table(nodes.General, nodes.Element):
    """Numbered as a table. Its cells are ready-made HTML, because Sphinx is slow on thousands of nodes."""


def visit_table(writer: Any, node: captioned_table) -> None:
    writer.body.append(writer.starttag(node, "figure", CLASS="tk-table") + "<figcaption>")


def depart_table(writer: Any, node: captioned_table) -> None:
    writer.body.append(f"</figcaption>{node['html']}</figure>\n")


def slug(docname: str) -> str:
    """A page's name as it is used in labels and file names."""
    return re.sub(r"[^\w-]+", "-", docname.removeprefix("book/")).lower()


def _raw(html: str) -> nodes.raw:
    return nodes.raw("", html, format="html")


class _Directive(SphinxDirective):
    has_content = True

    @property
    def chapters(self) -> dict[str, Chapter]:
        return self.env.app.trialkit_chapters  # type: ignore[attr-defined]

    def address(self, path: str) -> str:
        return "../" * self.env.docname.count("/") + quote(path)

    def parsed(self, myst: str, *classes: str) -> nodes.container:
        container = nodes.container(classes=list(classes), is_div=True)
        self.state.nested_parse(myst.splitlines(), self.content_offset, container)
        return container


class _Exhibit(_Directive):
    required_arguments = 1

    @property
    def chapter(self) -> Chapter:
        appendices = self.env.app.trialkit_appendices  # type: ignore[attr-defined]
        return self.chapters[appendices.get(self.env.docname, self.env.docname)]

    @property
    def item(self) -> Item:
        return self.chapter.exhibits[self.arguments[0]]

    @property
    def label(self) -> str:
        return f"{self.chapter.prefix}-{self.arguments[0]}"

    def save(self, path: str, text: str) -> str:
        file = Path(self.env.app.outdir, path)
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, encoding="utf-8", newline="")
        return self.address(path)

    def caption(self) -> nodes.caption:
        return nodes.caption("", "", *self.state.inline_text(" ".join(self.content).strip(), self.lineno)[0])

    def numbered(self, node: nodes.Element) -> list[nodes.Node]:
        self.options["name"] = self.label
        self.add_name(node)
        return [node]


class Figure(_Exhibit):
    def run(self) -> list[nodes.Node]:
        svg, description = self.item["svg"], escape(self.item["alt"])
        width, height = (re.findall(rf' {side}="([\d.]+)"', svg[:500])[0] for side in ("width", "height"))
        source = self.save(f"figures/{self.label}.svg", svg)
        spec = json.dumps(self.item["spec"], separators=(",", ":")).replace("<", "\\u003c")
        used = self.env.temp_data.get("trialkit_chart_bytes", 0) + len(spec)
        script = ""
        if used <= CHART_BUDGET:
            self.env.temp_data["trialkit_chart_bytes"] = used
            script = f'<script type="application/json">{spec}</script>'
        html = (
            f'<div class="tk-chart" style="--width:{width}px">'
            f'<img src="{source}" alt="{description}" width="{width}" height="{height}">{script}</div>'
        )
        return self.numbered(nodes.figure("", _raw(html), self.caption(), classes=["tk-figure"]))


class Table(_Exhibit):
    def run(self) -> list[nodes.Node]:
        source = self.save(f"tables/{self.label}.csv", self.item["csv"])
        html = (
            f'<div class="tk-scroll" tabindex="0">{self.item["html"]}</div>'
            f'<p class="tk-download"><a href="{source}" download>Download CSV</a></p>'
        )
        return self.numbered(captioned_table("", self.caption(), html=html))


class Download(_Exhibit):
    def run(self) -> list[nodes.Node]:
        name = self.item["filename"]
        source = self.save(f"downloads/{self.label}/{name}", self.item["text"])
        return [_raw(f'<p class="tk-download"><a href="{source}" download>Download {escape(name)}</a></p>')]


class Code(_Directive):
    def run(self) -> list[nodes.Node]:
        source = "\n".join(self.content)
        block = nodes.literal_block(source, source, language="ipython3", force=True)
        return [_raw('<details class="tk-code"><summary>Code</summary>'), block, _raw("</details>")]


class Headlines(_Directive):
    """A card for each chapter that has a headline, in the book's order."""

    def run(self) -> list[nodes.Node]:
        cards = nodes.container(classes=["tk-cards"], is_div=True)
        for docname, chapter in self.chapters.items():
            if chapter.headline is None:
                continue
            card = self.parsed(
                f"**[{chapter.title}](</{docname}.md>)**\n\n{chapter.headline['text']}", "tk-card"
            )
            if pairs := chapter.headline["numbers"]:
                card += self.parsed(
                    "\n\n".join(f"**{value}** {label}" for label, value in pairs), "tk-numbers"
                )
            cards += card
        return [cards]


class PageBreak(_Directive):
    def run(self) -> list[nodes.Node]:
        return [_raw('<div class="tk-page-break"></div>')]


class PdfLink(_Directive):
    def run(self) -> list[nodes.Node]:
        pdf = self.config.trialkit_pdf
        links = (
            f'<a data-document="pdf" href="{self.address(pdf)}">Read this as a PDF</a> '
            f'<a data-document="docx" href="{self.address(word_name(pdf))}">Download it for Word</a>'
        )
        return [_raw(f'<p class="tk-download tk-pdf">{links}</p>')]


DIRECTIVES: dict[str, Any] = {
    "page-break": PageBreak,
    "trialkit-code": Code,
    "trialkit-download": Download,
    "trialkit-figure": Figure,
    "trialkit-headlines": Headlines,
    "trialkit-pdf": PdfLink,
    "trialkit-table": Table,
}

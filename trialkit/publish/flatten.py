"""From an executed notebook to a plain MyST page."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from nbformat import NotebookNode

from trialkit.errors import TrialkitError
from trialkit.publish.notebook import INJECTED, items
from trialkit.report.items import CHART_MIME, MIME, SVG_MIME, Item, fenced
from trialkit.report.text import CITATION


class Chapter(NamedTuple):
    myst: str
    title: str
    exhibits: dict[str, Item]
    """The figures, tables and downloads that the directives in `myst` name."""
    headline: Item | None


def flatten(notebook: NotebookNode, prefix: str) -> Chapter:
    """`prefix` keeps this page's labels apart from those of other pages made from the same notebook."""
    found = [item for _, _, item in items(notebook)]
    titles = [item["text"] for item in found if item.get("level") == 1]
    if len(titles) != 1:
        raise TrialkitError(
            f"{prefix}: a notebook makes one Page, which shows its title; found {len(titles)}."
        )
    exhibits: dict[str, Item] = {}
    blocks, code = [f"# {titles[0]}"], []
    for cell in notebook.cells:
        shown = list(_blocks(cell, exhibits))
        if cell.cell_type == "code" and not {INJECTED, "remove-input", "remove-cell"} & {*cell.metadata.tags}:
            code.append(cell.source)
        # Code follows what it showed, so that a page opens with its answer; silent cells wait for the next.
        if shown and "remove-cell" not in cell.metadata.tags:
            blocks += shown
            if cell.cell_type == "code" and code:
                blocks.append(fenced("\n\n".join(code), "{trialkit-code}"))
                code = []
    if code:
        blocks.append(fenced("\n\n".join(code), "{trialkit-code}"))
    ids = {item["name"]: item["id"] for item in found if item.get("name")}

    def cited(myst: str) -> str:
        return CITATION.sub(lambda match: f"{{numref}}`{prefix}-{ids.get(match[1], match[1])}`", myst)

    headlines = [{**item, "text": cited(item["text"])} for item in found if item["kind"] == "headline"]
    literal = re.compile(r"`{3,}(\{trialkit-code\}|\w)")
    myst = "\n\n".join(block if literal.match(block) else cited(block) for block in blocks)
    return Chapter(myst + "\n", titles[0], exhibits, headlines[-1] if headlines else None)


def _blocks(cell: NotebookNode, exhibits: dict[str, Item]) -> Iterator[str]:
    if cell.cell_type == "markdown":
        yield cell.metadata.trialkit["myst"]
    for output in cell.get("outputs", ()):
        data = output.get("data", {})
        if MIME in data:
            yield from _item(data, exhibits)
        elif output.output_type == "stream":
            yield fenced(output.text, "text")
        elif "text/markdown" in data:
            yield data["text/markdown"]
        elif any(kind.startswith("image/") for kind in data) or "vegaEmbed" in data.get("text/html", ""):
            raise TrialkitError(
                f"Show a chart with page.figure(), which numbers it. The cell:\n{cell.source}"
            )
        elif "text/plain" in data:
            yield fenced(data["text/plain"], "text")


def _item(data: NotebookNode, exhibits: dict[str, Item]) -> Iterator[str]:
    item = data[MIME]
    match item["kind"]:
        case "heading" if item["level"] > 1:
            yield f"{'#' * item['level']} {item['text']}"
        case "text":
            yield item["text"]
        case "warning":
            yield fenced(f"\n{item['text']}", "{warning}")
        case "code":
            yield fenced(item["text"], item["language"] or "text")
        case "figure" | "table" as kind:
            exhibits[item["id"]] = {**item, "spec": data.get(CHART_MIME), "svg": data.get(SVG_MIME)}
            yield fenced(f"\n{item['text']}", f"{{trialkit-{kind}}} {item['id']}")
        case "download":
            exhibits[name := f"download-{len(exhibits) + 1}"] = item
            yield fenced("", f"{{trialkit-download}} {name}")

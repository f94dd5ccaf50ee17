"""From an executed notebook to plain MyST: a chapter and its appendix."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from nbformat import NotebookNode

from trialkit.errors import TrialkitError
from trialkit.publish.gaps import LEFT_OUT
from trialkit.publish.notebook import APPENDIX, INJECTED, items, places
from trialkit.publish.prose import LAPSED
from trialkit.report.items import CHART_MIME, MIME, SVG_MIME, Item, fenced
from trialkit.report.text import CITATION

PAGE_BREAK = fenced("", "{page-break}")

_LITERAL = re.compile(r"`{3,}(\{trialkit-code\}|\w)")
_FENCED_OR_HEADING = re.compile(r"(?ms)^(`{3,}).*?^\1$|^(#{2,6}) ([^\n]*)")
_NOTE = re.compile(rf"(?m)^(?:{re.escape(LEFT_OUT)}.*|{re.escape(LAPSED)}|#+ .*)$")


class Chapter(NamedTuple):
    prefix: str
    """Keeps this chapter's labels apart from those of others made from the same notebook."""
    title: str
    body: str
    appendix: str
    exhibits: dict[str, Item]
    """The figures, tables and downloads that the directives in the text name."""
    headline: Item | None
    findings: list[Item]

    def page(self, appendix_page: str | None) -> str:
        """The chapter, ending with a link to its appendix, or with the appendix if that has no page."""
        ending = ""
        if self.appendix and appendix_page:
            ending = f"This chapter's [appendix](</{appendix_page}.md>) holds the details."
        elif self.appendix:
            ending = f"## Appendix\n\n{_FENCED_OR_HEADING.sub(_one_level_down, self.appendix)}"
        return f"# {self.title}\n\n{self.body}\n\n{ending}\n"

    def appendix_page(self, chapter_page: str) -> str:
        link = f"[its chapter](</{chapter_page}.md>)"
        opening = f"These are the details behind {link}." if self.appendix else f"Everything is in {link}."
        return f"# Appendix: {self.title}\n\n{opening}\n\n{self.appendix}\n"


def flatten(notebook: NotebookNode, prefix: str) -> Chapter:
    found = [item for _, _, item in items(notebook)]
    titles = [item["text"] for item in found if item.get("level") == 1]
    if len(titles) != 1:
        raise TrialkitError(
            f"{prefix}: a notebook makes one Page, which shows its title; found {len(titles)}."
        )
    place = places(notebook)
    exhibits: dict[str, Item] = {}
    body, appendix = _sorted_blocks(notebook, place, exhibits)

    def cited(myst: str) -> str:
        return CITATION.sub(lambda match: f"{{numref}}`{prefix}-{place[match[1]]}`", myst)

    def joined(blocks: list[str]) -> str:
        return _without_repeated_notes("\n\n".join(b if _LITERAL.match(b) else cited(b) for b in blocks))

    prose = [cell.metadata.trialkit for cell in notebook.cells if "trialkit" in cell.metadata]
    headlines = [item for item in found if item["kind"] == "headline"]
    headlines += [cell["headline"] for cell in prose if cell.get("headline")]
    headline = {**headlines[-1], "text": cited(headlines[-1]["text"])} if headlines else None
    findings = [finding for cell in prose for finding in cell.get("findings", ())]
    return Chapter(prefix, titles[0], joined(body), joined(appendix), exhibits, headline, findings)


def _sorted_blocks(
    notebook: NotebookNode, place: dict[str, str], exhibits: dict[str, Item]
) -> tuple[list[str], list[str]]:
    """The chapter's blocks and the appendix's. What is sent there keeps the heading that it came from."""
    body: list[str] = []
    appendix: list[str] = []
    current, code, section, sent_from = body, [], "", ""
    for cell in notebook.cells:
        if cell.cell_type == "code" and not {INJECTED, "remove-input", "remove-cell"} & {*cell.metadata.tags}:
            code.append(cell.source)
        shown_in = None
        for block, is_sent in () if "remove-cell" in cell.metadata.tags else _blocks(cell, place, exhibits):
            if block is None:
                current = appendix
                continue
            if is_sent and current is body:
                if section != sent_from and not block.startswith("## "):
                    appendix.append(f"## {section}")
                sent_from = section
            elif headings := [each[3] for each in _FENCED_OR_HEADING.finditer(block) if each[2] == "##"]:
                section = headings[-1]
            target = appendix if is_sent else current
            target.append(block)
            shown_in = body if shown_in is body else target
        # Code follows what it showed, so that a page opens with its answer; silent cells wait for the next.
        if cell.cell_type == "code" and code and shown_in is not None:
            shown_in.append(fenced("\n\n".join(code), "{trialkit-code}"))
            code = []
    if code:
        current.append(fenced("\n\n".join(code), "{trialkit-code}"))
    return body, appendix


def _blocks(
    cell: NotebookNode, place: dict[str, str], exhibits: dict[str, Item]
) -> Iterator[tuple[str | None, bool]]:
    """Each block, and whether it is sent to the appendix. None marks where the appendix begins."""
    if cell.cell_type == "markdown":
        before, *after = APPENDIX.split(cell.metadata.trialkit["myst"], maxsplit=1)
        yield before, False
        if after:
            yield from ((None, False), (after[0], False))
    for output in cell.get("outputs", ()):
        data = output.get("data", {})
        if MIME in data:
            yield from ((block, data[MIME].get("appendix", False)) for block in _item(data, place, exhibits))
        elif output.output_type == "stream":
            yield fenced(output.text, "text"), False
        elif "text/markdown" in data:
            yield data["text/markdown"], False
        elif any(kind.startswith("image/") for kind in data) or "vegaEmbed" in data.get("text/html", ""):
            raise TrialkitError(
                f"Show a chart with page.figure(), which numbers it. The cell:\n{cell.source}"
            )
        elif "text/plain" in data:
            yield fenced(data["text/plain"], "text"), False


def _item(data: NotebookNode, place: dict[str, str], exhibits: dict[str, Item]) -> Iterator[str]:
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
        case "page break":
            yield PAGE_BREAK
        case "figure" | "table" as kind:
            name = place[item["id"]]
            exhibits[name] = {**item, "spec": data.get(CHART_MIME), "svg": data.get(SVG_MIME)}
            yield fenced(f"\n{item['text']}", f"{{trialkit-{kind}}} {name}")
        case "download":
            exhibits[name := f"download-{len(exhibits) + 1}"] = item
            yield fenced("", f"{{trialkit-download}} {name}")


def _one_level_down(found: re.Match[str]) -> str:
    return f"#{found[0]}" if found[2] and len(found[2]) < 6 else found[0]


def _without_repeated_notes(myst: str) -> str:
    """A section says once that something is left out."""
    said: set[str] = set()

    def once(line: re.Match[str]) -> str:
        if line[0].startswith("#"):
            said.clear()
        elif line[0] in said:
            return ""
        said.add(line[0])
        return line[0]

    return _NOTE.sub(once, myst).strip()

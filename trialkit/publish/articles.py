"""Reading built HTML pages for print: what the PDF and the Word file both need."""

import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit

import numpy as np
from bs4 import BeautifulSoup, SoupStrainer

HEADINGS = ["h1", "h2", "h3", "h4", "h5", "h6"]

_SCREEN_ONLY = "script, style, .tk-code, .tk-download, .headerlink, .toctree-wrapper, .footnote .backrefs"
_LONGEST_WORD = 28
_SHORT_LABEL = 18
_MOST_KEYS = 3

new_tag = BeautifulSoup("", "html.parser").new_tag


def read_articles(site: Path, pages: list[str]) -> dict[str, Any]:
    """What is printed of each page. Captions begin with their numbers in bold."""
    articles = {}
    for page in pages:
        html = (site / f"{page}.html").read_text(encoding="utf-8")
        articles[page] = article = BeautifulSoup(
            html, "html.parser", parse_only=SoupStrainer("article")
        ).article
        assert article is not None
        for element in article.select(_SCREEN_ONLY):
            element.extract()
        for number in article.select(".caption-number"):
            number.name, number.string = "strong", number.get_text().strip() + "."
            number.insert_after(" ")
    return articles


def inner_links(articles: dict[str, Any]) -> Iterator[tuple[Any, Any]]:
    """Each link within the book, with its target. Other links to the disk keep only their words."""
    targets = {
        (page, each["id"]): each for page, article in articles.items() for each in article.select("[id]")
    }
    targets.update({(page, ""): article.h1 for page, article in articles.items()})
    for page, article in articles.items():
        for link in article.find_all("a"):
            address = urlsplit(link.get("href", ""))
            if address.scheme:
                continue
            path = posixpath.normpath(posixpath.join(posixpath.dirname(page), unquote(address.path)))
            target = targets.get(
                (path.removesuffix(".html") if address.path else page, unquote(address.fragment))
            )
            if target is None:
                link.name, link.attrs = "span", {}
            elif target.name == "section" or (target.parent.name == "section" and not target.contents):
                yield link, (target if target.name == "section" else target.parent).find(HEADINGS)
            else:
                yield link, target.find("figcaption") or target


def mark_maths(element: Any) -> str:
    """Turn a `.math` element's TeX into a span for the Lua filters; return its number, if it has one."""
    number = element.select_one(".eqno")
    label = number.extract().get_text() if number else ""
    tex = re.sub(r"^\\[(\[]|\\[)\]]$", "", element.get_text().strip())
    mode = "InlineMath" if element.name == "span" else "DisplayMath"
    anchors = element.select("[data-before], .tk-anchor")
    element.clear()
    element.extend([*anchors, new_tag("span", attrs={"data-tex": tex, "data-mode": mode})])
    return label


class Column(NamedTuple):
    words: list[str]
    """The longest pieces that cannot be broken, longest first."""
    longest_cell: str
    heading: str
    is_number: bool

    @property
    def least_width(self) -> int:
        """In characters."""
        return len(self.words[0]) + 3


def table_parts(table: Any, line: int) -> list[tuple[list[Column], list[list[Any]]]]:
    """A table's columns and rows, in parts that fit `line` characters; no parts if cells are merged."""
    rows = [row.find_all(["th", "td"], recursive=False) for row in table.find_all("tr")]
    if not rows or len({len(row) for row in rows}) > 1 or not rows[0]:
        return []
    has_header = table.thead is not None
    columns = [_column(cells, has_header) for cells in zip(*rows, strict=True)]
    parts = _parts([column.least_width for column in columns], _count_keys(rows[has_header:]), line)
    return [([columns[i] for i in part], [[row[i] for i in part] for row in rows]) for part in parts]


def _count_keys(rows: list[Any]) -> int:
    """How many of the first columns it takes to tell the rows apart."""
    texts = [tuple(cell.get_text() for cell in row) for row in rows]
    enough = (n for n in range(1, _MOST_KEYS + 1) if len({row[:n] for row in texts}) == len(texts))
    return next(enough, 1)


def _parts(widths: list[int], n_keys: int, line: int) -> list[list[int]]:
    """The columns in each part of a table: the keys, and an even share of the others."""
    keys, others = list(range(n_keys)), range(n_keys, len(widths))
    for count in range(1, len(others) + 1):
        parts = [keys + each.tolist() for each in np.array_split(others, count)]
        if count == len(others) or all(sum(widths[i] for i in part) <= line for part in parts):
            return parts
    return [keys]


def _column(cells: tuple[Any, ...], has_header: bool) -> Column:
    is_number = bool({"tk-number", "text-right"} & set(cells[-1].get("class", ())))
    texts = [breakable(_measured_text(cell)) for cell in cells]
    body = texts[has_header:]
    unbroken = is_number or all(len(text) <= _SHORT_LABEL for text in body)
    words = [word for text in texts for word in re.split("[ \u200b]", text)] + (body if unbroken else [])
    widest = sorted(set(words), key=lambda word: (-len(word), word))[:4]
    return Column(widest, max(body, key=len, default=""), texts[0], is_number)


def _measured_text(cell: Any) -> str:
    maths = [
        re.sub(r"\\[a-zA-Z]+|[{}^_ ]", "n", span["data-tex"])
        for span in cell.find_all(attrs={"data-tex": True})
    ]
    return " ".join([*cell.get_text().split(), *maths])


def breakable(text: str, longest: int = _LONGEST_WORD) -> str:
    return re.sub(rf"\S{{{longest}}}(?=\S)", "\\g<0>\u200b", text)

"""Reducing built HTML pages to what is printed, marked up for `typst.lua` and `book.typ`."""

import posixpath
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import numpy as np
from bs4 import BeautifulSoup, SoupStrainer

_SCREEN_ONLY = "script, style, .tk-code, .tk-download, .headerlink, .toctree-wrapper, .footnote .backrefs"
_HEADINGS = ["h1", "h2", "h3", "h4", "h5", "h6"]
_LINE_CHARACTERS = 150
"""About how many characters fit across the page in a table's smallest type."""
_LONGEST_WORD = 28
_SHORT_LABEL = 18
_MOST_KEYS = 3

_new_tag = BeautifulSoup("", "html.parser").new_tag


def printable_pages(site: Path, pages: list[str], picture: Callable[[Path], str]) -> tuple[list[str], str]:
    """Each page's HTML for pandoc, and the first heading. `picture` gives Typst's name for an image file."""
    articles = {page: _article(site / f"{page}.html") for page in pages}
    first_heading = articles[pages[0]].h1.get_text()
    _link(articles)
    for page, article in articles.items():
        _page_breaks(article)
        _maths(article)
        _blocks(article)
        _images(article, (site / page).parent, picture)
        for table in article.find_all("table"):
            _table(table)
        for element in article.find_all(True):
            if element.name in ("section", "figure", "figcaption", "aside"):
                element.name = "div"
            element.attrs.pop("id", None)
            element.attrs.pop("class", None)
    return [article.decode_contents() for article in articles.values()], first_heading


def quoted(text: str) -> str:
    """A Typst string."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def _article(path: Path) -> Any:
    article = BeautifulSoup(
        path.read_text(encoding="utf-8"), "html.parser", parse_only=SoupStrainer("article")
    )
    for element in article.select(_SCREEN_ONLY):
        element.extract()
    return article.article


def _mark(element: Any, name: str, before: str, after: str = "]") -> Any:
    """Make the element a div or span whose content is put between two pieces of Typst."""
    element.name, element.attrs = name, {"data-before": before, "data-after": after}
    return element


def _raw(name: str, typst: str) -> Any:
    return _mark(_new_tag(name), name, typst, "")


def _link(articles: dict[str, Any]) -> None:
    """Point links within the book at labels; those to anything else on the disk keep only their words."""
    targets = {
        (page, each["id"]): each for page, article in articles.items() for each in article.select("[id]")
    }
    targets.update({(page, ""): article.h1 for page, article in articles.items()})
    labels: dict[tuple[str, str], str] = {}
    for page, article in articles.items():
        for link in article.find_all("a"):
            address = urlsplit(link.get("href", ""))
            if address.scheme:
                continue
            path = posixpath.normpath(posixpath.join(posixpath.dirname(page), unquote(address.path)))
            key = (path.removesuffix(".html") if address.path else page, unquote(address.fragment))
            if targets.get(key) is None:
                link.name, link.attrs = "span", {}
            else:
                _mark(link, "span", f"#link(<{labels.setdefault(key, f'target-{len(labels)}')}>)[", "];")
    for key, label in labels.items():
        target = targets[key]
        if target.name == "section" or (target.parent.name == "section" and not target.contents):
            target = (target if target.name == "section" else target.parent).find(_HEADINGS)
        if target.name in _HEADINGS:  # The contents repeat a heading, and a label must be unique.
            target.insert_after(_raw("div", f"#metadata(none)<{label}>"))
        else:
            (target.find("figcaption") or target).insert(0, _raw("span", f"#metadata(none)<{label}>"))


def _page_breaks(article: Any) -> None:
    """What comes before the first break is the opening page. A report's contents follow that."""
    breaks = article.select("section > .tk-page-break")
    article.h1.insert_after(_raw("div", "#tk-opening[" if breaks else "#tk-contents()"))
    for each in breaks:
        each.replace_with(_raw("div", "]\n#tk-contents()" if each is breaks[0] else "#pagebreak(weak: true)"))


def _maths(article: Any) -> None:
    for element in article.select(".math"):
        number = element.select_one(".eqno")
        label = number.extract().get_text() if number else ""
        tex = re.sub(r"^\\[(\[]|\\[)\]]$", "", element.get_text().strip())
        mode = "InlineMath" if element.name == "span" else "DisplayMath"
        anchors = element.select("[data-before]")
        element.clear()
        element.extend([*anchors, _new_tag("span", attrs={"data-tex": tex, "data-mode": mode})])
        if mode == "DisplayMath":
            _mark(element, "div", f"#tk-equation({quoted(label)})[")


def _blocks(article: Any) -> None:
    for heading in article.find_all(_HEADINGS):
        level = heading.name[1]
        _mark(heading, "span", f"#heading(level: {level})[").wrap(_new_tag("p"))
    for paragraph in article.find_all("p"):
        if paragraph.parent.name != "li" and paragraph.get_text().rstrip().endswith(":"):
            paragraph.wrap(_mark(_new_tag("div"), "div", "#block(sticky: true)["))
    for block in article.find_all("pre"):
        # Zero-width spaces would spoil a command that is copied, so only very long words get them.
        block.replace_with(
            _raw("div", f"#raw(block: true, {quoted(_breakable(block.get_text().rstrip(), 85))})")
        )
    for number in article.select(".caption-number"):
        number.name, number.string = "strong", number.get_text().strip() + "."
        number.insert_after(" ")
    for box in article.select(".admonition"):
        if title := box.select_one(".admonition-title"):
            _mark(title, "div", "#tk-box-title[")
        _mark(box, "div", f"#tk-box(warning: {str('warning' in box['class']).lower()})[")
    for numbers in article.select(".tk-numbers"):
        for pair in numbers.find_all("p"):
            _mark(pair, "span", "#box[", "]#h(1.6em)")
    for card in article.select(".tk-card"):
        _mark(card, "div", "#tk-box[")
    for caption in article.select("table > caption"):
        caption.name, caption.attrs = "figcaption", {}
        caption.parent.wrap(_new_tag("figure")).insert(0, caption)
    for figure in article.find_all("figure"):
        is_table = figure.find("table") is not None
        if caption := figure.find("figcaption"):
            for paragraph in caption.find_all("p"):
                paragraph.unwrap()
            _mark(caption, "div", f"#tk-caption(above: {str(is_table).lower()})[")
        _mark(figure, "div", "#tk-table-block[" if is_table else "#tk-figure[")


def _images(article: Any, folder: Path, picture: Callable[[Path], str]) -> None:
    for image in article.find_all("img"):
        if urlsplit(image["src"]).scheme:
            image.replace_with(image.get("alt", ""))
        else:
            name = picture(folder / unquote(image["src"]))
            image.replace_with(_raw("span", f"#tk-image({quoted(name)}, {quoted(image.get('alt', ''))});"))


def _table(table: Any) -> None:
    """Replace the table with calls of `tk-table`: several, if it is very wide."""
    rows = [row.find_all(["th", "td"], recursive=False) for row in table.find_all("tr")]
    if not rows or len({len(row) for row in rows}) > 1 or not rows[0]:
        return  # Merged cells are left to pandoc.
    has_header = table.thead is not None
    columns = [_column(cells, has_header) for cells in zip(*rows, strict=True)]
    replacement = _new_tag("div")
    for part in _parts([width for width, _ in columns], _count_keys(rows[has_header:])):
        call = _new_tag("p")
        text = f"#tk-table(({''.join(columns[index][1] for index in part)}), {str(has_header).lower()}, "
        for cell in (row[index] for row in rows for index in part):
            if cell.find(lambda child: child.name != "p"):
                content = _mark(cell.__copy__(), "span", text + "[", "], ")
                for block in content.find_all(["p", "div", "ul", "ol", "li"]):
                    block.name = "span"
                call.append(content)
                text = ""
            else:
                text += quoted(_breakable(cell.get_text().strip())) + ", "
        call.append(_raw("span", text + ")"))
        replacement.append(call)
    table.replace_with(replacement)


def _count_keys(rows: list[Any]) -> int:
    """How many of the first columns it takes to tell the rows apart."""
    texts = [tuple(cell.get_text() for cell in row) for row in rows]
    enough = (n for n in range(1, _MOST_KEYS + 1) if len({row[:n] for row in texts}) == len(texts))
    return next(enough, 1)


def _parts(widths: list[int], n_keys: int) -> list[list[int]]:
    """The columns in each part of a table: the keys, and an even share of the others."""
    keys, others = list(range(n_keys)), range(n_keys, len(widths))
    for count in range(1, len(others) + 1):
        parts = [keys + each.tolist() for each in np.array_split(others, count)]
        if count == len(others) or all(sum(widths[i] for i in part) <= _LINE_CHARACTERS for part in parts):
            return parts
    return [keys]


def _column(cells: tuple[Any, ...], has_header: bool) -> tuple[int, str]:
    """The least width in characters, and the column described for Typst."""
    is_number = bool({"tk-number", "text-right"} & set(cells[-1].get("class", ())))
    texts = [_breakable(_measured_text(cell)) for cell in cells]
    body = texts[has_header:]
    unbroken = is_number or all(len(text) <= _SHORT_LABEL for text in body)
    words = [word for text in texts for word in re.split("[ \u200b]", text)] + (body if unbroken else [])
    widest = sorted(set(words), key=lambda word: (-len(word), word))[:4]
    fields = {
        "words": f"({''.join(f'{quoted(word)}, ' for word in widest)})",
        "cell": quoted(max(body, key=len, default="")),
        "heading": quoted(texts[0]),
        "align": "right" if is_number else "left",
    }
    return len(widest[0]) + 3, f"({', '.join(f'{key}: {value}' for key, value in fields.items())}), "


def _measured_text(cell: Any) -> str:
    maths = [
        re.sub(r"\\[a-zA-Z]+|[{}^_ ]", "n", span["data-tex"])
        for span in cell.find_all(attrs={"data-tex": True})
    ]
    return " ".join([*cell.get_text().split(), *maths])


def _breakable(text: str, longest: int = _LONGEST_WORD) -> str:
    return re.sub(rf"\S{{{longest}}}(?=\S)", "\\g<0>\u200b", text)

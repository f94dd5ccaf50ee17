"""Reducing built HTML pages to what is printed, marked up for `typst.lua` and `book.typ`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

from trialkit.publish.articles import (
    HEADINGS,
    Column,
    breakable,
    inner_links,
    mark_maths,
    new_tag,
    read_articles,
    table_parts,
)

_LINE_CHARACTERS = 150
"""About how many characters fit across the page in a table's smallest type."""


def printable_pages(site: Path, pages: list[str], picture: Callable[[Path], str]) -> tuple[list[str], str]:
    """Each page's HTML for pandoc, and the first heading. `picture` gives Typst's name for an image file."""
    articles = read_articles(site, pages)
    first_heading = articles[pages[0]].h1.get_text()
    _link(articles)
    for chapter, (page, article) in enumerate(articles.items()):
        _floating(article, chapter)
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


def _mark(element: Any, name: str, before: str, after: str = "]") -> Any:
    """Make the element a div or span whose content is put between two pieces of Typst."""
    element.name, element.attrs = name, {"data-before": before, "data-after": after}
    return element


def _raw(name: str, typst: str) -> Any:
    return _mark(new_tag(name), name, typst, "")


def _link(articles: dict[str, Any]) -> None:
    """Point links within the book at labels."""
    labels: dict[int, str] = {}
    for link, target in list(inner_links(articles)):
        if id(target) not in labels:
            labels[id(target)] = label = f"target-{len(labels)}"
            if target.name in HEADINGS:  # The contents repeat a heading, and a label must be unique.
                target.insert_after(_raw("div", f"#metadata(none)<{label}>"))
            else:
                target.insert(0, _raw("span", f"#metadata(none)<{label}>"))
        _mark(link, "span", f"#link(<{labels[id(target)]}>)[", "];")


def _floating(article: Any, chapter: int) -> None:
    """Give a key to each figure that may float: none in the opening, nor after a heading or a colon."""
    settled = article.select_one("section > .tk-page-break") or next(iter(article.select("h2")[1:]), None)
    for number, figure in enumerate(settled.find_all_next("figure") if settled else ()):
        before = figure.find_previous_sibling(lambda each: each.get_text().strip())
        is_led_in = before is None or before.name in HEADINGS or before.get_text().rstrip().endswith(":")
        if figure.parent.name == "section" and not is_led_in:
            figure["data-key"] = f"({chapter}, {number})"


def _page_breaks(article: Any) -> None:
    """What comes before the first break is the opening page. A report's contents follow that."""
    breaks = article.select("section > .tk-page-break")
    article.h1.insert_after(_raw("div", "#tk-opening[" if breaks else "#tk-contents()"))
    for each in breaks:
        each.replace_with(_raw("div", "]\n#tk-contents()" if each is breaks[0] else "#pagebreak(weak: true)"))


def _maths(article: Any) -> None:
    for element in article.select(".math"):
        label = mark_maths(element)
        if element.name != "span":
            _mark(element, "div", f"#tk-equation({quoted(label)})[")


def _blocks(article: Any) -> None:
    for heading in article.find_all(HEADINGS):
        level = heading.name[1]
        _mark(heading, "span", f"#heading(level: {level})[").wrap(new_tag("p"))
    for paragraph in article.find_all("p"):
        if paragraph.parent.name != "li" and paragraph.get_text().rstrip().endswith(":"):
            paragraph.wrap(_mark(new_tag("div"), "div", "#block(sticky: true)["))
    for block in article.find_all("pre"):
        # Zero-width spaces would spoil a command that is copied, so only very long words get them.
        block.replace_with(
            _raw("div", f"#raw(block: true, {quoted(breakable(block.get_text().rstrip(), 85))})")
        )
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
        caption.parent.wrap(new_tag("figure")).insert(0, caption)
    for figure in article.find_all("figure"):
        is_table, key = figure.find("table") is not None, figure.get("data-key", "none")
        if caption := figure.find("figcaption"):
            for paragraph in caption.find_all("p"):
                paragraph.unwrap()
            _mark(caption, "div", f"#tk-caption(above: {str(is_table).lower()})[")
        _mark(figure, "div", "#tk-table-block[" if is_table else f"#tk-figure(key: {key})[")


def _images(article: Any, folder: Path, picture: Callable[[Path], str]) -> None:
    for image in article.find_all("img"):
        if urlsplit(image["src"]).scheme:
            image.replace_with(image.get("alt", ""))
        else:
            name = picture(folder / unquote(image["src"]))
            image.replace_with(_raw("span", f"#tk-image({quoted(name)}, {quoted(image.get('alt', ''))});"))


def _table(table: Any) -> None:
    """Replace the table with calls of `tk-table`: several, if it is very wide."""
    replacement = new_tag("div")
    for columns, rows in table_parts(table, _LINE_CHARACTERS):
        call = new_tag("p")
        text = f"#tk-table(({''.join(map(_described, columns))}), {str(table.thead is not None).lower()}, "
        for cell in (cell for row in rows for cell in row):
            if cell.find(lambda child: child.name != "p"):
                content = _mark(cell.__copy__(), "span", text + "[", "], ")
                for block in content.find_all(["p", "div", "ul", "ol", "li"]):
                    block.name = "span"
                call.append(content)
                text = ""
            else:
                text += quoted(breakable(cell.get_text().strip())) + ", "
        call.append(_raw("span", text + ")"))
        replacement.append(call)
    if replacement.contents:  # Merged cells are left to pandoc.
        table.replace_with(replacement)


def _described(column: Column) -> str:
    fields = {
        "words": f"({''.join(f'{quoted(word)}, ' for word in column.words)})",
        "cell": quoted(column.longest_cell),
        "heading": quoted(column.heading),
        "align": "right" if column.is_number else "left",
    }
    return f"({', '.join(f'{key}: {value}' for key, value in fields.items())}), "

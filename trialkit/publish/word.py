"""The Word file: the pages' HTML through pandoc, with the styles in `word_styles.xml`."""

import io
import re
import shutil
from html import escape
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit
from zipfile import ZipFile

import vl_convert
from bs4.element import PreformattedString

from trialkit.publish.articles import Column, inner_links, mark_maths, new_tag, read_articles, table_parts
from trialkit.publish.materials import Source, Store, font_families
from trialkit.publish.pandoc import find_pandoc, pandoc

_HERE = Path(__file__).parent
_LINE_CHARACTERS = 112
"""About how many characters fit across the page in a table."""
_INCHES_A_PIXEL = 0.01
_TALLEST_INCHES = 8
_SHARPNESS = 2.5
"""Dots to a chart's pixel, which makes 250 to an inch."""

_W = 'xmlns:w="http://schemas.openxmlformats.org/wordprocessingml/2006/main"'
_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_A4_PAGE = f"""<w:document {_W} xmlns:r="{_RELATIONS}"><w:body><w:p/><w:sectPr>
<w:footerReference w:type="default" r:id="rId99"/><w:pgSz w:w="11906" w:h="16838"/>
<w:pgMar w:top="1417" w:right="1247" w:bottom="1417" w:left="1247"
 w:header="709" w:footer="709" w:gutter="0"/>
</w:sectPr></w:body></w:document>"""
_PAGE_NUMBER = f"""<w:ftr {_W}><w:p><w:pPr><w:jc w:val="center"/></w:pPr>
<w:fldSimple w:instr="PAGE"><w:r><w:t>1</w:t></w:r></w:fldSimple></w:p></w:ftr>"""
_FOOTER_ENTRIES = {
    "word/_rels/document.xml.rels": f'<Relationship Id="rId99" Type="{_RELATIONS}/footer" '
    'Target="footer1.xml"/>',
    "[Content_Types].xml": '<Override PartName="/word/footer1.xml" '
    'ContentType="application/vnd.openxmlformats-officedocument.wordprocessingml.footer+xml"/>',
}


def word_file(source: Source, store: Store) -> bytes:
    articles = read_articles(source.site, source.pages)
    _link(articles)
    for page, article in articles.items():
        _blocks(article)
        _images(article, (source.site / page).parent, store)
        for table in article.find_all("table"):
            _table(table)
        if source.title is None:  # A report's title is no heading, so its sections move up a level.
            title = article.h1.extract().get_text()
            for heading in article.find_all(re.compile(r"^h\d$")):
                heading.name = f"h{int(heading.name[1]) - 1}"
        else:
            title = source.title
            if page != source.pages[0]:
                article.h1.insert_before(new_tag("div", attrs={"class": "tk-page-break"}))
        for element in article.find_all(["section", "figure", "aside"]):
            element.unwrap()
    author = f'<meta name="author" content="{escape(source.author)}">' if source.author else ""
    body = "".join(article.decode_contents() for article in articles.values())
    html = f'<html lang="en-GB"><head><title>{escape(title)}</title>{author}</head><body>{body}</body></html>'
    styles, rules = (_HERE / "word_styles.xml").read_bytes(), (_HERE / "word.lua").read_bytes()
    tools = styles, rules, Path(__file__).read_bytes(), find_pandoc()

    def converted() -> bytes:
        template = store.file(tools, ".docx", lambda: _template(styles))
        shutil.copyfile(_HERE / "word.lua", store.folder / "word.lua")
        options = [
            f"--reference-doc={template.name}",
            "--lua-filter=word.lua",
            "--from=html-auto_identifiers",
        ]
        return pandoc("--to=docx", "--output=-", *options, html=html, folder=store.folder)

    result = store.file((html, tools), ".docx", converted)
    store.drop_unused()
    return result.read_bytes()


def _template(styles: bytes) -> bytes:
    """pandoc's own template, with our styles, A4 pages and page numbers."""
    with ZipFile(io.BytesIO(pandoc("--print-default-data-file=reference.docx"))) as default:
        parts: dict[str, str | bytes] = {name: default.read(name) for name in default.namelist()}
        for name, entry in _FOOTER_ENTRIES.items():
            opening, closing = default.read(name).decode().rsplit("</", 1)
            parts[name] = f"{opening}{entry}</{closing}"
    parts |= {"word/styles.xml": styles, "word/document.xml": _A4_PAGE, "word/footer1.xml": _PAGE_NUMBER}
    template = io.BytesIO()
    with ZipFile(template, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return template.getvalue()


def _link(articles: dict[str, Any]) -> None:
    """Give each link's target a bookmark, whose name is unique across the pages."""
    links, bookmarks = list(inner_links(articles)), dict[int, str]()
    for article in articles.values():
        for element in article.select("[id]"):
            del element["id"]
    for link, target in links:
        if id(target) not in bookmarks:
            bookmarks[id(target)] = name = f"target{len(bookmarks)}"
            (target.find("p") or target).insert(0, new_tag("span", attrs={"id": name, "class": "tk-anchor"}))
        link.attrs = {"href": f"#{bookmarks[id(target)]}"}


def _styled(element: Any, style: str) -> None:
    """Make the element a div whose paragraphs have a style of Word's."""
    if not element.find("p"):
        paragraph = new_tag("p")
        paragraph.extend(list(element.contents))
        element.append(paragraph)
    element.name, element.attrs = "div", {"custom-style": style}


def _blocks(article: Any) -> None:
    for element in article.select(".math"):
        number, maths = mark_maths(element), element.find(attrs={"data-tex": True})
        maths["data-tex"] = _portable(maths["data-tex"]) + (rf"\qquad\text{{ {number}}}" if number else "")
    for block in article.find_all("pre"):
        block.string = block.get_text().rstrip()
    for title in article.select(".admonition-title"):
        title.name = "strong"
        title.wrap(new_tag("p"))
    for box in article.select(".admonition, .tk-card"):
        _styled(box, "Block Text")
    for caption in article.select("table > caption"):
        caption.parent.insert_before(caption)
        _styled(caption, "Table Caption")
    for caption in article.find_all("figcaption"):
        _styled(caption, "Table Caption" if caption.parent.find("table") else "Image Caption")
    for chart in article.select(".tk-chart"):
        _styled(chart, "Captioned Figure")


def _portable(tex: str) -> str:
    """Word draws either form, but LibreOffice garbles aligned equations and a sign that stands alone."""
    tex = re.sub(r"\^(?:([*+-])|\{([*+-])\})", r"^{\\text{\1\2}}", tex)
    tex = re.sub(r"\\begin\{(split|aligned|align\*?)\}", r"\\begin{array}{rlllll}", tex)
    return re.sub(r"\\end\{(split|aligned|align\*?)\}", r"\\end{array}", tex)


def _images(article: Any, folder: Path, store: Store) -> None:
    for image in article.find_all("img"):
        if urlsplit(image["src"]).scheme:
            image.replace_with(image.get("alt", ""))
            continue
        image["src"] = _picture(folder / unquote(image["src"]), store)
        if image.find_parent(attrs={"custom-style": "Captioned Figure"}):
            width, height = float(image["width"]), float(image.attrs.pop("height"))
            image["width"] = f"{width * min(_INCHES_A_PIXEL, _TALLEST_INCHES / height):.2f}in"


def _picture(path: Path, store: Store) -> str:
    """Not every Word draws SVG, so a chart goes in as a picture."""
    content = path.read_bytes()
    if path.suffix != ".svg":
        return store.file(content, path.suffix, lambda: content).name
    made_from = content, _SHARPNESS, font_families()
    return store.file(
        made_from, ".png", lambda: vl_convert.svg_to_png(content.decode(), scale=_SHARPNESS)
    ).name


def _table(table: Any) -> None:
    """Set the columns' widths, and split a table that is too wide."""
    parts = table_parts(table, _LINE_CHARACTERS)
    for columns, rows in parts:
        widths = _widths(columns)
        line = max(_LINE_CHARACTERS, sum(widths))
        group = "".join(f'<col style="width: {100 * width / line:.1f}%">' for width in widths)
        body = "".join(f"<tr>{''.join(map(_cell, columns, row))}</tr>" for row in rows)
        table.insert_before(PreformattedString(f"<table><colgroup>{group}</colgroup>{body}</table>"))
    if parts:
        table.extract()


def _cell(column: Column, cell: Any) -> str:
    side = "right" if column.is_number else "left"
    return f'<{cell.name} align="{side}">{cell.decode_contents()}</{cell.name}>'


def _widths(columns: list[Column]) -> list[float]:
    """In characters. What the longest words leave goes first to cells that would wrap, then to headings."""
    widths = [float(column.least_width) for column in columns]
    for texts in ([column.longest_cell for column in columns], [column.heading for column in columns]):
        wanted = [max(0, min(len(text), 100) + 3 - width) for text, width in zip(texts, widths, strict=True)]
        share = min(1, max(0, _LINE_CHARACTERS - sum(widths)) / max(sum(wanted), 1))
        widths = [width + share * more for width, more in zip(widths, wanted, strict=True)]
    return widths

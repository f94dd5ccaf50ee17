"""The PDF: each page's HTML through pandoc to Typst."""

import html
import json
import re
import unicodedata
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import cast

import typst
import vl_convert

from trialkit import __version__
from trialkit.errors import TrialkitError
from trialkit.publish.materials import Source, Store, font_families
from trialkit.publish.pandoc import find_pandoc, pandoc
from trialkit.publish.printable import printable_pages, quoted

_HERE = Path(__file__).parent
_MOST_NAMED = 20


def typeset(source: Source, store: Store, warn: Callable[[str], None]) -> bytes:
    fonts = typst.Fonts()
    families, labels = font_families(), []

    def picture(path: Path) -> str:
        content = path.read_bytes()
        if path.suffix != ".svg":
            return store.file(content, path.suffix, lambda: content).name
        labels.extend(re.findall(r">([^<]+)</t", content.decode()))
        # As PDF a figure carries its own font, which this machine may lack.
        return store.file((content, families), ".pdf", lambda: vl_convert.svg_to_pdf(content.decode())).name

    documents, first_heading = printable_pages(source.site, source.pages, picture)
    opening = (_HERE / "book.typ").read_text(encoding="utf-8") + (
        f"\n#show: tk-document.with(title: {quoted(source.title or first_heading)}, "
        f"author: {quoted(source.author)}, version: {quoted(__version__)}, "
        f"is-book: {str(source.title is not None).lower()})\n"
    )
    if missing := unprintable(html.unescape("".join([opening, *documents, *labels])), fonts):
        named = " ".join(missing[:_MOST_NAMED]) + " …" * (len(missing) > _MOST_NAMED)
        warn(
            f"No font on this computer has {named}, so the PDF, and the figures in the Word file, show a box "
            "for each. Install a font that has them, such as one of the Noto fonts, and run this again."
        )

    def compiled() -> bytes:
        with ThreadPoolExecutor(2) as pool:
            text = "\n".join([opening, *pool.map(_to_typst, source.pages, documents)])
        return _with_floats(text, store.folder, fonts)

    tools = (_HERE / "typst.lua").read_bytes(), version("typst"), find_pandoc(), families
    result = store.file((opening, documents, tools), ".pdf", compiled)
    store.drop_unused()
    return result.read_bytes()


def _with_floats(text: str, folder: Path, fonts: typst.Fonts) -> bytes:
    """Typeset with each figure in its place if it fits there; if not, the text fills the page in its stead.

    Typst's own floats always leave their place. Each float moves what follows it, so a pass settles one
    figure of each chapter.
    """
    (folder / "book.typ").write_text(text, encoding="utf-8")
    compiler = typst.Compiler(str(folder / "book.typ"), font_paths=fonts)
    floating: list[tuple[int, int]] = []
    while True:
        (folder / "floating.json").write_text(json.dumps(floating), encoding="utf-8")
        pages: dict[tuple[int, int], list[int]] = {}
        for chapter, number, page in json.loads(compiler.query("<figure-mark>", field="value")):
            pages.setdefault((chapter, number), []).append(page)
        waiting = {pages[key][0]: key for key in reversed(floating)}  # No later figure may overtake these.
        more = {
            key[0]: key
            for key, (wanted, *found) in reversed(pages.items())
            if key not in floating and (found != [wanted] or waiting.get(wanted, key) < key)
        }
        if not more:
            return cast(bytes, compiler.compile())
        floating += more.values()


def unprintable(text: str, fonts: typst.Fonts) -> list[str]:
    """The characters that no font has. Typst objects to one only when it is asked for PDF/A."""

    def missing(characters: list[str]) -> list[str]:
        page = f"#set document(date: datetime.today())\n#{quoted(' '.join(characters))}"
        try:
            typst.compile(page.encode(), font_paths=fonts, pdf_standards="a-2b")
        except typst.TypstError as error:
            if "could not be displayed" in str(error):
                half = len(characters) // 2
                return missing(characters[:half]) + missing(characters[half:]) if half else characters
        return []

    unusual = [each for each in dict.fromkeys(text) if not each.isascii()]
    return missing([each for each in unusual if unicodedata.category(each)[0] in "LNPS"])


def _to_typst(page: str, html: str) -> str:
    try:
        return pandoc(
            "--to=typst-smart", "--wrap=none", "--lua-filter=typst.lua", html=html, folder=_HERE
        ).decode()
    except TrialkitError as error:
        raise TrialkitError(f"{page}: {error}") from None

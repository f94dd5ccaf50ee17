"""The PDF and the Word file of a built site. Whatever becomes of them, the HTML is left whole."""

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import NamedTuple

from trialkit.errors import TrialkitError
from trialkit.files import replacing
from trialkit.publish.execute import digest
from trialkit.publish.pandoc import find_pandoc


class Source(NamedTuple):
    """Pages of an HTML site: a book, or one report if there is no `title`."""

    site: Path
    pages: list[str]
    title: str | None
    author: str


class Store:
    """A folder of files, each named by a digest of what it was made from."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self._used = folder, set[Path]()

    def file(self, made_from: object, suffix: str, make: Callable[[], bytes]) -> Path:
        path = self.folder / f"{digest(made_from)}{suffix}"
        if not path.is_file():
            with replacing(path) as draft:
                draft.write_bytes(make())
        self._used.add(path)
        return path

    def drop_unused(self) -> None:
        for unused in set(self.folder.iterdir()) - self._used:
            unused.unlink()


@cache
def font_families() -> list[str]:
    """What was drawn before a font was installed must be drawn again."""
    import typst

    return sorted(typst.Fonts().families())


def missing_tools() -> str:
    """A warning to give before the work, if there can be no PDF or Word file; or else nothing."""
    try:
        find_pandoc()
    except TrialkitError as error:
        return f"Only the HTML will be written, since the PDF and the Word file need pandoc. {error}"
    return ""


def write_documents(source: Source, pdf_name: str, store: Path, warn: Callable[[str], None]) -> list[str]:
    """Write both in the site, and return why any failed. No link is left to one that is not there."""

    def pdf() -> bytes:
        from trialkit.publish.pdf import typeset

        return typeset(source, Store(store / "pdf"), warn)

    def word() -> bytes:
        from trialkit.publish.word import word_file

        return word_file(source, Store(store / "word"))

    makers = {pdf_name: pdf, word_name(pdf_name): word}
    failures = []
    with ThreadPoolExecutor() as pool:
        running = {} if missing_tools() else {name: pool.submit(make) for name, make in makers.items()}
        for name, future in running.items():
            try:
                content = future.result()
            except Exception as error:
                failures.append(f"{name} could not be made: {error}")
            else:
                (source.site / name).write_bytes(content)
    for name in makers:
        if not (source.site / name).is_file():
            _drop_links(source, Path(name).suffix[1:])
    return failures


def word_name(pdf_name: str) -> str:
    return Path(pdf_name).with_suffix(".docx").as_posix()


def _drop_links(source: Source, kind: str) -> None:
    for page in source.pages:
        path = source.site / f"{page}.html"
        path.write_bytes(re.sub(f'<a data-document="{kind}".*?</a>'.encode(), b"", path.read_bytes()))

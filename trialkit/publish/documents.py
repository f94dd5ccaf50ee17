"""The PDF and the Word file of a built site. Whatever becomes of them, the HTML is left whole."""

import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from trialkit.errors import TrialkitError
from trialkit.publish.materials import Source, Store
from trialkit.publish.pandoc import find_pandoc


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

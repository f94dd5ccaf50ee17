"""The PDF: each page's HTML through pandoc to Typst."""

import shutil
import subprocess
from importlib.metadata import version
from pathlib import Path

import pypandoc
import typst
import vl_convert

from trialkit import __version__
from trialkit.errors import TrialkitError
from trialkit.publish.execute import digest
from trialkit.publish.printable import printable_pages, quoted

_HERE = Path(__file__).parent


def write_pdf(
    site: Path, pages: list[str], output: Path, *, title: str | None, author: str, store: Path
) -> None:
    """Typeset `pages` of the HTML `site`: as a book, or as one report if there is no `title`.

    `store` keeps the figures and the last PDF, each under a digest of what it was made from.
    """
    store.mkdir(parents=True, exist_ok=True)
    used = set()

    def picture(source: Path) -> str:
        content = source.read_bytes()
        path = store / f"{digest(content)}{'.pdf' if source.suffix == '.svg' else source.suffix}"
        if not path.is_file():
            # As PDF a figure carries its own font, which this machine may lack.
            _write(path, vl_convert.svg_to_pdf(content.decode()) if source.suffix == ".svg" else content)
        used.add(path)
        return path.name

    documents, first_heading = printable_pages(site, pages, picture)
    opening = (_HERE / "book.typ").read_text(encoding="utf-8") + (
        f"\n#show: tk-document.with(title: {quoted(title or first_heading)}, author: {quoted(author)}, "
        f"version: {quoted(__version__)}, is-book: {str(title is not None).lower()})\n"
    )
    rules = (_HERE / "typst.lua").read_bytes()
    result = store / f"{digest(opening, documents, rules, version('typst'))}.pdf"
    if not result.is_file():
        source = store / "book.typ"
        source.write_text("\n".join([opening, *map(_to_typst, pages, documents)]), encoding="utf-8")
        try:
            _write(result, typst.compile(str(source)))
        except typst.TypstError as error:
            raise TrialkitError(f"The PDF could not be typeset from {source}: {error}") from None
    shutil.copyfile(result, output)
    for unused in set(store.glob("*.pdf")) - used - {result}:
        unused.unlink()


def _to_typst(page: str, html: str) -> str:
    # Without --fail-if-warnings, TeX that pandoc cannot read would be printed as it stands.
    options = ["--from=html", "--to=typst-smart", "--wrap=none", "--fail-if-warnings"]
    command = [pypandoc.get_pandoc_path(), *options, f"--lua-filter={_HERE / 'typst.lua'}"]
    done = subprocess.run(command, input=html, capture_output=True, encoding="utf-8", check=False)
    if done.returncode:
        raise TrialkitError(f"{page} could not be converted for the PDF: {done.stderr.strip()}")
    return done.stdout


def _write(path: Path, content: bytes) -> None:
    partial = path.with_suffix(".part")
    partial.write_bytes(content)
    partial.replace(path)

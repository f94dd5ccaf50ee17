"""Finding the pages of a book that have a trial, and bringing their runs up to date."""

import os
import posixpath
import re
from collections.abc import Callable, Container, Iterable
from contextlib import suppress
from pathlib import Path

import yaml
from nbformat import NotebookNode

from trialkit.errors import InputError, TrialkitError
from trialkit.publish.directives import slug
from trialkit.publish.execute import Job, digest, execute, fingerprint, read_executed
from trialkit.publish.files import find_notebook, is_report
from trialkit.publish.flatten import Chapter, flatten
from trialkit.publish.notebook import read_notebook
from trialkit.publish.parameters import declared
from trialkit.publish.reads import unchanged
from trialkit.spec.load import load


def run_chapters(
    root: Path, docnames: Iterable[str], store: Path, at_once: int, say: Callable[[str], None]
) -> dict[str, Chapter]:
    """Each page with a trial, flattened. Executed notebooks are kept in `store`."""
    jobs = {name: job for name in docnames if (job := job_for(root / f"{name}.md", root))}
    paths = {
        name: store / f"{slug(name)}-{digest(name, fingerprint(job))}.ipynb" for name, job in jobs.items()
    }
    store.mkdir(parents=True, exist_ok=True)
    stored = {name: _if_fresh(read_executed(path), root) for name, path in paths.items()}
    execute({paths[name]: job for name, job in jobs.items() if stored[name] is None}, at_once, say)
    chapters = {}
    for name, path in paths.items():
        notebook = stored[name] or read_executed(path)
        if notebook is None:
            raise TrialkitError(f"The executed notebook {path} cannot be read. Is the disk full?")
        chapters[name] = flatten(notebook, slug(name))
    for unused in set(store.iterdir()) - set(paths.values()):
        with suppress(OSError):  # On Windows, the papermill of a killed build may still hold one.
            unused.unlink()
    return chapters


def _if_fresh(notebook: NotebookNode | None, root: Path) -> NotebookNode | None:
    reads = notebook.metadata.get("trialkit", {}).get("reads") if notebook else None
    return notebook if reads is not None and unchanged(reads, root) else None


def appendix_pages(root: Path, docnames: Iterable[str], chapters: Container[str]) -> dict[str, str]:
    """From each page whose front matter has `appendix_of` to the chapter that it names."""
    found: dict[str, str] = {}
    for name in docnames:
        page = root / f"{name}.md"
        if page.is_file() and (named := _front_matter(page).get("appendix_of")):
            chapter = posixpath.normpath(posixpath.join(posixpath.dirname(name), str(named)))
            chapter = chapter.removesuffix(".md")
            if chapter not in chapters:
                raise InputError(
                    f"{page}: appendix_of is {named!r}, but _toc.yml lists no such chapter with a trial. "
                    "List the chapter there, or remove its appendix."
                )
            if chapter in found.values():
                raise InputError(f"{page}: {named} already has an appendix. Remove one from _toc.yml.")
            found[name] = chapter
    return found


def job_for(page: Path, root: Path) -> Job | None:
    """The run behind a notebook, or behind a page whose front matter names a parameter file."""
    if not page.is_file():
        return None
    is_notebook = is_report(page)
    named = (declared(read_notebook(page)) if is_notebook else _front_matter(page)).get("parameters_file")
    if named is None and not is_notebook:
        return None
    if not isinstance(named, str):
        raise InputError(f"{page}: parameters_file must be a file's path, relative to this page.")
    parameters_file = Path(os.path.normpath(page.parent / named))
    report = load(parameters_file).design().report  # Every file is validated before any page runs.
    notebook = page if is_notebook else find_notebook(report or "general", parameters_file, root / "book")
    with suppress(ValueError):  # On Windows, a file on another drive has no relative path.
        parameters_file = Path(os.path.relpath(parameters_file, root))
    return Job(notebook, parameters_file, root, for_the_book=True)


def _front_matter(page: Path) -> dict[str, object]:
    match = re.match(r"---\n(.*?)\n---", page.read_text(encoding="utf-8-sig"), re.DOTALL)
    try:
        values = yaml.safe_load(match[1]) if match else None
    except yaml.YAMLError as error:
        raise InputError(f"{page}: the front matter is not valid YAML. {error}") from None
    return values if isinstance(values, dict) else {}

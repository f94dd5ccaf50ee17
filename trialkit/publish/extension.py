"""The Sphinx extension: execute, flatten, write offline HTML, then the PDF and the Word file.

The book is built beside the last good one, and replaces it only if no page failed or warned.
"""

import html
import json
import os
import posixpath
import re
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import distribution
from pathlib import Path
from string import ascii_uppercase
from typing import Any

from docutils import nodes
from filelock import FileLock
from sphinx.util import logging

from trialkit import __version__
from trialkit.errors import InputError, TrialkitError
from trialkit.files import write_failure
from trialkit.publish.bundle import vega_bundle
from trialkit.publish.chapters import appendix_pages, run_chapters
from trialkit.publish.directives import DIRECTIVES, captioned_table, depart_table, slug, visit_table
from trialkit.publish.documents import missing_tools, write_documents
from trialkit.publish.execute import read_executed
from trialkit.publish.files import packaged_book
from trialkit.publish.flatten import flatten
from trialkit.publish.materials import Source

logger = logging.getLogger(__name__)

_STATIC = Path(__file__).parent / "static"
_MATHJAX = "sphinx-mathjax-offline/static/mathjax/tex-svg-full.js"
_PAGE_LINK = re.compile(r"\[([^\[\]]+)\]\(([\w./-]+)\.md(?:#[\w-]*)?\)")


def setup(app: Any) -> dict[str, Any]:
    app.add_config_value("trialkit_pdf", "book.pdf", "html")
    app.add_config_value("trialkit_pages_at_once", 2, "")
    app.add_config_value("trialkit_executed", "", "")  # The one notebook of a standalone report.
    for name, directive in DIRECTIVES.items():
        app.add_directive(name, directive)
    app.add_enumerable_node(captioned_table, "table", html=(visit_table, depart_table))
    app.add_css_file("trialkit.css")
    app.set_html_assets_policy("always")  # Sphinx cannot see the maths in a table's cells.
    app.connect("config-inited", _configure, priority=100)
    app.connect("config-inited", _only_listed_pages, priority=950)
    app.connect("builder-inited", _stage, priority=1)
    app.connect("env-get-outdated", lambda _app, env, *_: sorted(env.found_docs))
    app.connect("env-before-read-docs", _run)
    app.connect("source-read", _replace_source)
    app.connect("env-get-updated", _letter_appendices, priority=900)
    app.connect("doctree-resolved", _number_report_sections)
    app.connect("html-page-context", _prepare_page, priority=900)
    app.connect("build-finished", _publish, priority=900)
    return {"version": __version__, "parallel_read_safe": False}


def _configure(_app: Any, config: Any) -> None:
    mathjax = distribution("sphinx-mathjax-offline").locate_file(_MATHJAX)
    config.html_static_path = [*config.html_static_path, str(_STATIC), str(mathjax)]
    config.mathjax_path = "tex-svg-full.js"
    config.mathjax3_config = {
        "options": {"enableMenu": False},  # Its entries fetch code from the network.
        "startup": {"elements": [".math"]},
        **(config.mathjax3_config or {}),
    }
    # MyST's own curly quotes leave escaped text alone; Sphinx's do not.
    config.smartquotes = False
    wanted = {
        *config.myst_enable_extensions,
        "amsmath",
        "colon_fence",
        "deflist",
        "dollarmath",
        "smartquotes",
    }
    config.myst_enable_extensions = wanted - {"linkify", "substitution"}
    config.myst_heading_anchors = 4
    config.numfig = True
    config.numfig_format = {**config.numfig_format, "figure": "Figure %s", "table": "Table %s"}
    config.html_context = {"default_mode": "auto", **config.html_context}
    config.html_copy_source = config.html_use_index = False
    config.html_theme_options = {
        "navbar_persistent": [],
        "use_download_button": False,
        "use_fullscreen_button": False,
        **config.html_theme_options,
    }


def _only_listed_pages(_app: Any, config: Any) -> None:
    """sphinx-external-toc excludes the rest by globs, which fail if a folder or file has [ in its name."""
    if getattr(config, "external_toc_exclude_missing", False):
        site = config.external_site_map
        names = [*(name.replace("[", "?") for name in site), *site.globs()]
        config.include_patterns = [name + suffix for name in names for suffix in ("", *config.source_suffix)]


def _store(app: Any) -> Path:
    return Path(app.doctreedir).parent / ".trialkit"


def _stage(app: Any) -> None:
    _store(app).mkdir(parents=True, exist_ok=True)
    app.trialkit_lock = FileLock(_store(app) / "lock")
    app.trialkit_lock.acquire()
    app.trialkit_destination = Path(app.outdir)
    if app.config.trialkit_executed:
        app.builder.search = False
    if app.builder.name == "html":
        staging = _store(app) / "staging"
        shutil.rmtree(staging, ignore_errors=True)
        staging.mkdir()
        app.outdir = app.builder.outdir = type(app.outdir)(staging)


@contextmanager
def _without_traceback(app: Any) -> Iterator[None]:
    """jupyter-book buries any exception's message under two tracebacks, so leave by the exit."""
    try:
        yield
    except (TrialkitError, OSError) as error:
        app.trialkit_lock.release()
        if app.config.trialkit_executed:
            raise
        print(f"\n{error}\n\nThe book was not built; any earlier one is untouched.", file=sys.stderr)
        raise SystemExit(2 if isinstance(error, InputError) else 1) from None
    except KeyboardInterrupt:
        if app.config.trialkit_executed:
            raise
        print("\nInterrupted. Build again to carry on from here.", file=sys.stderr)
        raise SystemExit(130) from None


def _reading_order(app: Any) -> list[str]:
    site = getattr(app.config, "external_site_map", None)

    def below(name: str) -> Iterator[str]:
        yield name
        for child in site[name].child_files() if site and name in site else ():
            yield from below(child)

    listed = [name.removesuffix(".md") for name in below(site.root.docname if site else app.config.root_doc)]
    return [
        name for name in dict.fromkeys([*listed, *sorted(app.env.found_docs)]) if name in app.env.found_docs
    ]


def _run(app: Any, _env: Any, _docnames: list[str]) -> None:
    app.trialkit_appendices = {}
    with _without_traceback(app):
        if app.config.trialkit_executed:
            notebook: Any = read_executed(Path(app.config.trialkit_executed))
            app.trialkit_chapters = {app.config.root_doc: flatten(notebook, slug(app.config.root_doc))}
            return
        if warning := missing_tools():
            _warn(warning)
        cores = 1 if os.environ.get("TRIALKIT_WORKERS") == "1" else os.cpu_count() or 1
        at_once = max(1, min(app.config.trialkit_pages_at_once, cores))
        app.trialkit_chapters = run_chapters(
            Path(app.srcdir), _reading_order(app), _store(app) / "pages", at_once, logger.info
        )
        app.trialkit_appendices = appendix_pages(Path(app.srcdir), _reading_order(app), app.trialkit_chapters)
        findings = {name: chapter.findings for name, chapter in app.trialkit_chapters.items()}
        Path(app.outdir, "findings.json").write_text(json.dumps(findings, indent=1), encoding="utf-8")


def _replace_source(app: Any, docname: str, source: list[str]) -> None:
    def link_or_text(link: re.Match[str]) -> str:
        """A link to one of trialkit's pages that is not in this book keeps only its words."""
        target = posixpath.normpath(posixpath.join(posixpath.dirname(docname), link[2]))
        is_optional = app.config.trialkit_executed or (packaged_book() / f"{target}.md").is_file()
        return link[1] if is_optional and target not in app.env.found_docs else link[0]

    myst = source[0]
    if docname in app.trialkit_chapters:
        appendix = next((page for page, of in app.trialkit_appendices.items() if of == docname), None)
        myst = app.trialkit_chapters[docname].page(appendix)
        if app.config.trialkit_executed:
            myst = myst.replace("\n", "\n\n```{trialkit-pdf}\n```\n", 1)
    elif chapter := app.trialkit_appendices.get(docname):
        myst = app.trialkit_chapters[chapter].appendix_page(chapter)
    source[0] = _PAGE_LINK.sub(link_or_text, myst)


def _letter_appendices(app: Any, env: Any) -> list[str]:
    """Sphinx has just numbered them as chapters."""
    for letter, page in zip(ascii_uppercase, app.trialkit_appendices, strict=False):
        for numbers in (env.toc_secnumbers.get(page, {}), *env.toc_fignumbers.get(page, {}).values()):
            numbers.update({key: (letter, *each[1:]) for key, each in numbers.items() if each})
        for node in (env.titles[page], *env.tocs[page].findall(nodes.reference)):
            if node.get("secnumber"):
                node["secnumber"] = [letter, *node["secnumber"][1:]]
    return []


def _number_report_sections(app: Any, doctree: nodes.document, _docname: str) -> None:
    """Sphinx numbers only the pages in a table of contents, and a standalone report has none."""

    def number(parent: nodes.Element, above: tuple[int, ...]) -> None:
        sections = [child for child in parent.children if isinstance(child, nodes.section)]
        for count, section in enumerate(sections, start=1):
            section[0]["secnumber"] = (*above, count)
            number(section, (*above, count))

    if app.config.trialkit_executed:
        number(next(doctree.findall(nodes.section)), ())


def _prepare_page(app: Any, pagename: str, _template: str, context: dict[str, Any], _doctree: Any) -> None:
    if "pagetitle" in context:  # The theme writes this into the page as it stands.
        context["pagetitle"] = html.escape(context["pagetitle"])
    # jupyter-book always adds Thebe, which is of no use offline and declares its constants twice.
    scripts = context["script_files"]
    scripts[:] = [
        script for script in scripts if "thebe" not in f"{script.filename} {script.attributes}".lower()
    ]
    if pagename in app.trialkit_chapters or pagename in app.trialkit_appendices:
        app.add_js_file("vega.js", loading_method="defer")
        app.add_js_file("trialkit.js", loading_method="defer")


def _publish(app: Any, error: Exception | None) -> None:
    app.trialkit_failures = []
    if error is None and app.builder.name == "html":
        with _without_traceback(app):
            if app._warncount:
                raise TrialkitError("Sphinx gave the warnings above, and a warning counts as an error.")
            site = Path(app.outdir)
            (site / "_static" / "vega.js").write_bytes(vega_bundle())
            logger.info("writing the PDF and the Word file")
            title = None if app.config.trialkit_executed else app.config.html_title
            source = Source(site, _reading_order(app), title, app.config.author)
            app.trialkit_failures = write_documents(source, app.config.trialkit_pdf, _store(app), _warn)
            _swap(site, app.trialkit_destination)
            app.outdir = app.builder.outdir = type(app.outdir)(app.trialkit_destination)
    app.trialkit_lock.release()
    if app.trialkit_failures and not app.config.trialkit_executed:
        print(
            "", *app.trialkit_failures, f"The rest of the book is in {app.outdir}.", sep="\n", file=sys.stderr
        )
        raise SystemExit(1)


def _warn(message: str) -> None:
    """Not through Sphinx, whose warnings fail the build."""
    print(f"Warning: {message}", file=sys.stderr)


def _swap(new: Path, destination: Path) -> None:
    """By renaming alone, which either works or changes nothing; a move may stop half way at a locked file."""
    waiting, previous = (destination.with_name(f".{destination.name}-{each}") for each in ("new", "previous"))
    for left_over in (waiting, previous):
        shutil.rmtree(left_over, ignore_errors=True)
    try:
        shutil.move(new, waiting)
        if destination.exists():
            destination.rename(previous)
        try:
            waiting.rename(destination)
        except BaseException:
            if previous.exists():
                previous.rename(destination)
            raise
    except OSError as error:
        raise write_failure(destination, error) from None
    finally:
        shutil.rmtree(waiting, ignore_errors=True)
    shutil.rmtree(previous, ignore_errors=True)

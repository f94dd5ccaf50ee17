"""One report, outside the book: `trialkit report`."""

import re
import shutil
import sys
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from importlib import import_module
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any
from urllib.parse import quote

from trialkit.errors import InputError, TrialkitError
from trialkit.files import Output
from trialkit.publish.files import find_notebook
from trialkit.report.items import MIME
from trialkit.spec.load import load

_NAME = "report"
_WRITTEN = (
    *(f"{_NAME}.{suffix}" for suffix in ("html", "pdf", "docx", "ipynb")),
    f"tables/{_NAME}-table-*.csv",
    f"figures/{_NAME}-figure-*.svg",
    f"downloads/{_NAME}-download-*/*",
    "_static/basic.css",  # Every Sphinx site has one, so another site's folder is refused before the work.
)
_EXTENSIONS = ("myst_parser", "sphinx_copybutton", "sphinx_design", "trialkit.publish.extension")
_IMPORTED_LATER = (
    "sphinx.application",
    "sphinx.builders.html",
    "sphinx_book_theme",
    "myst_parser.parsers.sphinx_",
    "trialkit.publish.pdf",
    "trialkit.publish.word",
)
_SEARCH_SCRIPT = re.compile(r'<script src="[\w/]*(searchtools|language_data|searchindex)\.js"></script>')
_NO_SEARCH_BUTTON = "<style>.search-button { display: none !important; }</style>"


def write_report(
    params: str | PathLike[str],
    out: str | PathLike[str],
    *,
    overrides: Mapping[str, Any] | Iterable[str] = (),
    designs: Iterable[str] | None = None,
    scenarios: Iterable[str] | None = None,
    data: str | PathLike[str] | None = None,
    analyse_options: Mapping[str, Any] | None = None,
) -> Path:
    """Write `report.html`, `.pdf`, `.docx`, `.ipynb` and `tables/*.csv` in `out`; return the first.

    With `data`, it is the interim report of that data set. `out` changes only once the report is complete.
    """
    params, out = Path(params).expanduser(), Path(out).expanduser()
    designs, scenarios = _names(designs), _names(scenarios)
    trial = load(params, overrides).select(designs, scenarios)
    parameters: dict[str, Any] = {"overrides": list(trial.overrides)}
    if designs or scenarios:
        parameters |= {"only_designs": designs, "only_scenarios": scenarios}
    if data is not None:
        if not Path(data).expanduser().is_file():
            raise InputError(f"{data}: there is no such data file.")
        parameters |= {"data": str(Path(data).expanduser()), "analyse_options": dict(analyse_options or {})}
    notebook = find_notebook("interim" if data is not None else trial.design().report or "general", params)

    output = Output(out, _NAME, _WRITTEN, [params, data, notebook], partial(_is_from_first_release, out))
    output.check()

    from trialkit.publish.documents import missing_tools
    from trialkit.publish.execute import Job, execute

    if warning := missing_tools():
        warnings.warn(warning, stacklevel=2)
    try:
        with TemporaryDirectory(prefix="trialkit-", ignore_cleanup_errors=True) as name:
            executed = Path(name).resolve() / f"{_NAME}.ipynb"
            job = Job(notebook, params, Path.cwd(), parameters)
            execute({executed: job}, say=lambda line: print(line, file=sys.stderr), meanwhile=_warm_up)
            site, failures = _build(executed, executed.parent)
            executed.replace(site / executed.name)
            with output.writing() as draft:
                _copy(site, draft)
    except OSError as error:
        raise TrialkitError(f"The report could not be made in {gettempdir()}: {error}") from None
    if failures:
        raise TrialkitError("\n".join([*failures, f"The rest of the report is in {out}."]))
    return out / f"{_NAME}.html"


def _names(names: Iterable[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _is_from_first_release(out: Path, path: Path) -> bool:
    """That kept no list of its files, so they are known by its page, and by marks of their own."""
    page = out / f"{_NAME}.html"
    html = page.read_text(encoding="utf-8", errors="replace") if page.is_file() else ""
    name = path.relative_to(out).as_posix()
    if path.suffix == ".ipynb":
        return MIME.encode() in path.read_bytes()
    if "_static/trialkit.css" not in html or "tk-pdf" in html:
        return False
    if path.suffix == ".pdf":
        return b"Typst" in path.read_bytes()
    return path == page or name.startswith("_static/") or f'"{quote(name)}"' in html


def _warm_up() -> None:
    """Do what needs no results while the notebook runs. A fault here is met again, and reported, later."""
    with suppress(Exception):
        for module in (*_EXTENSIONS, *_IMPORTED_LATER):
            import_module(module)
        import_module("trialkit.publish.bundle").vega_bundle()


def _build(executed: Path, workspace: Path) -> tuple[Path, list[str]]:
    """The folder of the finished report, and why any document is missing from it."""
    from sphinx.application import Sphinx
    from sphinx.util.docutils import docutils_namespace, patch_docutils

    source, site = workspace / "source", workspace / "html"
    source.mkdir()
    (source / f"{_NAME}.md").touch()  # The extension supplies its text.
    config = {
        "extensions": list(_EXTENSIONS),
        "root_doc": _NAME,
        "language": "en_GB",
        "author": "",
        "html_theme": "sphinx_book_theme",
        "html_title": "trialkit",
        "html_show_copyright": False,
        "html_sidebars": {"**": []},
        "html_theme_options": {"article_header_start": [], "footer_content_items": []},
        "trialkit_executed": str(executed),
        "trialkit_pdf": f"{_NAME}.pdf",
    }
    with patch_docutils(None), docutils_namespace():
        app = Sphinx(
            source, None, site, workspace / "doctrees", "html", config, status=None, warning=sys.stderr
        )
        app.build()
    # One page needs no search, but the theme always offers it.
    page = site / f"{_NAME}.html"
    html = _SEARCH_SCRIPT.sub("", page.read_text(encoding="utf-8"))
    page.write_text(html.replace("</head>", _NO_SEARCH_BUTTON + "</head>", 1), encoding="utf-8")
    return site, app.trialkit_failures  # type: ignore[attr-defined]


def _copy(site: Path, draft: Path) -> None:
    """Copied, because on Windows what is moved out of a temporary folder stays private to its owner."""
    for file in [path for path in site.rglob("*") if path.is_file()]:
        if file.name != ".buildinfo" and file.suffix not in (".inv", ".map", ".mo", ".po"):
            target = draft / file.relative_to(site)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target)

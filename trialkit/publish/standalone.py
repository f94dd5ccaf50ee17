"""One report, outside the book: `trialkit report`."""

import re
import shutil
import sys
from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from trialkit.errors import InputError, TrialkitError
from trialkit.publish.files import find_notebook
from trialkit.spec.load import load

_NAME = "report"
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
    """Write `report.html`, `report.pdf`, `report.ipynb` and `tables/*.csv` in `out`; return the first.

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

    from trialkit.publish.execute import Job, execute

    with _workspace(out) as name:
        workspace = Path(name)
        executed = workspace / f"{_NAME}.ipynb"
        job = Job(notebook, params, Path.cwd(), parameters)
        try:
            execute({executed: job}, say=lambda line: print(line, file=sys.stderr))
            site = _build(executed, trial.title, workspace)
            executed.replace(site / executed.name)
            _move_in(site, out)
        except OSError as error:
            raise TrialkitError(f"The report could not be written in {out}: {error}") from None
    return out / f"{_NAME}.html"


def _names(names: Iterable[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else list(names or ())


def _workspace(out: Path) -> TemporaryDirectory[str]:
    """Inside `out`, so that a folder that cannot be written is found before the run, not after it."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        return TemporaryDirectory(prefix=".report-", dir=out.absolute())
    except OSError as error:
        raise InputError(f"{out} cannot be used as the report's folder: {error.strerror}.") from None


def _build(executed: Path, title: str, workspace: Path) -> Path:
    from sphinx.application import Sphinx
    from sphinx.util.docutils import docutils_namespace, patch_docutils

    source, site = workspace / "source", workspace / "html"
    source.mkdir()
    (source / f"{_NAME}.md").touch()  # The extension supplies its text.
    config = {
        "extensions": ["myst_parser", "sphinx_copybutton", "sphinx_design", "trialkit.publish.extension"],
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
    return site


def _move_in(site: Path, out: Path) -> None:
    """Replace an earlier report's files, and touch nothing else in the folder."""
    for pattern in (f"tables/{_NAME}-table-*.csv", f"figures/{_NAME}-figure-*.svg"):
        for stale in out.glob(pattern):
            stale.unlink()
    for stale in out.glob(f"downloads/{_NAME}-download-*/"):
        shutil.rmtree(stale)
    for file in [path for path in site.rglob("*") if path.is_file()]:
        if file.name != ".buildinfo" and file.suffix not in (".inv", ".map", ".mo", ".po"):
            target = out / file.relative_to(site)
            target.parent.mkdir(parents=True, exist_ok=True)
            file.replace(target)

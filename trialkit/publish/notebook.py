"""Preparing a notebook for papermill, and tidying it afterwards."""

import base64
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from pprint import pformat
from typing import Any

import jupytext
import nbformat
from nbformat import NotebookNode

from trialkit.errors import InputError, TrialkitError
from trialkit.publish.files import FOR_THE_BOOK
from trialkit.publish.gaps import missing_parts
from trialkit.publish.parameters import declared, notebook_trial, resolve
from trialkit.report.items import MIME, SVG_MIME, Item, notebook_view
from trialkit.report.text import CITATION, for_notebook
from trialkit.spec.load import load
from trialkit.spec.trial import Trial

INJECTED = "injected-parameters"
APPENDIX = re.compile(r"(?m)^# Appendix *$")

_NOT_SHOWN = "a figure or table that this run leaves out"
_PAGE_BREAK = re.compile(r"(?m)^([`:]{3,})\{page-break\}\s*\1$")


def read_notebook(path: Path) -> NotebookNode:
    text = path.read_text(encoding="utf-8-sig")
    notebook = jupytext.reads(text, "md:myst" if path.suffix == ".md" else "ipynb")
    notebook.metadata.pop("jupytext", None)  # Or JupyterLab would pair the output with a text file.
    return notebook


def inject(notebook: NotebookNode, given: Mapping[str, Any], path: Path) -> None:
    """Validate the parameters, and put them in the notebook as literals in place of papermill's cell."""
    defaults = declared(notebook)
    variables = resolve(_plain(given), defaults, path.parent)
    trial = notebook_trial({**defaults, **variables})
    notebook.metadata["trialkit"] = {"missing": _missing(trial, path, defaults)}
    lines = [f"{name} = {pformat(value, width=100, sort_dicts=False)}" for name, value in variables.items()]
    if any(path.parent.glob("*.py")):
        lines += ["", "from trialkit.publish.files import work_beside", f"work_beside({str(path.parent)!r})"]
    cell = nbformat.v4.new_code_cell("\n".join(["# Parameters", *lines]), metadata={"tags": [INJECTED]})
    cells = [cell for cell in notebook.cells if INJECTED not in cell.metadata.tags]
    place = next((index + 1 for index, cell in enumerate(cells) if "parameters" in cell.metadata.tags), 0)
    notebook.cells = [*cells[:place], cell, *cells[place:]]
    notebook.metadata.papermill["parameters"] = variables


def _missing(trial: Trial, path: Path, defaults: Mapping[str, Any]) -> list[str]:
    """What the run lacks of the trial that the notebook is about. A general notebook is about none."""
    try:
        own = load(path.parent / str(defaults.get("parameters_file")))
    except InputError:
        return []
    return missing_parts(own, trial) if own.design().report == path.stem else []


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return str(value) if isinstance(value, Path) else value


def raise_for_errors(notebook: NotebookNode, *, any_error: bool) -> None:
    """Raise what a cell raised: our own errors as they were and, with `any_error`, any other."""
    for cell in notebook.cells:
        for output in cell.get("outputs", ()):
            if output.output_type != "error":
                continue
            if output.ename in ("InputError", "TrialkitError"):
                raise (InputError if output.ename == "InputError" else TrialkitError)(output.evalue)
            if any_error:
                trace = re.sub(r"\x1b\[[\d;]*m", "", "\n".join(output.traceback))
                raise TrialkitError(f"A cell failed.\n{trace}")


def items(notebook: NotebookNode) -> Iterator[tuple[NotebookNode, NotebookNode, Item]]:
    """Each item that the notebook's `Page` showed, with its cell and output."""
    for cell in notebook.cells:
        for output in list(cell.get("outputs", ())):
            if MIME in output.get("data", {}):
                yield cell, output, output.data[MIME]


def finish(notebook: NotebookNode) -> NotebookNode:
    """Fill in the prose and citations, lift warnings to the top, and drop progress output."""
    place = places(notebook)
    numbers = {name: each.replace("-", " ").capitalize() for name, each in place.items()}

    def checked(myst: str) -> str:
        unknown = [name for name in CITATION.findall(myst) if name not in numbers]
        if unknown and not notebook.metadata.trialkit["missing"]:
            raise TrialkitError(f"The text cites {unknown[0]!r}, but no figure or table has that name.")
        return CITATION.sub(lambda citation: _NOT_SHOWN if citation[1] in unknown else citation[0], myst)

    for cell in notebook.cells:
        if prose := cell.metadata.get("trialkit"):
            prose["myst"] = checked(prose["myst"])
            if prose.get("headline"):
                prose["headline"]["text"] = checked(prose["headline"]["text"])
            cell.source = for_notebook(_PAGE_BREAK.sub("", prose["myst"]), numbers)
        elif cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not _is_progress(output)]
            cell.metadata["jupyter"] = {"source_hidden": True}
    notebook.metadata.pop("widgets", None)
    title_cell = None
    for cell, output, item in items(notebook):
        if "id" in item:
            item["number"] = numbers[item["id"]]
        if item["kind"] in ("text", "warning", "caption", "figure", "table", "headline"):
            item["text"] = checked(item["text"])
            output.data.update(notebook_view(item, numbers))
        if item["kind"] == "figure" and not os.environ.get(FOR_THE_BOOK):
            _add_png(output)
        if item.get("level") == 1 and title_cell is None:
            title_cell, position = cell, cell.outputs.index(output)
        elif item.get("top") and title_cell is not None:
            position += 1
            cell.outputs.remove(output)
            title_cell.outputs.insert(position, output)
    return notebook


def _add_png(output: NotebookNode) -> None:
    """JupyterLab shows neither a chart nor an SVG until the reader has trusted the notebook."""
    import vl_convert

    png = vl_convert.svg_to_png(output.data[SVG_MIME], scale=1.5)
    output.data["image/png"] = base64.b64encode(png).decode()
    output.metadata["image/png"] = {"width": round(int.from_bytes(png[16:20]) / 1.5)}


def places(notebook: NotebookNode) -> dict[str, str]:
    """From each figure's or table's id and name to, say, "table-3", counted in the order of reading."""
    exhibits, in_appendix = [], False
    for cell in notebook.cells:
        in_appendix |= bool(APPENDIX.search(cell.metadata.get("trialkit", {}).get("myst", "")))
        for output in cell.get("outputs", ()):
            if (item := output.get("data", {}).get(MIME, {})).get("kind") in ("figure", "table"):
                exhibits.append((in_appendix or item.get("appendix", False), item))
    found, counts = {}, Counter[str]()
    for _, item in sorted(exhibits, key=lambda pair: pair[0]):
        counts[item["kind"]] += 1
        for name in {item["id"], item["name"]} - {None}:
            if name in found:
                raise TrialkitError(f"Two figures or tables are named {name!r}. Use one Page a notebook.")
            found[name] = f"{item['kind']}-{counts[item['kind']]}"
    return found


def _is_progress(output: NotebookNode) -> bool:
    if output.output_type == "stream":
        return output.name == "stderr" or "\r" in output.text.replace("\r\n", "")
    return "application/vnd.jupyter.widget-view+json" in output.get("data", {})

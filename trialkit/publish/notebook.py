"""Preparing a notebook for papermill, and tidying it afterwards."""

import base64
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from pprint import pformat
from typing import Any

import jupytext
import nbformat
from nbformat import NotebookNode

from trialkit.errors import InputError, TrialkitError
from trialkit.publish.files import FOR_THE_BOOK
from trialkit.publish.parameters import declared, notebook_trial, resolve
from trialkit.report.items import MIME, SVG_MIME, Item, notebook_view
from trialkit.report.text import CITATION, for_notebook

INJECTED = "injected-parameters"


def read_notebook(path: Path) -> NotebookNode:
    text = path.read_text(encoding="utf-8-sig")
    notebook = jupytext.reads(text, "md:myst" if path.suffix == ".md" else "ipynb")
    notebook.metadata.pop("jupytext", None)  # Or JupyterLab would pair the output with a text file.
    return notebook


def inject(notebook: NotebookNode, given: Mapping[str, Any], folder: Path) -> None:
    """Validate the parameters, and put them in the notebook as literals in place of papermill's cell."""
    defaults = declared(notebook)
    variables = resolve(_plain(given), defaults, folder)
    notebook_trial({**defaults, **variables})
    lines = [f"{name} = {pformat(value, width=100, sort_dicts=False)}" for name, value in variables.items()]
    cell = nbformat.v4.new_code_cell("\n".join(["# Parameters", *lines]), metadata={"tags": [INJECTED]})
    cells = [cell for cell in notebook.cells if INJECTED not in cell.metadata.tags]
    place = next((index + 1 for index, cell in enumerate(cells) if "parameters" in cell.metadata.tags), 0)
    notebook.cells = [*cells[:place], cell, *cells[place:]]
    notebook.metadata.papermill["parameters"] = variables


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
    numbers = _numbers(notebook)

    def check_citations(myst: str) -> None:
        if unknown := [name for name in CITATION.findall(myst) if name not in numbers]:
            raise TrialkitError(f"The text cites {unknown[0]!r}, but no figure or table has that name.")

    for cell in notebook.cells:
        if "trialkit" in cell.metadata:
            check_citations(cell.metadata.trialkit["myst"])
            cell.source = for_notebook(cell.metadata.trialkit["myst"], numbers)
        elif cell.cell_type == "code":
            cell.outputs = [output for output in cell.outputs if not _is_progress(output)]
            cell.metadata["jupyter"] = {"source_hidden": True}
    notebook.metadata.pop("widgets", None)
    title_cell = None
    for cell, output, item in items(notebook):
        if item["kind"] in ("text", "warning", "caption"):
            check_citations(item["text"])
            output.data.update(notebook_view(item, numbers))
        if item["kind"] == "figure" and not os.environ.get(FOR_THE_BOOK):
            _add_png(output)
        if item.get("level") == 1 and title_cell is None:
            title_cell, place = cell, cell.outputs.index(output)
        elif item.get("top") and title_cell is not None:
            place += 1
            cell.outputs.remove(output)
            title_cell.outputs.insert(place, output)
    return notebook


def _add_png(output: NotebookNode) -> None:
    """JupyterLab shows neither a chart nor an SVG until the reader has trusted the notebook."""
    import vl_convert

    png = vl_convert.svg_to_png(output.data[SVG_MIME], scale=1.5)
    output.data["image/png"] = base64.b64encode(png).decode()
    output.metadata["image/png"] = {"width": round(int.from_bytes(png[16:20]) / 1.5)}


def _numbers(notebook: NotebookNode) -> dict[str, str]:
    numbers = {}
    for _, _, item in items(notebook):
        if item["kind"] == "caption":
            for name in {item["id"], item["name"]} - {None}:
                if name in numbers:
                    raise TrialkitError(f"Two figures or tables are named {name!r}. Use one Page a notebook.")
                numbers[name] = item["number"]
    return numbers


def _is_progress(output: NotebookNode) -> bool:
    if output.output_type == "stream":
        return output.name == "stderr" or "\r" in output.text.replace("\r\n", "")
    return "application/vnd.jupyter.widget-view+json" in output.get("data", {})

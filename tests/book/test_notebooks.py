"""Ruff does not read MyST notebooks, so each is handed to it as an .ipynb file."""

import json
import subprocess
import sys

import nbformat
import pytest

from tests.publish.inspection import REPOSITORY
from trialkit.publish.files import is_report
from trialkit.publish.notebook import read_notebook
from trialkit.publish.prose import expressions

NOTEBOOKS = sorted(filter(is_report, REPOSITORY.glob("book/*.md")))


def complaints(notebook):
    """The Python in the prose is checked as a cell of its own, so a misspelt name is found there too."""
    for cell in list(notebook.cells):
        if cell.cell_type == "markdown":
            lines = [f"print({each})  # noqa: E501" for each in expressions(cell.source)]
            notebook.cells.insert(notebook.cells.index(cell), nbformat.v4.new_code_cell("\n".join(lines)))
    options = ["--stdin-filename=book/chapter.ipynb", "--output-format=json", "--ignore=RUF100"]
    done = subprocess.run(
        [sys.executable, "-m", "ruff", "check", *options],
        input=nbformat.writes(notebook),
        cwd=REPOSITORY,
        capture_output=True,
        encoding="utf-8",
    )
    found = []
    for each in json.loads(done.stdout):
        line = notebook.cells[each["cell"] - 1].source.splitlines()[each["location"]["row"] - 1]
        found.append(f"{each['code']} {each['message']}: {line}")
    return found


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebooks_cells_pass_ruff(path):
    assert complaints(read_notebook(path)) == []


def test_an_unused_import_and_a_misspelt_name_in_prose_are_found():
    cells = [
        nbformat.v4.new_code_cell("import os\n\npower = 1"),
        nbformat.v4.new_markdown_cell("{eval}`powr`"),
    ]
    assert [each[:4] for each in complaints(nbformat.v4.new_notebook(cells=cells))] == ["F401", "F821"]

"""Where the notebooks, parameter files and their data are."""

import os
import sys
from pathlib import Path

from trialkit.errors import InputError
from trialkit.publish import reads

PACKAGE = Path(__file__).resolve().parent.parent
NOTEBOOK_FOLDER = "TRIALKIT_NOTEBOOK_FOLDER"
FOR_THE_BOOK = "TRIALKIT_FOR_THE_BOOK"
"""Set when nobody will open the executed notebook itself."""


def packaged_book() -> Path:
    """The folder with `book/` and `params/`: inside a wheel, or else the checkout."""
    carried = PACKAGE / "_book"
    return carried if carried.is_dir() else PACKAGE.parent


def book_file(relative: str) -> Path:
    """A file beside the running notebook, such as `published/table.csv`, from any working folder."""
    beside = Path(os.environ.get(NOTEBOOK_FOLDER, ".")) / relative
    packaged = packaged_book() / "book" / relative
    found = packaged if packaged.exists() and not beside.exists() else beside
    reads.note(beside)
    reads.note(found)
    return found


def work_beside(folder: str) -> None:
    """Let a notebook import the modules in `folder`, and find its files, wherever it is run."""
    os.environ[NOTEBOOK_FOLDER] = folder
    sys.path.insert(0, folder)


def find_notebook(name: str, parameters_file: Path, *also: Path) -> Path:
    """The notebook `name`: in `also`, in `book/` beside the file's folder or its parent, or packaged."""
    above = parameters_file.absolute().parents[:3]
    folders = [*also, *(folder / "book" for folder in above), packaged_book() / "book"]
    known = {
        path.stem: path for folder in reversed(folders) for path in folder.glob("*.md") if is_report(path)
    }
    if name not in known:
        raise InputError(
            f"{parameters_file}: report is {name!r}, but there is no such notebook in book/. "
            f"Choose from: {', '.join(sorted(known))}; or remove `report` for the general chapter."
        )
    return known[name]


def is_report(path: str | Path) -> bool:
    """Whether this is a notebook that takes its trial from trialkit."""
    try:
        if Path(path).suffix not in {".md", ".ipynb"} or not Path(path).is_file():
            return False
        text = Path(path).read_text(encoding="utf-8-sig")
    except (OSError, ValueError):
        return False
    return text.startswith(("---", "{")) and all(
        mark in text for mark in ("kernelspec", "trialkit", "notebook_trial(")
    )

"""A new book, ready to build: `trialkit init`."""

import re
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from trialkit.errors import InputError
from trialkit.files import check_folder, write_failure
from trialkit.publish.files import packaged_book
from trialkit.publish.workflow import workflow_files

_FRONT_PAGE = """\
# Trial designs

Each chapter simulates one trial from its parameter file. Every simulated figure comes with its Monte Carlo
error, which the [methods](methods.md) explain.

```{trialkit-pdf}
```

```{trialkit-headlines}
```
"""

_CONTENTS = """\
format: jb-book
root: book/index
options:
  numbered: 3
chapters:
  - file: book/{starter}
  - file: book/methods
  - file: book/{starter}_appendix
"""


class Scaffold(NamedTuple):
    written: list[Path]
    kept: list[Path]
    """Files that were there already, and were left as they were."""


def init_book(folder: str | PathLike[str], starter: str | None = None) -> Scaffold:
    """Write the packaged book in `folder`, or a book of one `starter` trial. No file is overwritten."""
    folder = Path(folder).expanduser()
    files = _whole_book() if starter is None else _starter_book(starter)
    files[".gitignore"] = b"_build/\n.venv/\n.ipynb_checkpoints/\n__pycache__/\n"
    files |= workflow_files(_whole_book())
    for place in sorted({parent for name in files for parent in (folder / name).parents}):
        if place.exists() and not place.is_dir():
            raise InputError(f"{place} is a file, but the book needs a folder there.")
    check_folder(folder)
    scaffold = Scaffold([], [])
    for name, content in files.items():
        (scaffold.written if _create(folder / name, content) else scaffold.kept).append(folder / name)
    return scaffold


def _create(path: Path, content: bytes) -> bool:
    created = False
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as file:
            created = True
            file.write(content)
    except FileExistsError:
        return False
    except BaseException as error:
        if created:  # A second try would keep the half-written file.
            path.unlink()
        raise write_failure(path, error) if isinstance(error, OSError) else error from None
    return True


def _whole_book() -> dict[str, bytes]:
    root = packaged_book()
    paths = [root / "_config.yml", root / "_toc.yml", *root.glob("book/**/*"), *root.glob("params/**/*")]
    names = [path.relative_to(root).as_posix() for path in sorted(paths) if path.is_file()]
    return {name: (root / name).read_bytes() for name in names if not re.search(r"/(\.|__pycache__)", name)}


def _starter_book(starter: str) -> dict[str, bytes]:
    whole = {
        name: content.decode().replace("\r\n", "\n")
        for name, content in _whole_book().items()
        if name.endswith((".md", ".yml", ".json"))
    }
    starters = [Path(name).stem for name in whole if name.startswith("params/starters/")]
    if starter not in starters:
        raise InputError(f"There is no starter {starter!r}. Choose from: {', '.join(starters)}.")
    config = re.sub(r"(?m)^title:.*", "title: Trial designs", whole["_config.yml"])
    files = {
        "_config.yml": re.sub(r"(?m)^(author|copyright):.*", r'\1: ""', config),
        "_toc.yml": _CONTENTS.format(starter=starter),
        "book/index.md": _FRONT_PAGE,
        f"book/{starter}.md": f"---\nparameters_file: ../params/{starter}.yml\n---\n",
        f"book/{starter}_appendix.md": f"---\nappendix_of: {starter}.md\n---\n",
        "book/methods.md": whole["book/methods.md"],
        f"params/{starter}.yml": whole[f"params/starters/{starter}.yml"].replace(
            "../schema.json", "schema.json"
        ),
        "params/schema.json": whole["params/schema.json"],
    }
    for name in ("book/general.md", "book/interim.md"):
        default = f'parameters_file = "../params/{starter}.yml"'
        files[name] = re.sub(r"(?m)^parameters_file = .*", default, whole[name])
    return {name: text.encode() for name, text in files.items()}

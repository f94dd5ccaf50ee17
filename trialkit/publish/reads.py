"""Which of the book's files a page read while it ran, so that it is run again when one changes."""

import os
import sys
from collections.abc import Mapping
from hashlib import sha256
from pathlib import Path
from typing import Any

_asked_for: dict[Path, str] | None = None
"""Each file's state when it was first read. None unless this is the kernel of a book's page."""


def watch(root: Path) -> None:
    """From now on, note each file of the book at `root` that Python opens to read."""
    global _asked_for
    _asked_for = {}

    def on_event(event: str, arguments: tuple[Any, ...]) -> None:
        is_read = event == "open" and not arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if is_read and not isinstance(arguments[0], int):
            path = Path(os.fsdecode(arguments[0])).absolute()
            if _belongs(path, root) and os.path.isfile(path):  # noqa: PTH113 (never raises)
                note(path)

    sys.addaudithook(on_event)


def note(path: Path) -> None:
    """Note a file or a folder, which need not exist."""
    if _asked_for is not None and (path := path.absolute()) not in _asked_for:
        _asked_for[path] = ""  # Finding its state opens it, which comes back here.
        _asked_for[path] = _state(path)


def noted(root: Path) -> dict[str, str]:
    """Paths are relative to `root` where they can be, so that a book can be moved."""
    for module in list(sys.modules.values()):  # A module that has been compiled is never opened.
        source = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(source, str) and _belongs(Path(source), root):
            note(Path(source))
    return {
        (path.relative_to(root) if path.is_relative_to(root) else path).as_posix(): state
        for path, state in (_asked_for or {}).items()
    }


def unchanged(reads: Mapping[str, str], root: Path) -> bool:
    return all(_state(root / name) == state for name, state in reads.items())


def _belongs(path: Path, root: Path) -> bool:
    """Whether this is the author's file, unlike an environment or a cache kept in the book's folder."""
    if not path.is_relative_to(root):
        return False
    machinery = [Path(each).absolute() for each in (sys.prefix, os.environ.get("TRIALKIT_CACHE")) if each]
    if any(path.is_relative_to(each) and not root.is_relative_to(each) for each in machinery):
        return False
    parts = [part for part in path.relative_to(root).parts if part != ".."]
    return not any(part.startswith(".") or part in ("_build", "__pycache__") for part in parts)


def _state(path: Path) -> str:
    try:
        if path.is_dir():
            inside = [
                each for each in sorted(path.iterdir()) if _belongs(each, path) and not each.is_symlink()
            ]
            return sha256(repr([(each.name, _state(each)) for each in inside]).encode()).hexdigest()
        return sha256(path.read_bytes()).hexdigest()
    except OSError:
        return "absent"

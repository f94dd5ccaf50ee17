"""The cache folder: where it is, what trialkit keeps in it, and how large it may grow."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from platformdirs import user_cache_path

from trialkit.errors import InputError

_DEFAULT_GB = 5


class _Kind(NamedTuple):
    label: str
    names: tuple[str, ...]
    """A pattern for each step of the path. Whatever else is in the folder is not trialkit's to delete."""


_KINDS = {
    "blocks": _Kind(
        "Blocks of trials", ("[0-9a-f]{16}", "[0-9a-f]{32}", r"\d+\.parquet|\..*[0-9a-f]{12}\.part")
    ),
    "compiled": _Kind("Compiled code", (r".+-[0-9a-f]{64}-cache",)),
    "scripts": _Kind("Scripts for charts", (r"vega-[\w.]+",)),
    "reports": _Kind("Audits, draws and pictures", (r"[0-9a-f]{32}\.npz|\..*[0-9a-f]{12}\.part",)),
}


class _Entry(NamedTuple):
    used: float
    size: int
    path: str


def cache_folder(cache: bool | str | os.PathLike[str] = True) -> Path | None:
    if cache is True:
        cache = os.environ.get("TRIALKIT_CACHE") or user_cache_path("trialkit")
    return None if cache is False or cache == "off" else Path(cache).expanduser().absolute()


def cache_limit() -> int:
    """In bytes."""
    given = os.environ.get("TRIALKIT_CACHE_GB") or _DEFAULT_GB
    with suppress(ValueError):
        if 0 < float(given) < math.inf:
            return round(float(given) * 1e9)
    raise InputError(f"TRIALKIT_CACHE_GB is {given!r}, but it must be a positive number, such as 20.")


def trim(folder: Path, limit: int) -> int:
    """Delete what has gone longest unused until the rest fits in `limit`, and return the bytes freed."""
    entries = sorted(entry for kind in _KINDS for entry in _entries(folder, kind))
    total, freed = sum(entry.size for entry in entries), 0
    for entry in entries:
        if limit and total - freed <= limit:
            break
        # Another run may have the file open, and a folder goes only once it is empty.
        with suppress(OSError):
            Path(entry.path).unlink()
            freed += entry.size
            for parent in Path(entry.path).relative_to(folder).parents[:-2]:
                (folder / parent).rmdir()
    return freed


def describe_cache(folder: Path) -> str:
    lines = [f"The cache is {folder}"]
    for name, kind in _KINDS.items():
        sizes = [entry.size for entry in _entries(folder, name)]
        lines.append(f"{kind.label}: {in_units(sum(sizes))} in {len(sizes):,} file{'s' * (len(sizes) != 1)}")
    return "\n".join([*lines, f"Limit: {in_units(cache_limit())}, which TRIALKIT_CACHE_GB changes"])


def in_units(size: int) -> str:
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.1f} MB"


def _entries(folder: Path, kind: str) -> Iterator[_Entry]:
    def below(place: str | Path, names: tuple[str, ...]) -> Iterator[_Entry]:
        with suppress(OSError), os.scandir(place) as found:
            for each in found:
                if each.is_symlink() or not re.fullmatch(names[0], each.name):
                    continue
                if names[1:]:
                    yield from below(each.path, names[1:])
                elif each.is_file():
                    with suppress(OSError):
                        status = each.stat()
                        yield _Entry(max(status.st_mtime, status.st_atime), status.st_size, each.path)

    return below(folder / kind, _KINDS[kind].names)

"""What a report is slow to make, kept in the cache: audits, draws and pictures."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from trialkit.arrays import Array
from trialkit.errors import TrialkitError
from trialkit.files import replacing


def remembered(folder: Path | None, key: Any, make: Callable[[], Mapping[str, Any]]) -> dict[str, Array]:
    """The arrays that `make` returns, made only once for a key whose `repr` has all that they depend on.

    A file that is damaged is made again, and a cache that cannot be written is done without.
    """
    path = folder and folder / "reports" / f"{sha256(repr(key).encode()).hexdigest()[:32]}.npz"
    if path:
        with suppress(OSError, ValueError, EOFError, BadZipFile), np.load(path) as file:
            found = dict(file)
            os.utime(path)  # What was used last is deleted last.
            return found
    found = {name: np.asarray(values) for name, values in make().items()}
    if path:
        with suppress(TrialkitError), replacing(path) as draft, draft.open("wb") as file:
            np.savez(file, allow_pickle=False, **found)
    return found


def remembered_text(folder: Path | None, key: Any, make: Callable[[], str]) -> str:
    found = remembered(folder, key, lambda: {"text": np.frombuffer(make().encode(), np.uint8)})
    return found["text"].tobytes().decode()


def source_of(*files: str) -> list[str]:
    """For a key, so that a change to the code that makes something has it made again."""
    return [Path(file).read_text(encoding="utf-8") for file in files]

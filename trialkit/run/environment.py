"""What a result depends on besides its parameters, and how the process is set up for speed."""

import ctypes
import platform
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path

_PACKAGE = Path(__file__).parent.parent
# Whole layers, so that no new module is forgotten: all that `run/plan.py` imports, and the format of a block.
_SIMULATOR = ("arrays.py", "grammar", "inference", "outcomes", "spec", "trial", "run/plan.py", "run/store.py")


def versions() -> dict[str, str]:
    return {name: version(name) for name in ("trialkit", "jax", "numpyro", "numpy", "scipy")}


@cache
def fingerprint() -> str:
    """Changes whenever the simulator's source or its numerical libraries do."""
    found = sha256(repr([versions(), version("jaxlib")]).encode())
    for name in simulator_files():
        # As text, so that Windows' line endings make no difference.
        found.update((name + (_PACKAGE / name).read_text(encoding="utf-8")).encode())
    return found.hexdigest()[:16]


def simulator_files() -> list[str]:
    parts = [_PACKAGE / part for part in _SIMULATOR]
    files = [file for part in parts for file in (part.rglob("*.py") if part.is_dir() else [part])]
    return sorted(file.relative_to(_PACKAGE).as_posix() for file in files)


@cache
def keep_freed_memory() -> None:
    """Have glibc reuse one block's arrays for the next: fresh pages from the kernel cost a third of a run."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, top_pad, mmap_threshold = -1, -2, -3
        for option, megabytes in ((trim_threshold, 256), (top_pad, 64), (mmap_threshold, 32)):
            ctypes.CDLL(None).mallopt(option, megabytes * 2**20)

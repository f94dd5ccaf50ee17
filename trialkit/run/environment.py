"""What a result depends on besides its parameters, and where this machine keeps things."""

import ctypes
import os
import platform
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path

from platformdirs import user_cache_path

_PACKAGE = Path(__file__).parent.parent
_SIMULATOR = (
    "trial",
    "outcomes",
    "inference",
    "run/plan.py",
    "run/store.py",
    "spec/design.py",
)


def versions() -> dict[str, str]:
    return {name: version(name) for name in ("trialkit", "jax", "numpyro", "numpy", "scipy")}


@cache
def fingerprint() -> str:
    """Changes whenever the simulator's source or its numerical libraries do."""
    found = sha256(repr(versions()).encode())
    for part in map(_PACKAGE.joinpath, _SIMULATOR):
        for file in sorted(part.rglob("*.py")) if part.is_dir() else [part]:
            found.update(file.read_text(encoding="utf-8").encode())
    return found.hexdigest()[:16]


def cache_folder(cache: bool | str | os.PathLike[str] = True) -> Path | None:
    if cache is True:
        cache = os.environ.get("TRIALKIT_CACHE") or user_cache_path("trialkit")
    return None if cache is False or cache == "off" else Path(cache).absolute()


def keep_compilations(folder: Path | None) -> None:
    """Have JAX keep compiled code between runs, unless the user has set that up already."""
    import jax

    if folder and not jax.config.values["jax_compilation_cache_dir"] and os.access(_nearest(folder), os.W_OK):
        jax.config.update("jax_compilation_cache_dir", str(folder / "compiled"))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)


@cache
def keep_freed_memory() -> None:
    """Have glibc reuse one block's arrays for the next: fresh pages from the kernel cost a third of a run."""
    if platform.libc_ver()[0] == "glibc":
        trim_threshold, top_pad, mmap_threshold = -1, -2, -3
        for option, megabytes in ((trim_threshold, 256), (top_pad, 64), (mmap_threshold, 32)):
            ctypes.CDLL(None).mallopt(option, megabytes * 2**20)


def _nearest(folder: Path) -> Path:
    return next(each for each in (folder, *folder.parents) if each.exists())

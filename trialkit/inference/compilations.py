"""Has JAX keep compiled code between runs, without loading JAX for a run that needs none."""

import sys
import warnings
import zlib
from contextlib import suppress
from pathlib import Path

_ZSTD = b"\x28\xb5\x2f\xfd"
_wanted: list[Path] = []


def keep_compilations(folder: Path) -> None:
    """From now, or from when JAX is loaded. JAX takes one folder for the life of a process."""
    _wanted[:] = [folder]
    if "trialkit.inference.chunks" in sys.modules:
        tell_jax()


def tell_jax() -> None:
    import jax

    if not _wanted or jax.config.values["jax_compilation_cache_dir"]:
        return
    with suppress(OSError):  # The store of blocks says so if the cache cannot be written.
        remove_damaged(_wanted[0])
        jax.config.update("jax_compilation_cache_dir", str(_wanted[0]))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
        # A full disk, or an entry that another run is still writing, only means compiling again.
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")


def remove_damaged(folder: Path) -> None:
    """JAX writes entries in place and never replaces one, so check those that changed since last time."""
    folder.mkdir(parents=True, exist_ok=True)
    stamp = folder / ".checked"
    checked = stamp.stat().st_mtime_ns if stamp.exists() else 0
    stamp.touch()
    for entry in folder.glob("*-" + "[0-9a-f]" * 64 + "-cache"):
        with suppress(OSError):
            status = entry.stat()
            if max(status.st_mtime_ns, status.st_ctime_ns) >= checked and not _is_whole(entry.read_bytes()):
                entry.unlink()


def _is_whole(content: bytes) -> bool:
    import pyarrow as pa

    try:
        if content.startswith(_ZSTD):  # JAX prefers this where Python has it.
            pa.input_stream(pa.py_buffer(content), compression="zstd").read()
        else:
            zlib.decompress(content)
    except (OSError, zlib.error):
        return False
    return True

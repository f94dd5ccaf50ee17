"""Writing files so that a reader sees the old one or the whole new one, never a part."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import uuid4

from trialkit.errors import TrialkitError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a temporary path beside `path`, which takes its place if the block succeeds."""
    draft = path.with_name(f".{path.name}.{uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise TrialkitError(
            f"Could not write {path}: {cause}. Free some space or choose another folder, then run again; "
            "what was already saved is intact."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink(missing_ok=True)

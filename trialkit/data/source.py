"""Open a data file: unpack it, and tell its format from its contents."""

import bz2
import gzip
import hashlib
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from os import PathLike
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import pandas as pd

from trialkit.data import stored
from trialkit.data.sheets import CELLS, FILE_BYTES, Sheet, frame_sheet, text_sheets, workbook_sheets
from trialkit.data.values import fold
from trialkit.errors import InputError
from trialkit.grammar.problems import listing, show
from trialkit.spec.data import DataFormat

_ZIP = b"PK\x03\x04"
_LAYERS = 3
"""Of compression: an archive may hold an R file, which is itself compressed."""
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "this is an xls file, or has a password. Save it as plain xlsx or CSV.",
    b"**COMPRESSED**": "this was made by PROC CPORT, which only SAS reads. Save it with the XPORT engine.",
}


class Source(NamedTuple):
    name: str
    checksum: str
    """SHA-256 of the file, or of a DataFrame written as CSV."""
    sheets: list[Sheet]


def open_source(data: str | PathLike[str] | pd.DataFrame, layout: DataFormat) -> Source:
    if isinstance(data, pd.DataFrame):
        if data.size > CELLS.most:
            raise InputError(f"The DataFrame is too large: {CELLS}.")
        named_index = any(name is not None and name not in data.columns for name in data.index.names)
        frame = data.reset_index(allow_duplicates=True) if named_index else data
        checksum = hashlib.sha256(frame.to_csv(index=False).encode(errors="replace")).hexdigest()
        return Source("The DataFrame", checksum, [frame_sheet(frame)])
    if not isinstance(data, str | PathLike):
        raise InputError(f"The data must be a file's path or a DataFrame, not {type(data).__name__}.")
    name, path = str(data), Path(data).expanduser()
    content = _content(path)
    sheets = _sheets(name, path, _unpacked(name, content, layout.sheet), layout.encoding)
    return Source(name, hashlib.sha256(content).hexdigest(), sheets)


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(FILE_BYTES.most + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such data file.") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(content) > FILE_BYTES.most:
        raise InputError(f"{path}: the file is too large: {FILE_BYTES}.")
    return content


def _sheets(name: str, path: Path, content: bytes, encoding: str | None) -> list[Sheet]:
    for mark, cause in _UNREAD.items():
        if content.startswith(mark):
            raise InputError(f"{name}: {cause}")
    if content.startswith(_ZIP):
        return workbook_sheets(name, content)
    return stored.sheets(name, path, content, encoding) or text_sheets(name, content, encoding)


def _zstandard(file: io.BytesIO) -> Any:
    import pyarrow as pa

    return pa.CompressedInputStream(pa.BufferReader(file.getvalue()), "zstd")


_COMPRESSED: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\0": lzma.open,
    rb"\x28\xb5\x2f\xfd": _zstandard,
}


def _unpacked(name: str, content: bytes, member: str | None) -> bytes:
    for _ in range(_LAYERS + 1):
        try:
            if (stream := _packed_stream(name, content, member)) is None:
                return content
            with stream:
                content = stream.read(FILE_BYTES.most + 1)
        except InputError:
            raise
        except Exception:  # Each kind of compression has errors of its own.
            raise InputError(
                f"{name}: the file is damaged, cut short or has a password. Get a whole copy that has none."
            ) from None
        if len(content) > FILE_BYTES.most:
            raise InputError(f"{name}: the file is too large once unpacked: {FILE_BYTES}.")
    raise InputError(f"{name}: the file is compressed more than {_LAYERS} times over. Unpack it first.")


def _packed_stream(name: str, content: bytes, member: str | None) -> Any:
    """What a compressed file holds, or None for any other file."""
    if not content.startswith(_ZIP):
        opener = next((each for mark, each in _COMPRESSED.items() if re.match(mark, content)), None)
        return opener and opener(io.BytesIO(content))
    archive = zipfile.ZipFile(io.BytesIO(content))
    paths = archive.namelist()
    if "[Content_Types].xml" in paths or "xl/workbook.xml" in paths or "mimetype" in paths:
        return None
    files = [
        path for path in paths if not path.endswith("/") and not PurePosixPath(path).name.startswith(".")
    ]
    named = [
        path for path in files if member and fold(member) in (fold(path), fold(PurePosixPath(path).name))
    ]
    if len(named or files) != 1:
        held = listing([show(path) for path in files[:12]]) or "no file"
        raise InputError(f"{name}: the archive holds {held}. Name the data file as data.sheet, or unpack it.")
    return archive.open((named or files)[0])

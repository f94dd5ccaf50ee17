"""From a CSV, TSV or xlsx file, or a DataFrame, to numbered rows of cells."""

import csv
import hashlib
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from trialkit.errors import InputError
from trialkit.grammar.limits import Limit
from trialkit.grammar.problems import show
from trialkit.spec.decoding import _encodings

FILE_BYTES = Limit(50_000_000, "bytes in a data file")
UNPACKED_BYTES = Limit(100_000_000, "bytes in a workbook, once unpacked")
CELLS = Limit(20_000_000, "cells in a table")

UNSAVED = "(a formula with no saved value)"
Cell = str | float
"""Text as it was written, or a number that the source stored as one."""
Row = tuple[int, list[Cell]]


class Sheet(NamedTuple):
    """One way to read the source: a workbook's sheet, or a text file split at one delimiter."""

    rows: Callable[[], Iterator[Row]]
    title: str = ""
    delimiter: str = ""


class Source(NamedTuple):
    name: str
    checksum: str
    """SHA-256 of the file, or of a DataFrame written as CSV."""
    sheets: list[Sheet]


def open_source(data: str | PathLike[str] | pd.DataFrame, encoding: str | None = None) -> Source:
    if isinstance(data, pd.DataFrame):
        if data.size > CELLS.most:
            raise InputError(f"The DataFrame is too large: {CELLS}.")
        named_index = any(name is not None and name not in data.columns for name in data.index.names)
        frame = data.reset_index(allow_duplicates=True) if named_index else data
        checksum = hashlib.sha256(frame.to_csv(index=False).encode(errors="replace")).hexdigest()
        return Source("The DataFrame", checksum, [Sheet(partial(_frame_rows, frame))])
    if not isinstance(data, str | PathLike):
        raise InputError(f"The data must be a file's path or a DataFrame, not {type(data).__name__}.")
    name, content = str(data), _content(Path(data).expanduser())
    if content.startswith(b"PK\x03\x04"):
        sheets = _workbook(name, content)
    else:
        text = _decode(name, content, encoding)
        sheets = [Sheet(partial(_text_rows, name, text, mark), delimiter=mark) for mark in ",;\t|"]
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
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an xls file, or has a password. Save it as plain xlsx or CSV.")
    return content


def _decode(name: str, content: bytes, stated: str | None) -> str:
    # A wrong code page cannot change a digit, and a name that it garbles matches nothing and is refused.
    guesses = _encodings(content)
    for encoding in [stated] if stated else [*guesses, *["latin-1"] * ("cp1252" in guesses)]:
        try:
            text = content.decode(encoding).rstrip("\x1a\0")
        except LookupError:
            raise InputError(f"data.encoding is {show(stated)}, which is not a known encoding.") from None
        except UnicodeError:
            continue
        if "\0" not in text:
            return re.sub(r"\r+\n|\r", "\n", text.replace("\ufeff", ""))
    expected = stated or "UTF-8, UTF-16 or Windows-1252"
    raise InputError(f"{name}: this is neither an xlsx file nor text in {expected}. Save it as UTF-8 CSV.")


def _text_rows(name: str, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, list(cells)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, row {line}: a cell is too long. Is a quotation mark left open?") from None


def _frame_rows(frame: pd.DataFrame) -> Iterator[Row]:
    yield 0, [str(name) for name in frame.columns]
    for number, values in enumerate(frame.itertuples(index=False, name=None), start=1):
        yield number, [_cell(value) for value in values]


def _cell(value: Any) -> Cell:
    if isinstance(value, bool | np.bool_):
        return str(value)
    if isinstance(value, int | np.integer):
        return str(value)  # A long id would lose digits as a float.
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, Real):
        return "" if np.isnan(float(value)) else float(value)
    return str(value)


def _workbook(name: str, content: bytes) -> list[Sheet]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # zipfile never unpacks more than a member declares.
            if sum(member.file_size for member in archive.infolist()) > UNPACKED_BYTES.most:
                raise InputError(f"{name}: the workbook is too large: {UNPACKED_BYTES}.")
            uncalculated = b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
        with warnings.catch_warnings(action="ignore"):
            saved, typed = (
                load_workbook(io.BytesIO(content), read_only=True, data_only=only, keep_links=False)
                for only in (True, False)
            )
    except InputError:
        raise
    except Exception:  # openpyxl has no error of its own for a damaged file.
        raise _damaged(name) from None
    return [
        Sheet(partial(_sheet_rows, name, sheet, typed[sheet.title], uncalculated), sheet.title)
        for sheet in saved.worksheets
    ]


def _sheet_rows(name: str, saved: Any, typed: Any, uncalculated: bool) -> Iterator[Row]:
    def cells(values: Iterable[Any], formulas: Iterable[Any]) -> Iterator[Cell]:
        for cell, formula in zip(values, formulas, strict=True):
            # A program that writes a formula without working it out leaves nothing there, or a zero.
            unsaved = cell.data_type == "n" and (cell.value is None or (uncalculated and cell.value == 0))
            yield UNSAVED if formula.data_type == "f" and unsaved else _cell(cell.value)

    # The size that a sheet declares may leave rows out.
    saved.reset_dimensions()
    typed.reset_dimensions()
    try:
        for number, pair in enumerate(zip(saved.iter_rows(), typed.iter_rows(), strict=True), start=1):
            if number > 2**20:
                raise ValueError("No spreadsheet has so many rows.")
            yield number, list(cells(*pair))
    except Exception:
        raise _damaged(name) from None


def _damaged(name: str) -> InputError:
    return InputError(f"{name}: this is not an xlsx workbook, or it is damaged. Save it as xlsx or CSV.")

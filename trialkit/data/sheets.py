"""From a text file, an xlsx workbook or a DataFrame to numbered rows of cells."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import pandas as pd

from trialkit.data.cells import UNSAVED, Cell, as_cell
from trialkit.errors import InputError
from trialkit.grammar.limits import Limit
from trialkit.grammar.problems import show
from trialkit.spec.decoding import _encodings

FILE_BYTES = Limit(50_000_000, "bytes in a data file")
UNPACKED_BYTES = Limit(100_000_000, "bytes in a workbook or a table, once unpacked")
CELLS = Limit(20_000_000, "cells in a table")

Row = tuple[int, list[Cell]]


class Sheet(NamedTuple):
    """One way to read the source: one of its tables, or a text file split at one delimiter."""

    rows: Callable[[], Iterator[Row]]
    title: str = ""
    delimiter: str = ""
    note: str = ""
    """A sentence on anything else that was read for it."""


def _stored_sheet(
    headings: Iterable[Any], rows: Callable[[], Iterable[Iterable[Any]]], title: str = ""
) -> Sheet:
    """A table whose headings are kept apart from its rows, which count from 1."""
    header: list[Cell] = [str(heading) for heading in headings]

    def numbered() -> Iterator[Row]:
        yield 0, header
        for number, values in enumerate(rows(), start=1):
            yield number, [as_cell(value) for value in values]

    return Sheet(numbered, title)


def check_size(name: str, cells: float, size: float = 0) -> None:
    for amount, limit in ((cells, CELLS), (size, UNPACKED_BYTES)):
        if amount > limit.most:
            raise InputError(f"{name}: the table is too large: {limit}.")


def column_sheet(columns: list[list[Any]], headings: Any, title: str = "") -> Sheet:
    return _stored_sheet(headings, lambda: zip(*columns, strict=False), title)


def frame_sheet(frame: pd.DataFrame) -> Sheet:
    return _stored_sheet(frame.columns, partial(frame.itertuples, index=False, name=None))


def text_sheets(name: str, content: bytes, encoding: str | None) -> list[Sheet]:
    text = _decode(name, content, encoding)
    return [Sheet(partial(_text_rows, name, text, mark), delimiter=mark) for mark in ",;\t|"]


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
    raise InputError(
        f"{name}: this is neither text in {expected}, nor an xlsx, SAS, Stata, SPSS, R or Parquet file. "
        f"Save it as UTF-8 CSV{', and remove data.encoding' * bool(stated)}."
    )


def _text_rows(name: str, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            yield line, list(cells)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{name}, row {line}: a cell is too long. Is a quotation mark left open?") from None


def workbook_sheets(name: str, content: bytes) -> list[Sheet]:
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
            yield UNSAVED if formula.data_type == "f" and unsaved else as_cell(cell.value)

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

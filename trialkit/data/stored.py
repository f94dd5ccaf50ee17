"""The files of statistical packages, with their value labels, dates and codes for a missing value."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from trialkit.data.cells import with_labels
from trialkit.data.r_files import r_sheets
from trialkit.data.sheets import CELLS, FILE_BYTES, UNPACKED_BYTES, Sheet, check_size, column_sheet
from trialkit.errors import InputError
from trialkit.grammar.problems import short

_MARKS = {
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sas7bdat": rb"\0{12}\xc2\xea\x81\x60",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0",
    "sav": rb"\$FL[23]",
    "r": rb"(RD[XAB][23]\r?\n)?(X\n\0\0\0[\2\3]|B\n[\2\3]\0\0\0|A\r?\n[23]\r?\n\d+\r?\n)",
    "parquet": rb"PAR1[\0-\x1f]",
}
_PACKAGES = {"xport": "SAS transport", "sas7bdat": "SAS", "dta": "Stata", "sav": "SPSS"}
_PACKAGES |= {"r": "R", "parquet": "Parquet"}
_XPORT_RECORD = 80


def sheets(name: str, path: Path, content: bytes, encoding: str | None) -> list[Sheet]:
    """The file's tables; none if it is of another kind."""
    kind = next((kind for kind, mark in _MARKS.items() if re.match(mark, content)), None)
    if kind is None:
        return []
    with _reading(name, _PACKAGES[kind]):
        if kind == "r":
            return r_sheets(name, content, encoding)
        return [
            _parquet(name, content) if kind == "parquet" else _readstat(name, path, content, encoding, kind)
        ]


@contextmanager
def _reading(name: str, package: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:  # None of the readers has one error for a damaged file.
        cause = short(" ".join(str(error).split())) or type(error).__name__
        raise InputError(
            f"{name}: this {package} file is damaged or cannot be read ({cause}). Export it again, or as CSV."
        ) from None


def _readstat(name: str, path: Path, content: bytes, encoding: str | None, kind: str) -> Sheet:
    import pyreadstat

    if kind == "xport":
        # The format counts neither its rows nor its tables, so the reader would notice neither fault.
        if len(content) % _XPORT_RECORD:
            raise ValueError("it is cut short")
        if content.count(b"HEADER RECORD*******MEMB") > 1:
            raise InputError(f"{name}: this transport file holds several data sets. Export one to a file.")

    def read(**options: Any) -> tuple[Any, Any]:
        reader = partial(getattr(pyreadstat, f"read_{kind}"), output_format="dict", **options)
        with suppress(*[] if encoding else [UnicodeError, pyreadstat.ReadstatError]):
            return reader(io.BytesIO(content), encoding=encoding)
        return reader(io.BytesIO(content), encoding="windows-1252")

    _, about = read(metadataonly=True)
    count, width = max(about.number_columns, 1), max(sum(about.variable_storage_width.values()), 1)
    table, about = read(row_limit=min(CELLS.most // count, UNPACKED_BYTES.most // width) + 1)
    rows = max(map(len, table.values()), default=0)
    check_size(name, rows * count, rows * width)

    labels, note = about.variable_value_labels, ""
    formats = {column: (each or "").upper() for column, each in about.original_variable_types.items()}
    if kind in ("xport", "sas7bdat") and any(formats.values()) and (catalogue := _catalogue(path)):
        try:
            known = pyreadstat.read_sas7bcat(catalogue, encoding=encoding)[1].value_labels
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError):
            raise InputError(
                f"{catalogue}: this SAS file is damaged or cannot be read. To do without its value labels, "
                "move it away from the data."
            ) from None
        names = {column: each.rstrip("0123456789.") for column, each in formats.items()}
        labels = {column: known[each] for column, each in names.items() if each in known}
        note = f"Value labels are from {catalogue.name}." * bool(labels)
    columns = []
    for column, values in table.items():
        if about.readstat_variable_types[column] == "float":
            values = [np.float32(value) if isinstance(value, float) else value for value in values]
        columns.append(with_labels(values, labels.get(column, {})))
    return column_sheet(columns, table)._replace(note=note)


def _catalogue(path: Path) -> Path | None:
    """SAS keeps value labels in a file of their own."""
    beside = (path.with_name(f"{stem}.sas7bcat") for stem in (path.name.partition(".")[0], "formats"))
    return next((each for each in beside if each.is_file() and each.stat().st_size <= FILE_BYTES.most), None)


def _parquet(name: str, content: bytes) -> Sheet:
    import pyarrow as pa
    import pyarrow.parquet as pq

    about = pq.read_metadata(pa.BufferReader(content))
    size = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    check_size(name, about.num_rows * about.num_columns, size)
    # Text is read as a dictionary, so that a long value that repeats is held once.
    flat = [field.name for field in about.schema.to_arrow_schema() if not pa.types.is_nested(field.type)]
    table = pq.ParquetFile(pa.BufferReader(content), read_dictionary=flat).read(flat)

    def values(chunk: Any) -> list[Any]:
        if pa.types.is_dictionary(chunk.type):
            levels = chunk.dictionary.to_pylist()
            return [None if index is None else levels[index] for index in chunk.indices.to_pylist()]
        return list(chunk.to_numpy(zero_copy_only=False)) if chunk.type == pa.float32() else chunk.to_pylist()

    columns = [[value for chunk in column.chunks for value in values(chunk)] for column in table.columns]
    return column_sheet(columns, table.column_names)

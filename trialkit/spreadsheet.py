"""CSV in which no text can be taken for a formula, and which reads back exactly."""

import re
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

# The apostrophe that defuses a formula is itself defused, so that reading back is unambiguous.
_RISKY = re.compile(r"^(?=\s*[=+@]|\s*-(?![\d.][\d.,]*(e[-+]?\d+)?%?$)|[\t\r'])")


def as_text(cell: object) -> object:
    return _RISKY.sub("'", cell) if isinstance(cell, str) else cell


def to_csv(frame: pd.DataFrame) -> str:
    safe = frame.copy()
    for place, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            column = frame.iloc[:, place].astype(object)
            risky = {
                cell: as_text(cell)
                for cell in column.unique()
                if isinstance(cell, str) and _RISKY.match(cell)
            }
            safe.isetitem(place, column.replace(risky) if risky else column)
    return safe.rename(columns=as_text).to_csv(index=False, lineterminator="\n")


def for_excel(frame: pd.DataFrame) -> str:
    """`to_csv` for a download: Excel needs a byte-order mark to see UTF-8, and a plain minus to see numbers.

    Write it as `utf-8`, with `newline=""`.
    """
    plain = frame.copy()
    for place, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            plain.isetitem(place, frame.iloc[:, place].astype(object).map(_plain_minus))
    return "\N{ZERO WIDTH NO-BREAK SPACE}" + to_csv(plain.rename(columns=_plain_minus))


def _plain_minus(cell: object) -> object:
    return cell.replace("\N{MINUS SIGN}", "-") if isinstance(cell, str) else cell


def read_csv(path: Path, dtypes: Mapping[str, str]) -> pd.DataFrame:
    """Read what `to_csv` wrote, given each column's name and type, in order."""
    frame = pd.read_csv(
        path,
        header=0,
        names=list(dtypes),
        dtype=dict(dtypes),
        keep_default_na=False,
        na_values={name: [""] for name, dtype in dtypes.items() if dtype != "str"},
    )
    for name in (name for name, dtype in dtypes.items() if dtype == "str"):
        frame[name] = frame[name].str.removeprefix("'")
    return frame

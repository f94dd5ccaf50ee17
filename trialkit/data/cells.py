"""What a cell can hold, whichever kind of file it came from."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

UNSAVED = "(a formula with no saved value)"
Cell = str | float
"""Text as it was written, or a number that the source stored as one."""


class Labelled(float):
    """A code with the value label that Stata, SPSS, SAS or R shows for it."""

    label: str

    def __new__(cls, code: float, label: str = "") -> "Labelled":
        cell = super().__new__(cls, code)
        cell.label = label
        return cell


def as_cell(value: Any) -> Cell:
    """A stored value as a cell. A date becomes its ISO text."""
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Labelled):
        return value
    if isinstance(value, bool | np.bool_ | int | np.integer):
        return str(value)  # A long id would lose digits as a float.
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, np.float32):
        value = float(str(value))  # As it was typed: 43.1, not 43.099998.
    if isinstance(value, Real):
        return "" if np.isnan(float(value)) else float(value)
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def with_labels(values: list[Any], labels: Mapping[Any, str]) -> list[Any]:
    """Text keeps its own spelling, which is already a name."""
    cells = {code: Labelled(code, label) for code, label in labels.items() if not isinstance(code, str)}
    return [cells.get(value, value) for value in values] if cells else values

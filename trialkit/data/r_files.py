"""The data frames in an rds or RData file. Nothing in the file is run."""

from collections.abc import Callable, Mapping
from datetime import datetime, timedelta
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from trialkit.data.cells import with_labels
from trialkit.data.sheets import Sheet, check_size, column_sheet
from trialkit.errors import InputError


class _Frame(dict[str, Any]):
    """An R data frame's columns."""


def r_sheets(name: str, content: bytes, encoding: str | None) -> list[Sheet]:
    try:
        import rdata
    except ImportError:
        raise InputError(f"{name}: reading R's files needs one more package: pip install rdata") from None

    numbers = 0

    def bounded(expand: Callable[[Any], Any], state: Any) -> Any:
        """R stores 1:n by its length alone."""
        nonlocal numbers
        check_size(name, numbers := numbers + state.value[0])
        return expand(state)

    compact = dict(rdata.parser.DEFAULT_ALTREP_MAP)
    for key in (b"compact_intseq", b"compact_realseq"):
        compact[key] = partial(bounded, compact[key])
    parsed = rdata.parser.parse_data(content, altrep_constructor_dict=compact)
    found = rdata.conversion.convert(
        parsed, _CLASSES, default_encoding=encoding or parsed.extra.encoding or "utf-8"
    )
    named = {"": found} if isinstance(found, _Frame) or not isinstance(found, dict) else found
    frames = {str(title): frame for title, frame in named.items() if isinstance(frame, _Frame)}
    if not frames:
        raise InputError(f"{name}: this R file holds no data frame. Save one with saveRDS.")
    return [column_sheet(list(frame.values()), frame, title) for title, frame in frames.items()]


def _values(vector: Any) -> list[Any]:
    return vector if isinstance(vector, list) else np.ma.asarray(getattr(vector, "values", vector)).tolist()


def _frame(columns: Any, attributes: Mapping[str, Any]) -> _Frame:
    if len(columns) < len(attributes.get("names", ())):
        raise ValueError("two columns have one name")
    return _Frame({name: _values(column) for name, column in columns.items() if not isinstance(column, dict)})


def _factor(codes: Any, attributes: Mapping[str, Any]) -> list[Any]:
    levels = _values(attributes["levels"])
    return [None if code is None else levels[code - 1] for code in _values(codes)]


def _days(days: Any, attributes: Mapping[str, Any]) -> list[Any]:
    start = datetime(1970, 1, 1)
    return [
        (start + timedelta(day)).date() if np.isfinite(day) else None
        for day in np.array(_values(days), float)
    ]


def _times(seconds: Any, attributes: Mapping[str, Any]) -> list[Any]:
    """With no time zone of their own, R shows them in the reader's."""
    zone = next(iter(attributes.get("tzone", ())), "") or None
    times = (None if pd.isna(each) else each for each in _values(seconds))
    return [None if each is None else pd.Timestamp.fromtimestamp(each, zone and str(zone)) for each in times]


def _labelled(vector: Any, attributes: Mapping[str, Any]) -> list[Any]:
    """As the haven package keeps a column from SAS, Stata or SPSS."""
    absent = set(_values(attributes.get("na_values", [])))
    lowest, highest = _values(attributes.get("na_range", [np.inf, -np.inf]))
    values = [
        None if value in absent or (isinstance(value, int | float) and lowest <= value <= highest) else value
        for value in _values(vector)
    ]
    if (labels := attributes.get("labels")) is None:
        return values
    names = labels.coords[labels.dims[0]].values.tolist()
    return with_labels(values, dict(zip(_values(labels), names, strict=True)))


_CLASSES: Mapping[Any, Any] = {
    "data.frame": _frame,
    "factor": _factor,
    "Date": _days,
    "POSIXct": _times,
    "haven_labelled": _labelled,
}

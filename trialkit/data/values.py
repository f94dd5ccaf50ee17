"""What one cell means: a name, a yes or no, a number, or nothing."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Generic, TypeVar

from trialkit.data.cells import Cell, Labelled
from trialkit.grammar.limits import MAGNITUDE
from trialkit.grammar.problems import listing, show

T = TypeVar("T")

MISSING = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", ".", "pending")
FLAGS = {"yes": 1, "y": 1, "true": 1, "t": 1, "1": 1, "no": 0, "n": 0, "false": 0, "f": 0, "0": 0}

_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
# Full-width characters and the true minus sign. NFKC would also read 10 squared as 102.
_NUMERALS = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {0x2212: ord("-")}
_WHOLE = re.compile(r"^(-?\d+)[.,]0{1,2}$|^(-?\d)[.,]0{4,}$|^(0)[.,]0+$")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_PLAIN = {mark: re.compile(rf"[-+]?(\d+[{mark}]?\d*|[{mark}]\d+)(e[-+]?\d+)?", re.ASCII) for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other} '\u2019])\d{{3}}(\1\d{{3}})*([{mark}]\d+)?", re.ASCII)
    for mark, other in (".,", ",.")
}


class Unreadable(Exception):
    """Its message continues a sentence that begins with the cell's value."""


def text(cell: Cell) -> str:
    """The cell without stray spaces or a spreadsheet's marks for text."""
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    plain = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", cell)).split())
    return plain[2:-1] if plain.startswith('="') and plain.endswith('"') else plain.removeprefix("'")


def fold(cell: Cell) -> str:
    """One spelling for names that differ in case, spacing or the way that a whole number is written."""
    folded = unicodedata.normalize("NFKC", text(cell)).casefold().replace("\u2212", "-")
    return _WHOLE.sub(r"\1\2\3", " ".join(folded.replace("_", " ").split()))


def is_number(written: str) -> bool:
    """As a parameter file or a value label would write one."""
    return bool(_PLAIN["."].fullmatch(_number_text(written)))


def quote(cell: Cell) -> str:
    """The cell as a message shows it."""
    if isinstance(cell, Labelled):
        return f"{text(cell)} (labelled {show(cell.label)})"
    return show(text(cell)) if text(cell) else "a blank"


class Missing:
    """Tells whether a cell stands for a missing value."""

    def __init__(self, codes: Iterable[str]) -> None:
        self._codes = {*MISSING, *map(fold, codes)}

    def __contains__(self, cell: Cell) -> bool:
        return fold(cell) in self._codes or (isinstance(cell, Labelled) and fold(cell.label) in self._codes)


class Names(Generic[T]):
    """Finds what a cell names. An earlier mapping wins over a later one, and exact spelling over folded."""

    def __init__(self, *mappings: Mapping[str, T]) -> None:
        self._exact: dict[str, T] = {}
        self._folded: dict[str, dict[T, str]] = {}
        for mapping in reversed(mappings):
            folded: dict[str, dict[T, str]] = defaultdict(dict)
            for name, meaning in mapping.items():
                folded[fold(name)][meaning] = name
            self._exact = {name: kept for name, kept in self._exact.items() if fold(name) not in folded}
            self._exact |= {text(name): meaning for name, meaning in mapping.items()}
            self._folded |= folded

    def find(self, cell: Cell) -> T | None:
        if not self._exact:
            return None
        if isinstance(cell, Labelled):
            by_label, by_code = self.find(cell.label), self.find(float(cell))
            if by_label is not None and by_code is not None and by_label != by_code:
                raise Unreadable("has a code and a label that name different things. Save it with only one.")
            return by_code if by_label is None else by_label
        if (written := text(cell)) in self._exact:
            return self._exact[written]
        matches = self._folded.get(fold(cell), {})
        if len(matches) > 1:
            choices = listing([show(name) for name in matches.values()], "or")
            raise Unreadable(f"could be {choices}. Write it exactly as one of them.")
        return next(iter(matches), None)


class Numbers:
    """Reads a column's numbers. Its other cells say whether 1,234 is over a thousand or just over one."""

    def __init__(
        self, cells: Iterable[Cell], stated: str | None, delimiter: str, small: bool, advice: str
    ) -> None:
        """`small` columns cannot hold a thousand. `advice` is for a cell that is no number."""
        self._advice = advice
        self._stated = {"point": ".", "comma": ",", None: None}[stated]
        self._small, self._decimal, self._grouping = small, set[str](), set[str]()
        for written in (_number_text(cell) for cell in cells if isinstance(cell, str)):
            for mark, other in () if _EITHER_WAY.fullmatch(written) else (".,", ",."):
                if mark in written and _PLAIN[mark].fullmatch(written):
                    self._decimal.add(mark)
                elif other in written and _GROUPED[mark].fullmatch(written):
                    self._decimal.add(mark)
                    self._grouping.add(other)
        if not self._decimal and delimiter != ";":
            self._decimal.add(".")

    def read(self, cell: Cell) -> float:
        value = cell if isinstance(cell, float) else self._parse(_number_text(cell))
        if not abs(value) < MAGNITUDE:
            raise Unreadable("is too large to be a measurement. Correct it, or list it under data.missing.")
        return value

    def _parse(self, written: str) -> float:
        marks = self._stated or ".,"
        if not self._stated and (doubtful := _EITHER_WAY.fullmatch(written)):
            mark, other = doubtful[1], ".,".replace(doubtful[1], "")
            if self._small or self._decimal == {mark}:
                marks = mark
            elif self._decimal == {other} and mark in self._grouping:
                marks = other
            else:
                raise Unreadable(
                    f"could be {written.replace(mark, '')} or {written.replace(mark, '.')}. "
                    "Set data.decimal to point or comma in the parameter file."
                )
        for mark in marks:
            if _PLAIN[mark].fullmatch(written):
                return float(written.replace(mark, "."))
            if grouped := _GROUPED[mark].fullmatch(written):
                return float(written.replace(grouped[1], "").replace(mark, "."))
        raise Unreadable(
            f"is not a number{f' with the decimal mark {show(self._stated)}' if self._stated else ''}. "
            + self._advice
        )


def _number_text(cell: str) -> str:
    return text(cell).translate(_NUMERALS).lower()

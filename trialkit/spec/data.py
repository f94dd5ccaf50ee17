"""How a real data set is laid out."""

from typing import Literal

from trialkit.grammar.fields import Name, Section


class DataFormat(Section):
    """How a real data set names things, where it differs from trialkit's names."""

    columns: dict[Name, Name] = {}
    """From trialkit's name for a column, such as `arm` or `outcome`, to the file's."""
    levels: dict[Name, float] = {}
    """From a label in the outcome's columns to its number."""
    arms: dict[Name, Name] = {}
    """From a label in the arm column to the arm."""
    subgroups: dict[Name, Name] = {}
    """From a label in the subgroup column to the subgroup."""
    missing: tuple[Name, ...] = ()
    """More codes for a missing value, such as -99, beside a blank, `NA` and `.`."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark. Needed only where a number such as 1,234 could be read either way."""
    encoding: Name | None = None
    """A text file's encoding, such as `cp1251`, if it is not UTF-8, UTF-16 or Windows-1252."""
    sheet: Name | None = None
    """The sheet to read, if a workbook has participants on several."""

"""How a real data set is laid out."""

from typing import Literal

from trialkit.grammar.fields import Name, Section


class DataFormat(Section):
    """How a real data set is laid out, where it is not a row for each participant under trialkit's names."""

    columns: dict[Name, Name] = {}
    """From trialkit's name for a column, such as `arm` or `outcome`, to the file's."""
    select: dict[Name, Name | tuple[Name, ...]] = {}
    """From a heading in the file to the value, or values, of the rows to keep. `NA` is a missing value."""
    visits: dict[Name, Name | tuple[Name, ...]] = {}
    """For long data: from trialkit's name for a column, such as `outcome`, to the visit that holds it."""
    may_repeat: tuple[Name, ...] = ()
    """Headings of columns that look like a repeated id, but are not."""
    cut: Name | None = None
    """A date, such as 2026-06-30. Later enrolments and outcomes are left out."""
    levels: dict[Name, float] = {}
    """From a label in the outcome's columns to its number."""
    arms: dict[Name, Name] = {}
    """From a label in the arm column to the arm."""
    subgroups: dict[Name, Name] = {}
    """From a label in the subgroup column to the subgroup."""
    recode: dict[Name, dict[Name, Name]] = {}
    """From trialkit's name for a column, such as a covariate or `dropout`, to its labels and their values."""
    missing: tuple[Name, ...] = ()
    """More codes for a missing value, such as -99, beside a blank, `NA` and `.`."""
    missing_covariates: Literal["refuse", "mean", "leave_out"] = "refuse"
    """If one in `adjust_for` is missing: refuse, use its mean over all arms, or count the person as lost."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark. Needed only where a number such as 1,234 could be read either way."""
    dates: Literal["day_first", "month_first"] | None = None
    """The order in a date. Needed only where one such as 01/02/2026 could be read either way."""
    encoding: Name | None = None
    """A text file's encoding, such as `cp1251`, if it is not UTF-8, UTF-16 or Windows-1252."""
    sheet: Name | None = None
    """The one to read, of a workbook's sheets, an RData file's data frames or a zip archive's files."""


def listed(names: str | tuple[str, ...]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else names

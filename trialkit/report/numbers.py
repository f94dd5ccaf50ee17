"""Estimates as text, with the digits that their Monte Carlo errors support."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import pandas as pd

from trialkit.grammar.phrases import number

SHARES = frozenset(
    ("met", "met_by", "success", "false_success", "reached", "ended", "confirmed", "reversed")
    + ("coverage", "failed_fits", "refitted")
)
"""The measures that are proportions of trials."""

CLEAR = 1.96
"""Half a 95% interval, in Monte Carlo errors."""


def mean(estimate: float, mcse: float, *, error: bool = True) -> str:
    """Such as "412 (3)": to the first digit of the error, or to two if that is a 1."""
    if not math.isfinite(estimate):
        return "–"
    if not mcse > 1e-9 * abs(estimate):
        return number(round(estimate) if abs(estimate) >= 1000 else float(f"{estimate:.4g}")).replace(
            "-", "−"
        )
    digits = max(0, -math.floor(math.log10(mcse / 2)))
    text = f"{estimate:z,.{digits}f}".replace("-", "−")
    return f"{text} ({mcse:,.{digits}f})" if error else text


def proportion(estimate: float, n_trials: float, *, error: bool = True) -> str:
    """Such as "0.025 (0.002)". What no trial or every trial did gets its one-sided 95% limit: "<0.003"."""
    if not math.isfinite(estimate):
        return "–"
    if 1e-12 < estimate < 1 - 1e-12:
        mcse = math.sqrt(estimate * (1 - estimate) / n_trials)
        return mean(estimate, mcse, error=error)
    limit = 1 - 0.05 ** (1 / n_trials)
    digits = -math.floor(math.log10(limit)) + (limit > 0.5)
    limit = math.ceil(limit * 10**digits - 1e-9) / 10**digits
    return f"<{limit:.{digits}f}" if estimate < 0.5 else f">{1 - limit:.{digits}f}"


def shown(row: Any, *, error: bool = True) -> str:
    """One estimate: a row of `summary`, `criterion` or `compare`, or a table of one such row."""
    if isinstance(row, pd.DataFrame):
        if len(row) != 1:
            raise ValueError(f"One estimate can be shown, but this table has {len(row)} rows.")
        row = row.iloc[0]
    fields = row if isinstance(row, Mapping | pd.Series) else row._asdict()
    if is_share(fields):
        return proportion(fields["estimate"], fields["n_trials"], error=error)
    return mean(fields["estimate"], fields["mcse"], error=error)


def is_share(fields: Any) -> bool:
    """Whether a row is a proportion of trials; a difference between two is not."""
    return fields.get("measure", fields.get("name")) in SHARES and "baseline" not in fields


def probability(value: float, digits: int = 3) -> str:
    """A posterior probability or a p-value, never rounded to 0 or 1."""
    step = 10.0**-digits
    if not math.isfinite(value):
        return "–"
    if value < step / 2 or value >= 1 - step / 2:
        return f"<{step:.{digits}f}" if value < 0.5 else f">{1 - step:.{digits}f}"
    return f"{value:.{digits}f}"


def clear_of_many(count: int) -> float:
    """The Monte Carlo errors that the largest of so many differences must exceed, by Bonferroni's rule."""
    return NormalDist().inv_cdf(1 - 0.025 / max(count, 1))


def verdict(
    difference: float,
    mcse: float,
    lower: str = "lower than",
    higher: str = "higher than",
    same: str = "within Monte Carlo error of",
    *,
    out_of: int = 1,
) -> str:
    """The words for a difference: `same` unless its 95% Monte Carlo interval leaves out zero.

    The interval is widened for a difference that was picked `out_of` several.
    """
    if not abs(difference) > clear_of_many(out_of) * mcse:
        return same
    return higher if difference > 0 else lower

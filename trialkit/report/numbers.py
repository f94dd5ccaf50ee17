"""Estimates as text, with the digits that their Monte Carlo errors support."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import pandas as pd

from trialkit.grammar.phrases import number, percent

SHARES = frozenset(
    ("met", "met_by", "success", "false_success", "reached", "ended", "confirmed", "reversed")
    + ("coverage", "failed_fits", "refitted", "missing_statistic")
)
"""The measures that are proportions of trials."""

IN_HUNDREDTHS = ("chance", "percent", "points")
"""The units that are shown as percentages. Points are a difference between two."""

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
    limit = _limit(n_trials)
    digits = -math.floor(math.log10(limit)) + (limit > 0.5)
    limit = math.ceil(limit * 10**digits - 1e-9) / 10**digits
    return f"<{limit:.{digits}f}" if estimate < 0.5 else f">{1 - limit:.{digits}f}"


def shown(row: Any, *, error: bool = True) -> str:
    """One estimate: a row of `summary`, `criterion` or `compare`, or a table of one such row."""
    if isinstance(row, pd.DataFrame):
        if len(row) != 1:
            raise ValueError(f"One estimate can be shown, but this table has {len(row)} rows.")
        row = row.iloc[0]
    fields = _fields(row)
    estimate, mcse, unit = fields["estimate"], fields["mcse"], fields.get("unit")
    if unit in IN_HUNDREDTHS and math.isfinite(estimate):
        if unit == "chance" and not 1e-12 < estimate < 1 - 1e-12:
            return _beyond(estimate, _limit(fields["n_trials"]), "<", ">")
        value, _, rest = mean(100 * estimate, 100 * mcse, error=error).partition(" ")
        return f"{value}{' pp' if unit == 'points' else '%'} {rest}".strip()
    if fields.get("measure") == "threshold" and "baseline" not in fields and mcse > 0:
        # Rounded, a threshold might not keep its rate.
        return f"{number(estimate)} ({mcse:.{max(0, -_leading(mcse))}f})" if error else number(estimate)
    if is_share(fields):
        certain = not 1e-12 < estimate < 1 - 1e-12
        return proportion(estimate, fields["n_trials"]) if certain else mean(estimate, mcse, error=error)
    return mean(estimate, mcse, error=error)


def in_prose(row: Any) -> str:
    """Such as "89%" or "380": no error is shown, and it is at most 2 in the last digit."""
    fields = _fields(row)
    estimate, mcse = fields["estimate"], fields["mcse"]
    unit = fields.get("unit") or ("chance" if is_share(fields) else "number")
    if not math.isfinite(estimate):
        return "–"
    if unit == "setting":
        return number(estimate)
    if unit not in IN_HUNDREDTHS:
        finest = _leading(estimate) - 2
        return _rounded(estimate, max(_step(mcse), finest if mcse > 0 else min(finest, 0)))
    if unit == "chance":
        tail = min(estimate, 1 - estimate)
        limit = max(_limit(fields["n_trials"]), tail + CLEAR * mcse)
        if tail < 1e-12 or (tail < CLEAR * mcse and limit < 0.1):
            return _beyond(estimate, limit, "less than ", "more than ")
        step = min(max(_step(100 * mcse), _leading(100 * tail) - 1), _leading(100 * tail))
        # To the nearest ten, 75% would pass for the usual goal of 80%.
        return f"{5 * round(20 * estimate)}%" if step > 0 else f"{_rounded(100 * estimate, step)}%"
    text = _rounded(100 * estimate, max(_step(100 * mcse), min(_leading(100 * estimate) - 1, 0)))
    return f"{text}%" if unit == "percent" else f"{text} percentage point{'s' * (text.lstrip('−') != '1')}"


def about(row: Any) -> str:
    """As `in_prose`, after "about" unless it is exact or a limit."""
    text = in_prose(row)
    return text if text.startswith(("less", "more")) or not _fields(row)["mcse"] else f"about {text}"


def _fields(row: Any) -> Any:
    return row if isinstance(row, Mapping | pd.Series) else row._asdict()


def _leading(value: float) -> int:
    """The power of ten of the first digit."""
    return math.floor(math.log10(abs(value)) + 1e-9) if abs(value) > 1e-12 else 0


def _step(mcse: float) -> int:
    """The power of ten of the last digit that an error supports."""
    return math.ceil(math.log10(mcse / 2)) if mcse > 0 else -12


def _rounded(value: float, step: int) -> str:
    """To a multiple of 10 ** step, but keeping the first digit. An exact number has no trailing zeros."""
    step = min(step, _leading(value))
    text = f"{round(value, -step):z,.{max(0, -step)}f}".replace("-", "−")
    return text.rstrip("0").rstrip(".") if "." in text and abs(value - round(value)) < 1e-9 else text


def _limit(n_trials: float) -> float:
    """The one-sided 95% limit for the chance of what no trial did."""
    return 1 - 0.05 ** (1 / n_trials)


def _beyond(estimate: float, limit: float, below: str, above: str) -> str:
    scale = 10.0 ** _leading(limit)
    limit = min(math.ceil(limit / scale - 1e-9) * scale, 0.99)
    return f"{below}{percent(limit)}" if estimate < 0.5 else f"{above}{100 - 100 * limit:.10g}%"


def is_share(fields: Any) -> bool:
    """Whether a row is a proportion of trials; a difference between two is not."""
    if isinstance(fields.get("unit"), str):
        return fields["unit"] == "chance"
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

"""A chart as a specification and SVG; a data frame as HTML and CSV."""

import html
import re
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import altair as alt
import pandas as pd
import vl_convert
from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin

from trialkit.report import theme as _registers_the_theme  # noqa: F401
from trialkit.report.text import Markdown, one_line
from trialkit.report.wrapping import wrap_labels
from trialkit.run.cache import cache_folder
from trialkit.run.memo import remembered_text
from trialkit.spreadsheet import for_excel

_LOOKS_NUMERIC = re.compile(r"[<>≤≥≈~±(\[ ]*[-+−]?\.?\d(?:[-+−–±\d.,%()\[\]<>*†/×;:e\s]|to|pp)*")
_AMOUNT = r"[-−]?\d{1,3}(?:,\d{3})+(?:\.\d+)?|[-−]?\d+(?:\.\d+)?"
_ESTIMATE = re.compile(rf"(?P<value>{_AMOUNT})(?P<unit>%| pp)?(?: \((?P<error>{_AMOUNT})\))?")
_BLANK = {"", "-", "–", "—"}


def chart_spec(chart: alt.TopLevelMixin) -> dict[str, Any]:
    """The chart's Vega-Lite specification, themed and with its data inside."""
    with alt.theme.enable("trialkit"), alt.data_transformers.enable("default", max_rows=None):
        spec = chart.to_dict(validate=False)
    if "datasets" in spec:
        spec["datasets"] = _rounded(spec["datasets"])
    wrap_labels(spec)
    return spec


def chart_svg(spec: dict[str, Any]) -> str:
    draw = partial(vl_convert.vegalite_to_svg, spec, allowed_base_urls=[])
    return remembered_text(cache_folder(), ["figure", version("vl-convert-python"), spec], draw)


def _rounded(value: Any) -> Any:
    """Seven digits are more than a screen can show, and halve the page."""
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return float(f"{value:.7g}") if isinstance(value, float) else value


def with_index(frame: pd.DataFrame) -> pd.DataFrame:
    """A named index becomes the first columns; an unnamed one is left out."""
    named = any(name is not None for name in frame.index.names)
    return frame.reset_index(allow_duplicates=True) if named else frame


def table_html(frame: pd.DataFrame) -> str:
    rows = [[_shown(cell) for cell in row] for row in frame.itertuples(index=False, name=None)]
    kinds = [_kind([str(row[column]) for row in rows]) for column in range(frame.shape[1])]

    def line(tag: str, cells: list[Any]) -> str:
        joined = "".join(
            f"<{tag}{kind}>{_html(cell)}</{tag}>" for kind, cell in zip(kinds, cells, strict=True)
        )
        return f"<tr>{joined}</tr>"

    head = line("th", [_heading(column) for column in frame.columns])
    return f"<table><thead>{head}</thead><tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"


def table_csv(frame: pd.DataFrame) -> str:
    """CSV at full precision, which Excel opens rightly."""
    columns = []
    for place, column in enumerate(frame.columns):
        columns += _for_csv(frame.iloc[:, place].reset_index(drop=True), one_line(_heading(column)))
    return for_excel(pd.concat(columns, axis=1) if columns else frame)


def _for_csv(cells: pd.Series, heading: str) -> list[pd.Series]:
    """A column of estimates that were written for readers, such as "1,200 (3)", goes back to numbers."""
    if pd.api.types.is_numeric_dtype(cells):
        return [cells.rename(heading)]
    plain = cells.astype(object).map(_plain).rename(heading)
    filled = [cell for cell in plain if isinstance(cell, str) and cell not in _BLANK]
    if not filled or not all(_ESTIMATE.fullmatch(cell.lstrip("<>")) for cell in filled):
        return [plain]
    values, errors = plain.where(~plain.isin(_BLANK)), pd.Series(None, plain.index, object)
    for row, cell in plain.items():
        if isinstance(cell, str) and (found := _ESTIMATE.fullmatch(cell)):
            values[row], errors[row] = (_number(found[part], found["unit"]) for part in ("value", "error"))
    return [values, errors.rename(f"{heading}, Monte Carlo error")] if errors.notna().any() else [values]


def _plain(cell: object) -> object:
    if isinstance(cell, Markdown):
        return one_line(html.unescape(cell.text))
    return one_line(cell) if isinstance(cell, str) else cell


def _number(text: str | None, in_hundredths: str | None) -> str | None:
    if text is None:
        return None
    plain = text.replace(",", "").replace("−", "-")
    return f"{float(plain) / 100:.12g}" if in_hundredths else plain


def _heading(column: object) -> object:
    return ", ".join(str(part) for part in column if part != "") if isinstance(column, tuple) else column


def _is_missing(cell: object) -> bool:
    return pd.api.types.is_scalar(cell) and bool(pd.isna(cell))


def _shown(cell: object) -> object:
    if _is_missing(cell):
        return "–"
    if isinstance(cell, float):
        return f"{cell:.0f}" if abs(cell) >= 1000 else f"{cell:.4g}"
    return cell


def _kind(cells: list[str]) -> str:
    """A column's class attribute: numbers are set to the right, and prose keeps a readable width."""
    filled = [cell for cell in cells if cell not in _BLANK]
    if filled and all(len(cell) <= 32 and _LOOKS_NUMERIC.fullmatch(cell) for cell in filled):
        return ' class="tk-number"'
    return ' class="tk-prose"' if any(len(cell) > 40 for cell in filled) else ""


def _html(cell: object) -> str:
    if isinstance(cell, Markdown):
        return _markdown().renderInline(cell.text)
    return html.escape(one_line(cell))


@cache
def _markdown() -> MarkdownIt:
    parser = MarkdownIt("commonmark", {"html": False}).use(dollarmath_plugin)
    parser.add_render_rule(
        "math_inline",
        lambda _, tokens, index, *__: rf'<span class="math">\({html.escape(tokens[index].content)}\)</span>',
    )
    return parser

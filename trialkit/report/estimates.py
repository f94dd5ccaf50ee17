"""Tidy estimates, one a row, as a table or a chart."""

from collections.abc import Mapping, Sequence
from typing import Any

import altair as alt
import numpy as np
import pandas as pd
from scipy.fft import dct, idct

from trialkit.report.names import NAMED, Names, look_title
from trialkit.report.numbers import CLEAR, IN_HUNDREDTHS, is_share, shown
from trialkit.report.theme import DASHES, GREY, PALETTE, SHAPES

ERRORS = "Monte Carlo errors are in brackets."
BARS = "Bars are 95% Monte Carlo intervals."
_POINTS = 160
_TITLES = {"truth": "Scenario", "name": "Rule", "varied": "True value", "what": "Measure"}


def title(names: Names, column: str) -> str:
    return (
        look_title(next(iter(names.designs.values())))
        if column == "size"
        else _TITLES.get(column) or names.path(column)
    )


def wide(names: Names, rows: pd.DataFrame, index: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
    """One cell for each estimate, with rows and columns in the order in which they first appear."""
    seen = names.labelled(rows)
    cells: dict[tuple[Any, ...], dict[str, str]] = {}
    for row, label in zip(rows.to_dict("records"), seen.to_dict("records"), strict=True):
        parts = [f"Look {label[key]}" if key == "look" else _text(label[key]) for key in columns]
        heading = ", ".join(part for part in parts if part) or "Estimate"
        line = cells.setdefault(tuple(_text(label[key]) for key in index), {})
        if heading in line:
            raise ValueError(f"Several estimates fall in one cell ({heading}): add to `index` or `columns`.")
        line[heading] = shown(row)
    stub = pd.DataFrame(list(cells), columns=[title(names, key) for key in index])
    return pd.concat([stub, pd.DataFrame(list(cells.values()))], axis=1)


def beside(names: Names, parts: Mapping[str, pd.DataFrame], index: Sequence[str] = ("truth",)) -> Any:
    """A table with a column for each set of rows, and the rows themselves for its CSV."""
    rows = pd.concat(
        [with_units(part).assign(column=heading) for heading, part in parts.items() if len(part)]
    )
    return wide(names, rows, index, ["column"]), for_csv(rows)


def with_units(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, with their chances marked to be shown as percentages."""
    units = ["chance" if is_share(row) else "number" for row in rows.to_dict("records")]
    return rows if "unit" in rows else rows.assign(unit=units)


def for_csv(rows: pd.DataFrame) -> pd.DataFrame:
    idle = ["subgroup"] * ("subgroup" in rows and not rows["subgroup"].fillna("").ne("").any())
    return rows.drop(columns=["truth", "kind", "unit", "when", *idle], errors="ignore").reset_index(drop=True)


def plotted(names: Names, rows: pd.DataFrame) -> pd.DataFrame:
    """The labelled rows with `lower`, `upper` and `text`. A proportion's interval is Wilson's."""
    records = rows.to_dict("records")
    share = np.array([is_share(row) for row in records], dtype=bool)
    centre, half = rows["estimate"].to_numpy(float, copy=True), CLEAR * rows["mcse"].to_numpy(float)
    if share.any():
        weight, risk = CLEAR**2 / rows["n_trials"].to_numpy(float)[share], centre[share]
        centre[share] = (risk + weight / 2) / (1 + weight)
        half[share] = np.sqrt(weight * risk * (1 - risk) + weight**2 / 4) / (1 + weight)
    return names.labelled(rows).assign(
        lower=centre - half, upper=centre + half, text=list(map(shown, records))
    )


def lines(
    names: Names,
    rows: pd.DataFrame,
    x: str,
    *,
    colour: str | None = None,
    facet: str | None = None,
    x_title: str | None = None,
    y_title: str = "Estimate",
    colour_title: str | None = None,
    reference: float | None = None,
    zero: bool = True,
    free: str | None = None,
    height: int | None = None,
) -> Any:
    """Estimates against `x`, with their intervals; `reference` is a dashed level."""
    seen = plotted(names, rows)
    data = seen[["estimate", "lower", "upper", "text"]].assign(x=seen[x])
    x_title = x_title or title(names, x)
    tips = [alt.Tooltip("x", title=x_title), alt.Tooltip("text", title=f"{y_title} (Monte Carlo error)")]
    for key, column in (("series", colour), ("panel", facet)):
        if column:
            data[key] = seen[column].map(_text)
            tips.insert(0, alt.Tooltip(key, title=title(names, column)))
    along = _along(data["x"], x_title)
    style = series(names, data["series"], rows["arm"] if colour == "arm" else None) if colour else {}
    if colour:
        heading = colour_title or (
            None if colour in (*NAMED, "truth", "configuration") else title(names, colour)
        )
        style = {key: channel.title(heading) for key, channel in style.items()}
    base = alt.Chart().encode(x=along, tooltip=tips, **{key: style[key] for key in style if key == "color"})
    up = alt.Y("estimate:Q", title=y_title, scale=alt.Scale(zero=zero), axis=_estimate_axis(rows))
    layers = [
        base.mark_line().encode(y=up, **dashes(names, style, rows["arm"] if colour == "arm" else None)),
        base.mark_rule().encode(y="lower:Q", y2="upper:Q"),
        base.mark_point().encode(y=up, **{key: style[key] for key in style if key == "shape"}),
    ]
    if reference is not None:
        layers.insert(0, level(reference, "y"))
    layered = alt.layer(*layers, data=data, height=height or alt.Undefined)
    drawn = panels(layered, data["panel"] if facet else None, height or 150)
    return drawn.resolve_scale(**{free: "independent"}) if free and facet else drawn


def dots(
    names: Names,
    rows: pd.DataFrame,
    x_title: str,
    *,
    colour: str | None = None,
    reference: float | None = None,
    width: int = 300,
    labels: bool = True,
    domain: Sequence[float] | None = None,
    y: str = "truth",
) -> Any:
    """One line of the chart for each value of `y`, with a dot and its interval for each estimate."""
    seen = plotted(names, rows)
    data = seen[["estimate", "lower", "upper", "text"]].assign(truth=seen[y].map(_text))
    tips = [
        alt.Tooltip("truth", title=title(names, y)),
        alt.Tooltip("text", title=f"{x_title} (Monte Carlo error)"),
    ]
    style: dict[str, Any] = {}
    offset: dict[str, Any] = {}
    step = 24
    if colour:
        data = data.assign(series=seen[colour].map(_text))
        style = series(names, data["series"], rows["arm"] if colour == "arm" else None)
        tips.insert(1, alt.Tooltip("series", title=title(names, colour)))
        if data["truth"].duplicated().any():
            offset = {"yOffset": alt.YOffset("series:N", sort=list(data["series"].unique()))}
            step = 12 + 8 * data["series"].nunique()
    base = alt.Chart().encode(
        y=truth_axis(data["truth"], labels),
        tooltip=tips,
        **offset,
        **{k: style[k] for k in style if k == "color"},
    )
    scale = alt.Scale(domain=list(domain), padding=8, nice=False) if domain else alt.Undefined
    along = alt.X("estimate:Q", title=x_title, scale=scale, axis=_estimate_axis(rows))
    layers = [
        base.mark_rule(strokeWidth=1.5).encode(x="lower:Q", x2="upper:Q"),
        base.mark_point(size=60).encode(x=along, **{key: style[key] for key in style if key == "shape"}),
    ]
    if reference is not None:
        layers.insert(0, level(reference, "x"))
    return alt.layer(*layers, data=data).properties(width=width, height=step * data["truth"].nunique() + 12)


def chart(names: Names, rows: pd.DataFrame, x: str | None, **options: Any) -> Any:
    """Lines along `x`, or else dots. Panels of dots, and panels in different units, have their own scales."""
    facet = options.get("facet")
    if x is not None and not (facet and rows.get("unit", pd.Series()).isin(IN_HUNDREDTHS).nunique() > 1):
        return lines(names, rows, x, **options)
    parts = [("", rows)]
    if facet:
        del options["facet"]
        parts = list(rows.groupby(names.labelled(rows)[facet].map(_text).to_numpy(), sort=False))
    if x is not None:
        size = {"width": 460 // min(len(parts), 3) - 30, "height": 150}
        drawn = [lines(names, own, x, **options).properties(**size) for _, own in parts]
    else:
        options = {"x_title": "Estimate", "width": 340 // len(parts) + 20, **options}
        drawn = [dots(names, own, labels=not place, **options) for place, (_, own) in enumerate(parts)]
    if not facet:
        return drawn[0]
    titled = [
        each.properties(title=alt.Title(heading, anchor="middle", frame="group", fontSize=12))
        for (heading, _), each in zip(parts, drawn, strict=True)
    ]
    return alt.concat(*titled, columns=3) if x else alt.hconcat(*titled).resolve_scale(y="shared")


def curves(
    names: Names, table: pd.DataFrame, x: str, y: str, colour: str | None, facet: str | None, **axes: Any
) -> Any:
    """Lines through exact values. `axes` are `x_title`, `y_title` and `reference`."""
    seen = names.labelled(table)
    data = pd.DataFrame({"x": seen[x], "y": seen[y]})
    x_title, y_title = axes.get("x_title") or title(names, x), axes.get("y_title") or title(names, y)
    style = {}
    if colour:
        data["series"] = seen[colour].map(_text)
        style["color"] = series(names, data["series"], table["arm"] if colour == "arm" else None)["color"]
        style |= dashes(names, style, table["arm"] if colour == "arm" else None, in_legend=True)
    if facet:
        data["panel"] = seen[facet].map(_text)
    tips = [alt.Tooltip(key, title=text, format=".4~g") for key, text in (("x", x_title), ("y", y_title))]
    along = alt.X("x:Q", title=x_title, scale=alt.Scale(zero=False, nice=False))
    layers = [alt.Chart().mark_line().encode(along, alt.Y("y:Q", title=y_title), tooltip=tips, **style)]
    if axes.get("reference") is not None:
        layers.insert(0, level(axes["reference"], "x"))
    return panels(alt.layer(*layers, data=data), data["panel"] if facet else None, 120)


def density(draws: Any, limits: Sequence[float] | None = None) -> pd.DataFrame:
    """A smooth curve, as `value` and `density`, between limits that by default leave out the extreme draws.

    The histogram is blurred, with reflection at the limits, by as much as its noise calls for. So a flat
    density comes out flat, and a sharp one stays sharp.
    """
    draws = np.ravel(draws)
    low, high = limits or np.quantile(draws, [0.0005, 0.9995])
    counts, edges = np.histogram(draws, _POINTS, (low, high))
    waves = dct(counts, norm="ortho")
    kept = np.exp(
        -0.5 * (np.geomspace(0.5, 4 * _POINTS, 60)[:, None] * np.pi * np.arange(_POINTS) / _POINTS) ** 2
    )
    # Mallows's estimate of the squared error, with noise counted thrice so that no wiggle is chance.
    risk = ((1 - kept) ** 2 * waves**2).sum(axis=1) + 6 * counts.mean() * kept.sum(axis=1)
    smooth = idct(kept[risk.argmin()] * waves, norm="ortho").clip(0)
    return pd.DataFrame(
        {"value": (edges[1:] + edges[:-1]) / 2, "density": smooth / len(draws) / np.diff(edges)}
    )


def _estimate_axis(rows: pd.DataFrame) -> Any:
    in_percent = "unit" in rows and rows["unit"].isin(IN_HUNDREDTHS).all()
    return alt.Axis(format=".2~%") if in_percent else alt.Undefined


def truth_axis(truths: pd.Series, labels: bool = True) -> alt.Y:
    axis = alt.Axis(labels=labels, ticks=False, domain=False, grid=True, labelLimit=210, labelPadding=6)
    return alt.Y("truth:N", title=None, sort=list(truths.unique()), axis=axis)


def series(names: Names, labels: pd.Series, arms: pd.Series | None = None) -> dict[str, Any]:
    """Colour and shape for the field `series`, so that grey print tells the lines apart too."""
    in_order = labels.sort_values() if isinstance(labels.dtype, pd.CategoricalDtype) else labels
    domain = list(in_order.unique())
    shapes = alt.Scale(domain=domain, range=list(SHAPES))
    if arms is not None and all(arms):
        colours, shapes = names.colours(arms), names.marks(arms)[0]
        domain = colours.to_dict()["domain"]
    elif len(domain) > len(PALETTE):
        colours = alt.Scale(domain=domain, scheme="viridis")
    else:
        # Pale blue is for areas: as a thin line it is hard to see.
        colours = alt.Scale(domain=domain, range=[*PALETTE[:3], *PALETTE[4:], PALETTE[3]])
    across = max(1, 460 // (30 + 6 * max(len(str(label)) for label in domain)))
    legend = alt.Legend(columns=across) if len(domain) > 1 else None
    return {
        "color": alt.Color("series:N", scale=colours, title=None, legend=legend),
        "shape": alt.Shape("series:N", scale=shapes, title=None, legend=legend),
    }


def dashes(names: Names, style: dict[str, Any], arms: pd.Series | None, in_legend: bool = False) -> Any:
    """The dash for the colour from `series`. Where the legend has shapes, only arms get one."""
    by_arm = arms is not None and all(arms)
    if not by_arm and not in_legend:
        return {}
    colour = style["color"].to_dict()
    own = alt.Scale(domain=colour["scale"]["domain"], range=[list(dash) for dash in DASHES])
    scale, legend = names.marks(arms)[1] if by_arm else own, colour["legend"] if in_legend else None
    return {"strokeDash": alt.StrokeDash("series:N", scale=scale, title=None, legend=legend)}


def level(value: float, axis: str) -> Any:
    """A dashed line across each panel."""
    line = alt.Chart().mark_rule(color=GREY, strokeDash=list(DASHES[1]), tooltip=False)
    return line.transform_aggregate(rows="count()").encode(**{axis: alt.datum(value)})


def panels(chart: Any, labels: pd.Series | None, height: int = 150) -> Any:
    """The chart once for each value of its field `panel`."""
    if labels is None:
        return chart
    order = list(labels.unique())
    across = len(order) if len(order) < 4 else 2 if len(order) == 4 else 3
    width = {1: 400, 2: 215, 3: 142}[across]
    header = alt.Header(labelLimit=width + 12, labelFontSize=11)
    facet = alt.Facet("panel:N", sort=order, title=None, header=header)
    return chart.properties(width=width, height=height).facet(facet, columns=across)


def _along(values: pd.Series, heading: str) -> alt.X:
    if not pd.api.types.is_numeric_dtype(values):
        axis = alt.Axis(labelAngle=-35 if sum(map(len, map(str, values.unique()))) > 40 else 0)
        return alt.X("x:N", title=heading, sort=list(values.unique()), axis=axis)
    ticks = sorted(map(float, values.dropna().unique()))
    roomy = len(ticks) <= 8 and (len(ticks) < 2 or np.diff(ticks).min() * 8 >= np.ptp(ticks))
    axis = alt.Axis(values=ticks, format=",.4~f", labelOverlap=True) if roomy else alt.Axis(labelOverlap=True)
    return alt.X("x:Q", title=heading, axis=axis, scale=alt.Scale(zero=False, nice=False, padding=12))


def _text(value: Any) -> str:
    return f"{value:,.10g}" if isinstance(value, int | float) else str(value)

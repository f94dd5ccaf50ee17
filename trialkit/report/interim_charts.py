"""The interim report's figures. Each carries counts or summaries, never a participant."""

import textwrap
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from trialkit.evaluate.analysis.result import Analysis
from trialkit.evaluate.analysis.tables import endpoints
from trialkit.evaluate.analysis.words import effect_name
from trialkit.inference.posterior import Contrast, Posterior
from trialkit.report.names import Names
from trialkit.report.theme import GREY, INK
from trialkit.spec.quantities import Better, NoWorse
from trialkit.trial.evidence import view_of
from trialkit.trial.quantities import comparators

_BINS = 15
_GRID = np.linspace(-4, 4, 33)


def outcomes(analysis: Analysis, names: Names) -> Any:
    design, dataset = analysis.design, analysis._dataset
    if design.outcome.type == "binary":
        return _events(analysis, names)
    values, ticks = endpoints(design, dataset), alt.Axis(grid=False)
    if design.outcome.type == "ordinal":
        levels = design.outcome.levels
        width = -(-len(levels) // (_BINS + 6))
        edges = np.arange(levels[0], levels[-1] + width + 1, width) - 0.5
        ticks = (
            alt.Axis(values=list(levels), format="d", grid=False, labelOverlap=False)
            if len(levels) < 12
            else ticks
        )
    else:
        # Round edges, so that the ends of the axis are nobody's outcome.
        span = values.max() - values.min() or 1
        unit = 10 ** np.floor(np.log10(span / _BINS))
        width = next(step * unit for step in (1, 2, 5, 10) if step * unit >= span / _BINS)
        edges = np.arange(np.floor(values.min() / width), np.floor(values.max() / width) + 2) * width
    parts = []
    for index, arm in enumerate(design.all_arms):
        if len(own := values[dataset.arm == index].dropna()):
            counts = np.histogram(own.clip(edges[0], edges[-1]), edges)[0]
            bins = {"from": edges[:-1], "to": edges[1:], "count": counts, "share": counts / len(own)}
            parts.append(pd.DataFrame({"arm": names.label(arm), **bins}))
    bars = alt.Chart(pd.concat(parts)).mark_rect(stroke="white", strokeWidth=0.5)
    scale = alt.Scale(domain=[float(edges[0]), float(edges[-1])], nice=False, zero=False)
    bars = bars.encode(
        x=alt.X("from:Q", title=design.outcome.label, scale=scale, axis=ticks),
        x2="to:Q",
        y=alt.Y("share:Q", title="Share of the arm", axis=alt.Axis(format="%")),
        y2=alt.datum(0),
        color=_colour(analysis, names, legend=False),
        tooltip=["arm", "from", "to", "count"],
    )
    return _by_arm(bars, [part["arm"].iloc[0] for part in parts])


def _events(analysis: Analysis, names: Names) -> Any:
    design, dataset, rows = analysis.design, analysis._dataset, []
    weeks = design.outcome.visits
    for visit, week in enumerate(weeks, start=1):
        if visit < len(weeks) and f"week_{week:g}" not in analysis._table.columns:
            continue
        for index, arm in enumerate(design.all_arms):
            own = dataset.outcome[(dataset.arm == index) & (dataset.visits >= visit)]
            if len(own):
                events, when = int(((own > 0) & (own <= visit)).sum()), f", week {week:g}" * (len(weeks) > 1)
                label = names.label(arm)
                rows.append((label, label + when, events / len(own), f"{events:,} of {len(own):,}"))
    frame = pd.DataFrame(rows, columns=["arm", "row", "share", "events"])
    base = alt.Chart(frame, height=alt.Step(26), width=380).encode(
        x=alt.X("share:Q", title="Share with the event", axis=alt.Axis(format="%")),
        y=alt.Y("row:N", title=None, sort=None),
    )
    bars = base.mark_bar().encode(color=_colour(analysis, names, legend=False))
    return bars + base.mark_text(align="left", dx=5).encode(text="events:N")


def posteriors(analysis: Analysis, names: Names) -> Any:
    """The density of each effect behind a posterior probability; without any, of each arm's mean."""
    design, evidence, panels = analysis.design, analysis._evidence, {}
    for row in analysis.quantities.dropna(subset="estimate").itertuples():
        quantity = design.quantities[row.name]
        if isinstance(quantity, Better | NoWorse):
            arm = design.all_arms.index(row.arm or quantity.arm)
            view = view_of(design, quantity, arm)
            than: Any = tuple(map(view.position, comparators(design, quantity))) or quantity.than
            contrast = Contrast(view.position(arm), than, design.scale(quantity))
            sign = design.outcome.sign if contrast.scale == "mean" else 1
            curve = _density(evidence.posterior(view), contrast, sign, row.estimate, row.sd)
            panel = (effect_name(design, row.name, row.arm), sign * quantity.bound)
            panels[panel] = curve.assign(arm=names.label(design.all_arms[arm]))
    if not panels:
        curves = []
        for row in analysis.arms.itertuples():
            contrast, sd = Contrast(design.all_arms.index(row.arm), 0.0), (row.upper - row.lower) / 4
            curve = _density(evidence.posterior(), contrast, design.outcome.sign, row.estimate, sd)
            curves.append(curve.assign(arm=names.label(row.arm)))
        title = "Risk" if design.outcome.type == "binary" else f"Mean of {design.outcome.label}"
        return _areas(pd.concat(curves), title, _colour(analysis, names)).properties(height=170)
    charts, scales = (
        [],
        {design.scale(each) for each in design.quantities.values() if isinstance(each, Better | NoWorse)},
    )
    for (title, bound), curve in panels.items():
        line = alt.Chart(pd.DataFrame({"value": [bound]})).mark_rule(strokeDash=[4, 3], color=GREY)
        area = _areas(curve, title, _colour(analysis, names, legend=False))
        charts.append(
            (area + line.encode(x="value:Q")).properties(width=270 if len(panels) > 1 else 400, height=110)
        )
    return alt.concat(*charts, columns=2).resolve_scale(x="shared" if len(scales) == 1 else "independent")


def _density(posterior: Posterior, contrast: Contrast, sign: int, centre: float, sd: float) -> pd.DataFrame:
    edges = centre + max(sd, 1e-12) * _GRID
    beyond = np.array([posterior.exceeds(contrast, float(sign * edge))[0] for edge in edges])
    density = np.abs(np.diff(beyond)) / np.diff(edges)
    return pd.DataFrame({"value": (edges[1:] + edges[:-1]) / 2, "density": density})


def _areas(curves: pd.DataFrame, title: str, colour: alt.Color) -> Any:
    return (
        alt.Chart(curves)
        .mark_area(opacity=0.55, interpolate="monotone")
        .encode(
            x=alt.X("value:Q", title=_lines(title), scale=alt.Scale(zero=False)),
            y=alt.Y("density:Q", stack=None, axis=None),
            color=colour,
            tooltip=["arm", alt.Tooltip("value:Q", format=".3~g")],
        )
    )


def replicates(analysis: Analysis, names: Names, check: pd.DataFrame) -> Any:
    design, check = analysis.design, check.assign(arm=check["arm"].map(names.label))
    colour = _colour(analysis, names, legend=False)
    tips: list[Any] = [
        "arm",
        *(alt.Tooltip(f"{name}:Q", format=".3~g") for name in ("observed", "lower", "upper")),
    ]
    if design.outcome.type == "ordinal":
        levels = design.outcome.levels
        few = len(levels) < 12
        axis = alt.Axis(values=list(levels), format="d", labelOverlap=False) if few else alt.Axis()
        scale = alt.Scale(domain=[levels[0] - 0.5, levels[-1] - 0.5], nice=False, zero=False)
        base = alt.Chart(check[check["statistic"] == "at_most"]).encode(
            x=alt.X("level:Q", title=design.outcome.label, scale=scale, axis=axis), tooltip=tips
        )
        band = base.mark_rule(strokeWidth=9, opacity=0.35) if few else base.mark_area(opacity=0.3)
        seen = base.mark_point(size=25, color=INK) if few else base.mark_line(strokeWidth=1.2, color=INK)
        share = alt.Y("lower:Q", title="Share at or below", axis=alt.Axis(format="%"))
        layers = band.encode(y=share, y2="upper:Q", color=colour) + seen.encode(y="observed:Q")
        return _by_arm(layers, list(check["arm"].unique()))
    titles = {"mean": "Share with the event" if design.outcome.type == "binary" else "Mean", "sd": "SD"}
    charts = []
    for statistic, rows in check.groupby("statistic"):
        base = alt.Chart(rows.drop(columns="level"), width=380 if design.outcome.type == "binary" else 210)
        base = base.encode(y=alt.Y("arm:N", title=None, sort=None), tooltip=tips)
        x = alt.X("lower:Q", title=titles[str(statistic)], scale=alt.Scale(zero=False))
        band = base.mark_rule(strokeWidth=11, opacity=0.35).encode(x=x, x2="upper:Q", color=colour)
        charts.append(
            (band + base.mark_point(color=INK).encode(x="observed:Q")).properties(height=alt.Step(26))
        )
    return alt.hconcat(*charts)


def _by_arm(chart: Any, order: list[str]) -> Any:
    columns = 2 if len(order) in (1, 2, 4) else 3
    sized = chart.properties(width={2: 260, 3: 175}[columns], height=120)
    return sized.facet(alt.Facet("arm:N", title=None, sort=order), columns=columns)


def _colour(analysis: Analysis, names: Names, legend: bool = True) -> alt.Color:
    scale = names.colours(analysis.arms["arm"])
    return alt.Color("arm:N", scale=scale, legend=alt.Legend(title=None, columns=4) if legend else None)


def _lines(title: str) -> list[str]:
    return textwrap.wrap(title, 46)

"""How a number varies from trial to trial, as box plots."""

from typing import Any

import altair as alt
import pandas as pd

from trialkit.report.estimates import title
from trialkit.report.names import Names
from trialkit.report.theme import INK, PALETTE

BOXES = "Dots are medians; boxes hold half the trials, and lines 95%."
_POINTS = {"lowest": 2.5, "lower": 25, "median": 50, "upper": 75, "highest": 97.5}


def boxes(names: Names, panels: dict[str, pd.DataFrame], x_title: str) -> Any:
    """A box for each configuration and look. Each panel has rows of trials, with `value` and `mark`."""
    parts = []
    for panel, trials in panels.items():
        groups = trials.groupby(["design", "scenario", "configuration", "look"], sort=False)
        box = {key: groups["value"].quantile(point / 100) for key, point in _POINTS.items()}
        parts.append(pd.DataFrame(box).assign(mark=groups["mark"].first(), panel=panel).reset_index())
    seen = names.labelled(pd.concat(parts, ignore_index=True))
    seen["row"] = seen["truth" if seen["scenario"].nunique() > 1 else "configuration"]
    data = seen[["panel", "row", "size", "mark", *_POINTS]].round(3)
    look = title(names, "size")
    tips = [alt.Tooltip(key, title=f"{point}% point") for key, point in _POINTS.items()]
    base = alt.Chart().encode(
        alt.Y("row:N", title=None, sort=list(data["row"].unique())),
        alt.YOffset("size:O").scale(paddingInner=0.25),
        tooltip=[alt.Tooltip("size", title=look), *tips],
    )
    coloured = base.encode(alt.Color("size:O", title=look))
    along = alt.X("lowest:Q", title=x_title).scale(zero=False, padding=4, nice=False)
    chart = alt.layer(
        coloured.mark_rule().encode(along, x2="highest"),
        coloured.mark_bar().encode(x="lower:Q", x2="upper"),
        base.mark_point(size=14, color="white", stroke=INK, strokeWidth=0.7).encode(x="median:Q"),
        base.mark_tick(color=PALETTE[1], thickness=1.5, opacity=1).encode(x="mark:Q"),
        data=data,
        width=480 // min(3, len(panels)),
        height=data["row"].nunique() * (8 + 8 * data["size"].nunique()),
    )
    return chart.facet(alt.Facet("panel:N", title=None, sort=list(panels)), columns=3)

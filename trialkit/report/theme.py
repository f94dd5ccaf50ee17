"""The one Altair theme, and its palette."""

from typing import Any

import altair as alt

# From Okabe and Ito's and Paul Tol's sets for colour-blind readers, in an order that keeps
# the first four apart in lightness, for grey print. Beyond four, vary the shape or dash too.
PALETTE = ("#0072B2", "#E69F00", "#222222", "#A6DBF5", "#009E73", "#CC79A7", "#882255", "#DDCC77")
ARM_COLOURS = ("#0072B2", "#E69F00", "#7CC6EE", "#882255", "#009E73", "#CC79A7", "#B5A642")
"""For the arms after the control, which is black. The first three differ from it and each other in grey."""
SHAPES = ("circle", "square", "triangle-up", "diamond", "cross", "triangle-down")
DASHES = ((1, 0), (6, 3), (2, 2), (8, 3, 2, 3))
INK = "#222222"
GREY = "#6B7280"
"""For thresholds, the truth and other reference marks."""

WIDTH = 440
HEIGHT = 230
PAGE_WIDTH = 680
"""A chart wider than this many pixels, axes and legend included, has small text in print."""

# vl-convert carries Liberation Sans, and Arial has the same widths, so labels fit everywhere.
_FONT = "Liberation Sans, Arial, Helvetica, sans-serif"


@alt.theme.register("trialkit", enable=False)
def theme() -> Any:
    """Charts keep a white ground in dark mode, so that a colour means the same everywhere."""
    text = {"labelFontSize": 12, "titleFontSize": 12, "labelColor": INK, "titleColor": INK}
    return {
        "config": {
            "font": _FONT,
            "background": "white",
            "padding": 8,
            "aria": False,  # The figure's alt text speaks for the whole chart.
            "view": {"continuousWidth": WIDTH, "continuousHeight": HEIGHT, "stroke": None},
            "mark": {"color": PALETTE[0], "tooltip": True},
            "line": {"strokeWidth": 2, "strokeJoin": "round"},
            "point": {"filled": True, "size": 50, "opacity": 1},
            "rule": {"color": GREY},
            "text": {"color": INK, "fontSize": 12},
            "title": {"fontSize": 13, "anchor": "start", "color": INK},
            "axis": {
                **text,
                "titleFontWeight": "normal",
                "titlePadding": 8,
                "labelLimit": 260,
                "gridColor": "#E8EAED",
                "domainColor": "#9AA0A6",
                "tickColor": "#9AA0A6",
            },
            "axisX": {"labelAngle": 0, "labelSeparation": 6},
            "axisQuantitative": {"tickCount": 5},
            "legend": {**text, "orient": "top", "labelLimit": 320, "titleLimit": 400, "offset": 10},
            "header": {**text, "labelFontWeight": "bold", "titleFontWeight": "normal"},
            "facet": {"spacing": 16},
            "concat": {"spacing": 24},
            "range": {
                "category": list(PALETTE),
                "symbol": list(SHAPES),
                "ordinal": {"scheme": "blues", "extent": [0.35, 1.1]},
                "ramp": {"scheme": "viridis"},
                "heatmap": {"scheme": "viridis"},
            },
        }
    }

"""Pictures of real data. Each carries counts or summaries, never a participant."""

from dataclasses import dataclass
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from trialkit.arrays import Array
from trialkit.outcomes.base import Observed, Outcome

BINS = 15


@dataclass
class Plots:
    """These suit any number; an outcome's folder may replace them."""

    outcome: Outcome
    colour: alt.Color
    """Of the arms, by their labels in the field `arm`."""
    ink: str

    checked = {"mean": "Mean", "sd": "SD"}
    """The statistics of a posterior predictive check, with their titles."""
    caveat = ""
    """What a reader should know of that check."""
    example_caption = ""
    """What `example` shows. With none, a design's report draws no example's outcomes."""

    def example(self, arms: dict[str, Observed], truth: Any) -> Any:
        """One simulated trial's outcomes in every arm, with the `Truth` behind them."""
        return self.observed(arms, [])

    def observed(self, arms: dict[str, Observed], columns: list[str]) -> Any:
        """The outcomes so far, by each arm's label, from a file that has these `columns`."""
        values = {arm: seen for arm, own in arms.items() if len(seen := self.outcome.endpoints(own))}
        edges, ticks = self.bins(np.concatenate(list(values.values())))
        parts = []
        for arm, own in values.items():
            counts = np.histogram(own.clip(edges[0], edges[-1]), edges)[0]
            bins = {"from": edges[:-1], "to": edges[1:], "count": counts, "share": counts / len(own)}
            parts.append(pd.DataFrame({"arm": arm, **bins}))
        bars = alt.Chart(pd.concat(parts)).mark_rect(stroke="white", strokeWidth=0.5)
        scale = alt.Scale(domain=[float(edges[0]), float(edges[-1])], nice=False, zero=False)
        bars = bars.encode(
            x=alt.X("from:Q", title=self.outcome.label, scale=scale, axis=ticks),
            x2="to:Q",
            y=alt.Y("share:Q", title="Share of the arm", axis=alt.Axis(format="%")),
            y2=alt.datum(0),
            color=self.colour,
            tooltip=["arm", "from", "to", "count"],
        )
        return by_arm(bars, list(values))

    def bins(self, values: Array) -> tuple[Array, alt.Axis]:
        """Round edges, so that the ends of the axis are nobody's outcome."""
        span = np.ptp(values) or 1
        unit = 10 ** np.floor(np.log10(span / BINS))
        width = next(step * unit for step in (1, 2, 5, 10) if step * unit >= span / BINS)
        edges = np.arange(np.floor(values.min() / width), np.floor(values.max() / width) + 2) * width
        return edges, alt.Axis(grid=False)

    def replicates(self, check: pd.DataFrame) -> Any:
        """Each arm's `observed` statistics, and the `lower` and `upper` limits of their replicates."""
        charts = []
        for statistic, title in self.checked.items():
            rows = check[check["statistic"] == statistic].drop(columns="level")
            base = alt.Chart(rows, width=400 // len(self.checked), height=alt.Step(26))
            base = base.encode(y=alt.Y("arm:N", title=None, sort=None), tooltip=replicate_tips())
            x = alt.X("lower:Q", title=title, scale=alt.Scale(zero=False))
            band = base.mark_rule(strokeWidth=11, opacity=0.35).encode(x=x, x2="upper:Q", color=self.colour)
            charts.append(band + base.mark_point(color=self.ink).encode(x="observed:Q"))
        return alt.hconcat(*charts)


def replicate_tips() -> list[Any]:
    return ["arm", *(alt.Tooltip(f"{name}:Q", format=".3~g") for name in ("observed", "lower", "upper"))]


def by_arm(chart: Any, order: list[str]) -> Any:
    columns = 2 if len(order) in (1, 2, 4) else 3
    sized = chart.properties(width={2: 260, 3: 175}[columns], height=120)
    return sized.facet(alt.Facet("arm:N", title=None, sort=order), columns=columns)

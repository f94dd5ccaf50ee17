"""Pictures of levels."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from trialkit.arrays import Array
from trialkit.outcomes.common import plots
from trialkit.outcomes.ordinal.spec import OrdinalOutcome

_FEW = 12


class Plots(plots.Plots):
    outcome: OrdinalOutcome

    checked = {"mean": "Mean", "sd": "SD", "at_most": "Cumulative shares"}

    def bins(self, values: Array) -> tuple[Array, alt.Axis]:
        levels = self.outcome.levels
        width = -(-len(levels) // (plots.BINS + 6))
        return np.arange(levels[0], levels[-1] + width + 1, width) - 0.5, self._axis(grid=False)

    def replicates(self, check: pd.DataFrame) -> Any:
        levels = self.outcome.levels
        few = len(levels) < _FEW
        scale = alt.Scale(domain=[levels[0] - 0.5, levels[-1] - 0.5], nice=False, zero=False)
        base = alt.Chart(check[check["statistic"] == "at_most"]).encode(
            x=alt.X("level:Q", title=self.outcome.label, scale=scale, axis=self._axis()),
            tooltip=plots.replicate_tips(),
        )
        band = base.mark_rule(strokeWidth=9, opacity=0.35) if few else base.mark_area(opacity=0.3)
        seen = (
            base.mark_point(size=25, color=self.ink)
            if few
            else base.mark_line(strokeWidth=1.2, color=self.ink)
        )
        share = alt.Y("lower:Q", title="Share at or below", axis=alt.Axis(format="%"))
        layers = band.encode(y=share, y2="upper:Q", color=self.colour) + seen.encode(y="observed:Q")
        return plots.by_arm(layers, list(check["arm"].unique()))

    def _axis(self, **options: Any) -> alt.Axis:
        if len(levels := self.outcome.levels) < _FEW:
            options |= {"values": list(levels), "format": "d", "labelOverlap": False}
        return alt.Axis(**options)

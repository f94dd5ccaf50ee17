"""Pictures of events."""

from typing import Any

import altair as alt
import pandas as pd

from trialkit.outcomes.base import Observed
from trialkit.outcomes.common import plots


class Plots(plots.Plots):
    checked = {"mean": "Share with the event"}
    caveat = "With a risk for each arm, only a prior at odds with the data can fail this check."

    def observed(self, arms: dict[str, Observed], columns: list[str]) -> Any:
        weeks, rows = self.outcome.visits, []
        for visit, (week, column) in enumerate(zip(weeks, self.outcome.columns, strict=True), start=1):
            for arm, observed in arms.items() if column in columns else ():
                if len(own := observed.outcome[observed.visits >= visit]):
                    events, when = (
                        int(((own > 0) & (own <= visit)).sum()),
                        f", week {week:g}" * (len(weeks) > 1),
                    )
                    rows.append((arm, arm + when, events / len(own), f"{events:,} of {len(own):,}"))
        frame = pd.DataFrame(rows, columns=["arm", "row", "share", "events"])
        base = alt.Chart(frame, height=alt.Step(26), width=380).encode(
            x=alt.X("share:Q", title="Share with the event", axis=alt.Axis(format="%")),
            y=alt.Y("row:N", title=None, sort=None),
        )
        return base.mark_bar().encode(color=self.colour) + base.mark_text(align="left", dx=5).encode(
            text="events:N"
        )

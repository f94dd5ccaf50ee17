"""Kaplan-Meier curves, with the numbers at risk."""

from collections.abc import Callable
from itertools import compress
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from trialkit.arrays import Array
from trialkit.outcomes.base import Observed
from trialkit.outcomes.common import plots
from trialkit.outcomes.time_to_event.curves import at_risk, kaplan_meier

_WIDTH, _POINTS = 440, 160
_RARE = 0.8  # A curve that stays above this is drawn as the share who have had the event.


class Plots(plots.Plots):
    checked = {"early": "Early events", "late": "Late events"}
    caveat = "Early events are those in the first half of all the time watched, counted from each enrolment."
    example_caption = "Steps are Kaplan-Meier estimates, and dashed lines the true curves."

    def example(self, arms: dict[str, Observed], truth: Any) -> Any:
        used = [len(own.outcome) > 0 for own in arms.values()]
        shown = dict(compress(arms.items(), used))
        return self.observed(shown, [], lambda weeks: truth.survival(weeks)[used])

    def observed(
        self, arms: dict[str, Observed], columns: list[str], truth: Callable[[Array], Array] | None = None
    ) -> Any:
        """On a grid, which gives away nobody's own time. `truth` gives each arm's true curve, to add."""
        longest = max(float(np.asarray(own.exposure).max(initial=0)) for own in arms.values()) or 1.0
        weeks, ticks = np.linspace(0, longest, _POINTS), _ticks(longest)
        curves = {"seen": np.array([kaplan_meier(own, weeks) for own in arms.values()])}
        curves |= {"true": truth(weeks)} if truth else {}
        rising = self.outcome.sign > 0 or np.nanmin(list(curves.values())) > _RARE
        scale = alt.Scale(domain=[0, longest], nice=False)
        axis = alt.Axis(values=ticks.tolist(), tickCount=len(ticks))  # One above each number at risk.
        x = alt.X("week:Q", title="Weeks since enrolment", scale=scale, axis=axis)
        title = "Share who have had the event" if rising else "Share with no event"
        layers = []
        for kind, values in curves.items():
            frame = _long(list(arms), weeks, 1 - values if rising else values).dropna()
            style: Any = (
                {"interpolate": "step-after"}
                if kind == "seen"
                else {"strokeDash": [4, 3], "strokeWidth": 1.2}
            )
            layers.append(
                alt.Chart(frame)
                .mark_line(**style)
                .encode(
                    x=x,
                    y=alt.Y("value:Q", title=title, axis=alt.Axis(format="~%")),
                    color=self.colour.legend(title=None, columns=4),
                    tooltip=[
                        "arm",
                        alt.Tooltip("week:Q", format=".1f"),
                        alt.Tooltip("value:Q", format=".3~%"),
                    ],
                )
            )
        counts = _long(list(arms), ticks, np.array([at_risk(own, ticks) for own in arms.values()]))
        table = alt.Chart(
            counts, title=alt.Title("Number at risk", fontSize=12), width=_WIDTH, height=alt.Step(17)
        )
        names = alt.Axis(domain=False, ticks=False, labelPadding=24, labelLimit=140)
        table = table.mark_text().encode(
            x=alt.X("week:Q", scale=scale, axis=None),
            y=alt.Y("arm:N", title=None, sort=None, axis=names),
            text=alt.Text("value:Q", format=","),
        )
        return alt.vconcat(alt.layer(*layers).properties(width=_WIDTH, height=220), table, spacing=8)


def _ticks(longest: float) -> Array:
    """At most seven, in quarters or years where the trial is long enough."""
    steps = [0.1, 0.25, 0.5, 1, 2, 4, 13, 26, *(52 * 2**power for power in range(60))]
    step = next(step for step in steps if longest < 7 * step)
    return np.arange(longest // step + 1) * step


def _long(arms: list[str], weeks: Array, values: Array) -> pd.DataFrame:
    """From (arms, weeks)."""
    return pd.DataFrame(
        {"arm": np.repeat(arms, len(weeks)), "week": np.tile(weeks, len(arms)), "value": values.ravel()}
    )

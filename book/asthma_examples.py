"""The asthma chapter's worked trials."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd
from asthma import CRITERIA, by_level, differences, show_distributions, threshold, versus

import trialkit as tk
from trialkit.report.estimates import density
from trialkit.report.theme import GREY, INK, PALETTE

_TRUTH: dict[str, Any] = {"strokeWidth": 1.5, "color": PALETTE[6], "strokeDash": [3, 2]}


class Worked:
    """The first look of an example trial, refitted by NUTS."""

    def __init__(self, report: tk.Report, example: Any) -> None:
        self.report, self.label, self.truth = report, example.label, example.run.truth
        self.design: Any = example.run.design
        self.fit, data = (
            example.nuts(1, draws=self.design.chapter.get("nuts_draws", 4000)),
            example.dataset(1),
        )
        arms = [data.outcome[(data.visits > 0) & (data.arm == arm)] for arm in range(len(self.design.arms))]
        self.counts = np.array(
            [np.bincount(each, minlength=len(self.design.outcome.levels)) for each in arms]
        )
        self.draws = differences(self.design, self.fit.sites["mean"])
        self.true = differences(self.design, self.truth.values())
        self.limits = {rule: -self.design.quantities[each].bound + 0.0 for rule, each in CRITERIA.items()}

    def estimate(self, rule: str) -> str:
        lower, upper = np.quantile(self.draws[rule], [0.025, 0.975])
        return f"{self.draws[rule].mean():z.1f} days (95% interval {lower:z.1f} to {upper:z.1f})".replace(
            "-", "−"
        )

    def probability(self, rule: str) -> float:
        return float((self.draws[rule] < self.limits[rule]).mean())

    def decision(self) -> pd.DataFrame:
        rows = []
        for rule in CRITERIA:
            chance, needed = self.probability(rule), threshold(self.design, rule, 1)
            error = np.sqrt(chance * (1 - chance) / self.fit.ess)
            row = {"estimate": chance, "mcse": error, "n_trials": self.fit.ess, "measure": "met"}
            rows.append(
                {
                    "Criterion": self.report.label(rule),
                    "True difference": round(float(self.true[rule]), 1),
                    "Estimated difference": self.estimate(rule),
                    "Probability": self.report.number(row),
                    "Verdict": self.report.verdict(
                        chance - needed, error, "Not met", "Met", "Too close to call"
                    ),
                }
            )
        return pd.DataFrame(rows)

    def show_data(self) -> None:
        show_distributions(
            self.report, {self.label: self.truth}, f"{self.label}: the true distribution in each arm."
        )
        bars = alt.Chart(self._labelled(children=self.counts).query("children > 0")).mark_bar(width=1.5)
        bars = bars.encode(
            alt.Y("children:Q", title="Children").axis(tickMinStep=1, format="d"), color=self._colour()
        )
        self.report.figure(
            self._by_arm(bars.encode(self._days()), 70), caption=f"{self.label}: the outcomes observed."
        )

    def show_fit(self, name: str | None = None) -> None:
        draws, tails = self.fit.sites["probabilities"], {"95": 0.025, "80": 0.1, "50": 0.25}
        bands = {f"from{width}": np.quantile(draws, tail, axis=0) for width, tail in tails.items()}
        bands |= {f"to{width}": np.quantile(draws, 1 - tail, axis=0) for width, tail in tails.items()}
        shares = np.where(
            self.counts > 0, self.counts / self.counts.sum(axis=1, keepdims=True).clip(1), np.nan
        )
        rows = self._labelled(
            median=np.median(draws, axis=0), truth=self.truth.probabilities(), seen=shares, **bands
        )
        base, colour = alt.Chart().encode(self._days()), self._colour()
        chart = alt.layer(
            *(base.mark_area(opacity=0.2).encode(color=colour, y=f"from{w}:Q", y2=f"to{w}:Q") for w in tails),
            base.mark_point(size=10, color=GREY).encode(y="seen:Q"),
            base.mark_line(strokeWidth=1.5).encode(alt.Y("median:Q", title="Probability"), colour),
            base.mark_line(**_TRUTH).encode(y="truth:Q"),
            data=rows,
        )
        caption = (
            f"{self.label}: the fitted distribution, as a posterior median with 50%, 80% and 95% bands. "
            "The dashed line is the truth; dots are the observed proportions, where not zero."
        )
        self.report.figure(self._by_arm(chart, 140), caption=caption, name=name)

    def show_posterior(self, name: str | None = None) -> None:
        panels = []
        x = alt.X("value:Q", title="Difference in mean days").scale(zero=False, padding=8)
        for rule, draws in self.draws.items():
            curve = alt.Chart(density(draws).round(4)).mark_area(color=PALETTE[3], line=True)
            limit, truth = (
                alt.Chart(pd.DataFrame({"value": [float(at[rule])]})) for at in (self.limits, self.true)
            )
            marks = limit.mark_rule(strokeWidth=1.5, color=INK).encode(x) + truth.mark_rule(**_TRUTH).encode(
                x
            )
            panel = curve.encode(x, alt.Y("density:Q", title="Density")) + marks
            panels.append(panel.properties(title=versus(self.report, rule), width=230, height=100))
        caption = (
            f"{self.label}: the posterior of each difference in means. A criterion needs nearly all of it "
            "to lie left of the solid line. The dashed line is the truth."
        )
        self.report.figure(alt.concat(*panels, columns=2), caption=caption, name=name)

    def show_decision(self) -> None:
        fit = self.fit
        caption = (
            f"{self.label}: the decision at {self.counts.sum():,} children. "
            f"NUTS had at least {fit.ess:,.0f} effective draws, "
            f"an R-hat of at most {fit.r_hat:.3f} and {fit.divergences} divergences."
        )
        doubt = " These are poor, so treat the fit with caution." * (not fit.converged)
        self.report.table(self.decision(), caption=caption + doubt)

    def _labelled(self, **columns: np.ndarray) -> pd.DataFrame:
        return self.report.labelled(by_level(self.report, **columns))

    def _days(self) -> alt.X:
        outcome = self.design.outcome
        return alt.X("level:Q", title=outcome.label).scale(
            domain=[outcome.lowest, outcome.highest], nice=False
        )

    def _colour(self) -> alt.Color:
        return alt.Color("arm:N", scale=self.report.colours(), legend=None)

    def _by_arm(self, chart: Any, height: int) -> Any:
        arms = alt.Facet("arm:N", title=None, sort=list(map(self.report.label, self.design.arms)))
        return chart.properties(width=165, height=height).facet(arms, columns=3)

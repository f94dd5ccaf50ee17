"""The interim report's figures. Each carries counts or summaries, never a participant."""

import textwrap
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from trialkit.evaluate.analysis.result import Analysis
from trialkit.evaluate.analysis.tables import observed
from trialkit.evaluate.analysis.words import effect_name
from trialkit.inference.posterior import Contrast, Posterior
from trialkit.outcomes.scales import MEANS, Scale
from trialkit.report.names import Names
from trialkit.report.theme import GREY, INK
from trialkit.spec.quantities import Better, NoWorse
from trialkit.trial.evidence import view_of
from trialkit.trial.quantities import contrast_of

_GRID = np.linspace(-4, 4, 33)


def plots(analysis: Analysis, names: Names) -> Any:
    """The outcome's own pictures, in the arms' colours."""
    return analysis.design.kind.plots(analysis.design.outcome, _colour(analysis, names, legend=False), INK)


def outcomes(analysis: Analysis, names: Names) -> Any:
    arms = {names.label(arm): own for arm, own in observed(analysis.design, analysis._dataset).items()}
    return plots(analysis, names).observed(arms, list(analysis._table.columns))


def posteriors(analysis: Analysis, names: Names) -> Any:
    """The density of each effect behind a posterior probability; without any, of each arm's mean."""
    design, evidence, panels = analysis.design, analysis._evidence, {}
    for row in analysis.quantities.dropna(subset="estimate").itertuples():
        quantity = analysis._split.quantities[row.name + f".{row.subgroup}" * bool(row.subgroup)]
        if isinstance(quantity, Better | NoWorse):
            arm = design.all_arms.index(row.arm or quantity.arm)
            view = view_of(design, quantity, arm)
            scale, sign, posterior = design.scale(quantity), design.outcome.sign, evidence.posterior(view)
            curve = _density(posterior, contrast_of(design, quantity, arm, view), scale, sign)
            panel = (
                effect_name(design, row.name, row.arm, row.subgroup),
                scale.oriented(design.bound(quantity), sign),
            )
            panels[panel] = curve.assign(arm=names.label(design.all_arms[arm]))
    if not panels:
        curves = []
        for row in analysis.arms.itertuples():
            contrast = Contrast(design.all_arms.index(row.arm), 0.0)
            curve = _density(
                evidence.posterior(), contrast, MEANS._replace(flip=design.outcome.flip), design.outcome.sign
            )
            curves.append(curve.assign(arm=names.label(row.arm)))
        title = f"{design.outcome.noun.capitalize()} of {design.outcome.label}"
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


def _density(posterior: Posterior, contrast: Contrast, scale: Scale, sign: int) -> pd.DataFrame:
    effect = posterior.effect(contrast)
    centre = effect.estimate[0] * (sign if contrast.scale == "mean" else 1)
    benefits = centre + (effect.sd[0] or 1e-12) * _GRID
    beyond = np.array([posterior.exceeds(contrast, float(benefit))[0] for benefit in benefits])
    edges = scale.oriented(benefits, sign)
    density = np.abs(np.diff(beyond) / np.diff(edges))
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


def _colour(analysis: Analysis, names: Names, legend: bool = True) -> alt.Color:
    scale = names.colours(analysis.arms["arm"])
    return alt.Color("arm:N", scale=scale, legend=alt.Legend(title=None, columns=4) if legend else None)


def _lines(title: str) -> list[str]:
    return textwrap.wrap(title, 46)

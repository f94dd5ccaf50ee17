"""The thresholds of a sequential test, as z values and as the estimates that would just meet them."""

import warnings
from collections.abc import Iterator
from typing import Any

import altair as alt
import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from trialkit.arrays import Array
from trialkit.grammar.phrases import number, sentences
from trialkit.outcomes.base import Test
from trialkit.outcomes.comparison import Comparison
from trialkit.report.estimates import series
from trialkit.report.findings import Findings
from trialkit.report.page import Page
from trialkit.report.theme import GREY
from trialkit.spec.design import Design
from trialkit.spec.logic import is_combined, starting_weight
from trialkit.spec.quantities import Estimate, Z
from trialkit.spec.spending import planned_checks, planned_counts, planned_thresholds
from trialkit.spec.split import split

_TRIALS = 1000
_MOST_LINES = 6


def boundaries(page: Page, found: Findings) -> None:
    """Nothing, unless a rule reads a test at an interim look."""
    design = split(found.design)
    lines = list(_lines(found)) if design.n_looks > 1 else []
    data = pd.concat(lines) if lines else pd.DataFrame({"look": []})
    if not (data["look"] < design.n_looks).any():
        return
    unit = "Events" if design.look_events else "Participants"
    unit = unit if design.planned_information else "Look"
    data["at"] = data["look"] if unit == "Look" else planned_counts(design)[data["look"] - 1]
    drawn = data[data["series"].isin(data["series"].unique()[:_MOST_LINES])]
    scale = data["scale"].iloc[0]
    alike = drawn[[each == scale for each in drawn["scale"]]].dropna(subset="effect")
    style = series(found.names, drawn["series"])
    along = alt.X("at:Q", title=unit, scale=alt.Scale(domain=[0, data["at"].max() * 1.05], nice=False))
    charts = [_panel(drawn, along, style, alt.Y("z:Q", title="z value", scale=alt.Scale(padding=12)), 0)]
    if len(alike) > 1:
        effect = alt.Y("effect:Q", title=scale.effect.capitalize(), scale=alt.Scale(zero=False, padding=12))
        charts.append(_panel(alike, along, style, effect, float(bool(scale.power))))
    caption = found.caption(
        "The boundaries, if the looks fall as planned. A z value is positive when the arm does better."
    )
    figure = page.figure(alt.hconcat(*charts), caption=caption, alt=f"Line chart. {caption}")
    one_scale = all(each == scale for each in data["scale"])
    table = pd.DataFrame({"Rule": data["series"], "Look": data["look"]})
    table = table if unit == "Look" else table.assign(**{unit: data["at"].map(number)})
    table["p-value"] = [f"{each:.4g}" for each in ndtr(-data["z"])]
    table["z value"] = [f"{each:z.3f}".replace("-", "−") for each in data["z"]]
    table[scale.effect.capitalize() if one_scale else "Effect"] = [
        "–" if np.isnan(each) else f"{each:z#.3g}".replace("-", "−") for each in data["effect"]
    ]
    caption = (
        "The boundaries at each look. An estimate and a z value are matched by the median standard error."
    )
    numbers = data.drop(columns="scale").rename(columns={"series": "rule"}).reset_index(drop=True)
    cited = page.table(table.reset_index(drop=True), data=numbers, caption=found.caption(caption))
    page.text(
        sentences(
            f"{figure} and {cited} show where each rule acts, and roughly what estimate that takes.",
            "A real look's level follows the information that it has actually seen."
            * any(rule.spend is not None and _follows(design, rule.parts) for rule in design.rules.values()),
            "They are for each hypothesis's starting share of the level, and ease once another is rejected."
            * bool(design.multiplicity and design.multiplicity.type != "bonferroni"),
        )
    )


def _follows(design: Design, parts: tuple[str, ...]) -> bool:
    return not all(is_combined(design.quantities.get(part)) for part in parts)


def _panel(data: pd.DataFrame, along: alt.X, style: dict[str, Any], y: alt.Y, neutral: float) -> Any:
    base = alt.Chart(data.drop(columns="scale")).encode(along, y, color=style["color"])
    tooltip = [alt.Tooltip("series", title="Rule"), "look", alt.Tooltip(y.shorthand, format=".3f")]
    none = alt.Chart(pd.DataFrame({"y": [neutral]})).mark_rule(color=GREY, strokeDash=[4, 3]).encode(y="y:Q")
    points = base.mark_point().encode(shape=style["shape"], tooltip=tooltip)
    return (base.mark_line() + points + none).properties(width=220, height=170)


def _lines(found: Findings) -> Iterator[pd.DataFrame]:
    """One for each rule that acts, and each test, z value or test's estimate that it reads."""
    design, label = split(found.design), found.names.label
    acting = design.behind(*(name for name, rule in design.rules.items() if rule.then != "record"))
    pairs = [
        (name, part, test)
        for name, rule in design.rules.items()
        for part in rule.parts
        if name in acting and part in design.quantities and (test := design.test_for(design.quantities[part]))
    ]
    errors = _standard_errors(found) if pairs else {}
    resizes = any(rule.moves_the_end for rule in design.rules.values())
    for name, part, test in pairs:
        rule, quantity, scale = design.rules[name], design.quantities[part], design.scale(test)
        weight, sign, bound = starting_weight(design, part), design.outcome.sign, design.bound(test)
        if not weight or (weight < 1 and not rule.wants_low):
            continue
        like = [each for each in errors if _contrast(design, each) == _contrast(design, part)]
        error = errors[like[0]] if like else np.full(design.n_looks, np.nan)
        limits = planned_thresholds(design, name, weight)
        with np.errstate(divide="ignore", invalid="ignore"):
            if isinstance(quantity, Estimate):
                z, effect = scale.as_benefit(limits, sign) / error, limits
            else:
                z = limits if isinstance(quantity, Z) else -ndtri(limits)
                effect = scale.oriented(bound + z * error, sign)
                # A final look that moves has no one size, and so no one estimate.
                effect[-1] = np.nan if resizes else effect[-1]
        several = sum(each == name for each, *_ in pairs) > 1
        line = pd.DataFrame({"look": np.arange(1, design.n_looks + 1), "z": z, "effect": effect})
        line.insert(0, "series", label(name) + f", {label(part)}" * several)
        yield line.assign(scale=[scale] * len(line))[planned_checks(design, name) & np.isfinite(z)]


def _contrast(design: Design, name: str) -> tuple[Any, ...]:
    quantity = design.quantities[name]
    assert isinstance(quantity, Comparison)
    return quantity.arm, quantity.than, quantity.subgroup, design.scale(quantity)


def _standard_errors(found: Findings) -> dict[str, Array]:
    """(looks,) for each test: the median, under the truth that is hoped for."""
    design, hoped = split(found.design), found.hoped if found.has_claim else None
    run = found.runs[list(found.truths["truth"]).index(hoped.truth) if hoped else 0]
    _, record, _ = next(iter(found.simulator.courses(run, _TRIALS)))
    errors = {}
    for name, quantity in design.quantities.items():
        if isinstance(quantity, Test | Estimate) and design.test_for(quantity):
            held = np.isfinite(record[f"value {name}"]) & record["open"].any(axis=1, keepdims=True)
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                errors[name] = np.nanmedian(
                    np.where(held, record[f"effect {name}"][:, 1], np.nan), axis=(1, 2)
                )
    return errors

"""A run's numbers beside those of a published study."""

from collections.abc import Iterable
from os import PathLike
from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from trialkit.evaluate.results import Results
from trialkit.grammar.phrases import counted, number, sentences
from trialkit.outcomes.truth import Truth
from trialkit.report.estimates import ERRORS, for_csv, series, title
from trialkit.report.names import Names
from trialkit.report.numbers import is_share, shown
from trialkit.report.page import Page
from trialkit.report.theme import DASHES, GREY
from trialkit.spec.design import Design
from trialkit.spec.load import load

_ERRORS_ALLOWED = 4
_GAPS_SHOWN = 5
_NO_BEARING = {"title", "report", "labels", "descriptions", "chapter", "seed", "n_sims", "share_of_sims"}
_NO_BEARING |= {"scenarios", "examples", "sweep", "assurance", "data", "paragraphs"}


def matching(results: Results, reference: str | PathLike[str], ignore: Iterable[str] = ()) -> pd.DataFrame:
    """The configurations whose design and truth are still those of the parameter file `reference`.

    `published_configuration` is the number in that file. `ignore` has dotted paths that may differ.
    """
    rows, ignore = [], list(ignore)
    for name, theirs in load(reference).designs.items():
        ours = results.trial.designs.get(name)
        if ours is None or _essence(ours, ignore) != _essence(theirs, ignore):
            continue
        truths = [_truths(each) for each in (ours, theirs)]
        searched = [
            *(theirs.calibrate.scenarios if theirs.calibrate else ()),
            *([theirs.sample_size.scenario] if theirs.sample_size else ()),
        ]
        if any(truths[0].get(scenario) != truths[1][scenario] for scenario in searched):
            continue
        for row in results.configurations[results.configurations["design"] == name].itertuples():
            truth, published = truths[0][row.scenario][row.configuration - 1], truths[1].get(row.scenario, [])
            if truth in published:
                rows.append((name, row.scenario, row.configuration, published.index(truth) + 1))
    frame = pd.DataFrame(rows, columns=["design", "scenario", "configuration", "published_configuration"])
    return frame.astype(
        {"design": "str", "scenario": "str", "configuration": int, "published_configuration": int}
    )


def _essence(design: Design, ignore: list[str]) -> dict[str, Any]:
    values = design.model_dump(exclude=_NO_BEARING) | {"max_n": design.size}
    calibrated = [design.calibrate.threshold] if design.calibrate else []
    for path in ["outcome.label", *ignore, *calibrated]:
        *parents, key = path.split(".")
        place: Any = values
        for parent in parents:
            place = place.get(parent) or {}
        if path not in calibrated or not isinstance(place.get(key), tuple):
            place.pop(key, None)
    return values


def _truths(design: Design) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for each in design.configurations():
        found.setdefault(each.scenario, []).append(_plain(design.truth(each.truth)))
    return found


def _plain(truth: Truth) -> list[Any]:
    each = truth.outcomes.values() or [truth]
    return [np.round(table, 10).tolist() for own in each for table in (*own.tables(), own.loadings)]


def agreement(
    rows: pd.DataFrame, n_published: float | None = None, rounding: float | None = None
) -> pd.DataFrame:
    """The rows with `difference`, `tolerance`, whether that was `stated`, and `agrees`.

    Unless a row has its own, the tolerance is half a rounding unit plus four errors of the difference.
    """
    given = {"n_published": n_published, "rounding": rounding, "tolerance": None}
    theirs, unit, own = (
        rows[key].astype(float) if key in rows else pd.Series(value, rows.index, float)
        for key, value in given.items()
    )
    share, rate = (
        np.array([is_share(row) for row in rows.to_dict("records")], bool),
        rows["estimate"].clip(0.005, 0.995),
    )
    variance = (rate * (1 - rate)).where(share, rows["mcse"] ** 2 * rows["n_trials"])
    tolerance = own.fillna(
        unit / 2 + _ERRORS_ALLOWED * np.sqrt(variance * (1 / theirs + 1 / rows["n_trials"]))
    )
    if (theirs.isna() | unit.isna())[own.isna()].any():
        raise ValueError("Each published number needs `n_published` and `rounding`, or else a `tolerance`.")
    difference = rows["estimate"] - rows["published"]
    return rows.assign(
        stated=own.notna(),
        difference=difference,
        tolerance=tolerance,
        agrees=difference.abs() <= tolerance + 1e-12,
    )


def published(page: Page, names: Names, rows: pd.DataFrame, by: list[str], colour: str | None) -> None:
    """`rows` are from `agreement`; the columns in `by` say which number a row is."""
    rows = rows.reset_index(drop=True)
    agreeing, seen = int(rows["agrees"].sum()), names.labelled(rows)
    count = f"{agreeing:,} of the {len(rows):,}" if agreeing < len(rows) else f"All {len(rows):,}"

    page.text(
        sentences(
            f"**{count} published numbers that can be compared agree{'s' * (agreeing == 1)} with this run.**"
            if len(rows) > 1
            else (
                "**The one published number that can be compared "
                f"{'agrees' if agreeing else 'does not agree'} with this run.**"
            ),
            "A number agrees if the gap is within half a unit of its rounding plus four standard errors "
            "of the difference, "
            "counting the Monte Carlo error of both studies. Four, not two, "
            "allows for the number of comparisons."
            if not rows["stated"].all()
            else "A number agrees if the gap is within the tolerance that the table gives.",
            "Only designs and scenarios that still match the published ones are compared.",
        )
    )
    text = [shown(row) for row in rows.to_dict("records")]
    which = seen[by].map(str).agg(", ".join, axis=1)
    data = rows[["published", "estimate"]].assign(
        which=which, text=text, gap=rows["difference"] / rows["tolerance"]
    )
    data["series"] = (
        seen[colour].astype(str) if colour else rows["agrees"].map({True: "Agrees", False: "Does not agree"})
    )
    share = np.array([is_share(row) for row in rows.to_dict("records")], bool)
    plotted = data[share] if share.any() else data
    tips = [
        alt.Tooltip("which", title="Number"),
        alt.Tooltip("published", title="Published"),
        alt.Tooltip("text", title="This run"),
    ]
    guide: Any = {"color": GREY, "strokeDash": list(DASHES[1]), "strokeWidth": 1, "tooltip": False}
    ends = [
        plotted[["published", "estimate"]].min(axis=None),
        plotted[["published", "estimate"]].max(axis=None),
    ]
    scale = alt.Scale(zero=False, nice=False, padding=8)
    points = (
        alt.Chart(plotted)
        .mark_point(size=30, opacity=0.7)
        .encode(
            alt.X("published:Q", title="Published", scale=scale),
            alt.Y("estimate:Q", title="This run", scale=scale),
            tooltip=tips,
            **series(names, plotted["series"]),
        )
    )
    diagonal = (
        alt.Chart(pd.DataFrame({"published": ends, "estimate": ends}))
        .mark_line(**guide)
        .encode(x="published:Q", y="estimate:Q")
    )
    caption = (
        f"This run against the published {'proportions' if share.any() else 'numbers'}. "
        "Equal ones lie on the dashed line."
    )
    page.figure(
        (points + diagonal).properties(width=280, height=280),
        caption=caption,
        alt=f"Scatter plot. {caption} {agreeing} of {len(rows)} agree.",
    )
    most = len(rows) if len(rows) <= 2 * _GAPS_SHOWN + 2 else max(_GAPS_SHOWN, min(len(rows) - agreeing, 20))
    largest = rows.index if most == len(rows) else data["gap"].abs().fillna(np.inf).nlargest(most).index
    table = (
        seen[by]
        .set_axis([title(names, key) for key in by], axis=1)
        .assign(
            **{"Published": rows["published"].map(number), "This run": text},
            Tolerance=rows["tolerance"].map("{:.2g}".format),
            Agrees=rows["agrees"].map({True: "Yes", False: "No"}),
        )
    )
    what = (
        "Each published number"
        if most == len(rows)
        else f"The {counted(most, 'largest gap')}, relative to the tolerance"
    )
    page.table(
        table.loc[largest],
        data=for_csv(rows.drop(columns="stated")),
        caption=f"{what}. {ERRORS} The CSV has every comparison.",
    )

"""What was searched for: a threshold, a sample size, assurance, and the frontier of a sweep."""

import math
from typing import Any

import altair as alt
import pandas as pd

from trialkit.errors import InputError
from trialkit.grammar.phrases import counted, number, numbers, percent, sentences
from trialkit.report.estimates import BARS, ERRORS, beside, for_csv, lines, series
from trialkit.report.findings import PLACE, Findings, extremes
from trialkit.report.numbers import CLEAR, in_prose, mean, shown, verdict
from trialkit.report.page import Page
from trialkit.report.text import escape
from trialkit.report.theme import GREY
from trialkit.spec import words
from trialkit.spec.words.searches import describe_sawtooth

_MOST_POINTS = 25


def calibration(page: Page, found: Findings) -> None:
    rows, design = found.table("calibration"), found.design
    if rows.empty or design.calibrate is None:
        return
    rows = rows.assign(measure="success", unit="chance", truth=found.names.labelled(rows)["truth"])
    worst, by_look = (
        extremes(rows)[1],
        getattr(design.rules[design.calibrate.rule], design.calibrate.threshold.rsplit(".")[-1]),
    )
    # The search and its confirmation each have this error.
    error = math.sqrt(2 * worst.target * (1 - worst.target) / worst.n_trials)
    judged = verdict(
        worst.estimate - worst.target,
        error,
        lower=(
            "That is below the target by more than chance explains, "
            "as can happen when the rate moves in steps."
        ),
        higher=(
            "That is above the target by more than chance explains: "
            "rerun with more trials before relying on it."
        ),
        same="That agrees with the target, given the Monte Carlo error of both the search and the check.",
    )
    table = pd.DataFrame(
        [(row.truth, percent(row.target), shown(row), _interval(row)) for row in rows.itertuples()],
        columns=["Scenario", "Target", "Rate in fresh trials", "95% interval"],
    )
    caption = f"The check of the calibrated threshold, with Clopper-Pearson intervals. {ERRORS}"
    cited = page.table(
        table, data=for_csv(rows.drop(columns="measure")), caption=found.caption(caption), appendix=True
    )
    page.text(
        sentences(
            words.describe_calibration(design, found.names.escaped),
            (
                f"The search found {number(worst.threshold)}, "
                f"with a Monte Carlo error of {worst.threshold_mcse:.2g}"
            )
            + (
                f"; the other looks' thresholds move with it on the z scale, to give {numbers(by_look)}."
                if isinstance(by_look, tuple)
                else "."
            ),
            f"In {counted(worst.n_trials, 'fresh trial')}, which played no part in the search, the rate is "
            f"{in_prose(worst)}{' at worst' * (len(rows) > 1)}, "
            f"with a 95% interval of {_interval(worst)} ({cited}).",
            judged,
        )
    )


def _interval(row: Any) -> str:
    error = (row.upper - row.lower) / (2 * CLEAR)
    return " to ".join(mean(100 * limit, 100 * error, error=False) + "%" for limit in (row.lower, row.upper))


def sample_size(page: Page, found: Findings) -> None:
    for row in found.table("sample_size").itertuples():
        curve = found.table("power_curve").assign(measure="success", unit="chance")
        if not row.reached:
            result = (
                f"No size in that range is enough: at {number(row.max_n)}, the size reported here, "
                f"the power is {in_prose(curve.iloc[-1])}."
            )
        elif math.isnan(row.mcse):
            smallest = row.max_n == curve["max_n"].min()
            result = f"It is {number(row.max_n)}" + (
                ", the smallest size tried, so a smaller trial may do."
                if smallest
                else "; these few trials cannot say how precisely."
            )
        elif row.lower == row.upper:
            result = f"It is {number(row.max_n)}, and no other size is within Monte Carlo error."
        else:
            result = (
                f"It is {number(row.max_n)}, "
                f"with a 95% Monte Carlo interval of {number(max(row.lower, 1))} to {number(row.upper)}."
            )
        fresh = found.rows("success").query("scenario == @row.scenario")
        check = (
            f"Fresh trials of that size have a power of {in_prose(extremes(fresh)[0])}."
            if len(fresh) and not found.rule
            else ""
        )
        search = words.describe_sample_size(found.design, found.names.escaped)
        page.text(sentences(search, result, describe_sawtooth(row), check))
        chart = lines(
            found.names,
            curve,
            "max_n",
            x_title="Maximum number of participants",
            y_title="Power",
            reference=row.target,
            zero=False,
        )
        caption = found.caption("Power at each size that the search tried. The dashed line is the target.")
        drawn = page.figure(chart, caption=f"{caption} {BARS}", alt=f"Line chart. {caption}")
        page.text(
            f"{drawn} shows what more or fewer participants would buy. Where the curve is steep, "
            "a shortfall in recruitment costs much power."
        )


def assurance(page: Page, found: Findings) -> None:
    for row in found.table("assurance").assign(unit="chance").itertuples():
        curve = found.table("assurance_curve").assign(measure="success", unit="chance")
        page.text(
            f"{words.describe_assurance(found.design, found.names.escaped)} It is {in_prose(row)}. "
            "It counts every success, including those where the prior allows no benefit."
        )
        curve = curve[curve["weight"].cumsum().between(0.005, 0.999)]
        chart = lines(
            found.names,
            curve,
            "value",
            x_title=found.names.path(row.path),
            y_title="Chance of success",
            reference=row.estimate,
        )
        caption = found.caption(
            "The chance of success across the range of the prior. The dashed line is the assurance."
        )
        drawn = page.figure(chart, caption=f"{caption} {BARS}", alt=f"Line chart. {caption}")
        page.text(
            f"{drawn} shows the chances that are averaged. Power supposes one effect; assurance allows for "
            "not knowing it, and so is the better guide to whether the trial will succeed."
        )


def sweep(page: Page, found: Findings, error: float | None = None) -> None:
    rows, paths = found.table("sweep"), list(found.results.trial.designs[found.name].sweep)
    if rows.empty:
        return
    rows = rows[rows["arm"] + rows["subgroup"] == ""].drop_duplicates(
        [*paths, *PLACE, "measure", "name"], keep="last"
    )
    try:
        powers = found.powers()
        middle = powers.iloc[len(powers) // 2] if len(powers) and not found.rule else None
        points = (
            None
            if middle is None
            else found.results.frontier(
                found.name, scenario=middle["scenario"], configuration=middle["configuration"], error=error
            )
        )
    except InputError:
        points = None
    varies = f"The sweep tries {counted(len(rows[paths].drop_duplicates()), 'variant')} of {found.subject}."
    if points is None or middle is None:
        claim = ("met_by", found.rule) if found.rule else ("success", "")
        columns = {
            "Chance": found.rows(*claim, look=None, among=rows).head(None if found.has_claim else 0),
            "Mean enrolled": found.rows("enrolled", look=None, among=rows),
        }
        table, data = beside(found.names, columns, [*paths, "truth"])
        caption = found.caption(f"The chance of {found.claim} and the mean size in each variant. {ERRORS}")
        cited = page.table(table, data=data, caption=caption, appendix=True)
        page.text(
            f"{varies} {cited} has the results. To rank them takes a rule for success, and scenarios with "
            "and without an effect."
        )
    else:
        _frontier(page, found, points, paths, varies, middle, error or found.target or 0.05, for_csv(rows))


def _frontier(
    page: Page,
    found: Findings,
    points: pd.DataFrame,
    paths: list[str],
    start: str,
    truth: Any,
    limit: float,
    data: pd.DataFrame,
) -> None:
    n_trials, titles = found.design.n_trials, [found.names.path(path) for path in paths]
    table = (
        points[paths]
        .map(lambda value: number(value) if isinstance(value, int | float) else value)
        .set_axis(titles, axis=1)
    )
    variant = table.apply(
        lambda row: ", ".join(f"{title[0].lower()}{title[1:]} {value}" for title, value in row.items()),
        axis=1,
    )
    chances = {key: _chances(points, key, n_trials) for key in ("error", "power")}
    table["Type I error"], table["Power"] = (own.apply(shown, axis=1) for own in chances.values())
    table["Mean enrolled"] = list(map(mean, points["enrolled"], points["enrolled_mcse"]))
    table["Standing"] = "Error too high"
    table.loc[points["keeps_error"], "Standing"] = "Keeps the error"
    table.loc[points["on_frontier"], "Standing"] = "On the frontier"
    best = points[points["on_frontier"]].sort_values("power").index
    kept = "all" if points["keeps_error"].all() else points["keeps_error"].sum() or "none"
    parts = [
        start,
        f"In {kept} of them the estimated type I error keeps to {percent(limit)}.",
    ]
    if len(best):
        parts.append(
            f"The frontier holds those that no other beats on power and mean size if {found.when(truth)}."
        )
        for index, what in {
            best[0]: "smallest",
            best[-1]: "most powerful" if len(best) > 1 else "only one",
        }.items():
            size = {"estimate": points["enrolled"][index], "mcse": points["enrolled_mcse"][index]}
            parts.append(
                f"The {what} has {escape(variant[index])}: "
                f"a power of {in_prose(chances['power'].loc[index])} "
                f"with {in_prose(size)} participants on average."
            )
        parts.append("A variant picked for looking best tends to flatter, so confirm it with another seed.")
    page.text(sentences(*parts))
    plotted = points[["enrolled", "power"]].assign(
        series=table["Standing"],
        Variant=variant,
        Error=table["Type I error"],
        Power=table["Power"],
        Enrolled=table["Mean enrolled"],
    )
    base = alt.Chart(plotted).encode(
        alt.X("enrolled:Q", title="Mean number enrolled", scale=alt.Scale(zero=False, padding=12)),
        alt.Y("power:Q", title="Power", scale=alt.Scale(zero=False, padding=12), axis=alt.Axis(format="~%")),
        tooltip=["Variant", "Error", "Power", "Enrolled"],
    )
    line = base.transform_filter(alt.datum.series == "On the frontier").mark_line(color=GREY, strokeWidth=1)
    style = series(found.names, pd.Series(["On the frontier", "Keeps the error", "Error too high"]))
    caption = found.caption(f"Power against mean size under “{truth.truth}”, for each variant in the sweep.")
    drawn = page.figure(
        line + base.mark_point().encode(**style), caption=caption, alt=f"Scatter plot. {caption}"
    )
    long = len(table) > _MOST_POINTS
    shown_rows = (
        (table.loc[best] if len(best) else table.loc[points["error"].nsmallest(10).index]) if long else table
    )
    which = (
        ("The variants on the frontier" if len(best) else "The variants with the lowest error")
        if long
        else "Each variant"
    )
    caption = (
        f"{which}, with the worst type I error, and power and size under “{truth.truth}”. "
        f"{ERRORS} The CSV has every variant."
    )
    cited = page.table(
        shown_rows,
        data=data[data["measure"].isin(["success", "false_success", "enrolled", "weeks"])],
        caption=found.caption(caption),
        appendix=True,
    )
    page.text(
        f"In {drawn}, up and to the left is better: more power from fewer participants. Moving along the "
        f"frontier trades one for the other. {cited} has the numbers."
    )


def _chances(points: pd.DataFrame, column: str, n_trials: int) -> pd.DataFrame:
    rows = pd.DataFrame({"estimate": points[column], "mcse": points[f"{column}_mcse"]})
    return rows.assign(n_trials=n_trials, unit="chance")

"""The audit of a report's fits."""

from collections.abc import Sequence
from typing import Any

import altair as alt
import pandas as pd

from trialkit.errors import InputError
from trialkit.evaluate import audit as auditing
from trialkit.evaluate.audit import ERRORS, LEAN, TOLERANCE, Audit
from trialkit.grammar.phrases import counted, sentences
from trialkit.grammar.problems import listing, show
from trialkit.outcomes.base import Test
from trialkit.report.estimates import series
from trialkit.report.findings import Findings
from trialkit.report.numbers import mean
from trialkit.report.page import Page
from trialkit.report.theme import DASHES, GREY
from trialkit.spec.design import Design
from trialkit.spec.quantities import Forecast, Predictive, Statistic

_LIMITS = {"datasets": (1, 1000), "draws": (400, 1_000_000)}


def audit(page: Page, designs: Sequence[Findings], datasets: int | None, draws: int | None) -> list[Audit]:
    """A design is audited unless those before it have the same model and ask the same of it."""
    settings = _settings(designs[0].design.chapter.get("audit", {}))
    audited: list[Findings] = []
    for found in designs:
        if not _methods(found.design) <= {method for each in audited for method in _methods(each.design)}:
            audited.append(found)
    if not audited:
        page.text("Nothing is audited: the audit checks probabilities and p-values, and here there are none.")
        return []
    size = datasets or settings.get("datasets")
    audits = [
        auditing.audit(
            found.simulator,
            found.runs,
            size or _share_of(auditing.default_size(found.design)[0], len(audited)),
            draws or settings.get("draws"),
        )
        for found in audited
    ]
    values = pd.concat(
        [each.values.assign(design=found.name) for found, each in zip(audited, audits, strict=True)]
    )
    page.text(_method(designs, audited, values))
    for found, each in zip(audited, audits, strict=True):
        where = f" of {found.subject}" * found.several
        if problems := each.problems():
            page.warning(
                (
                    f"The audit{where} failed: {'; '.join(problems)}. "
                    "Do not rely on these results until the cause is known."
                ),
                top=True,
            )
        page.text(f"**The audit{where} {'fails' if problems else 'passes'}.** {_result(each)}")
    if len(values):
        _figure(page, audited, values)
    page.table(
        _table(audited, audits), data=values, caption="The audit. The CSV has every value that was compared."
    )
    page.text(_trouble(designs))
    return audits


def _share_of(size: int, n_audits: int) -> int:
    """Several audits share the time that one would take, within reason."""
    return max(size // n_audits, min(4, (size + 1) // 2))


def _methods(design: Design) -> set[tuple[Any, ...]]:
    """The distinct calculations behind a design's quantities."""
    return {
        (each.type,)
        if isinstance(each, Test)
        else (
            repr(design.about(each).model),
            each.type,
            design.scale(each),
            len(getattr(each, "comparators", ())),
        )
        for each in design.quantities.values()
        if not isinstance(each, Forecast | Statistic)
    }


def _settings(given: Any) -> dict[str, int]:
    if not isinstance(given, dict) or set(given) - set(_LIMITS):
        raise InputError(f"chapter.audit is {show(given)}, but it takes only `datasets` and `draws`.")
    for key, value in given.items():
        if (
            isinstance(value, bool)
            or not isinstance(value, int)
            or not _LIMITS[key][0] <= value <= _LIMITS[key][1]
        ):
            raise InputError(
                f"chapter.audit.{key} is {show(value)}, "
                f"but must be a whole number from {_LIMITS[key][0]} to {_LIMITS[key][1]:,}."
            )
    return given


def _method(designs: Sequence[Findings], audited: Sequence[Findings], values: pd.DataFrame) -> str:
    references = set(values["reference"])
    predictive = any(
        isinstance(each, Predictive) for found in designs for each in found.design.quantities.values()
    )
    return sentences(
        "A sample of this run's own data sets, favouring those near a threshold, was analysed again.",
        (
            "The simulation uses [fast fits](methods.md); "
            "the audit runs NumPyro's NUTS on the model's definition. "
            f"A probability passes if the two agree to {TOLERANCE}, "
            f"plus {ERRORS} times the Monte Carlo error of NUTS. "
            f"Near a threshold their mean difference must be under {LEAN}, with the same allowance."
        )
        * ("NUTS" in references),
        "Each p-value was computed afresh by SciPy, from the individual participants."
        * ("SciPy" in references),
        "Designs that share a model share its audit." * (len(designs) > len(audited)),
        "Predictive probabilities are not recomputed; they rest on the same fit." * predictive,
    )


def _result(found: Audit) -> str:
    if found.values.empty:
        return "No quantity had a value to compare."
    worst = found.values.iloc[found.values["difference"].abs().fillna(1).argmax()]
    gap = (
        "under $10^{-9}$"
        if abs(worst["difference"]) < 1e-9
        else mean(abs(worst["difference"]), worst["mcse"])
    )
    lean = found.lean()
    return sentences(
        (
            f"Over {counted(len(found.values), 'value')} from {counted(found.n_datasets, 'data set')}, "
            f"the largest difference is {gap}."
        ),
        f"Near a threshold, the fast fit less NUTS averages {mean(*lean)}." if lean[1] > 0 else "",
    )


def _figure(page: Page, audited: Sequence[Findings], values: pd.DataFrame) -> None:
    names = audited[0].names
    data = values[["fast", "exact", "difference", "trial", "look"]].assign(
        series=values["design" if len(audited) > 1 else "quantity"].map(names.label),
        lower=values["difference"] - ERRORS * values["mcse"],
        upper=values["difference"] + ERRORS * values["mcse"],
    )
    style, sampled = series(names, data["series"]), (values["reference"] == "NUTS").any()
    reference, unit = (
        " or ".join(values["reference"].unique()),
        alt.Scale(domain=[0, 1], padding=6, nice=False),
    )
    tips: list[Any] = [
        "trial",
        "look",
        *(alt.Tooltip(key, format=".5f") for key in ("fast", "exact", "difference")),
    ]
    base = alt.Chart(data).encode(color=style["color"], tooltip=tips)
    points = base.mark_point(opacity=0.8, size=40).encode(shape=style["shape"])
    guide: Any = {"color": GREY, "strokeDash": list(DASHES[1]), "strokeWidth": 1, "tooltip": False}
    diagonal = (
        alt.Chart(pd.DataFrame({"exact": [0, 1], "fast": [0, 1]}))
        .mark_line(**guide)
        .encode(x="exact:Q", y="fast:Q")
    )
    along = alt.X("exact:Q", title=reference, scale=unit)
    charts = [points.encode(along, alt.Y("fast:Q", title="In the simulation", scale=unit)) + diagonal]
    caption = f"Each audited value against its value from {reference}."
    if sampled:
        limits = (
            alt.Chart(pd.DataFrame({"difference": [-TOLERANCE, TOLERANCE]}))
            .mark_rule(**guide)
            .encode(y="difference:Q")
        )
        bars = base.mark_rule(opacity=0.5).encode(along, y="lower:Q", y2="upper:Q")
        charts.append(points.encode(along, alt.Y("difference:Q", title="Difference")) + bars + limits)
        caption += (
            f" On the right is their difference: its bar, {ERRORS} Monte Carlo errors each way, "
            f"must reach the band of ±{TOLERANCE}."
        )
    chart = alt.hconcat(*(each.properties(width=200, height=200) for each in charts))
    drawn = page.figure(
        chart,
        caption=caption,
        alt=(
            "Scatter plot of simulated against reference values; "
            f"the largest difference is {values['difference'].abs().max():.2g}."
        ),
    )
    page.text(f"In {drawn}, a point on the dashed diagonal is a value that the simulation got right.")


def _table(audited: Sequence[Findings], audits: Sequence[Audit]) -> pd.DataFrame:
    columns = {}
    for found, each in zip(audited, audits, strict=True):
        cells = {
            "Data sets": f"{each.n_datasets}",
            "Values compared": f"{len(each.values)}",
            "Values beyond the limit": f"{len(each.beyond())}",
        }
        if len(chains := each.chains):
            cells |= {
                "NUTS draws for each fit": f"{chains['draws'].min():,}",
                "Largest R-hat": f"{chains['r_hat'].max():.3f}",
                "Smallest effective sample size": f"{chains['ess'].min():,.0f}",
                "Divergent transitions, in all": f"{chains['divergences'].sum():,}",
            }
        columns[found.names.label(found.name) if found.several else "Result"] = cells
    return pd.DataFrame(columns).rename_axis("Check")


def _trouble(designs: Sequence[Findings]) -> str:
    fitted = [found for found in designs if found.design.has_model]
    if not fitted:
        return "Tests have closed forms, so no fit can fail."

    def count(found: Findings, measure: str) -> int:
        rows = found.rows(measure)
        return round((rows["estimate"] * rows["n_trials"]).sum())

    total = sum(found.design.n_trials * len(found.runs) for found in fitted)
    failed, refitted = (
        sum(count(found, measure) for found in fitted) for measure in ("failed_fits", "refitted")
    )
    if not failed and not refitted:
        return f"In the {counted(total, 'simulated trial')} no fit failed, and none needed a slower method."
    counts = [
        f"{failed:,} had a fast fit that did not converge"
        if failed
        else "none had a fit that failed to converge"
    ]
    counts.append(f"{refitted:,} had a fit redone by a slower, surer method")
    return f"Of the {counted(total, 'simulated trial')}, {listing(counts)}. No trial was dropped."

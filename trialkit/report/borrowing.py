"""Arms with priors of their own: what those say, what they are worth, and what follows if they are wrong."""

from typing import Any

import altair as alt
import numpy as np
import pandas as pd

from trialkit.evaluate.drift import drift
from trialkit.evaluate.runs import Run
from trialkit.grammar.phrases import names, sentences
from trialkit.outcomes.arm_priors import PriorsByArm
from trialkit.outcomes.beliefs import Belief, Mixture
from trialkit.report.estimates import BARS, for_csv, lines
from trialkit.report.findings import Findings, extremes
from trialkit.report.numbers import in_prose
from trialkit.report.page import Page
from trialkit.report.theme import GREY
from trialkit.report.truths import arm_average, is_proportion

# In SDs of the gap between the prior and the trial's own estimate.
_REACH = np.array([-4, -3, -2.2, -1.5, -0.8, 0, 0.8, 1.5, 2.2, 3, 4])
_PRIORS = ("With the control’s own prior", "Without it")


def arm_priors(page: Page, found: Findings) -> None:
    """A figure and a table of the priors that arms have of their own."""
    for outcome, own in found.by_outcome().items():
        _arm_priors(page, own, found.lead_in(outcome), borrows_control(found))


def _arm_priors(page: Page, found: Findings, start: str, drifts: bool) -> None:
    if not (mixtures := _mixtures(found)):
        return
    rows = [_described(found, arm, mixture) for arm, mixture in mixtures.items()]
    cited = page.table(
        pd.DataFrame(rows),
        caption=found.caption(
            "The arms’ own priors. What one is worth is its effective sample size, by the expected local "
            "information ratio. Beside it is what the trial itself gives that arm, on average."
        ),
    )
    panels = []
    for title in dict.fromkeys(_title(found, mixture) for mixture in mixtures.values()):
        own = {arm: mixture for arm, mixture in mixtures.items() if _title(found, mixture) == title}
        panels.append(_densities(found, own, title))
    caption = found.caption("The priors that arms have of their own.")
    chart = alt.hconcat(*(each.properties(width=420 // len(panels), height=170) for each in panels))
    drawn = page.figure(chart, caption=caption, alt=f"Densities. {caption}")
    one = len(mixtures) == 1
    page.text(
        sentences(
            f"{start}In place of that prior, {names(mixtures, found.names.escaped)} "
            f"{'has one of its' if one else 'have priors of their'} own ({cited} and {drawn}).",
            *(
                f"That for {found.names.escaped(arm)} is worth about {row['Worth']}."
                for arm, row in list(zip(mixtures, rows, strict=True))[:3]
            ),
            "In a mixture, the data move weight to the part that fits them, so a vague part lets the trial "
            "set aside earlier evidence that it contradicts."
            * any(len(each.parts) > 1 for each in mixtures.values()),
            "To see what follows if a prior is wrong, give a scenario that contradicts it." * (not drifts),
        )
    )


def borrows_control(found: Findings) -> bool:
    plain = found.has_claim and not (found.rule or found.design.outcomes)
    return plain and found.design.control in _mixtures(found)


def prior_drift(page: Page, found: Findings) -> None:
    """The type I error and the power as the true control moves away from its prior."""
    design, model = found.design, found.design.model
    if not borrows_control(found):
        return
    assert isinstance(model, PriorsByArm) and design.control
    if not (nulls := found.errors().query("kind == 'false'")).size:
        page.text("Add a scenario with no benefit, to see how the control’s prior moves the type I error.")
        return
    truths = {"Type I error": extremes(nulls)[1]}
    truths |= {"Power": found.hoped} if found.hoped and found.hoped.kind == "true" else {}
    part = max(_mixtures(found)[design.control].parts, key=lambda each: each.size())
    low, middle, high = part.quantile(np.array([0.16, 0.5, 0.84]))
    seen = max(_seen(found, design.control, part), 1) * part.information(middle) / _variance(found)
    values = part.value(middle + _REACH * min(np.hypot((high - low) / 2, seen**-0.5), _widest(found)))
    others = {arm: prior for arm, prior in model.own_priors.items() if arm != design.control}
    designs = [design, design.model_copy(update={"model": model.model_copy(update={"arm_priors": others})})]
    curves = {
        what: drift(found.simulator, designs, _run(found, row), list(values)).assign(what=what)
        for what, row in truths.items()
    }
    rows = pd.concat([each for each in curves.values() if len(each)] or [pd.DataFrame()], ignore_index=True)
    if curves["Type I error"].empty:
        return
    rows = rows.assign(measure="success", unit="chance", prior=np.take(_PRIORS, rows.pop("variant")))
    title = f"True {arm_average(design, brief=True)} in {found.names.label(design.control)}"
    centre = alt.Chart(pd.DataFrame({"x": [part.centre]})).mark_rule(color=GREY, strokeDash=[4, 4])
    chart = alt.hconcat(
        *(
            (
                lines(
                    found.names,
                    own,
                    "value",
                    colour="prior",
                    colour_title=" ",
                    x_title=title,
                    y_title=str(what),
                )
                + centre.encode(x="x:Q")
            ).properties(width=460 // len(truths), height=200)
            for what, own in rows.groupby("what", sort=False)
        )
    )
    caption = found.caption(
        f"The {' and the '.join(what[0].lower() + what[1:] for what in truths)} if the control is not as its "
        "prior expects (the dashed line). All arms move together, and the thresholds stay as they are."
    )
    drawn = page.figure(chart, caption=f"{caption} {BARS}", alt=f"Line charts. {caption}")
    page.download("prior_drift.csv", for_csv(rows).to_csv(index=False))
    own, plain = (rows.query("what == 'Type I error' and prior == @each") for each in _PRIORS)
    nearest, worst = extremes(own, (own["value"] - part.centre).abs())[0], extremes(own)[1]
    page.text(
        sentences(
            f"The control’s prior helps only if it is right ({drawn}). If the control’s "
            f"{arm_average(design, brief=True)} is {_shown(found, nearest.value)}, as the prior expects, the "
            f"type I error is {in_prose(nearest)}.",
            f"Of the values tried, it is highest at {_shown(found, worst.value)}, "
            f"where it is {in_prose(worst)}"
            f"{', and may be higher still beyond that' * (worst.value in own['value'].iloc[[0, -1]].values)}."
            * (worst.value != nearest.value),
            f"Without that prior, it is at most {in_prose(extremes(plain)[1])} over the same range.",
        )
    )


def _mixtures(found: Findings) -> dict[str, Mixture]:
    model = found.design.model
    return model.mixtures(found.design) if isinstance(model, PriorsByArm) else {}


def _run(found: Findings, row: Any) -> Run:
    return next(run for run in found.runs if run.configuration[:2] == (row.scenario, row.configuration))


def _variance(found: Findings) -> float:
    """Of one outcome, where that is not set by its mean."""
    return float(np.mean(found.runs[0].truth.details().get("SD", 1) ** 2))


def _widest(found: Findings) -> float:
    """A logit or a log rate need not move by more than 4 times this."""
    return 0.6 if np.isfinite(found.design.outcome.limits[0]) else np.inf


def _seen(found: Findings, arm: str, belief: Belief) -> float:
    """The arm's own data at the end of a trial, as a number of what the belief `counts`."""
    events = belief.counts.startswith("events")
    measure = "events" if events and found.design.outcome.has_events else "analysed"
    rows = found.rows(measure if len(found.rows(measure, arm=arm)) else "enrolled", arm=arm)
    truth = found.runs[0].truth.values()[found.design.all_arms.index(arm)]
    return float(rows["estimate"].iloc[0] * (truth if events and measure != "events" else 1))


def _shown(found: Findings, value: float, belief: Belief | None = None) -> str:
    if is_proportion(found.design) and not (belief and belief.is_effect):
        return f"{100 * value:.{3 if value > 0.985 else 2}g}%"
    return f"{float(f'{value:.3g}') + 0.0:,g}".replace("-", "−")


def _title(found: Findings, mixture: Mixture) -> str:
    noun, model = arm_average(found.design, brief=True), found.design.model
    return (getattr(model, "effect_noun", "") if mixture.parts[0].is_effect else noun).capitalize()


def _described(found: Findings, arm: str, mixture: Mixture) -> dict[str, str]:
    low, median, high = (
        _shown(found, each, mixture.parts[0]) for each in mixture.quantile([0.025, 0.5, 0.975])
    )
    size, first = mixture.size() * _variance(found), mixture.parts[0]
    return {
        "Arm": found.names.label(arm),
        "Prior": mixture.words.removeprefix("the mixture "),
        "Median (95% range)": f"{'an effect of ' * first.is_effect}{median} ({low} to {high})",
        "Worth": f"{size:,.0f} {first.counts}" if size >= 10 else f"{size:.2g} {first.counts}",
        "In the trial": f"{_seen(found, arm, first):,.0f}",
    }


def _densities(found: Findings, mixtures: dict[str, Mixture], title: str) -> Any:
    ends = np.array([each.quantile([0.01, 0.99]) for each in mixtures.values()])
    curves = []
    for arm, mixture in mixtures.items():
        first, shares = mixture.parts[0], np.r_[1e-4, 1e-3, np.linspace(0.01, 0.99, 99), 0.999, 0.9999]
        x = np.unique([part.quantile(shares) for part in mixture.parts])
        x = np.union1d(x, np.linspace(x[0], x[-1], 200))
        density = np.exp(mixture.log_density(x)) / first.stretch(x)
        curves.append(pd.DataFrame({"arm": arm, "value": first.value(x), "density": density}))
    data = pd.concat(curves).query(f"{ends.min()} <= value <= {ends.max()}")
    arms = data["arm"].unique()
    return (
        alt.Chart(data.assign(arm=data["arm"].map(found.names.label)))
        .mark_line()
        .encode(
            alt.X("value:Q", title=title, scale=alt.Scale(zero=False)),
            alt.Y("density:Q", title="Prior density"),
            alt.Color("arm:N", title=None, scale=found.names.colours(arms)),
            alt.StrokeDash("arm:N", title=None, scale=found.names.marks(arms)[1]),
        )
    )

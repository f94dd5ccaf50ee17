"""What the priors imply before any data, drawn from the model's NumPyro definition."""

from functools import partial
from typing import Any

import altair as alt
import jax
import numpy as np
import pandas as pd
from numpyro import handlers

from trialkit.arrays import Array, select
from trialkit.grammar.phrases import sentences
from trialkit.inference.chunks import quick_to_compile
from trialkit.inference.density import HANDLERS
from trialkit.report.estimates import density
from trialkit.report.findings import Findings
from trialkit.report.numbers import in_prose
from trialkit.report.page import Page
from trialkit.report.theme import GREY
from trialkit.report.truths import arm_average, is_proportion
from trialkit.run.environment import fingerprint
from trialkit.run.memo import remembered, source_of
from trialkit.spec.design import Design
from trialkit.trial.dataset import Dataset
from trialkit.trial.evidence import EVERYONE, Analyst

DRAWS = 10_000


def prior_draws(design: Design, function: Any = None) -> dict[str, Array]:
    """(draws, ...) for those of `mean`, `log_odds`, `sd` and `probabilities` that the model records."""
    assert design.model is not None
    design = design.model_copy(update={"model": design.model.without_shortcuts()})
    analyst, n_arms = Analyst(design, function), len(design.all_arms)
    # One participant with average covariates; a model of counts is shown nobody.
    zero, seen = np.zeros(1, int), np.full(1, len(design.outcome.visits))
    centres = dict.fromkeys(design.covariates, np.full(1, np.nan))
    one = Dataset(zero, zero, seen, zero > 0, zero, centres, np.ones((n_arms, 1), bool), np.ones(n_arms))
    one = one._replace(exposure=np.ones(1)) if design.outcome.watched else one
    if design.crossed:
        usual = [design.all_arms.index(domain.reference) for domain in design.domains.values()]
        one = one._replace(assigned=np.array(usual)[:, None])
    stats = select(one.stats(analyst, EVERYONE), 0)
    if analyst.tally().additive:
        stats = {name: np.zeros_like(values) for name, values in stats.items()}

    def draw(key: Any) -> dict[str, Any]:
        trace = handlers.trace(handlers.seed(analyst.model().definition, key)).get_trace(stats)
        return {
            name: trace[name]["value"]
            for name in ("mean", "log_odds", "sd", "probabilities")
            if name in trace
        }

    def draw_all(key: Any) -> dict[str, Any]:
        return jax.lax.map(draw, jax.random.split(key, DRAWS))

    with HANDLERS:
        found = jax.jit(draw_all, compiler_options=quick_to_compile())(jax.random.key(design.seed % 2**32))
    return {name: np.asarray(values) for name, values in found.items()}


def prior_predictive(page: Page, found: Findings) -> None:
    for name, own in found.by_outcome().items():
        _prior_predictive(page, own, name)


def _prior_predictive(page: Page, found: Findings, outcome: str | None) -> None:
    design, label = found.design, found.names.label
    if design.model is None:
        return
    if design.model.is_flat(design):
        text = "The priors that the file leaves out are flat, so there is nothing to draw from them."
        page.text(found.lead_in(outcome) + text)
        return
    function, reference = found.simulator.plugins.model, design.control_index or 0
    key = ["prior", fingerprint(), source_of(__file__), found.runs[0].needs.conduct, outcome]
    cache = None if function else found.simulator.runner.cache
    draws = remembered(cache, key, partial(prior_draws, design, function))
    arm, means = label(design.all_arms[reference]), design.outcome.flip * draws["mean"]
    notes: list[str] = []
    noun = arm_average(design, brief=True)
    vast = draws["sd"] > 1000 * np.std(means[:, reference]) if "sd" in draws else np.zeros(DRAWS)
    if "probabilities" in draws and design.outcome.levels:
        charts = [_levels(design, draws["probabilities"][:, reference])]
        shows = [f"the prior predictive distribution of an outcome in {arm}"]
    elif is_proportion(design):
        charts = [_curve(means[:, reference], f"{noun.capitalize()} in {arm}", (0, 1))]
        shows = [f"the prior for the {arm_average(design)} in {arm}"]
    elif "sd" in draws and np.mean(vast) < 0.5:
        noise = draws["sd"] * np.random.default_rng(design.seed).standard_normal(DRAWS)
        charts = [_any_spread(means[:, reference] + noise, design.outcome.label, notes)]
        shows = [f"the prior predictive distribution of an outcome in {arm}"]
    else:
        charts = [_any_spread(means[:, reference], f"{noun.capitalize()} in {arm}", notes)]
        shows = [f"the prior for the {arm_average(design)} in {arm}"]
        if "sd" in draws:
            notes.append(
                "A single outcome cannot usefully be drawn: the prior for the variance is so vague that in "
                f"{_share(vast)} of the draws the SD is over 1,000 times "
                "that of the mean."
            )
    text = ""
    if len(design.all_arms) > 1:
        rivals = next(iter(design.domains.values())).arms if design.domains else design.arms
        other = max(index for index in map(design.all_arms.index, rivals) if index != reference)
        sites = {design.scale(quantity).site for quantity in design.quantities.values()}
        what, values = f"difference in {noun}", means
        if "log_odds" in sites and "log_odds" in draws:
            what, values = "log odds ratio", design.outcome.sign * draws["log_odds"]
        elif "log_mean" in sites:
            what, values = f"log {noun} ratio", np.log(np.maximum(means, np.finfo(means.dtype).tiny))
        effect = values[:, other] - values[:, reference]
        charts.append(_any_spread(effect, what.capitalize(), notes))
        shows.append(f"the prior for the {what}, {label(design.all_arms[other])} against {arm}")
        low, high = (
            f"{float(f'{value:.2g}'):,g}".replace("-", "−")
            for value in np.nanquantile(effect, [0.025, 0.975])
        )
        text = (
            f"They allow the {what} to lie anywhere from about {low} to {high}, with a probability of 95%. "
            "The prior would hold back the estimate of an effect outside that range."
        )
    caption = f"From {DRAWS:,} draws of the NumPyro model with no data: {'; and '.join(shows)}."
    chart = alt.hconcat(
        *(each.properties(width=190 if len(charts) > 1 else 400, height=160) for each in charts)
    )
    drawn = page.figure(chart, caption=sentences(found.caption(caption), *notes), alt=f"Densities. {caption}")
    page.text(
        sentences(f"{found.lead_in(outcome)}{drawn} shows what the priors imply before any data.", text)
    )


def _share(draws: Array) -> str:
    share = draws.mean()
    mcse = (share * (1 - share) / DRAWS) ** 0.5
    return in_prose({"estimate": share, "mcse": mcse, "n_trials": DRAWS, "unit": "chance"})


def _levels(design: Design, probabilities: Array) -> Any:
    data = pd.DataFrame(
        {"level": list(design.outcome.levels or ()), "share": np.nanmean(probabilities, axis=0)}
    )
    many = len(data) > 12
    return (
        alt.Chart(data)
        .mark_bar(color=GREY, width=max(1, 200 // len(data)) if many else alt.Undefined)
        .encode(
            alt.X("level:Q" if many else "level:O", title=design.outcome.label),
            alt.Y("share:Q", title="Prior probability"),
            tooltip=[
                alt.Tooltip("level", title="Level"),
                alt.Tooltip("share", title="Probability", format=".3f"),
            ],
        )
    )


def _any_spread(values: Array, title: str, notes: list[str]) -> Any:
    """A density; or, if the tails are too heavy for one, the chance of each order of magnitude."""
    values = np.nan_to_num(values, nan=1e300, posinf=1e300, neginf=-1e300)
    low, left, right, high = np.quantile(values, [0.001, 0.25, 0.75, 0.999])
    if right - left < 1e12 and np.ptp(np.quantile(values, [0.05, 0.95])) <= 20 * (right - left):
        limits = max(low, left - 4 * (right - left)), min(high, right + 4 * (right - left))
        if (outside := (values < limits[0]) | (values > limits[1])).mean() > 0.015:
            notes.append(f"For “{title}”, {_share(outside)} of the draws lie beyond the axis.")
        return _curve(values, title, limits)
    if np.abs(values).max() <= 1000:
        return _curve(values, title, (low, high))
    notes.append(f"The prior for “{title}” is so vague that only its order of magnitude can be drawn.")
    sizes = ["<1", "1+", "10+", "100+", "1,000+", "10,000+", "100,000+", "1,000,000+"]
    counts = np.bincount(np.digitize(np.abs(values), 10.0 ** np.arange(7)), minlength=len(sizes))
    return (
        alt.Chart(pd.DataFrame({"size": sizes, "share": counts / len(values)}))
        .mark_bar(color=GREY)
        .encode(
            alt.X("size:N", sort=None, title=[title, "(absolute value)"], axis=alt.Axis(labelAngle=-40)),
            alt.Y("share:Q", title="Prior probability"),
            tooltip=[
                alt.Tooltip("size", title="Size"),
                alt.Tooltip("share", title="Probability", format=".3f"),
            ],
        )
    )


def _curve(values: Array, title: str, limits: tuple[float, float]) -> Any:
    scale = alt.Scale(domain=[float(limit) for limit in limits], nice=False, zero=False)
    # Written in full, the ticks of a very vague prior would crowd out the curve.
    ticks: Any = {} if 1e-3 < limits[1] - limits[0] < 1e5 else {"format": ".2~e", "tickCount": 3}
    return (
        alt.Chart(density(values, limits))
        .mark_area(color=GREY, opacity=0.35, line={"color": GREY})
        .encode(
            alt.X("value:Q", title=title, scale=scale, axis=alt.Axis(grid=False, **ticks)),
            alt.Y("density:Q", title="Prior density", axis=alt.Axis(**ticks)),
            tooltip=[
                alt.Tooltip(f"{key}:Q", title=key.title(), format=".3~g") for key in ("value", "density")
            ],
        )
    )

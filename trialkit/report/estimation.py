"""How well the effect is estimated where the trial ends."""

from typing import Any

import pandas as pd

from trialkit.evaluate.claims import true_effect
from trialkit.grammar.phrases import sentences
from trialkit.outcomes.comparison import Comparison
from trialkit.report.estimates import ERRORS, beside
from trialkit.report.findings import PLACE, Findings, extremes, under
from trialkit.report.numbers import clear_of_many, shown
from trialkit.report.page import Page
from trialkit.spec.design import Design
from trialkit.trial.quantities import compared_arms

_NOMINAL = 0.95
_COLUMNS = {"estimate": "Mean estimate", "bias": "Bias", "rmse": "RMSE", "coverage": "Coverage"}


def effect_name(design: Design, name: str) -> str:
    return design.scale(design.quantities[name]).effect


def estimation(page: Page, found: Findings) -> None:
    design = found.design
    columns = {heading: found.rows(measure, arm=None) for measure, heading in _COLUMNS.items()}
    estimates = columns["Mean estimate"]
    if estimates.empty:
        _arm_means(page, found)
        return
    quantities = list(estimates["name"].unique())
    what = " or ".join(dict.fromkeys(effect_name(design, name) for name in quantities))
    how = "posterior mean and 95% credible" if design.model else "observed value and 95% confidence"
    page.text(
        sentences(
            (
                f"The effect is the {what}. "
                f"It is estimated by its {how} interval at the look where the trial ends"
            )
            + (", with no correction for stopping." if found.ends_early else "."),
            _bias(found, columns["Bias"], columns["RMSE"]),
            _coverage(found, columns["Coverage"]),
        )
    )
    index = ["truth", *["name"] * (len(quantities) > 1), *["arm"] * bool((estimates["arm"] != "").any())]
    table, data = beside(found.names, {"True effect": _true_effects(found, estimates)} | columns, index)
    caption = found.caption(
        f"The estimated {what} at the end of the trial, with its root mean squared error (RMSE) "
        f"and the coverage of its 95% interval. {ERRORS}"
    )
    page.table(table.rename(columns={"Rule": "Quantity"}), data=data, caption=caption)


def _arm_means(page: Page, found: Findings) -> None:
    """With no comparison of two arms to estimate, each arm's own estimate is what can be biased."""
    design, what = found.design, found.design.outcome.noun
    fitted = found.rows("fitted_mean", arm=None)
    text = "No quantity compares an arm with one other or with a number, so no effect is estimated."
    if fitted.empty:
        page.text(text)
        return
    truths = {run.configuration[:2]: run.truth.values() for run in found.runs}
    true = [
        truths[row.scenario, row.configuration][design.all_arms.index(row.arm)] for row in fitted.itertuples()
    ]
    bias = fitted.assign(measure="bias", estimate=fitted["estimate"] - true).dropna(subset="estimate")
    page.text(sentences(text, f"Each arm’s {what} is estimated by its posterior mean.", _bias(found, bias)))
    columns = {f"True {what}": fitted.assign(measure="true_mean", estimate=true, mcse=0.0)}
    table, data = beside(found.names, columns | {"Mean estimate": fitted, "Bias": bias}, ["truth", "arm"])
    caption = found.caption(f"Each arm’s estimated {what} at the end of the trial. {ERRORS}")
    page.table(table, data=data, caption=caption)


def _true_effects(found: Findings, estimates: pd.DataFrame) -> pd.DataFrame:
    design, runs = found.design, {run.configuration[:2]: run for run in found.runs}
    values = []
    for row in estimates.itertuples():
        quantity = design.quantities[row.name]
        assert isinstance(quantity, Comparison)
        effects = true_effect(runs[row.scenario, row.configuration].truth, design, quantity)
        place = design.all_arms.index(row.arm) if row.arm else next(iter(compared_arms(design, quantity)))
        values.append(round(effects[place], 9) + 0.0)
    return estimates.assign(measure="true_effect", estimate=values, mcse=0.0)


def _which(found: Findings, row: Any, rows: pd.DataFrame) -> str:
    parts = [found.names.escaped(row.arm)] if row.arm else []
    parts += [found.names.quoted(row.name)] if rows["name"].nunique() > 1 else []
    return f"for {' in '.join(parts)} {under(row)}" if parts else under(row)


def _bias(found: Findings, bias: pd.DataFrame, rmse: pd.DataFrame | None = None) -> str:
    if bias.empty:
        return "These scenarios give it no true value, so bias and coverage cannot be measured."
    clear = bias[bias["estimate"].abs() > clear_of_many(len(bias)) * bias["mcse"]]
    if clear.empty:
        return "No bias stands out from Monte Carlo error."
    worst = extremes(clear, clear["estimate"].abs())[1]
    text = f"The largest clear bias is {shown(worst)}, {_which(found, worst, bias)}"
    if rmse is None:
        return f"{text}."
    keys = [*PLACE, "name", "arm"]
    spread = rmse.set_index(keys)["estimate"][tuple(getattr(worst, key) for key in keys)]
    return f"{text}, which is {abs(worst.estimate) / spread:.0%} of the root mean squared error there."


def _coverage(found: Findings, coverage: pd.DataFrame) -> str:
    if coverage.empty:
        return ""
    error = (_NOMINAL * (1 - _NOMINAL) / coverage["n_trials"]) ** 0.5
    short = coverage[coverage["estimate"] < _NOMINAL - clear_of_many(len(coverage)) * error]
    if short.empty:
        return f"Coverage is nowhere clearly below {_NOMINAL}."
    worst = extremes(short)[0]
    return (
        f"Coverage falls short of {_NOMINAL}, to as little as {shown(worst)}, "
        f"{_which(found, worst, coverage)}."
    )

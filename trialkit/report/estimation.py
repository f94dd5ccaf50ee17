"""How well the effect is estimated where the trial ends."""

from typing import Any

import pandas as pd

from trialkit.evaluate.claims import true_effect
from trialkit.grammar.phrases import sentences
from trialkit.outcomes.comparison import Comparison
from trialkit.report.estimates import ERRORS, beside
from trialkit.report.findings import PLACE, Findings, extremes
from trialkit.report.numbers import about, clear_of_many, in_prose
from trialkit.report.page import Page
from trialkit.spec.design import Design
from trialkit.spec.split import split
from trialkit.trial.quantities import compared_arms

_NOMINAL = 0.95
_SMALL_BIAS = 0.25
"""Of the root mean squared error."""
_COLUMNS = {"estimate": "Mean estimate", "bias": "Bias", "rmse": "RMSE", "coverage": "Coverage"}


def effect_name(design: Design, name: str) -> str:
    return design.scale(design.quantities[name]).effect


def estimation(page: Page, found: Findings) -> None:
    # Outcomes have units of their own, so their errors cannot be set against each other.
    for outcome, own in found.by_outcome().items():
        _estimation(page, own, outcome)


def _estimation(page: Page, found: Findings, outcome: str | None) -> None:
    design = found.design
    columns = {heading: found.rows(measure, arm=None, subgroup=None) for measure, heading in _COLUMNS.items()}
    columns = {heading: rows[rows["name"].isin(design.quantities)] for heading, rows in columns.items()}
    estimates = columns["Mean estimate"]
    if estimates.empty:
        _arm_means(page, found, outcome)
        return
    quantities = list(estimates["name"].unique())
    what = " or ".join(dict.fromkeys(effect_name(design, name) for name in quantities))
    how = "posterior mean and 95% credible" if design.model else "observed value and 95% confidence"
    index = ["truth", *["name"] * (len(quantities) > 1), *["arm"] * bool((estimates["arm"] != "").any())]
    index += ["subgroup"] * bool((estimates["subgroup"] != "").any())
    table, data = beside(found.names, {"True effect": _true_effects(found, estimates)} | columns, index)
    caption = found.caption(
        f"{found.names.label(outcome) + '. ' if outcome else ''}"
        f"The estimated {what} at the end of the trial, with its root mean squared error (RMSE) "
        f"and the coverage of its 95% interval. {ERRORS}"
    )
    cited = page.table(table.rename(columns={"Rule": "Quantity"}), data=data, caption=caption, appendix=True)
    page.text(
        sentences(
            found.lead_in(outcome).strip(),
            f"The trial will report the {what}, as its {how} interval at the look where it ends ({cited}).",
            "That makes no correction for stopping, and a trial tends to stop on a random high or low."
            * found.ends_early,
            _bias(found, columns["Bias"], columns["RMSE"]),
            _coverage(found, columns["Coverage"]),
        )
    )


def _arm_means(page: Page, found: Findings, outcome: str | None) -> None:
    """With no comparison of two arms to estimate, each arm's own estimate is what can be biased."""
    design, what = found.design, found.design.outcome.noun
    fitted = found.rows("fitted_mean", outcome, arm=None)
    text = found.lead_in(outcome)
    text += "No quantity compares an arm with one other or with a number, so no effect is estimated."
    if fitted.empty:
        page.text(text)
        return
    truths = {run.configuration[:2]: run.truth.averages() for run in found.runs}
    true = [
        truths[row.scenario, row.configuration][design.all_arms.index(row.arm)] for row in fitted.itertuples()
    ]
    bias = fitted.assign(measure="bias", estimate=fitted["estimate"] - true).dropna(subset="estimate")
    columns = {f"True {what}": fitted.assign(measure="true_mean", estimate=true, mcse=0.0)}
    table, data = beside(found.names, columns | {"Mean estimate": fitted, "Bias": bias}, ["truth", "arm"])
    caption = found.caption(f"Each arm’s estimated {what} at the end of the trial. {ERRORS}")
    cited = page.table(table, data=data, caption=caption, appendix=True)
    how = f"Each arm’s {what} is estimated by its posterior mean ({cited})."
    page.text(sentences(text, how, _bias(found, bias)))


def _true_effects(found: Findings, estimates: pd.DataFrame) -> pd.DataFrame:
    design, runs = found.design, {run.configuration[:2]: run for run in found.runs}
    values, written_out = [], split(design)
    for row in estimates.itertuples():
        quantity = written_out.quantities[row.name + f".{row.subgroup}" * bool(row.subgroup)]
        assert isinstance(quantity, Comparison)
        effects = true_effect(runs[row.scenario, row.configuration].truth, design, quantity)
        place = design.all_arms.index(row.arm) if row.arm else next(iter(compared_arms(design, quantity)))
        values.append(round(effects[place], 9) + 0.0)
    return estimates.assign(measure="true_effect", estimate=values, mcse=0.0)


def _which(found: Findings, row: Any, rows: pd.DataFrame) -> str:
    parts = [found.names.escaped(row.arm)] if row.arm else []
    parts += [found.names.quoted(row.name)] if rows["name"].nunique() > 1 else []
    parts += [found.names.escaped(row.subgroup)] if row.subgroup else []
    return sentences(f"for {' in '.join(parts)}" * bool(parts), f"if {found.when(row, brief=True)}")


def _bias(found: Findings, bias: pd.DataFrame, rmse: pd.DataFrame | None = None) -> str:
    if bias.empty:
        return "These scenarios give it no true value, so bias and coverage cannot be measured."
    clear = bias[bias["estimate"].abs() > clear_of_many(len(bias)) * bias["mcse"]]
    if clear.empty:
        return "No bias stands out from Monte Carlo error."
    worst = extremes(clear, clear["estimate"].abs())[1]
    text = (
        f"The estimate is most biased {_which(found, worst, bias)}, when on average it is too "
        f"{'high' if worst.estimate > 0 else 'low'} by {about(worst._replace(estimate=abs(worst.estimate)))}"
    )
    if rmse is None:
        return f"{text}."
    text += ", which exaggerates the effect" * _exaggerates(found, worst)
    keys = [*PLACE, "name", "arm", "subgroup"]
    spread = rmse.set_index(keys)["estimate"][tuple(getattr(worst, key) for key in keys)]
    share = abs(worst.estimate) / spread
    weight = "small beside" if share < _SMALL_BIAS else "a real part of"
    return f"{text}. That is {weight} the typical error of one trial's estimate, which is {spread:.2g}."


def _exaggerates(found: Findings, bias: Any) -> bool:
    if found.design.scale(found.design.quantities[bias.name]).power:
        return False
    true = (
        found.at(bias, "estimate", bias.name, arm=bias.arm, subgroup=bias.subgroup).estimate - bias.estimate
    )
    return bool(abs(true) > 1e-6 and true * bias.estimate > 0)


def _coverage(found: Findings, coverage: pd.DataFrame) -> str:
    if coverage.empty:
        return ""
    error = (_NOMINAL * (1 - _NOMINAL) / coverage["n_trials"]) ** 0.5
    short = coverage[coverage["estimate"] < _NOMINAL - clear_of_many(len(coverage)) * error]
    if short.empty:
        return "The interval holds the true effect as often as it should, as far as this run can tell."
    worst = extremes(short)[0]
    return (
        f"The interval holds the true effect less often than it should, and least "
        f"{_which(found, worst, coverage)}: in {in_prose(worst)} of trials."
    )

"""How well the effect is estimated where the trial ends."""

from statistics import NormalDist

import pandas as pd

from trialkit.evaluate.claims import true_effect
from trialkit.report.estimates import ERRORS, beside
from trialkit.report.findings import PLACE, Findings, extremes, under
from trialkit.report.numbers import shown
from trialkit.report.page import Page
from trialkit.spec.decisions import Comparison
from trialkit.spec.design import Design
from trialkit.spec.words.phrases import sentences
from trialkit.trial.quantities import compared_arms

_NOMINAL = 0.95
_COLUMNS = {"estimate": "Mean estimate", "bias": "Bias", "rmse": "RMSE", "coverage": "Coverage"}


def effect_name(design: Design, name: str) -> str:
    quantity = design.quantities[name]
    if design.scale(quantity) == "log_odds":
        return "log odds ratio"
    return "difference in risk" if design.outcome.type == "binary" else "difference in means"


def estimation(page: Page, found: Findings) -> None:
    design, names = found.design, found.names
    columns = {heading: found.rows(measure, arm=None) for measure, heading in _COLUMNS.items()}
    estimates = columns["Mean estimate"]
    if estimates.empty:
        page.text("No quantity compares one arm with another or with a number, so no effect is estimated.")
        return
    quantities = list(estimates["name"].unique())
    what = " or ".join(dict.fromkeys(effect_name(design, name) for name in quantities))
    tested = design.model is None
    page.text(
        sentences(
            f"The effect is the {what}. It is estimated at the look where the trial ends, by "
            + (
                "its observed value and a 95% confidence interval"
                if tested
                else "its posterior mean and 95% credible interval"
            )
            + ", with no correction for stopping." * found.ends_early
            + "." * (not found.ends_early),
            _bias(found, columns["Bias"], columns["RMSE"]),
            _coverage(found, columns["Coverage"]),
        )
    )
    index = ["truth", *["name"] * (len(quantities) > 1), *["arm"] * bool(estimates["arm"].any())]
    table, data = beside(names, {"True effect": _true_effects(found, estimates)} | columns, index)
    caption = f"The estimated {what} at the end of the trial, with its root mean squared error (RMSE) and the coverage of its 95% interval."
    page.table(
        table.rename(columns={"Rule": "Quantity"}), data=data, caption=f"{found.caption(caption)} {ERRORS}"
    )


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


def _which(found: Findings, row: object, rows: pd.DataFrame) -> str:
    parts = [found.names.quoted(row.name)] * (rows["name"].nunique() > 1) + [
        found.names.escaped(row.arm)
    ] * bool(row.arm)  # type: ignore[attr-defined]
    return under(row) + (f" ({', '.join(parts)})" if parts else "")


def _critical(rows: pd.DataFrame) -> float:
    """The worst of many estimates is judged with Bonferroni's allowance for having been picked."""
    return NormalDist().inv_cdf(1 - 0.025 / len(rows))


def _bias(found: Findings, bias: pd.DataFrame, rmse: pd.DataFrame) -> str:
    if bias.empty:
        return "These scenarios give it no true value, so bias and coverage cannot be measured."
    clear = bias[bias["estimate"].abs() > _critical(bias) * bias["mcse"]]
    if clear.empty:
        return "No bias stands out from Monte Carlo error."
    worst = extremes(clear, clear["estimate"].abs())[1]
    keys = [*PLACE, "name", "arm"]
    spread = rmse.set_index(keys)["estimate"][tuple(getattr(worst, key) for key in keys)]
    return (
        f"The largest clear bias is {shown(worst)}, {_which(found, worst, bias)}, "
        f"which is {abs(worst.estimate) / spread:.0%} of the root mean squared error there."
    )


def _coverage(found: Findings, coverage: pd.DataFrame) -> str:
    if coverage.empty:
        return ""
    error = (_NOMINAL * (1 - _NOMINAL) / coverage["n_trials"]) ** 0.5
    short = coverage[coverage["estimate"] < _NOMINAL - _critical(coverage) * error]
    if short.empty:
        return f"Coverage is nowhere clearly below {_NOMINAL}."
    worst = extremes(short)[0]
    return f"The intervals cover the truth too seldom: as little as {shown(worst)}, {_which(found, worst, coverage)}."

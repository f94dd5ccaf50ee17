"""The tables of an analysis. None has a row for a participant."""

import numpy as np
import pandas as pd

from trialkit.evaluate.analysis.fitting import Fitted
from trialkit.inference.posterior import Contrast, Effect
from trialkit.outcomes.base import Observed, Test
from trialkit.outcomes.comparison import Comparison
from trialkit.outcomes.scales import MEANS
from trialkit.spec.design import Design
from trialkit.spec.quantities import Forecast, Quantity, Statistic
from trialkit.spec.split import origin
from trialkit.trial.arms import Status
from trialkit.trial.dataset import Dataset
from trialkit.trial.rules import Verdicts

QUANTITY_COLUMNS = ["name", "arm", "value", *Effect._fields, "mcse", "fast", "unadjusted"]
THRESHOLD_COLUMNS = ["rule", "name", "arm", "value", "mcse", "side", "threshold", "passed", "too_close"]

_CLOSE_ERRORS = 3


def quantity_table(design: Design, fitted: Fitted, verdicts: Verdicts) -> pd.DataFrame:
    family, rows = design.multiplicity.members if design.multiplicity else (), []
    for name in design.quantities:
        for row, arm in enumerate(design.all_arms if design.per_arm(name) else [""]):
            numbers = {"value": verdicts.values[name][row, 0]}
            if name in fitted.review.effects:
                numbers |= zip(Effect._fields, fitted.review.effects[name][:, row, 0], strict=True)
            if np.isnan(list(numbers.values())).all() and arm and not verdicts.missing[name][row, 0]:
                continue
            extras = {"mcse": fitted.errors, "fast": fitted.fast}
            extras["unadjusted"] = fitted.review.values if name in family else {}
            numbers |= {column: each[name][row, 0] for column, each in extras.items() if name in each}
            rows.append({"name": name, "arm": arm, **numbers})
    return pd.DataFrame(rows, columns=QUANTITY_COLUMNS).astype(dict.fromkeys(QUANTITY_COLUMNS[2:], float))


def threshold_table(design: Design, quantities: pd.DataFrame, verdicts: Verdicts, fit: str) -> pd.DataFrame:
    """Each value that a rule reads at this look."""
    rows = []
    for name, rule in design.rules.items():
        read = quantities[quantities["name"].isin(rule.parts) & quantities["value"].notna()]
        for each in read.itertuples():
            if each.arm and each.arm not in design.covers(name) and not rule.arm:
                continue
            if each.arm in design.controls and (rule.closes_arm or rule.then == "succeed") and not rule.arm:
                continue
            row = design.all_arms.index(each.arm) if each.arm else 0
            if not verdicts.reads(name, each.name)[row, 0]:
                continue
            quantity = design.quantities[each.name]
            value, limit = (
                float(part[row, 0]) for part in np.broadcast_arrays(*verdicts.compared(name, each.name))
            )
            doubt = _CLOSE_ERRORS * np.nan_to_num(each.mcse) + _tolerance(design, quantity, fit)
            # A threshold that no value can pass switches the rule off.
            off = limit == (0 if rule.above is None else 1)
            side, passed = "below" if rule.above is None else "above", verdicts.part(name, each.name)[row, 0]
            close = not (off or verdicts.missing[each.name][row, 0]) and abs(value - limit) < doubt
            rows.append((name, each.name, each.arm, value, each.mcse, side, limit, passed, close))
    return pd.DataFrame(rows, columns=THRESHOLD_COLUMNS).astype({"passed": bool, "too_close": bool})


def as_written(design: Design, table: pd.DataFrame) -> pd.DataFrame:
    """With the file's own names, and the `subgroup` of a value that is one for each."""
    subgroups = pd.Series([origin(design, name)[1] for name in table["name"]], table.index, "str")
    names = {
        column: table[column].map(lambda name: origin(design, name)[0])
        for column in table.columns.intersection(["name", "rule"])
    }
    return table.assign(**names, subgroup=subgroups).drop_duplicates(ignore_index=True)


def _tolerance(design: Design, quantity: Quantity, fit: str) -> float:
    """How far the fit itself may be from the posterior, Monte Carlo error apart."""
    if fit == "nuts" or isinstance(quantity, Forecast | Test | Statistic):
        return 0
    if fit == "fast":
        return 0.005
    # Quadrature over several arms at once is coarser.
    single = isinstance(quantity, Comparison) and len(quantity.comparators) < 2
    model = design.about(quantity).model
    return max(model.quadrature_error if model else 0, 0 if single else 0.002)


def arm_table(design: Design, dataset: Dataset, fitted: Fitted) -> pd.DataFrame:
    """Counts, the observed `mean` and `sd`, and the posterior of the mean or risk, for each arm so far.

    With `outcomes` there is a row for each arm and `outcome`.
    """
    if design.outcomes:
        each = [
            arm_table(
                design.alone(name), dataset.on(name), fitted._replace(evidence=fitted.evidence.on(name))
            ).assign(outcome=name)
            for name in design.outcomes
        ]
        table = pd.concat(each, ignore_index=True)
        return table[[*table.columns.drop("outcome"), "outcome"]]
    rows = []
    for arm, outcomes in observed(design, dataset).items():
        own = dataset.members(index := design.all_arms.index(arm))
        seen, pending = (
            pd.Series(
                design.outcome.flip * design.outcome.valued(design.outcome.endpoints(outcomes)), dtype=float
            ),
            int(dataset.pending[own].sum()),
        )
        row = {"arm": arm, "enrolled": int(own.sum()), "analysed": len(seen), "pending": pending}
        lost = int(design.outcome.awaited(outcomes).sum()) - pending
        row |= {"dropouts": lost, "mean": seen.mean(), "sd": seen.std()}
        if design.outcome.watched:
            tally, stats = fitted.evidence.analyst.tally(), fitted.evidence.stats()
            count, total, _ = (each[index, 0] for each in tally.moments(stats))
            row |= {"mean": total / count if count else np.nan, "sd": np.nan}
        if design.model:
            effect = fitted.evidence.posterior().effect(Contrast(index, 0.0))
            effect = MEANS._replace(flip=design.outcome.flip).reported(effect, design.outcome.sign)
            row |= {field: float(getattr(effect, field)[0]) for field in ("estimate", "lower", "upper")}
        rows.append(row)
    return pd.DataFrame(rows)


def observed(design: Design, dataset: Dataset) -> dict[str, Observed]:
    """The outcomes in each arm that has opened."""
    return {
        arm: dataset.observed(dataset.members(index))
        for index, arm in enumerate(design.all_arms)
        if dataset.status[index] != Status.WAITING
    }


def endpoints(design: Design, dataset: Dataset) -> pd.Series:
    """Each participant's outcome on its own scale; NaN if it is not in."""
    seen = dataset.visits == len(design.outcome.visits)
    return pd.Series(np.where(seen, design.outcome.endpoint(dataset.outcome), np.nan))

"""The chance of success as the control's true value moves away from its prior, with every arm in step."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError
from scipy.special import expit, logit

from trialkit.errors import InputError
from trialkit.evaluate.runs import Run, Simulator
from trialkit.evaluate.totals import mean_with_error
from trialkit.outcomes.comparison import Comparison
from trialkit.outcomes.truth import Scenario
from trialkit.spec.design import Design

# Every value runs the same participants, so a quarter of the trials at each loses little.
_SHARE_PER_VALUE = 0.25
_LINKS: dict[str, Any] = {"mean": (float, float), "log_mean": (np.log, np.exp), "log_odds": (logit, expit)}


def drift(simulator: Simulator, designs: Sequence[Design], run: Run, values: Sequence[float]) -> pd.DataFrame:
    """A row for each of the designs (`variant`) and each of the control's `values` that a trial could have.

    The effects stay those of the `run`, on the scale of any margin, so that a null stays a null.
    """
    design, control = run.design, run.design.control_index
    site, scenarios, reached = _site(design), {}, {}
    link, now = _LINKS[site][0], run.truth.values()[control]
    for index, value in enumerate(values):
        with suppress(InputError, ValidationError), np.errstate(all="ignore"):
            moved = _moved(run.configuration.truth, float(link(value) - link(now)), site)
            reached[f"drift {index}"] = float(design.truth(moved).values()[control])
            scenarios[f"drift {index}"] = moved
    changes = {"scenarios": scenarios, "share_of_sims": design.share_of_sims * _SHARE_PER_VALUE}
    runs = simulator.plan([each.model_copy(update=changes) for each in designs])
    successes = simulator.flags(runs, ["success"] * len(runs), "Drift")
    return pd.DataFrame(
        {"variant": each.variant, "value": reached[each.configuration.scenario], **mean_with_error(success)}
        for each, success in zip(runs, successes, strict=True)
    )


def _site(design: Design) -> str:
    margins = [q for q in design.quantities.values() if isinstance(q, Comparison) and design.bound(q)]
    if margins and not design.outcome.watched:
        return design.scale(margins[0]).site
    low, high = np.isfinite(design.outcome.limits)
    return "log_odds" if high else "log_mean" if low else "mean"


def _moved(scenario: Scenario, shift: float, site: str) -> Scenario:
    link, inverse = _LINKS[site]

    def moved(value: Any, way: int) -> Any:
        if isinstance(value, dict):
            return {key: moved(item, way or scenario.level_keys.get(key, 0)) for key, item in value.items()}
        if isinstance(value, tuple):
            return tuple(moved(item, way) for item in value)
        return float(inverse(link(value) + way * shift)) if way and value is not None else value

    return scenario.model_validate(moved(scenario.model_dump(exclude_unset=True), 0))

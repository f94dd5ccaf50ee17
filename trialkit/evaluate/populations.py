"""Whom an arm's true value is about, when there are domains."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from trialkit.arrays import Array
from trialkit.outcomes.truth import Truth
from trialkit.spec.design import Design
from trialkit.spec.regimens import Regimens
from trialkit.trial.arms import domains

Reading = Callable[[Truth, str | None], Array]
"""From a truth and a subgroup, or None for everyone, to a value for each of the truth's arms."""


def true_values(truth: Truth, design: Design, quantity: Any, read: Reading) -> Array:
    """(arms,): among those who are eligible for the arm's domain.

    The joint model's values are with the other domains at their controls. A test or a concurrent pair
    ignores those domains, so its values are averages over them, as the trial starts.
    """
    if not design.crossed:
        return read(truth, quantity.subgroup)
    ignores = getattr(quantity, "concurrent", False) or not design.uses_model(quantity)
    regimens = Regimens(design)
    drawn = regimens.truth(truth.given) if ignores else truth
    found = np.full(len(design.all_arms), np.nan)
    for domain, own in zip(design.domains.values(), domains(design), strict=True):
        shares: dict[Any, float] = {
            name: share * domain.share_of(name) * (quantity.subgroup in (None, name))
            for name, share in design.subgroups.items()
        }
        if shares and not any(shares.values()):
            continue
        if ignores:
            shares = {name: share for name, share in shares.items() if share} or {None: 1.0}
            each = [regimens.planned_mix(name) @ read(drawn, name) for name in shares]
            values = np.average(each, axis=0, weights=list(shares.values()))
        else:
            eligible = copy(truth)
            eligible.design = design.model_copy(update={"subgroups": shares})
            values = read(eligible, None)
        found = np.where(own[:, 0], values, found)
    return found

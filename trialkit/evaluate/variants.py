"""Designs derived from a design, to search over or to set beside it."""

from typing import Any

import numpy as np

from trialkit.errors import InputError
from trialkit.spec.design import Design
from trialkit.spec.trial import changed

SEARCHES = dict.fromkeys(("sweep", "calibrate", "sample_size", "assurance"))


def with_rules(design: Design, changes: dict[str, dict[str, Any]]) -> Design:
    rules = {name: rule.model_copy(update=changes.get(name, {})) for name, rule in design.rules.items()}
    return design.model_copy(update={"rules": rules})


def overruled_rules(design: Design) -> list[str]:
    """The rules that a committee could overrule: stops for futility or harm, of the trial or of an arm."""
    return [
        name
        for name, rule in design.rules.items()
        if rule.then == "stop" or (rule.then == "drop" and not rule.arm)
    ]


def without_stops(design: Design) -> Design:
    """The design with those rules only counted. It still stops for success."""
    return with_rules(design, {name: {"then": "record"} for name in overruled_rules(design)})


def with_size(design: Design, size: int) -> Design:
    """The design with another `max_n`. Looks keep their share of the participants."""
    ratio = size / design.size
    values: dict[str, Any] = {"max_n": size}
    if design.looks:
        values["looks"] = [max(1, round(look * ratio)) for look in design.looks]
        if not (np.diff(values["looks"]) > 0).all():
            raise InputError(f"With {size} participants two of the looks coincide. Try only larger sizes.")
    elif design.recruitment and design.recruitment.per_week:
        wait = design.outcome.visits[-1]
        weeks = design.look_weeks or ()
        values["look_weeks"] = [week if week <= wait else wait + (week - wait) * ratio for week in weeks]
    return changed(design, values)

"""Checks of `calibrate`, `sample_size` and `assurance`."""

import math
from collections.abc import Sequence
from itertools import pairwise, takewhile
from typing import Any

from trialkit.grammar.checks import each_one_of, one_of
from trialkit.grammar.problems import Path, Problem, listing, show
from trialkit.outcomes.truth import Scenario
from trialkit.spec.design import Design
from trialkit.spec.overruling import overruled_rules
from trialkit.spec.paths import leaves, put
from trialkit.spec.quantities import Forecast, Predictive, Statistic
from trialkit.spec.rescaling import counts_events, recruited, size_of, size_step, sizes_to_try, with_size
from trialkit.spec.scenarios import lists_in
from trialkit.spec.searches import Assurance, Calibrate, SampleSize

# A value that each prior can give, and that a key with a narrower range would refuse.
_REACHES = {"normal": -1.0, "lognormal": 2.0, "beta": 0.5}
_TAIL_SDS = 3


def check_searches(design: Design) -> None:
    for key in ("calibrate", "sample_size", "assurance"):
        if (search := getattr(design, key)) is None:
            continue
        each_one_of((key, "scenario"), search.scenario, design.scenarios, "one of the `scenarios`")
        if not any(rule.wins for rule in design.rules.values()):
            raise Problem(
                (key,), "is about the chance of success, but no rule has `then: succeed` or graduate."
            )
    if design.calibrate:
        _check_calibrate(design, design.calibrate)
    if design.sample_size:
        _check_sample_size(design, design.sample_size)
    if design.assurance:
        _check_assurance(design, design.assurance)


def _check_calibrate(design: Design, calibrate: Calibrate) -> None:
    path = ("calibrate", "threshold")
    thresholds = {
        f"rules.{name}.{side}": value
        for name, rule in design.rules.items()
        for side in ("above", "below")
        if (value := getattr(rule, side)) is not None
    }
    target = calibrate.threshold
    for name, rule in design.rules.items():
        if rule.spend and target.startswith(f"rules.{name}.") and target not in thresholds:
            message = (
                "but that rule spends a stated level. Sweep over its `spend.alpha`, or give it a `below`."
            )
            raise Problem(path, f"is {show(target)}, {message}")
    one_of(path, target, thresholds, "the path of a threshold")
    if any(isinstance(design.quantities.get(part), Statistic) for part in design.rules[calibrate.rule].parts):
        message = "but only a threshold for a probability or a p-value can be calibrated. Sweep over it."
        raise Problem(path, f"is {show(target)}, {message}")
    if isinstance(value := thresholds[target], tuple) and set(value) <= {0, 0.5, 1}:
        raise Problem(path, f"is {show(target)}, but that list cannot be scaled: it has only 0, 0.5 or 1.")
    overruled = overruled_rules(design) if calibrate.stops == "ignored" else []
    acting = [name for name, rule in design.rules.items() if rule.then != "record" and name not in overruled]
    steering = design.allocated_by
    matter = design.behind(*acting, *steering)
    for quantity in [design.quantities.get(name) for name in matter]:
        if isinstance(quantity, Forecast):
            matter += [quantity.rule, *design.behind(*design.predicted_parts(quantity))]
    if calibrate.rule not in matter:
        why = (
            "only counted"
            if design.rules[calibrate.rule].then == "record"
            else "overruled by `stops: ignored`"
        )
        raise Problem(path, f"is {show(target)}, but that rule is {why}, so it cannot change the error rate.")


def _check_sample_size(design: Design, search: SampleSize) -> None:
    path = ("sample_size", "between")
    low, high = search.between
    if low >= high:
        raise Problem(path, f"is {show(search.between)}, but the smallest size must come before the largest.")
    if low < (least := max(len(design.arms), design.n_looks)):
        raise Problem(path, f"starts at {low}, but the arms and looks need at least {least} participants.")
    if not (sizes := sizes_to_try(design)):
        raise Problem(
            path, f"is {show(search.between)}, which holds no multiple of the `step`, {size_step(design)}."
        )
    _check_range(design, search, sizes)
    fixed: list[Path] = [("cap",)] if design.cap else []
    fixed += [("rules", name, "to") for name, rule in design.rules.items() if rule.to]
    for name, quantity in design.quantities.items():
        if isinstance(quantity, Predictive) and isinstance(quantity.horizon, int):
            fixed.append(("quantities", name, "horizon"))
        if (
            isinstance(quantity, Predictive)
            and quantity.horizon == "max_n"
            and recruited(design) < design.size
        ):
            raise Problem(
                ("max_n",),
                f"is {design.size} and {show(name)} predicts the result there, but only {recruited(design)} "
                "enrol by the last look, so `sample_size` cannot rescale the design. "
                "Make the last look later.",
            )
    for where in () if counts_events(design) else fixed:
        raise Problem(where, "is a fixed number of participants, so `sample_size` cannot rescale the design.")


def _check_range(design: Design, search: SampleSize, sizes: Sequence[int]) -> None:
    path, largest = ("sample_size", "between"), sizes[-1]
    if search.of == "events" and not design.look_events:
        raise Problem(
            ("sample_size", "of"), "is events, which needs `look_events`. Add that, or remove this."
        )
    if counts_events(design) and largest > design.size:
        raise Problem(
            path,
            f"goes up to {largest} events, more than {design.size} participants can have. "
            "Lower it, raise `max_n`, or search for participants with `of: participants`.",
        )
    if largest > design.pace.most:
        raise Problem(
            path, f"goes up to {largest}, but recruitment ends at {int(design.pace.most)}. Lower it."
        )
    if design.look_weeks:
        return
    # Rounding can join two looks until they are a whole participant apart.
    closest = min((b - a for a, b in pairwise(design.milestones)), default=math.inf)
    for size in (sizes[0], *takewhile(lambda size: size * closest < size_of(design), sizes[1:])):
        looks = with_size(design, size).milestones
        if len(set(looks)) < len(looks):
            raise Problem(path, f"includes {size}, where the looks would be {show(looks)}. Start higher.")


def _check_assurance(design: Design, assurance: Assurance) -> None:
    scenario = design.scenarios[assurance.scenario]
    lists = lists_in(scenario)
    numbers = {
        ".".join(map(str, path)): path
        for path, value in leaves(scenario.model_dump(exclude_unset=True))
        if isinstance(value, int | float) or path in lists
    }
    one_of(
        ("assurance", "vary"), assurance.vary, numbers, f"a number in the scenario {show(assurance.scenario)}"
    )
    varied = numbers[assurance.vary]
    for path in lists:
        if path != varied:
            message = f"is a list, but in the scenario for `assurance` only {assurance.vary} may be one."
            raise Problem(("scenarios", assurance.scenario, *path), message)
    prior, key = assurance.prior, varied[2 if varied[0] == "outcomes" else 0]
    suitable = [name for name, value in _REACHES.items() if _takes(scenario, varied, value)]
    if prior.type not in suitable:
        message = f"is {prior.type}, which gives values that {key} cannot take."
        raise Problem(("assurance", "prior", "type"), f"{message} Use {listing(suitable, 'or')}.")
    if ends := scenario.limits(design, varied):
        room = min(prior.mean - ends[0], ends[1] - prior.mean) if prior.type == "normal" else 0
        if prior.type != "normal" or room < _TAIL_SDS * prior.sd:
            raise Problem(
                ("assurance", "prior"),
                f"must keep the {key} between {ends[0]} and {ends[1]}. Use a normal prior that "
                f"is {_TAIL_SDS} SDs from both, or vary a ratio with a lognormal prior.",
            )


def _takes(scenario: Scenario, path: Any, value: float) -> bool:
    values = scenario.model_dump(exclude_unset=True)
    put(values, path, value)
    try:
        scenario.rebuilt(values)
    except ValueError:
        return False
    return True

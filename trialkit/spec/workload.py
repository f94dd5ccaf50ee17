"""How many trials and fits a file asks for."""

from collections.abc import Iterable
from typing import NamedTuple

from trialkit.spec.decisions import EACH, P_VALUES, Comparison, Predictive, Quantity
from trialkit.spec.design import Design
from trialkit.spec.scenarios import count
from trialkit.spec.trial import Trial, sweep_points

_SHAPE_THE_FITS = {
    "seed",
    "arms",
    "control",
    "queue",
    "cap",
    "subgroups",
    "covariates",
    "outcome",
    "allocation",
}
_SHAPE_THE_FITS |= {
    "looks",
    "look_weeks",
    "max_n",
    "recruitment",
    "dropout",
    "model",
    "quantities",
    "final_analysis",
}


class Workload(NamedTuple):
    """What is simulated anew. Fits are an upper bound, since a trial with no open arm needs no more."""

    trials: int = 0
    fits: int = 0
    refits: int = 0
    """Of completed data sets, for predictive probabilities."""


def total(workloads: Iterable[Workload]) -> Workload:
    return Workload(*map(sum, zip(*workloads, strict=True)))


def workloads(trial: Trial) -> dict[str, Workload]:
    """Each design's work, its sweep and calibration included, less what it shares with those before it."""
    done: dict[tuple[str, ...], int] = {}
    found = {}
    for name, design in trial.designs.items():
        parts = [Workload()]
        for variant in [design, *(point for _, point in sweep_points(design))]:
            key, fits, refits = _fit_key(variant), _fits(variant), _refits(variant)
            runs = [("results", scenario) for scenario in reported(trial, variant)]
            runs += [
                ("calibration", null) for null in (variant.calibrate.scenarios if variant.calibrate else ())
            ]
            for purpose, scenario in runs:
                truth = variant.scenarios[scenario]
                run = (key, purpose, scenario, truth.model_dump_json())
                extra = max(0, variant.n_trials - done.get(run, 0))
                done[run] = done.get(run, 0) + extra
                trials = extra * count(truth)
                parts.append(Workload(trials, trials * fits, trials * refits))
        found[name] = total(parts)
    return found


def reported(trial: Trial, design: Design) -> list[str]:
    return [name for name in design.scenarios if not trial.chosen_scenarios or name in trial.chosen_scenarios]


def steering(design: Design) -> list[str]:
    """The rules and quantities that change what is fitted. The other rules are applied to stored fits."""
    names = [name for name, rule in design.rules.items() if rule.closes_arm]
    names += [quantity.rule for quantity in design.quantities.values() if isinstance(quantity, Predictive)]
    return design.behind(*names)


def _fit_key(design: Design) -> str:
    names = steering(design)
    adjusted = design.multiplicity and set(design.multiplicity.members) & set(names)
    rules = [(name, design.rules[name]) for name in names if name in design.rules]
    return design.model_dump_json(include=_SHAPE_THE_FITS) + repr((rules, adjusted and design.multiplicity))


def _data_sets(design: Design, quantity: Quantity) -> set[tuple[object, ...]]:
    subgroup = getattr(quantity, "subgroup", None)
    if not (isinstance(quantity, Comparison) and quantity.concurrent):
        return {(subgroup,)}
    arms = set(design.all_arms) - {design.control} if quantity.arm == EACH else {quantity.arm}
    return {(subgroup, arm, quantity.than) for arm in arms}


def _fits(design: Design) -> int:
    """In one trial: one for each data set at each look."""
    bayesian = [q for q in design.quantities.values() if not isinstance(q, (*P_VALUES, Predictive))]
    data_sets = {data for quantity in bayesian for data in _data_sets(design, quantity)}
    per_look = len(data_sets) or int(design.model is not None)
    return per_look * design.n_looks * (2 if design.final_analysis else 1)


def _refits(design: Design) -> int:
    """In one trial. Predictions with the same data, horizon and draws share their completions."""
    shared = {}
    for name, quantity in design.quantities.items():
        if not isinstance(quantity, Predictive):
            continue
        horizon = design.size if quantity.horizon == "max_n" else quantity.horizon
        looks = design.n_looks
        if design.looks and isinstance(horizon, int):
            looks = sum(look < horizon for look in design.looks)
        parts = design.behind(*design.predicted_parts(quantity))
        data_sets = _data_sets(design, next(design.quantities[p] for p in parts if p in design.quantities))
        own_caps = horizon == "cap" and design.per_arm(name) and len(data_sets) == 1
        for data in data_sets:
            shared[horizon, quantity.draws, data] = (
                looks * quantity.draws * (len(design.arms) - 1 if own_caps else 1)
            )
    return sum(shared.values())

"""How many trials and fits a file asks for."""

from collections.abc import Iterable
from typing import NamedTuple

from trialkit.outcomes.comparison import EACH, Comparison
from trialkit.spec.design import TIMING_KEYS, Design
from trialkit.spec.quantities import Forecast, Predictive, Quantity
from trialkit.spec.scenarios import count
from trialkit.spec.trial import Trial, sweep_points

_CONDUCT = {"seed", "arms", "control", "queue", "cap", "subgroups", "covariates", "outcome", "allocation"}
_CONDUCT |= {*TIMING_KEYS, "max_n", "dropout", "yearly_dropout", "model", "final_analysis", "outcomes"}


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
    done: dict[tuple[object, ...], int] = {}
    found = {}
    for name, design in trial.designs.items():
        parts = [Workload()]
        variants = [design, *(point for _, point in sweep_points(design))]
        # A design's sweep is one run. Another design can use that run only if it stores the same values.
        stored = frozenset(part for variant in variants for part in _stored(variant))
        for variant in variants:
            conduct, tasks = (_conduct(variant), stored), _tasks(variant)
            runs = [("results", scenario) for scenario in reported(trial, variant)]
            runs += (
                [("calibration", null) for null in variant.calibrate.scenarios] if variant.calibrate else []
            )
            for purpose, scenario in runs:
                truth = variant.scenarios[scenario]
                run, configurations = (conduct, purpose, scenario, truth.model_dump_json()), count(truth)
                for task, work in tasks.items():
                    if (extra := variant.n_trials - done.get((run, task), 0)) > 0:
                        done[run, task] = variant.n_trials
                        parts.append(Workload(*(extra * configurations * amount for amount in work)))
        found[name] = total(parts)
    return found


def reported(trial: Trial, design: Design) -> list[str]:
    return [name for name in design.scenarios if not trial.chosen_scenarios or name in trial.chosen_scenarios]


def steering(design: Design) -> list[str]:
    """The rules and quantities that change who is enrolled. The other rules are applied to stored fits."""
    names = [name for name, rule in design.rules.items() if rule.steers]
    names = design.behind(*names, *design.allocated_by)
    predicted = [q.rule for name in names if isinstance(q := design.quantities.get(name), Forecast)]
    return design.behind(*names, *predicted)


def _stored(design: Design) -> list[object]:
    """The quantities, and the rules that they predict."""
    predicted = [quantity.rule for quantity in design.quantities.values() if isinstance(quantity, Forecast)]
    rules = [design.rules[name] for name in design.behind(*predicted) if name in design.rules]
    return [*design.quantities.values(), *rules]


def _conduct(design: Design) -> str:
    """The same for designs that see the same participants."""
    names = steering(design)
    adjusted = design.multiplicity and set(design.multiplicity.members) & set(names)
    parts = [design.rules.get(name) or design.quantities[name] for name in names]
    return design.model_dump_json(include=_CONDUCT) + repr((parts, design.multiplicity if adjusted else None))


def _data_sets(design: Design, quantity: Quantity) -> set[tuple[object, ...]]:
    subgroup = getattr(quantity, "subgroup", None)
    subgroups = design.subgroups if subgroup == EACH and design.has_each_subgroup else [subgroup]
    outcome = design.outcome_of(quantity)
    if not (isinstance(quantity, Comparison) and quantity.concurrent):
        return {(outcome, each) for each in subgroups}
    return {(outcome, each, arm, quantity.than) for each in subgroups for arm in design.compared(quantity)}


def _tasks(design: Design) -> dict[object, Workload]:
    """The work in one trial, under keys that are equal where it can be shared."""
    tasks: dict[object, Workload] = {"trial": Workload(trials=1)}
    for quantity in design.quantities.values():
        if isinstance(quantity, Predictive):
            tasks |= _predictions(design, quantity)
        elif design.uses_model(quantity):
            tasks |= _fits(design, quantity)
    return tasks


def _fits(design: Design, quantity: Quantity) -> dict[object, Workload]:
    fits = design.n_looks * (2 if design.final_analysis else 1)
    return dict.fromkeys(_data_sets(design, quantity), Workload(fits=fits))


def _predictions(design: Design, quantity: Predictive) -> dict[object, Workload]:
    horizon = design.size if quantity.horizon == "max_n" else quantity.horizon
    looks = design.n_looks
    if design.looks and isinstance(horizon, int):
        looks = sum(look < horizon for look in design.looks)
    behind = design.behind(*design.predicted_parts(quantity))
    first = next(design.quantities[part] for part in behind if part in design.quantities)
    data_sets = _data_sets(design, first)
    own_caps = horizon == "cap" and getattr(first, "arm", None) == EACH and len(data_sets) == 1
    refits = Workload(refits=looks * quantity.draws * (len(design.arms) - 1 if own_caps else 1))
    tasks: dict[object, Workload] = {(horizon, quantity.draws, data): refits for data in data_sets}
    return tasks | _fits(design, first)

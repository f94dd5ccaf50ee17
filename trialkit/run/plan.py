"""What has to be simulated for a design: all that affects its record, and nothing else."""

import json
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from trialkit.outcomes.truth import Scenario
from trialkit.spec.design import TIMING_KEYS, Design
from trialkit.spec.logic import rejecting_rules
from trialkit.spec.quantities import Forecast, Predictive, Quantity
from trialkit.spec.regimens import Regimens
from trialkit.spec.rules import Rule
from trialkit.spec.split import LINKS, copies, split
from trialkit.spec.trial import Plugins
from trialkit.trial.cohort import Cohort
from trialkit.trial.evidence import Analyst
from trialkit.trial.ledger import Ledger
from trialkit.trial.loop import Record, run_looks
from trialkit.trial.review import looks_needing
from trialkit.trial.rules import quantities_behind
from trialkit.trial.streams import TRIALS_PER_STREAM, Streams

_CONDUCT = ["seed", "domains", "arms", "control", "queue", "cap", "subgroups", "covariates", "allocation"]
_CONDUCT += [*TIMING_KEYS, "dropout", "yearly_dropout", "model", "outcomes"]
_BLOCK_SIZES = (5000, 2000, 1000, 500, 200, TRIALS_PER_STREAM)
_PARTICIPANTS_PER_BLOCK = 4_000_000


def digest(value: Any) -> str:
    def plain(part: Any) -> Any:
        return sorted(part) if isinstance(part, set) else part.model_dump(mode="json")

    return sha256(json.dumps(value, default=plain).encode()).hexdigest()[:32]


class Needs(NamedTuple):
    """What one design asks of the simulator, with its quantities and rules named by their definitions.

    Designs with the same `conduct` enrol and see the same participants, so one run can serve them all.
    """

    conduct: str
    design: Design
    predicted: dict[str, set[int]]
    names: dict[str, str]
    """From the design's name for a quantity or rule to its name here."""

    def own(self, record: Record) -> Record:
        """This design's part of a shared record, under its own names."""
        own = {key: values for key, values in record.items() if " " not in key or key.startswith("of ")}
        for kind in (
            "value",
            "missing",
            "effect",
            "final",
            "final_missing",
            "closed",
            "information",
            "stages",
        ):
            own |= {
                f"{kind} {a}": record[f"{kind} {b}"] for a, b in self.names.items() if f"{kind} {b}" in record
            }
        return own


def needs(design: Design) -> Needs:
    design = split(design)
    # A custom allocation function may read any quantity, by the name that the file gives it.
    keep_names = design.allocation.type == "custom"
    names: dict[str, str] = {}
    quantities: dict[str, Quantity] = {}
    rules: dict[str, Rule] = {}

    def rename(name: Any) -> Any:
        if name is None or isinstance(name, tuple):
            return name and tuple(map(rename, name))
        if name not in names:
            given: Any = design.rules.get(name) or design.quantities[name]
            links = [key for key in LINKS if hasattr(given, key)]
            given = given.model_copy(update={key: rename(getattr(given, key)) for key in links})
            if to := isinstance(given, Rule) and given.reach:
                given = given.model_copy(update={"to": to.model_copy(update={"of": rename(to.of)})})
            new = name if keep_names else digest(given)
            while new in names.values():
                new += "'"
            names[name] = new
            (rules if name in design.rules else quantities)[new] = given
        return names[name]

    rename(tuple(design.quantities))
    steering = sorted(rename(tuple(name for name, rule in design.rules.items() if rule.steers)))
    parts = {key: getattr(design, key) for key in _CONDUCT}
    parts |= {"max_n": design.size, "outcome": design.outcome.model_copy(update={"label": ""})}
    if design.allocated_by:
        parts |= design.reallocated(partial(_following, rename))
    family = design.multiplicity
    if family and any(names[member] in rule.parts for member in family.members for rule in rules.values()):
        if design.n_looks > 1:
            # What these rules reject at one look changes the adjusted p-values that the loop reads later.
            steering += sorted(rename(tuple(rejecting_rules(design))))
        parts["multiplicity"] = family.model_copy(
            update={
                "weights": {names[name]: weight for name, weight in family.weights.items()},
                "order": rename(family.order),
                "transitions": {
                    names[a]: {names[b]: share for b, share in row.items()}
                    for a, row in family.transitions.items()
                },
            }
        )
    if design.final_analysis:
        # The loop needs only the rule's quantities; its threshold is applied afterwards.
        rule = Rule(
            when_all=tuple(
                sorted(map(rename, quantities_behind(design, *copies(design, design.final_analysis))))
            ),
            above=0,
        )
        parts["final_analysis"] = digest(rule)
        rules[digest(rule)] = rule
    predictive = [name for name, quantity in design.quantities.items() if isinstance(quantity, Predictive)]
    return Needs(
        digest([parts, steering, [quantities, rules] if keep_names else None]),
        Design.model_construct(**parts, quantities=quantities, rules=rules),
        {names[name]: looks_needing(design, name) for name in predictive},
        names,
    )


def _following(rename: Callable[[Any], Any], allocation: Any) -> Any:
    follows = allocation.type == "adaptive"
    return allocation.model_copy(update={"by": rename(allocation.by)}) if follows else allocation


@dataclass(frozen=True)
class Plan:
    """One configuration of one or more designs, ready to run anywhere, a block at a time."""

    design: Design
    predicted: dict[str, set[int]]
    scenario: str
    truth: Scenario
    purpose: str
    plugins: Plugins
    block_size: int
    key: str

    def looks(self, block: int, fit: bool = True) -> Iterator[tuple[Record, Ledger]]:
        """Without `fit`, only the quantities that steer the trial are computed."""
        design, predicted = self.design, self.predicted
        if not fit and design.allocation.type != "custom":
            design = _steering_only(design)
            predicted = {name: looks for name, looks in predicted.items() if name in design.quantities}
        streams = Streams(design.seed, self.scenario, self.purpose, block * self.block_size, self.block_size)
        cohort = Cohort(design, Regimens(design).truth(self.truth), streams, self.plugins.outcome)
        return run_looks(design, cohort, streams, predicted, self.plugins)

    def run(self, block: int) -> Record:
        looks = [entry for entry, _ in self.looks(block)]
        return {key: np.array([entry[key] for entry in looks]) for key in looks[0]}


def make_plan(
    shared: Sequence[Needs], scenario: str, truth: Scenario, purpose: str, plugins: Plugins, n_trials: int
) -> Plan:
    """One run for designs that have the same conduct, of which the longest has `n_trials`."""
    merged = {
        key: dict(
            sorted({name: each for one in shared for name, each in getattr(one.design, key).items()}.items())
        )
        for key in ("quantities", "rules")
    }
    predicted: dict[str, set[int]] = {}
    for name, looks in sorted(
        (item for one in shared for item in one.predicted.items()), key=lambda item: item[0]
    ):
        predicted[name] = predicted.get(name, set()) | looks
    design = shared[0].design.model_copy(update=merged)
    analyst = Analyst(design, plugins.model)
    each = design.each_outcome()
    fitted = [analyst.on(name).model().trials_per_block for name, view in each.items() if view.model]
    most = min(_PARTICIPANTS_PER_BLOCK // (design.capacity * len(each)), *fitted or [5000])
    if not plugins.outcome:  # What a user's function draws depends on the width of the block.
        most = min([most, *(size for size in _BLOCK_SIZES if size >= n_trials)])
    size = next((size for size in _BLOCK_SIZES if size <= most and not predicted), TRIALS_PER_STREAM)
    key = digest([shared[0].conduct, merged, predicted, scenario, truth, purpose, size, plugins.cache_key])
    return Plan(design, predicted, scenario, truth, purpose, plugins, size, key)


def _steering_only(design: Design) -> Design:
    names = [name for name, rule in design.rules.items() if rule.steers]
    names += design.allocated_by
    needed = quantities_behind(design, *names)
    for quantity in [design.quantities[name] for name in needed]:
        needed += quantities_behind(design, quantity.rule) if isinstance(quantity, Forecast) else []
    quantities = {name: each for name, each in design.quantities.items() if name in needed}
    return design.model_copy(update={"quantities": quantities, "final_analysis": None})

"""The sections of a design with several `outcomes`: each with its model, and a truth for them all."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field, create_model

from trialkit.arrays import Array
from trialkit.grammar.fields import Name, Section
from trialkit.grammar.problems import Path, listing
from trialkit.outcomes import KINDS
from trialkit.outcomes.base import Outcome
from trialkit.outcomes.truth import LOSSES, Scenario, Truth, TruthError
from trialkit.spec.kinds import ModelSpec, OutcomeSpec, ScenarioSpec, by_type, validator

Correlation = Annotated[float, Field(ge=-1, le=1)]
Correlations = Correlation | tuple[Correlation, ...]
_ROUNDING = 1e-9


class Endpoint(Section):
    """One of several outcomes. It takes the keys of `outcome`, and its own `model`."""

    model: ModelSpec | None = None
    """As the top level's `model`, for this outcome alone."""

    @property
    def outcome(self) -> OutcomeSpec:
        """The section without its model."""
        values = {key: value for key, value in self if key != "model"}
        return KINDS[values["type"]].outcome.model_construct(self.model_fields_set - {"model"}, **values)


def _with_model(outcome: type[Outcome]) -> type:
    name = f"{outcome.__name__}WithModel"
    # Pickle finds a class by its name in its module.
    made = globals()[name] = type(name, (Endpoint, outcome), {"__module__": __name__})
    return made


if TYPE_CHECKING:
    EndpointSpec = Endpoint
else:
    EndpointSpec = by_type(_with_model(kind.outcome) for kind in KINDS.values())


class JointScenario(Scenario):
    """With `outcomes`, a scenario has these keys, and `dropout` and `yearly_dropout` for all its outcomes."""

    outcomes: dict[Name, ScenarioSpec]
    """For each outcome, the keys that a scenario would have if it were the only one."""
    outcome_correlation: Correlations | dict[Name, dict[Name, Correlations]] = 0
    """Of the normal copula that joins a participant's outcomes: one number, or by pair, as {a: {b: 0.5}}."""

    @property
    def by_arm(self) -> dict[tuple[str, ...], Any]:
        return super().by_arm | {
            ("outcomes", name, *path): value
            for name, own in self.outcomes.items()
            for path, value in own.by_arm.items()
        }

    def of(self, name: str, outcome: Outcome) -> Scenario:
        """One outcome's scenario, with the loss that all share unless it states its own."""
        own, key = self.outcomes[name], LOSSES[outcome.watched]
        shared = getattr(self, key)
        return (
            own if shared is None or getattr(own, key) is not None else own.model_copy(update={key: shared})
        )

    def rebuilt(self, values: Mapping[str, Any]) -> "JointScenario":
        own = {name: each.rebuilt(values["outcomes"][name]) for name, each in self.outcomes.items()}
        return self.model_validate({**values, "outcomes": own})

    def is_list(self, path: Path) -> bool:
        return path[0] == "outcomes" and self.outcomes[str(path[1])].is_list(path[2:])

    def limits(self, design: Any, path: Path) -> tuple[float, float] | None:
        if path[0] == "outcomes":
            return self.outcomes[str(path[1])].limits(design.alone(path[1]), path[2:])
        return (-1, 1) if path[0] == "outcome_correlation" else None

    def notes(self, design: Any) -> Iterator[str]:
        given = self.outcome_correlation
        if given and len(self.outcomes) > 1:
            yield (
                "A positive `outcome_correlation` makes high values (an event, a longer time) go together, "
                "whichever way is better; it is that of a normal copula."
            )
        elif len(self.outcomes) > 1 and not any(each.outcome.ends_by for each in design.outcomes.values()):
            yield "With no `outcome_correlation`, a participant's outcomes are drawn independently."
        for name, each in design.outcomes.items():
            if other := each.outcome.ends_by:
                yield (
                    f"The scenario for {name} counts the events of {other} too, so the two are dependent; "
                    f"their `outcome_correlation` is that of {other} with the rest of the events of {name}."
                )
        timed = [name for name, each in design.outcomes.items() if each.outcome.watched]
        if timed[1:] and not any(design.outcomes[name].outcome.ends_by for name in timed):
            yield (
                f"The events of {listing(timed)} can come in any order, and none ends follow-up for another. "
                "If one includes another, as progression-free survival does death, give it `no_later_than`."
            )
        for name in design.outcomes:
            for note in self.outcomes[name].notes(design.alone(name)):
                yield f"For {name}, {note[0].lower()}{note[1:]}"

    def correlations(self, names: list[str]) -> Array:
        """(outcomes, outcomes), of a configuration. A pair that is left out has 0."""
        given: Any = self.outcome_correlation
        found = np.full((len(names), len(names)), 0.0 if isinstance(given, dict) else given, dtype=float)
        for first, row in given.items() if isinstance(given, dict) else ():
            for second, value in row.items():
                i, j = names.index(first), names.index(second)
                found[i, j] = found[j, i] = value
        np.fill_diagonal(found, 1)
        return found


def joint_truth(design: Any, scenario: JointScenario) -> Truth:
    """That of the outcome which the looks count, from which `Truth.on` gives any other."""
    names, found = list(design.outcomes), dict[str, Truth]()
    for name in dict.fromkeys([design.leading, *names]):
        alone = design.alone(name)
        if found and alone.outcome.watched:
            # An average hazard ratio depends on when the trial ends, which another outcome decides.
            end = _last_week(design, found[design.leading])
            alone = alone.model_copy(update={"look_events": None, "look_weeks": (end,)})
        with _within(name):
            found[name] = alone.kind.truth(alone, scenario.of(name, alone.outcome))
    truths, correlations = {name: found[name] for name in names}, scenario.correlations(names)
    # The file correlates values, but luck is high where a value is good.
    signs = np.array([1 if truth.design.outcome.better == "higher" else -1 for truth in truths.values()])
    root = _root(correlations * np.outer(signs, signs))
    for (name, truth), loadings, row in zip(truths.items(), root, correlations, strict=True):
        truth.outcomes, truth.loadings = truths, loadings
        if other := truth.design.outcome.ends_by:
            with _within(name):
                truth.cut_short_by(truths[other], row[names.index(other)])
    return truths[design.leading]


@contextmanager
def _within(outcome: str) -> Iterator[None]:
    try:
        yield
    except TruthError as error:
        raise TruthError(("outcomes", outcome, *error.path), error.message) from None


def _last_week(design: Any, leading: Truth) -> float:
    """About when the last look falls, if participants arrive evenly and no rule acts."""
    if design.look_weeks:
        return design.look_weeks[-1]
    size, wait = (design.looks or (design.size,))[-1], design.outcome.follow_up
    if design.look_events and design.outcome.watched:
        return leading.week_of_last_look()
    if design.look_events:
        ratios = [design.allocation.ratio.get(arm, 1) for arm in design.all_arms]
        counted = np.array(
            [design.events_in not in design.all_arms or design.events_in == arm for arm in design.all_arms]
        )
        risk = np.average(leading.values() * counted, weights=ratios) * design.subgroups.get(
            design.events_in, 1
        )
        size = min(design.look_events[-1] / max(risk, _ROUNDING), size)
    end = float(design.pace.week_of(size)) + (design.follow_up if design.look_enrolled else wait)
    return min(end, design.max_weeks or np.inf)


def _root(matrix: Array) -> Array:
    """Cholesky's lower triangle, also where a correlation of 1 makes the matrix singular."""
    if np.linalg.eigvalsh(matrix)[0] < -_ROUNDING:
        message = "has correlations that no participants could have all at once. Bring some nearer to 0."
        raise TruthError(("outcome_correlation",), message)
    root = np.zeros_like(matrix)
    for index in range(len(matrix)):
        left = matrix[index:, index] - root[index:] @ root[index]
        if left[0] > _ROUNDING:
            root[index:, index] = left / np.sqrt(left[0])
    return root


def joint_scenarios(outcomes: Mapping[str, Endpoint], given: Any) -> dict[str, Scenario]:
    """Validate each outcome's part of each scenario as one of its own kind."""
    kinds = tuple((name, each.outcome.type) for name, each in outcomes.items())
    found = validator(_joint_for(kinds)).validate_python(given)
    return {
        name: JointScenario.model_construct(
            each.model_fields_set,
            **dict(each) | {"outcomes": dict(zip(outcomes, dict(each.outcomes).values(), strict=True))},
        )
        for name, each in found.items()
    }


@cache
def _joint_for(kinds: tuple[tuple[str, str], ...]) -> type:
    # An outcome's name can be any text, which a field's cannot.
    fields: Any = {
        f"outcome_{index}": (KINDS[kind].scenario, Field(alias=name))
        for index, (name, kind) in enumerate(kinds)
    }
    outcomes = create_model("Outcomes", __config__=ConfigDict(extra="forbid"), **fields)
    return create_model("Joint", __base__=JointScenario, outcomes=(outcomes, ...))

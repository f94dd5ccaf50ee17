"""The sections that the outcomes' folders declare, joined into the format."""

from collections.abc import Iterable
from functools import cache, reduce
from operator import or_
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, TypeAdapter

from trialkit.grammar.fields import Name
from trialkit.outcomes import KINDS
from trialkit.outcomes.base import ModelSection, Outcome, Test
from trialkit.outcomes.truth import Scenario


def _union(sections: Iterable[Any]) -> Any:
    return reduce(or_, dict.fromkeys(sections))


def by_type(sections: Iterable[Any]) -> Any:
    return Annotated[_union(sections), Field(discriminator="type")]


if TYPE_CHECKING:
    OutcomeSpec = Outcome
    ModelSpec = ModelSection
    ScenarioSpec = Scenario
    TestSpec = Test
else:
    OutcomeSpec = by_type(kind.outcome for kind in KINDS.values())
    ModelSpec = by_type(model for kind in KINDS.values() for model in kind.models)
    ScenarioSpec = _union(kind.scenario for kind in KINDS.values())
    TestSpec = _union(test for kind in KINDS.values() for test in kind.tests)

_DEFAULTS = [
    (key, field.default) for kind in KINDS.values() for key, field in kind.scenario.model_fields.items()
]


def scenarios_of(outcome: Outcome, given: Any) -> dict[str, Scenario]:
    """Validate scenarios as this outcome's. Another outcome's key may stand there if it says nothing."""
    section = KINDS[outcome.type].scenario

    def own(values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        return {
            key: value
            for key, value in values.items()
            if key in section.model_fields or not any(key == k and value in (None, d) for k, d in _DEFAULTS)
        }

    if isinstance(given, dict):
        given = {name: own(values) for name, values in given.items()}
    return validator(section).validate_python(given)


@cache
def validator(section: Any) -> TypeAdapter[Any]:
    return TypeAdapter(dict[Name, section])

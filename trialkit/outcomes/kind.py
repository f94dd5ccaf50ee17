"""All that one folder declares."""

from importlib import import_module
from typing import Any, NamedTuple

from trialkit.outcomes.base import ModelSection, Outcome, Tally, Test
from trialkit.outcomes.truth import Scenario, Truth


class Kind(NamedTuple):
    outcome: type[Outcome]
    scenario: type[Scenario]
    truth: type[Truth]
    tally: type[Tally]
    """For a design with no model."""
    models: tuple[type[ModelSection], ...]
    tests: tuple[type[Test], ...]
    drawn_by: str = "trialkit.outcomes.common.plots"
    """The module with its `Plots`. It is named, not imported, because it needs Altair."""

    def plots(self, *arguments: Any) -> Any:
        return import_module(self.drawn_by).Plots(*arguments)

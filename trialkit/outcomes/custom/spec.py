"""The keys of a custom outcome and of its scenarios."""

from typing import Any, Literal

from trialkit.arrays import Array
from trialkit.grammar.fields import Name
from trialkit.grammar.problems import Path, Problem, listing
from trialkit.outcomes.base import Layout, Observed, Outcome
from trialkit.outcomes.truth import NumbersByArm, Scenario


class CustomOutcome(Outcome):
    """An outcome drawn by a Python function, given to `Trial.using`."""

    type: Literal["custom"]

    drawn_by_luck = False

    def describe(self) -> tuple[str, str]:
        return "drawn by a custom function", self.better

    def measured(self, observed: Observed) -> Array | None:
        # Its tails are the user's to choose.
        return None


class CustomScenario(Scenario):
    """The function applies any effects of covariates itself."""

    parameters: dict[Name, NumbersByArm] = {}
    """The keyword arguments of the outcome's function."""

    @classmethod
    def ordered_keys(cls) -> list[str]:
        return ["parameters", "dropout"]

    @property
    def by_arm(self) -> dict[tuple[str, ...], Any]:
        return super().by_arm | {("parameters", name): value for name, value in self.parameters.items()}

    def check(self, design: Layout, path: Path) -> None:
        for key in Scenario.model_fields:
            if key not in self.ordered_keys() and getattr(self, key):
                message = (
                    f"does not suit a custom outcome, whose scenarios take {listing(self.ordered_keys())}."
                )
                raise Problem((*path, key), message)

"""The keys of a user's own model, which can analyse any outcome."""

from typing import Literal

from trialkit.grammar.fields import Name
from trialkit.grammar.problems import Problem
from trialkit.outcomes.base import Layout, ModelSection


class CustomModel(ModelSection):
    """A NumPyro model, given to `Trial.using`."""

    type: Literal["custom"]
    adjust_for: tuple[Name, ...] = ()
    """Covariates passed to the model."""

    fitted_by = "trialkit.outcomes.common.custom_model:build"

    @property
    def audit_size(self) -> tuple[int, int]:
        return 6, 4000

    def check(self, design: Layout) -> None:
        if design.outcome.flip < 0:
            message = "fall as the level rises, which a custom model cannot follow. Give their negatives."
            raise Problem(("outcome", "scores"), message)

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        return "a custom Bayesian model", []

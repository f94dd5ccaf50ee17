"""The keys of a user's own model, which can analyse any outcome."""

from typing import Literal

from trialkit.grammar.fields import Name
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

    def describe(self, design: Layout) -> tuple[str, list[str]]:
        return "a custom Bayesian model", []

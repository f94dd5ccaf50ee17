"""Drawing outcomes with the user's function."""

import inspect
from typing import Any

import numpy as np

from trialkit.arrays import Array
from trialkit.errors import InputError
from trialkit.outcomes.base import Layout
from trialkit.outcomes.truth import People, Scenario, Truth


class CustomTruth(Truth):
    def __init__(self, design: Layout, scenario: Scenario) -> None:
        super().__init__(design, scenario)
        self.parameters = {
            name: self.table(f"parameters.{name}", value) for name, value in self.given.parameters.items()
        }
        self.mean = self.parameters.get("mean")

    def values(self, scale: str = "mean", subgroup: str | None = None) -> Array:
        return np.full(len(self.dropout), np.nan) if self.mean is None else self.mean @ self.mix(subgroup)

    def details(self) -> dict[str, Array]:
        return {name: table @ self.mix(None) for name, table in self.parameters.items() if name != "mean"}

    def tables(self) -> list[Any]:
        return [*super().tables(), *self.parameters.values()]

    def draw(self, people: People) -> Array:
        assert people.function is not None
        shape = people.luck.shape
        arguments: dict[str, Any] = {
            name: np.broadcast_to(people.at(table), shape) for name, table in self.parameters.items()
        }
        signature, rng = inspect.signature(people.function), people.generator()
        if "covariates" in signature.parameters:
            arguments["covariates"] = people.covariates
        try:
            signature.bind(rng, **arguments)
        except TypeError as error:
            raise InputError(
                f"The outcome function must take a generator and the scenario's `parameters`: {error}."
            ) from None
        values = np.asarray(people.function(rng, **arguments), dtype=float)
        if values.shape != shape or not np.isfinite(values).all():
            raise InputError(
                f"The outcome function must return finite numbers in the shape of its arguments, {shape}, "
                f"but it returned {np.isfinite(values).sum()} finite numbers in the shape {values.shape}."
            )
        return values

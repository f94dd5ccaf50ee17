"""One file per analysis model."""

from importlib import import_module
from typing import Any

from trialkit.outcomes.base import Model, Setting

_MODULES = {"normal": "normal.linear", "custom": "common.custom_model"}
_MODULES |= {name: f"binary.{name}" for name in ("beta_binomial", "logistic", "conditional_logistic")}
_MODULES |= {name: f"ordinal.{name}" for name in ("proportional_odds", "smooth_ordinal")}


def build_model(spec: Any, setting: Setting) -> Model:
    """The model for a file's `model` section, from the `build` of the module named after its type."""
    return import_module(f"trialkit.outcomes.{_MODULES[spec.type]}").build(spec, setting)

"""One file per analysis model."""

from importlib import import_module
from typing import Any

from trialkit.models.base import Model, Setting


def build_model(spec: Any, setting: Setting) -> Model:
    """The model for a file's `model` section, from the `build` of the module named after its type."""
    return import_module(f"trialkit.models.{spec.type}").build(spec, setting)

"""One folder for each kind of outcome. Nothing outside asks which kind it has."""

from importlib import import_module

from trialkit.outcomes.kind import Kind

_FOLDERS = ("normal", "binary", "ordinal", "count", "time_to_event", "custom")

KINDS: dict[str, Kind] = {name: import_module(f"trialkit.outcomes.{name}").KIND for name in _FOLDERS}
"""By the outcome's `type`, which is the name of its folder."""

"""Reading and validating a parameter file."""

from collections.abc import Iterable, Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from trialkit.spec.trial import Trial, build


def load(
    source: str | PathLike[str] | Mapping[str, Any], overrides: Mapping[str, Any] | Iterable[str] = ()
) -> Trial:
    """Read and validate a parameter file, or a mapping with the same keys."""
    parameters = dict(source) if isinstance(source, Mapping) else YAML(typ="safe").load(Path(source))
    for path, value in dict(overrides).items():
        *parents, key = path.split(".")
        place = parameters
        for parent in parents:
            place = place.setdefault(parent, {})
        place[key] = value
    return build(parameters)

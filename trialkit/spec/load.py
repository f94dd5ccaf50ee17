"""Reading and validating a parameter file."""

import warnings
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from trialkit.errors import InputError
from trialkit.grammar.problems import ParameterWarning, Problem
from trialkit.spec.cautions import backward_rules, idle_settings
from trialkit.spec.origin import Origin
from trialkit.spec.overrides import Overrides, apply, drop_nulls, recalibrated, shadows
from trialkit.spec.priors import doubtful_priors
from trialkit.spec.reading import Document, read_parameters
from trialkit.spec.shape import TOP, inside, takes
from trialkit.spec.tidy import plain, tidy
from trialkit.spec.trial import Trial
from trialkit.spec.validation import validated


def load(source: str | PathLike[str] | Mapping[str, Any], overrides: Overrides = ()) -> Trial:
    """Read and validate a parameter file, or a mapping with the same keys.

    `overrides` maps dotted paths to values, or lists `"dotted.path=value"` with each value in YAML. They
    change the top level, before designs are applied; `designs.NAME.path` changes one design. Null removes
    a key. Anything invalid raises `InputError`.
    """
    if not isinstance(source, str | PathLike | Mapping):
        raise InputError(f"Parameters come from a path or a mapping, not from a {type(source).__name__}.")
    file = None if isinstance(source, Mapping) else Path(source).expanduser()
    origin = Origin(None if file is None else str(file))
    try:
        document = Document(plain(source), {}, {}) if file is None else read_parameters(file)
        origin.lines = document.lines
        apply(overrides, document, origin)
        values = tidy(document.values, document.spellings)
    except Problem as problem:
        raise origin.error(problem) from None
    drop_nulls(values, origin)
    parameters = {key: value for key, value in values.items() if not _is_blank(key, value, file is None)}
    cautions = list(shadows(parameters, origin))
    designs = validated(parameters, origin)
    cautions += [*recalibrated(designs, origin), *idle_settings(parameters, designs, origin)]
    cautions += backward_rules(parameters, designs, origin)
    cautions += doubtful_priors(parameters, designs, origin)
    for caution in dict.fromkeys(cautions):
        warnings.warn(caution, ParameterWarning, stacklevel=2)
    return Trial(parameters, designs, source=file, overrides=tuple(one.text for one in origin.overrides))


def _is_blank(key: str, value: Any, from_python: bool) -> bool:
    """Whether a top-level key counts as absent: a heading with nothing under it, or None from Python."""
    shape = inside(TOP, key)
    return value is None and (key == "designs" or takes(shape, dict) or (from_python and bool(shape)))

"""Warnings of a prior that the scenarios contradict, or that has a key with no effect."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from trialkit.grammar.problems import Problem, show
from trialkit.outcomes.conflicts import Facts, Known
from trialkit.outcomes.truth import Truth
from trialkit.spec.design import Design
from trialkit.spec.origin import Origin
from trialkit.spec.validation import File

_PATH = ("model", "prior")
_MOST = 50  # Configurations of one design that are looked at, evenly spaced.


def doubtful_priors(parameters: dict[str, Any], designs: dict[str, Design], origin: Origin) -> Iterator[str]:
    file, said = File(parameters, origin), set()
    for name, design in designs.items():
        if (model := design.model) is None:
            continue
        for key, message in model.idle_keys():
            yield origin.say(Problem((*_PATH, key), message), file.written_at((*_PATH, key), name))
        configurations = design.configurations()
        for index in np.linspace(0, len(configurations) - 1, min(len(configurations), _MOST)).round():
            chosen = configurations[int(index)]
            for conflict in model.conflicts(design, _facts(design, design.truth(chosen.truth))):
                # Designs mostly share a prior, and one example of each conflict is enough.
                if (kind := conflict._replace(found=0)) not in said:
                    said.add(kind)
                    message = conflict.message(f"the scenario {show(chosen.scenario)} has")
                    yield origin.say(Problem(conflict.path, message), file.written_at(conflict.path, name))


def _facts(design: Design, truth: Truth) -> Facts:
    means = truth.values()
    shifts = truth.values("log_odds") if design.outcome.levels else np.nan * means
    slopes = [
        b for name, b in zip(design.covariates, truth.slopes, strict=True) if name in design.adjusted_for
    ]
    sd = np.sqrt(np.mean(truth.details().get("SD", np.nan) ** 2))
    return Facts(Known(means), Known(shifts), Known(np.array(slopes)), float(sd))

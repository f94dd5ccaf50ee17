"""Warnings of a prior that the scenarios contradict, or that has a key with no effect."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from trialkit.grammar.problems import Problem, show
from trialkit.outcomes.conflicts import Facts, Known
from trialkit.outcomes.truth import Truth
from trialkit.spec.checks.endpoints import place_of
from trialkit.spec.design import Design
from trialkit.spec.origin import Origin
from trialkit.spec.validation import File

_PATH = ("model", "prior")
_MOST = 50  # Configurations of one design that are looked at, evenly spaced.


def doubtful_priors(parameters: dict[str, Any], designs: dict[str, Design], origin: Origin) -> Iterator[str]:
    file, said = File(parameters, origin), set()
    for name, design in designs.items():
        for outcome in design.each_outcome():
            for problem, kind in _doubts(design.alone(outcome)):
                # Designs mostly share a prior, and one example of each conflict is enough.
                if kind is None or (outcome, kind) not in said:
                    said.add((outcome, kind))
                    path = place_of(problem.path, outcome)
                    yield origin.say(Problem(path, problem.message), file.written_at(path, name))


def _doubts(design: Design) -> Iterator[tuple[Problem, Any]]:
    """Each with what makes two of them alike, if anything does."""
    if (model := design.model) is None:
        return
    for key, message in model.idle_keys():
        yield Problem((*_PATH, key), message), None
    configurations = design.configurations()
    for index in np.linspace(0, len(configurations) - 1, min(len(configurations), _MOST)).round():
        chosen = configurations[int(index)]
        for conflict in model.conflicts(design, _facts(design, design.truth(chosen.truth))):
            yield (
                Problem(conflict.path, conflict.message(f"the scenario {show(chosen.scenario)} has")),
                conflict._replace(found=0),
            )


def _facts(design: Design, truth: Truth) -> Facts:
    means = truth.values()
    shifts = truth.values("log_odds") if design.outcome.levels else np.nan * means
    slopes = [
        b for name, b in zip(design.covariates, truth.slopes, strict=True) if name in design.adjusted_for
    ]
    sd = np.sqrt(np.mean(truth.details().get("SD", np.nan) ** 2))
    return Facts(Known(means), Known(shifts), Known(np.array(slopes)), float(sd))

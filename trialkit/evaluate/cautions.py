"""Warnings of searches that do not find what their author expects. They need no simulation, and no JAX."""

import warnings
from collections.abc import Iterator, Mapping

from trialkit.evaluate.claims import Claims
from trialkit.grammar.problems import ParameterWarning, show
from trialkit.spec.design import Design
from trialkit.spec.rescaling import counts_events, ratio_unit
from trialkit.spec.scenarios import configurations


def warn_of_searches(designs: Mapping[str, Design]) -> None:
    for name, design in designs.items():
        where = f"In the design {show(name)}, " * (len(designs) > 1)
        for caution in (*_calibration(design), *_sample_size(design)):
            warnings.warn(where + caution, ParameterWarning, stacklevel=3)


def _calibration(design: Design) -> Iterator[str]:
    if design.calibrate is None:
        return
    kinds = {scenario: _kinds(design, scenario) for scenario in design.calibrate.scenarios}
    has_null = any(found != {"true"} for found in kinds.values())
    result = (
        "The calibration leaves out what cannot be an error."
        if has_null
        else f"The threshold will hold the power, not an error rate, to {design.calibrate.success:g}. "
        "Name a scenario with no effect."
    )
    for scenario, found in kinds.items():
        if "true" in found:
            where = "it" if found == {"true"} else "some of its configurations"
            named = f"calibrate.scenario names {show(scenario)}"
            yield f"{named}, but no success in {where} is an error. {result}"


def _sample_size(design: Design) -> Iterator[str]:
    if (search := design.sample_size) is None:
        return
    if "false" in _kinds(design, search.scenario):
        yield (
            f"sample_size.scenario is {show(search.scenario)}, but it has a configuration in which every "
            "success is an error, so there is no power to find. Name a scenario that always has an effect."
        )
    splits = design.allocation.ratio and not (counts_events(design) or design.looks_per_arm)
    if search.step and splits and search.step % (unit := ratio_unit(design)):
        yield (
            f"sample_size.step is {search.step}, so the size found may not split in the allocation ratio. "
            f"Use a multiple of {unit}."
        )


def _kinds(design: Design, scenario: str) -> set[str]:
    found = configurations(scenario, design.scenarios[scenario])
    return {Claims(design, design.truth(each.truth)).kind() for each in found}

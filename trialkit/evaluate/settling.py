"""Fill in what a design leaves to be found: its size, then its threshold."""

from typing import NamedTuple

from trialkit.errors import InputError
from trialkit.evaluate.calibration import Calibrated, calibrate
from trialkit.evaluate.runs import Simulator
from trialkit.evaluate.sample_size import Sized, find_size
from trialkit.spec.design import Design
from trialkit.spec.trial import PARTS, Plugins


class Settled(NamedTuple):
    design: Design
    sized: Sized | None
    calibrated: Calibrated | None


def settle(simulator: Simulator, design: Design) -> Settled:
    sized = find_size(simulator, design) if design.sample_size else None
    design = sized.design if sized else design
    calibrated = calibrate(simulator, design) if design.calibrate else None
    return Settled(calibrated.design if calibrated else design, sized, calibrated)


def plugins_for(design: Design, plugins: Plugins, parts: tuple[str, ...] = PARTS) -> Plugins:
    """The user's functions for those of `parts` that this design leaves to them."""
    views = design.each_outcome().values()
    custom = [
        part for part in parts if any(getattr(getattr(view, part), "type", "") == "custom" for view in views)
    ]
    for part in custom:
        if getattr(plugins, part) is None:
            raise InputError(
                f"{part}.type is custom, so it needs a Python function: "
                f"`trialkit.load(path).using({part}=function)`."
            )
    return Plugins(**{part: getattr(plugins, part) for part in custom}, version=plugins.version)

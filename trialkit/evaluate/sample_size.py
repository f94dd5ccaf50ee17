"""Finding the smallest trial that reaches a power."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from trialkit.errors import InputError
from trialkit.evaluate.calibration import calibrate
from trialkit.evaluate.runs import Simulator
from trialkit.evaluate.variants import with_size
from trialkit.spec.design import Design

_CURVE_POINTS = 7


class _Point(NamedTuple):
    max_n: int
    threshold: float
    power: float
    mcse: float
    z_mcse: float
    """What the calibration's own error adds to the probit of the power."""


class Sized(NamedTuple):
    design: Design
    found: dict[str, Any]
    curve: list[dict[str, Any]]


def find_size(simulator: Simulator, design: Design) -> Sized:
    """Bisect on trials of its own, recalibrating at each size. If none is enough, the largest stands."""
    spec = design.sample_size
    assert spec is not None
    step = spec.step or len(design.arms)
    sizes = range(-(-spec.between[0] // step) * step, spec.between[1] + 1, step)
    if not sizes:
        raise InputError(f"sample_size.between holds no multiple of the step, {step}.")
    points: dict[int, _Point] = {}

    def enough(index: int) -> bool:
        if index not in points:
            points[index] = _power(simulator, with_size(design, sizes[index]), spec.scenario)
        return points[index].power >= spec.power

    coarse = sorted(set(np.linspace(0, len(sizes) - 1, _CURVE_POINTS).round().astype(int).tolist()))
    passing = [index for index in coarse if enough(index)]
    high = passing[0] if passing else coarse[-1]
    low = max((index for index in coarse if index < high), default=high) if passing else high
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    curve = sorted(points.values())
    error = _size_error(curve, points[high], spec.power, design.n_trials) if passing and high else np.nan
    found = {
        "scenario": spec.scenario,
        "target": spec.power,
        "reached": bool(passing),
        "max_n": sizes[high],
        "mcse": error,
        "lower": np.floor(sizes[high] - 1.96 * error),
        "upper": np.ceil(sizes[high] + 1.96 * error),
    }
    rows = [
        {"max_n": size, "threshold": threshold, "estimate": power, "mcse": mcse, "n_trials": design.n_trials}
        for size, threshold, power, mcse, _ in curve
    ]
    return Sized(with_size(design, sizes[high]), found, rows)


def _power(simulator: Simulator, design: Design, scenario: str) -> _Point:
    threshold, z_mcse = np.nan, 0.0
    if design.calibrate:
        design, threshold, _, z_mcse = calibrate(simulator, design)
    runs = simulator.plan([design], [scenario], "sample size")
    totals = simulator.total(runs, f"Trying {design.size}", decisions_only=True)
    return _Point(design.size, threshold, *min(total.final("success") for total in totals), z_mcse)


def _size_error(curve: list[_Point], chosen: _Point, target: float, n_trials: int) -> float:
    """By the delta method: the probit of the power is close to linear in the root of the size."""
    root = np.sqrt([point.max_n for point in curve])
    power = np.clip([point.power for point in curve], 0.5 / n_trials, 1 - 0.5 / n_trials)

    def probit_error(share: Any) -> Any:
        return np.sqrt(2 * np.pi * share * (1 - share) / n_trials) * np.exp(ndtri(share) ** 2 / 2)

    slope = np.polyfit(root, ndtri(power), 1, w=1 / probit_error(power))[0]
    error = np.hypot(probit_error(target), chosen.z_mcse)
    return float(2 * np.sqrt(chosen.max_n) * error / slope) if slope > 0 else np.nan

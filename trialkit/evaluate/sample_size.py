"""Finding the smallest trial that reaches a power."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from trialkit.errors import InputError
from trialkit.evaluate.calibration import NoThreshold, calibrate, density
from trialkit.evaluate.runs import Run, Simulator
from trialkit.spec.design import Design
from trialkit.spec.quantities import Forecast, Statistic
from trialkit.spec.rescaling import size_column, size_of, size_step, sizes_to_try, with_size
from trialkit.spec.split import split

_CURVE_POINTS = 7
_MOST_SCANNED = 40
_TRIALS_FOR_TIES = 2000


class _Point(NamedTuple):
    size: int
    threshold: float
    power: float
    """NaN if no threshold keeps the error rate at this size."""
    mcse: float
    z_mcse: float
    """What the calibration's own error adds to the probit of the power."""
    tooth: float
    """How far the probit of the power might fall as the size grows. It is 0 unless results are tied."""


class Sized(NamedTuple):
    design: Design
    found: dict[str, Any]
    curve: list[dict[str, Any]]


def find_size(simulator: Simulator, design: Design) -> Sized:
    """Search on trials of its own, recalibrating at each size. If none is enough, the largest stands."""
    spec = design.sample_size
    assert spec is not None
    sizes, target = sizes_to_try(design), spec.power
    if not sizes:
        raise InputError(f"sample_size.between holds no multiple of the step, {size_step(design)}.")
    points: dict[int, _Point] = {}

    def at(index: int) -> _Point:
        if index not in points:
            points[index] = _power(simulator, with_size(design, sizes[index]), spec.scenario)
        return points[index]

    crossing = _bisect(lambda index: at(index).power >= target, len(sizes))
    jagged = at(crossing).tooth > np.hypot(_probit_error(target, design.n_trials), at(crossing).z_mcse)
    if jagged:
        _scan(at, crossing, len(sizes), target)
    curve = [points[index] for index in sorted(points) if not np.isnan(points[index].power)]
    passing = [point for point in curve if point.power >= target]
    size = passing[0].size if passing else sizes[-1]
    error = lower = upper = np.nan
    if passing and size > sizes[0]:
        if jagged:
            lower, upper = (_first(curve, target, margin) for margin in (-1.96, 1.96))
            error = (upper - lower) / (2 * 1.96)
        else:
            error = _size_error(curve, passing[0], target, design.n_trials)
            lower, upper = np.floor(size - 1.96 * error), np.ceil(size + 1.96 * error)
    last_short = max((point.size for point in curve if point.power < target), default=0)
    found = {
        "scenario": spec.scenario,
        "target": target,
        "reached": bool(passing),
        **_columns(design, size),
        "mcse": error,
        "lower": lower,
        "upper": upper,
        "sawtooth": bool(jagged and _falls(curve, design.n_trials)),
        "stays_from": next((float(point.size) for point in passing if point.size > last_short), np.nan),
    }
    rows = [
        _columns(design, tried)
        | {"threshold": threshold, "estimate": power, "mcse": mcse, "n_trials": design.n_trials}
        for tried, threshold, power, mcse, *_ in curve
    ]
    return Sized(with_size(design, size), found, rows)


def _columns(design: Design, size: int) -> dict[str, Any]:
    return {"max_n": design.size, size_column(design): size}


def _bisect(enough: Callable[[int], bool], count: int) -> int:
    """An index that is enough where the one before it is not, or else the last."""
    coarse = sorted(set(np.linspace(0, count - 1, _CURVE_POINTS).round().astype(int).tolist()))
    passing = [index for index in coarse if enough(index)]
    if not passing:
        return coarse[-1]
    high = passing[0]
    low = max((index for index in coarse if index < high), default=high)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high


def _scan(at: Callable[[int], _Point], start: int, count: int, target: float) -> None:
    """Try every size on each side of `start`, until the power is more than a tooth from the target."""
    for way, end in ((-1, -1), (1, count)):
        for index in range(start + way, end, way)[:_MOST_SCANNED]:
            point = at(index)
            if way * (ndtri(point.power) - ndtri(target)) > max(point.tooth, at(start).tooth):
                break


def _first(curve: list[_Point], target: float, margin: float) -> float:
    """The smallest size whose power is so many errors above the target."""
    return next((float(p.size) for p in curve if p.power >= target + margin * p.mcse), np.nan)


def _falls(curve: list[_Point], n_trials: int) -> bool:
    """Whether some size has clearly less power than a smaller one, with the thresholds that were found."""
    power = np.array([point.power for point in curve])
    best = np.maximum.accumulate(power)
    return bool((best - power > 3 * np.sqrt((best * (1 - best) + power * (1 - power)) / n_trials)).any())


def _power(simulator: Simulator, design: Design, scenario: str) -> _Point:
    threshold, z_mcse = np.nan, 0.0
    if design.calibrate:
        try:
            design, threshold, z_mcse, _ = calibrate(simulator, design)
        except NoThreshold:
            return _Point(size_of(design), np.nan, np.nan, np.nan, 0, 0)
    runs = simulator.plan([design], [scenario], "sample size")
    successes = simulator.flags(runs, ["success"] * len(runs), f"Trying {size_of(design)}")
    worst = int(np.argmin([each.mean() for each in successes]))
    power = float(successes[worst].mean())
    mcse = float(np.hypot(np.sqrt(power * (1 - power) / design.n_trials), density(power) * z_mcse))
    return _Point(size_of(design), threshold, power, mcse, z_mcse, _tooth(simulator, runs[worst]))


def _tooth(simulator: Simulator, run: Run) -> float:
    """Power drops when a value that many trials share stops passing, so ties show how deep a tooth can be."""
    design = split(run.design)
    _, record, course = next(simulator.courses(run, _TRIALS_FOR_TIES))
    n_trials, most = len(course.last), 0
    for name in design.behind(*run.claims.winners):
        # A predictive probability is a share of draws, so it is tied whatever the data.
        if name in design.quantities and not isinstance(design.quantities[name], Forecast | Statistic):
            for values in record[f"value {name}"][course.last, :, np.arange(n_trials)].T:
                open_to_doubt = values[np.abs(values - 0.5) < 0.5 - 1e-6]
                most = max(most, np.unique(open_to_doubt.round(10), return_counts=True)[1].max(initial=0))
    share = most / n_trials if most > 3 else 0
    # With two arms or more, the values along a diagonal stop passing together.
    # A share near the middle moves the probit by about three times as much.
    return float(3 * max(share, 0.3 * np.sqrt(share)))


def _probit_error(share: Any, n_trials: int) -> Any:
    return np.sqrt(2 * np.pi * share * (1 - share) / n_trials) * np.exp(ndtri(share) ** 2 / 2)


def _size_error(curve: list[_Point], chosen: _Point, target: float, n_trials: int) -> float:
    """By the delta method: the probit of the power is close to linear in the root of the size."""
    if len(curve) < 2:
        return np.nan
    root = np.sqrt([point.size for point in curve])
    power = np.clip([point.power for point in curve], 0.5 / n_trials, 1 - 0.5 / n_trials)
    slope = np.polyfit(root, ndtri(power), 1, w=1 / _probit_error(power, n_trials))[0]
    error = np.hypot(_probit_error(target, n_trials), chosen.z_mcse)
    return float(2 * np.sqrt(chosen.size) * error / slope) if slope > 0 else np.nan

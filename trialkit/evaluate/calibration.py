"""Finding the threshold that keeps to an error rate."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri

from trialkit.arrays import Array
from trialkit.errors import InputError
from trialkit.evaluate.runs import Run, Simulator
from trialkit.evaluate.variants import with_rules, without_stops
from trialkit.run.plan import needs
from trialkit.spec.design import Design

_SMALLEST_TAIL_EXPONENT = -8
_CANDIDATES_PER_RUN = 24


class Calibrated(NamedTuple):
    design: Design
    threshold: float
    """Where there is one for each look, the last that can be passed."""
    mcse: float
    z_mcse: float
    """The same error on the z scale."""


def calibrate(simulator: Simulator, design: Design) -> Calibrated:
    """Search a grid of thresholds, on trials of its own, for the most lenient one that keeps to the rate."""
    spec = design.calibrate
    assert spec is not None
    rule, side = spec.threshold.removeprefix("rules.").rsplit(".", 1)
    written = getattr(design.rules[rule], side)
    anchor = _anchor(written, spec.threshold)

    def candidate(value: float) -> Design:
        return with_rules(design, {rule: {side: _scaled(written, anchor, float(value))}})

    low, high = (needs(_as_judged(candidate(value))) for value in (0.6, 0.7))
    # A threshold that closes arms needs new trials for every candidate, so its grid is coarser.
    grid = _grid(digits=4 if low.conduct == high.conduct else 3)
    if anchor is not None:
        grid = grid[(grid - 0.5) * (anchor - 0.5) > 0]
    shares_refits = low.conduct == high.conduct and low.predicted != high.predicted
    rates: dict[int, float] = {}

    def visit(indices: Sequence[int]) -> None:
        tried = [_as_judged(candidate(grid[index])) for index in indices]
        runs = simulator.plan(tried, spec.scenarios, "calibration")
        for run, (rate, _) in zip(runs, error_rates(simulator, runs, "Calibrating"), strict=True):
            rates[indices[run.variant]] = max(rate, rates.get(indices[run.variant], 0))

    visit([0, len(grid) - 1])
    lenient, strict = sorted(rates, key=lambda index: -rates[index])
    if not rates[strict] <= spec.success < rates[lenient]:
        raise InputError(
            f"calibrate.success is {spec.success:g}, but whatever {spec.threshold} is, the rate in "
            f"{', '.join(spec.scenarios)} stays between {rates[strict]:.3g} and {rates[lenient]:.3g}."
        )
    while abs(strict - lenient) > 1:
        steps = np.linspace(lenient, strict, 2 + (_CANDIDATES_PER_RUN if shares_refits else 1)).round()
        between = [index for index in dict.fromkeys(map(int, steps)) if index not in rates]
        visit(between)
        order = [lenient, *between, strict]
        last_over = max(place for place, index in enumerate(order) if rates[index] > spec.success)
        lenient, strict = order[last_over], order[last_over + 1]
    z_mcse = _z_error(grid, rates, spec.success, design.n_trials)
    threshold = float(grid[strict])
    density = np.exp(-(ndtri(threshold) ** 2) / 2) / np.sqrt(2 * np.pi)
    return Calibrated(candidate(threshold), threshold, float(z_mcse * density), z_mcse)


def error_rates(simulator: Simulator, runs: Sequence[Run], label: str) -> list[tuple[float, float]]:
    """Each run's rate with its error: of false successes where some are false, or else of any success."""
    totals = simulator.total(runs, label, decisions_only=True)
    return [
        total.final("false_success" if run.claims.kind() == "mixed" else "success")
        for run, total in zip(runs, totals, strict=True)
    ]


def confirm(simulator: Simulator, found: Calibrated) -> list[dict[str, Any]]:
    """The rate in each null configuration, on trials that played no part in the search."""
    spec, n_trials = found.design.calibrate, found.design.n_trials
    assert spec is not None
    runs = simulator.plan([_as_judged(found.design)], spec.scenarios)
    rows = []
    for run, (rate, mcse) in zip(runs, error_rates(simulator, runs, "Confirming"), strict=True):
        lower, upper = exact_interval(round(rate * n_trials), n_trials)
        rows.append(
            {
                "scenario": run.configuration.scenario,
                "configuration": run.configuration.number,
                "path": spec.threshold,
                "threshold": found.threshold,
                "threshold_mcse": found.mcse,
                "target": spec.success,
                "estimate": rate,
                "mcse": mcse,
                "lower": lower,
                "upper": upper,
                "n_trials": n_trials,
            }
        )
    return rows


def exact_interval(count: int, n_trials: int) -> tuple[float, float]:
    """Clopper and Pearson's 95% interval."""
    lower = betaincinv(count, n_trials - count + 1, 0.025) if count else 0
    upper = betaincinv(count + 1, n_trials - count, 0.975) if count < n_trials else 1
    return float(lower), float(upper)


def _as_judged(design: Design) -> Design:
    return without_stops(design) if design.calibrate and design.calibrate.stops == "ignored" else design


def _grid(digits: int) -> Array:
    """Ascending thresholds whose distance from 0 or 1 has this many significant digits."""
    mantissas = range(10 ** (digits - 1), 10**digits)
    tails = np.concatenate(
        [np.array(mantissas) * 10.0 ** (e - digits + 1) for e in range(_SMALLEST_TAIL_EXPONENT, 0)]
    )
    tails = tails[tails <= 0.5]
    return np.unique(np.concatenate([tails, 1 - tails]).round(12))


def _anchor(written: float | tuple[float, ...], path: str) -> float | None:
    if not isinstance(written, tuple):
        return None
    usable = [value for value in written if value not in (0, 0.5, 1)]
    if not usable:
        raise InputError(f"{path} cannot be scaled on the z scale: it has only the values 0, 0.5 and 1.")
    return usable[-1]


def _scaled(written: Any, anchor: float | None, value: float) -> float | tuple[float, ...]:
    """A list keeps its shape: every z is multiplied by the factor that takes the anchor to `value`."""
    if anchor is None:
        return value
    scaled = ndtr(ndtri(np.array(written)) * ndtri(value) / ndtri(anchor))
    return tuple(float(each) for each in scaled.round(12))


def _z_error(grid: Array, rates: dict[int, float], target: float, n_trials: int) -> float:
    """A quarter of the gap between the thresholds at which the rate is two standard errors off its target."""
    indices = sorted(rates, key=lambda index: rates[index])
    probits = ndtri(np.clip([rates[index] for index in indices], 0.1 / n_trials, 1 - 0.1 / n_trials))
    error = np.sqrt(target * (1 - target) / n_trials)
    wanted = ndtri(np.clip([target - 2 * error, target + 2 * error], 1e-12, 1 - 1e-12))
    return float(np.ptp(np.interp(wanted, probits, ndtri(grid[indices]))) / 4)

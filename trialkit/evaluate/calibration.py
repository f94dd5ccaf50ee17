"""Finding the threshold that keeps to an error rate."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtr, ndtri

from trialkit.arrays import Array
from trialkit.errors import InputError
from trialkit.evaluate.runs import Run, Simulator
from trialkit.evaluate.variants import overruled_rules, with_rules, without_stops
from trialkit.grammar.phrases import number
from trialkit.run.plan import needs
from trialkit.spec.design import Design

_SMALLEST_TAIL_EXPONENT = -8
_CANDIDATES_PER_RUN = 24
# On the z scale. Where no simulated trial errs, a step seems to go on for ever.
_WIDEST_STEP = 0.5
# On the probit scale, to each side of the target.
_SLOPE_SPAN = 0.4
_FEWEST_TRIALS_BESIDE = 2000

NEIGHBOUR_ERRORS = 2
"""How many Monte Carlo errors lie between a threshold and each of its neighbours."""


class NoThreshold(InputError):
    """No threshold gives the rate that was asked for."""


class Calibrated(NamedTuple):
    design: Design
    threshold: float
    """Where there is one for each look, the last that can be passed."""
    z_mcse: float
    """Its Monte Carlo error on the z scale."""
    pull: Array
    """(trials,): 1 for each trial of the search whose error raised the threshold, or -1 if it lowered it."""

    @property
    def mcse(self) -> float:
        return self.z_mcse * density(self.threshold)

    def neighbours(self) -> list[Design]:
        """The design with a lower threshold and with a higher, to see how much its error matters."""
        return _neighbours(self.design, self.threshold, self.z_mcse)


def calibrate(simulator: Simulator, design: Design) -> Calibrated:
    """Search a grid of thresholds, on trials of its own, for the most lenient one that keeps to the rate."""
    spec = design.calibrate
    assert spec is not None
    search = _Search(simulator, design)
    grid, rates = search.grid, search.rates
    search.visit([0, len(grid) - 1])
    lenient, strict = sorted(rates, key=lambda index: -rates[index])
    if not rates[strict] <= spec.success < rates[lenient]:
        raise NoThreshold(
            f"calibrate.success is {spec.success:g}, but whatever {spec.threshold} is, the rate in "
            f"{', '.join(spec.scenarios)} stays between {rates[strict]:.3g} and {rates[lenient]:.3g}."
        )
    lenient, strict = search.narrow(lenient, strict, lambda rate: rate > spec.success)
    error = np.sqrt(spec.success * (1 - spec.success) / design.n_trials)
    # With counts the rate moves in steps, and rounding a threshold at the edge of one would break it.
    if rates[lenient] - rates[strict] > max(error, 3.5 / design.n_trials):
        chosen, width = search.inside_step(lenient, strict)
        # The chance that other trials would have picked another step, and so moved the threshold by one.
        other = min(
            ndtr(-np.abs(np.array([rates[lenient], rates[strict]]) - spec.success) / error).sum(), 0.5
        )
        near = search.z_gap(spec.success - error, spec.success + error) / 2
        z_mcse = max(near, width * float(np.sqrt(other * (1 - other))))
    else:
        chosen, z_mcse = strict, _smooth_error(search, spec.success, error)
    threshold = float(grid[chosen])
    pull = search.erred[chosen] * np.int8(strict - lenient)
    return Calibrated(_with_threshold(design, threshold), threshold, z_mcse, pull)


def recall(simulator: Simulator, design: Design, threshold: float, mcse: float) -> Calibrated:
    """What `calibrate` returned, from the design as it was run and its row of the `calibration` table."""
    z_mcse = mcse / density(threshold)
    tried = [design, *_neighbours(design, threshold, z_mcse)]
    own, lower, higher = _worst(simulator, tried, "Calibrating")
    return Calibrated(design, threshold, z_mcse, own * np.int8(1 if lower.mean() >= higher.mean() else -1))


def confirm(simulator: Simulator, found: Calibrated) -> list[dict[str, Any]]:
    """The rate in each null configuration, on trials that played no part in the search."""
    spec, n_trials = found.design.calibrate, found.design.n_trials
    assert spec is not None
    judged = _as_judged(found.design)
    # Planned with its neighbours, as it is when reported, the design can reuse those trials.
    planned = simulator.plan([*judged, *found.neighbours()], spec.scenarios)
    runs = _nulls([run for run in planned if run.variant < len(judged)])
    counts: dict[tuple[Any, ...], int] = {}
    for run, erred in zip(runs, _errors(simulator, runs, "Confirming"), strict=True):
        place = run.configuration[:2]
        counts[place] = max(int(erred.sum()), counts.get(place, 0))
    rows = []
    for (scenario, configuration), count in counts.items():
        rate, (lower, upper) = count / n_trials, exact_interval(count, n_trials)
        rows.append(
            {
                "scenario": scenario,
                "configuration": configuration,
                "path": spec.threshold,
                "threshold": found.threshold,
                "threshold_mcse": found.mcse,
                "target": spec.success,
                "estimate": rate,
                "mcse": float(np.sqrt(rate * (1 - rate) / n_trials)),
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


class _Search:
    """The worst error rate at each point of a grid of thresholds that has been tried."""

    def __init__(self, simulator: Simulator, design: Design) -> None:
        self._simulator, self._design = simulator, design
        pairs = zip(*(_as_judged(_with_threshold(design, value)) for value in (0.6, 0.7)), strict=True)
        needed = [(needs(low), needs(high)) for low, high in pairs]
        steers = any(low.conduct != high.conduct for low, high in needed)
        # A threshold that closes arms needs new trials for every candidate, so its grid is coarser.
        self.grid = _grid(digits=3 if steers else 4)
        if (anchor := _anchor(design)) is not None:
            self.grid = self.grid[(self.grid - 0.5) * (anchor - 0.5) > 0]
        shares_refits = not steers and any(low.predicted != high.predicted for low, high in needed)
        self._at_once = _CANDIDATES_PER_RUN if shares_refits else 1
        self.rates: dict[int, float] = {}
        self.erred: dict[int, Array] = {}

    def visit(self, indices: Sequence[int]) -> None:
        new = [index for index in indices if index not in self.rates]
        tried = [_with_threshold(self._design, float(self.grid[index])) for index in new]
        for index, erred in zip(new, _worst(self._simulator, tried, "Calibrating"), strict=True):
            self.rates[index], self.erred[index] = float(erred.mean()), erred

    def narrow(self, near: int, far: int, holds: Callable[[float], bool], gap: int = 1) -> tuple[int, int]:
        """Close in on where the rate stops holding, given that it holds at `near`."""
        while abs(far - near) > gap:
            order = list(dict.fromkeys(map(int, np.linspace(near, far, 2 + self._at_once).round())))
            self.visit(order[1:-1])
            last = max(place for place, index in enumerate(order[:-1]) if holds(self.rates[index]))
            near, far = order[last], order[last + 1]
        return near, far

    def inside_step(self, lenient: int, edge: int) -> tuple[int, float]:
        """A round threshold well inside the step that starts at `edge`, and the step's width in z."""
        z, way, rate = ndtri(self.grid), edge - lenient, self.rates[edge]
        furthest = int(np.abs(z - (z[edge] + way * _WIDEST_STEP)).argmin())
        end, _ = self.narrow(edge, furthest, lambda other: other == rate, max(1, abs(furthest - edge) // 64))
        inner = np.arange(edge, end + way, way)
        width = float(abs(z[end] - z[edge]))
        inner = inner[np.abs(z[inner] - (z[edge] + z[end]) / 2) <= 0.3 * width]
        # Of the shortest decimals, the most lenient.
        chosen = int(min(inner, key=lambda index: len(f"{self.grid[index]:.12f}".rstrip("0")), default=edge))
        self.visit([chosen])
        return (chosen if self.rates[chosen] <= rate else edge), width

    def z_gap(self, *rates: float) -> float:
        """How far apart, on the z scale, are the thresholds that give these two rates."""
        ascending = sorted(self.rates)
        if self.rates[ascending[0]] > self.rates[ascending[-1]]:
            ascending.reverse()
        # The sort is stable, so thresholds with the same rate stay in order, and a step keeps both its edges.
        indices = sorted(ascending, key=lambda index: self.rates[index])
        least = 0.1 / self._design.n_trials
        probits = ndtri(np.clip([self.rates[index] for index in indices], least, 1 - least))
        wanted = ndtri(np.clip(rates, 1e-12, 1 - 1e-12))
        return float(np.ptp(np.interp(wanted, probits, ndtri(self.grid[indices]))))


def _smooth_error(search: _Search, target: float, error: float) -> float:
    """A threshold's error on the z scale, from that of the rate and the slope between them."""
    near = search.z_gap(target - 2 * error, target + 2 * error) / 4
    # Few trials lie that near, so a wider span gives a steadier slope, unless the curve bends within it.
    slope = search.z_gap(*ndtr(ndtri(target) + np.array([-1, 1]) * _SLOPE_SPAN)) / (2 * _SLOPE_SPAN)
    wide = slope * error / density(target)
    return wide if near / 2 < wide < 2 * near else near


def _as_judged(design: Design) -> list[Design]:
    """Each way of running the design in which it has to keep its rate."""
    if design.calibrate is None or design.calibrate.stops == "obeyed":
        return [design]
    # Going on past a `stop` can only add successes. A `drop` can add them too: it can let in a waiting arm,
    # or make the others more likely to be best. So drops are tried both ways.
    overruled = overruled_rules(design)
    stops = [name for name in overruled if not design.rules[name].closes_arm]
    return [without_stops(design), *([without_stops(design, stops)] if stops != overruled else [])]


def _worst(simulator: Simulator, designs: Sequence[Design], label: str) -> list[Array]:
    """For each design, which of the search's trials err where most do."""
    if not designs:
        return []
    assert designs[0].calibrate is not None
    judged = [each for design in designs for each in _as_judged(design)]
    runs = _nulls(simulator.plan(judged, designs[0].calibrate.scenarios, "calibration"))
    found: list[list[Array]] = [[] for _ in designs]
    for run, erred in zip(runs, _errors(simulator, runs, label), strict=True):
        found[run.variant * len(designs) // len(judged)].append(erred)
    return [max(each, key=np.count_nonzero) for each in found]


def _nulls(runs: list[Run]) -> list[Run]:
    """Those in which a success can be an error. If there are none, the file has had a warning."""
    return [run for run in runs if run.claims.kind() != "true"] or runs


def _errors(simulator: Simulator, runs: Sequence[Run], label: str) -> list[Array]:
    """Each run's trials that count: false successes where some are false, or else any success."""
    measures = ["false_success" if run.claims.kind() == "mixed" else "success" for run in runs]
    return simulator.flags(runs, measures, label)


def _neighbours(design: Design, threshold: float, z_mcse: float) -> list[Design]:
    moved = ndtr(ndtri(threshold) + np.array([-1, 1]) * NEIGHBOUR_ERRORS * z_mcse)
    found = [_with_threshold(design, float(value)) for value in moved.round(12)]
    if needs(found[0]).conduct == needs(design).conduct:
        return found
    # These need trials of their own, and a rough answer will do.
    n_trials = min(design.n_trials, max(_FEWEST_TRIALS_BESIDE, design.n_trials // 4))
    return [each.model_copy(update={"n_sims": n_trials, "share_of_sims": 1}) for each in found]


def _grid(digits: int) -> Array:
    """Ascending thresholds whose distance from 0 or 1 has this many significant digits."""
    mantissas = range(10 ** (digits - 1), 10**digits)
    tails = np.concatenate(
        [np.array(mantissas) * 10.0 ** (e - digits + 1) for e in range(_SMALLEST_TAIL_EXPONENT, 0)]
    )
    tails = tails[tails <= 0.5]
    return np.unique(np.concatenate([tails, 1 - tails]).round(12))


def _anchor(design: Design) -> float | None:
    """The value in a list of thresholds that the search sets; the others follow it."""
    assert design.calibrate is not None
    written = getattr(design.rules[design.calibrate.rule], design.calibrate.side)
    if not isinstance(written, tuple):
        return None
    usable = [value for value in written if value not in (0, 0.5, 1)]
    if not usable:
        path = design.calibrate.threshold
        raise NoThreshold(f"{path} cannot be scaled on the z scale: it has only the values 0, 0.5 and 1.")
    return usable[-1]


def _with_threshold(design: Design, value: float) -> Design:
    """A list keeps its shape: every z is multiplied by the factor that takes the anchor to `value`."""
    assert design.calibrate is not None
    rule, side, anchor = design.calibrate.rule, design.calibrate.side, _anchor(design)
    if anchor is None:
        return with_rules(design, {rule: {side: value}})
    z = ndtri(np.array(getattr(design.rules[rule], side)))
    scaled = ndtr(np.multiply(z, ndtri(value) / ndtri(anchor), where=np.isfinite(z), out=z.copy()))
    # Each is run with the digits that are printed.
    return with_rules(design, {rule: {side: tuple(float(number(each)) for each in scaled.round(12))}})


def density(share: float) -> float:
    """The normal density at a quantile: how fast a probability moves with its z."""
    return float(np.exp(-(ndtri(share) ** 2) / 2) / np.sqrt(2 * np.pi))

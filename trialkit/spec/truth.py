"""A scenario as tables by arm and subgroup. Only drawing participants and scoring results may use it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, gammainc, gammaincc, logit, ndtr

from trialkit.errors import InputError
from trialkit.spec.design import Design
from trialkit.spec.scenarios import Distribution, Scenario

Array = NDArray[Any]
_LARGEST_SHIFT = 40.0


class TruthError(InputError):
    """A scenario that no population could have; `path` is the key within it."""

    def __init__(self, path: tuple[str, ...], message: str) -> None:
        super().__init__(path, message)
        self.path, self.message = path, message

    def __str__(self) -> str:
        return f"{'.'.join(self.path)} {self.message}"


@dataclass(frozen=True)
class Truth:
    """Tables are (arms, subgroups, ...), for a participant with average covariates who is enrolled first."""

    design: Design
    slopes: Array
    """(covariates,): the shift for one unit of each centred and scaled covariate."""
    drift: float
    dropout: Array
    mean: Array | None = None
    sd: Array | None = None
    baseline_correlation: float = 0
    cumulative: Array | None = None
    """P(level <= k) of an ordinal outcome, or P(event by visit k) of a binary one."""
    log_odds: Array | None = None
    """The arm's shift towards higher levels, where the odds are proportional."""
    parameters: dict[str, Array] = field(default_factory=dict)

    def probabilities(self, subgroup: str | None = None) -> Array:
        """(arms, levels): an ordinal or binary outcome's distribution over the whole population."""
        assert self.cumulative is not None
        below = 1 - self.cumulative[..., -1:] if self.design.outcome.type == "binary" else self.cumulative
        shifts, weights = self._shifts()
        below = np.einsum(
            "askn,n,s->ak", expit(logit(below)[..., None] - shifts), weights, self._mix(subgroup)
        )
        return np.diff(below, prepend=0, append=1)

    def values(self, scale: str = "mean", subgroup: str | None = None) -> Array:
        """(arms,): each arm's true value on a scale; NaN where it has none."""
        unknown = np.full(len(self.dropout), np.nan)
        mix = self._mix(subgroup)
        if scale == "log_odds":
            if self.log_odds is None:
                return unknown
            shifts = (self.log_odds - self.log_odds[0])[:, mix > 0]
            return np.where(np.ptp(shifts, axis=1) < 1e-9, shifts[:, 0], np.nan)
        if self.cumulative is not None:
            return self.probabilities(subgroup) @ np.array(getattr(self.design.outcome, "levels", (0, 1)))
        return unknown if self.mean is None else self.mean @ mix + self.drift / 2

    def _mix(self, subgroup: str | None) -> Array:
        names = self.design.subgroups
        mix = np.array([name == subgroup if subgroup else share for name, share in names.items()] or [1.0])
        return mix / mix.sum()

    def _shifts(self) -> tuple[Array, Array]:
        """Nodes and weights for the distribution of the shift that covariates and drift add."""
        parts, variance = [], 0.0
        for covariate, slope in zip(self.design.covariates.values(), self.slopes, strict=True):
            if covariate.type != "binary":
                variance += slope**2
            elif slope:
                share = covariate.centre
                parts.append((slope * np.array([-share, 1 - share]), np.array([1 - share, share])))
        if variance:
            nodes, weights = np.polynomial.hermite_e.hermegauss(41)
            parts.append((nodes * variance**0.5, weights / weights.sum()))
        if self.drift:
            nodes, weights = np.polynomial.legendre.leggauss(9)
            parts.append((self.drift * (nodes + 1) / 2, weights / 2))
        shifts, mass = np.zeros(1), np.ones(1)
        for nodes, weights in parts:
            shifts, mass = np.add.outer(shifts, nodes).ravel(), np.outer(mass, weights).ravel()
            if len(shifts) > 1000:
                # Many binary covariates: merge neighbours, keeping the mean.
                moment = np.histogram(shifts, 1000, weights=mass * shifts)[0]
                mass = np.histogram(shifts, 1000, weights=mass)[0]
                shifts, mass = moment[mass > 0] / mass[mass > 0], mass[mass > 0]
        return shifts, mass


def resolve(design: Design, scenario: Scenario) -> Truth:
    """The tables for one configuration: a scenario with no lists left in it."""
    given: Any = scenario
    slopes = [given.covariate_effects.get(name, 0) * each.unit for name, each in design.covariates.items()]
    dropout = _table(design, "dropout", design.dropout if given.dropout is None else given.dropout, 0.0)
    common = Truth(design, np.array(slopes, dtype=float), given.drift, dropout)
    offsets = np.array([given.subgroup_effects.get(name, 0.0) for name in design.subgroups] or [0.0])
    return replace(common, **_TABLES[design.outcome.type](design, given, offsets))


def _normal(design: Design, given: Any, offsets: Array) -> dict[str, Any]:
    # The mean of m measurements, any two of which have the same correlation.
    shrink = np.sqrt(given.correlation + (1 - given.correlation) / getattr(design.outcome, "measurements", 1))
    return {
        "mean": _table(design, "mean", given.mean) + offsets,
        "sd": _table(design, "sd", given.sd) * shrink,
        "baseline_correlation": given.correlation / shrink,
    }


def _binary(design: Design, given: Any, offsets: Array) -> dict[str, Any]:
    risk = _table(design, "risk", given.risk)
    shift = _odds_shift(design, given) + offsets
    risk = np.where(shift == 0, risk, expit(logit(risk) + shift))[..., None]
    visits, start = np.array(design.outcome.visits), given.effect_from_week
    if not start:
        return {"cumulative": risk * (visits / visits[-1] if visits[-1] else np.ones(1))}
    if start >= visits[-1]:
        raise TruthError(("effect_from_week",), f"is {start:g}, but the endpoint is at week {visits[-1]:g}.")
    early_rate = risk[design.control_index or 0] / visits[-1]
    late_rate = (risk - early_rate * start) / (visits[-1] - start)
    if (late_rate < -1e-12).any():
        raise TruthError(
            ("effect_from_week",),
            f"is {start:g}, but by then the control's rate gives a risk of {early_rate.max() * start:.3g}, "
            "more than an arm has at the endpoint. Choose an earlier week.",
        )
    late = np.maximum(late_rate, 0) * np.maximum(visits - start, 0)
    return {"cumulative": np.minimum(early_rate * np.minimum(visits, start) + late, 1)}


def _ordinal(design: Design, given: Any, offsets: Array) -> dict[str, Any]:
    outcome: Any = design.outcome
    levels = np.array(outcome.levels)
    shift = _odds_shift(design, given)
    if given.distributions:
        own = _by_arm(design, "distributions", given.distributions)
        cuts = np.array([_cuts(each, levels, ("distributions", arm)) for arm, each in own.items()])[:, None]
    else:
        cuts = _cuts(given.distribution, levels, ("distribution",))[None, None]
        if given.mean is not None:
            means = _table(design, "mean", given.mean, np.nan)
            for arm, row, wanted in zip(design.all_arms, shift, means, strict=True):
                path = ("mean", arm) if isinstance(given.mean, dict) else ("mean",)
                row += [0 if np.isnan(mean) else _shift_to(mean, cuts[0, 0], levels, path) for mean in wanted]
    return {
        "cumulative": expit(cuts - (shift + offsets)[..., None]),
        "log_odds": shift if (cuts == cuts[0]).all() else None,
    }


def _custom(design: Design, given: Any, offsets: Array) -> dict[str, Any]:
    tables = {name: _table(design, f"parameters.{name}", value) for name, value in given.parameters.items()}
    return {"parameters": tables, "mean": tables.get("mean")}


_TABLES: dict[str, Callable[[Design, Any, Array], dict[str, Any]]] = {
    "normal": _normal,
    "binary": _binary,
    "ordinal": _ordinal,
    "custom": _custom,
}


def _by_arm(design: Design, key: str, given: Any, default: Any = None) -> dict[str, Any]:
    if not isinstance(given, dict):
        given = dict.fromkeys(design.all_arms, given)
    found = {arm: given.get(arm, given.get(design.control, default)) for arm in design.all_arms}
    for arm, value in found.items():
        if value is None:
            raise TruthError(tuple(key.split(".")), f"has no value for the arm {arm!r}.")
    return found


def _table(design: Design, key: str, given: Any, default: float | None = None) -> Array:
    """(arms, subgroups), from one value, or values by arm, or by arm and subgroup."""
    rows = []
    for arm, value in _by_arm(design, key, given, default).items():
        if not isinstance(value, dict):
            rows.append([value] * max(len(design.subgroups), 1))
        elif design.subgroups and set(value) >= set(design.subgroups):
            rows.append([value[name] for name in design.subgroups])
        else:
            raise TruthError((*key.split("."), arm), "needs one value, or one for each of the `subgroups`.")
    return np.array(rows, dtype=float)


def _odds_shift(design: Design, given: Any) -> Array:
    ratio = given.odds_ratio or 1.0
    if not isinstance(ratio, dict):
        ratio = {arm: 1.0 if arm == design.control else ratio for arm in design.all_arms}
    return design.outcome.sign * np.log(_table(design, "odds_ratio", ratio, 1.0))


def _cuts(distribution: Distribution, levels: Array, path: tuple[str, ...]) -> Array:
    """(levels - 1,): logit P(level <= k)."""
    given: Any = distribution
    edges = np.append(levels, levels[-1] + 1)
    if given.type == "levels":
        mass = np.array(given.probabilities)
        if len(mass) != len(levels):
            raise TruthError((*path, "probabilities"), f"has {len(mass)} values for {len(levels)} levels.")
        if abs(mass.sum() - 1) > 1e-6:
            raise TruthError((*path, "probabilities"), f"sums to {mass.sum():.6g}, not to 1.")
    else:
        if given.type == "gamma":
            scaled = np.maximum(edges, 0) / given.scale
            below, above = gammainc(given.shape, scaled), gammaincc(given.shape, scaled)
        else:
            below, above = ndtr((edges - given.mean) / given.sd), ndtr((given.mean - edges) / given.sd)
        # Differences of the smaller tail keep their digits.
        mass = np.where(below[1:] < 0.5, np.diff(below), -np.diff(above))
        if not mass.sum() > 1e-12:
            raise TruthError(path, f"puts no probability on the levels {levels[0]} to {levels[-1]}.")
    with np.errstate(divide="ignore"):
        return np.log(np.abs(mass.cumsum()[:-1])) - np.log(np.abs(mass[::-1].cumsum()[::-1][1:]))


def _shift_to(mean: float, cuts: Array, levels: Array, path: tuple[str, ...]) -> float:
    def mean_at(shift: float) -> float:
        return levels[0] + expit(shift - cuts).sum()

    low, high = -_LARGEST_SHIFT, _LARGEST_SHIFT
    if not mean_at(low) + 1e-9 < mean < mean_at(high) - 1e-9:
        raise TruthError(
            path,
            f"is {mean:g}, but a shift of this distribution only reaches means strictly between "
            f"{round(mean_at(low), 6):g} and {round(mean_at(high), 6):g}.",
        )
    # Bisection: importing scipy.optimize would double the time that `trialkit check` takes.
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if mean_at(middle) < mean else (low, middle)
    return (low + high) / 2

"""The score test of one or two risks (Farrington and Manning 1990), and the interval that inverts it."""

from typing import Any, Literal

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from trialkit.arrays import Array, Stats, distinct, root_between
from trialkit.inference.posterior import Contrast, Effect
from trialkit.outcomes.base import Observed, Outcome, Tally, Test

_LIMITS = ndtri([[0.975], [0.025]])
_LINKS: dict[str, Any] = {"mean": lambda risk: risk, "log_mean": np.log, "log_odds": logit}
_INVERSES: dict[str, Any] = {"mean": lambda risk: risk, "log_mean": np.exp, "log_odds": expit}
_FARTHEST = 16.0  # A log ratio beyond this is taken to have no limit.


class ProportionTest(Test):
    """The one-sided p-value of the score test that the risk in `arm` beats that in `than`."""

    type: Literal["proportion_test"]

    scales = ("mean", "ratio", "odds_ratio")

    def describe(self) -> str:
        return f"a score test of {'two proportions' if self.comparators else 'one proportion'}"

    def run(self, tally: Tally, stats: Stats, contrast: Contrast, bound: float) -> Array:
        sign, (count, events, _) = tally.setting.outcome.sign, tally.moments(stats)
        return ndtr(-sign * _score(events[contrast.arms], count[contrast.arms], contrast, sign * bound))

    @np.errstate(divide="ignore", invalid="ignore")
    def effect(self, tally: Tally, stats: Stats, contrast: Contrast) -> Effect:
        tables = np.array(tally.moments(stats)[:2])[:, contrast.arms]
        examples, kind = distinct(tables)
        count, events = tables[..., examples]
        risk, link = events / count, _LINKS[contrast.scale]
        estimate = link(risk[0]) - (link(risk[1]) if len(risk) > 1 else contrast.than)
        if len(risk) == 1:
            limits = link(_wilson(risk[0], count[0])) - contrast.than
        else:
            limits = _limits(events, count, contrast, estimate)
        slope = {"mean": 1, "log_mean": risk, "log_odds": risk * (1 - risk)}[contrast.scale]
        error = np.sqrt((risk * (1 - risk) / slope**2 / count).sum(axis=0))
        # Where no arm varies, that error is 0, which would claim certainty.
        error = np.where(error > 0, error, np.nan)
        estimate = np.where(np.isfinite(estimate), estimate, np.nan)
        if contrast.scale != "mean" and tally.setting.outcome.sign < 0:
            estimate, limits = -estimate, -limits[::-1]
        return Effect(*(each[kind] for each in (estimate, error, *limits)))

    def reference(self, groups: list[Observed], outcome: Outcome, contrast: Contrast, bound: float) -> float:
        """Rao's statistic, at risks that SciPy fits under the null."""
        from scipy import optimize, stats

        count = np.array([len(group.outcome) for group in groups])
        events = np.array([outcome.endpoint(group.outcome).sum() for group in groups])
        link, inverse, null = _LINKS[contrast.scale], _INVERSES[contrast.scale], outcome.sign * bound
        if not count.all():
            return np.nan
        if not isinstance(contrast.than, tuple):
            fitted = np.array([inverse(contrast.than + null)])
        elif not null:
            fitted = np.full(2, events.sum() / count.sum())
        else:

            def risks(place: float) -> Array:
                high = 1.0 if contrast.scale == "log_odds" else min(1, inverse(link(1.0) - null))
                low = max(0, -null) if contrast.scale == "mean" else 0
                other = low + (high - low) * expit(place)
                return np.array([inverse(link(other) + null), other]).clip(0, 1)

            def loss(place: float) -> float:
                return -stats.binom.logpmf(events, count, risks(place)).sum()

            found = optimize.minimize_scalar(loss, bounds=(-25, 25), options={"xatol": 1e-12})
            fitted = risks(found.x)
        expected, variance = count * fitted, count * fitted * (1 - fitted)
        if (used := variance > 1e-8).sum() == 0:
            return np.nan
        two_sided = stats.chi2.sf((((events - expected) ** 2)[used] / variance[used]).sum(), 1)
        excess = (events - expected)[0] if used[0] else (expected - events)[1]
        return float(two_sided / 2 if outcome.sign * excess > 0 else 1 - two_sided / 2)


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def _score(events: Array, count: Array, contrast: Contrast, null: Any) -> Array:
    """The z value against a difference of `null` at the contrast's site; NaN if it has no variance."""
    risk = events / count
    if len(risk) == 1:
        fitted = _INVERSES[contrast.scale](contrast.than + null)
        return (risk[0] - fitted) / np.sqrt(fitted * (1 - fitted) / count[0])
    if np.ndim(null) == 0 and null == 0:
        pooled = events.sum(axis=0) / count.sum(axis=0)
        excess, variance = risk[0] - risk[1], pooled * (1 - pooled) * (1 / count).sum(axis=0)
    else:
        other = _under_null(events, count, contrast.scale, null)
        own = np.clip(_INVERSES[contrast.scale](_LINKS[contrast.scale](other) + null), 0, 1)
        parts = own * (1 - own) / count[0], other * (1 - other) / count[1]
        if contrast.scale == "mean":
            excess, variance = risk[0] - risk[1] - null, parts[0] + parts[1]
        elif contrast.scale == "log_mean":
            excess, variance = risk[0] - np.exp(null) * risk[1], parts[0] + np.exp(2 * null) * parts[1]
        else:
            excess = events[0] - count[0] * own
            variance = 1 / (1 / (parts[0] * count[0] ** 2) + 1 / (parts[1] * count[1] ** 2))
    return excess / np.sqrt(np.where(variance > 0, variance, np.nan))


def _under_null(events: Array, count: Array, site: str, null: Any) -> Array:
    """The comparator's most likely risk, given the difference (Miettinen and Nurminen 1985)."""
    n, total = count.sum(axis=0), events.sum(axis=0)
    if site == "mean":
        b = (((count[0] + 2 * count[1]) * null - n - total) / n) / 3
        c = ((count[1] * null - n - 2 * events[1]) * null + total) / n
        q = b**3 - b * c / 2 + events[1] * null * (1 - null) / n / 2
        p = np.copysign(np.sqrt(np.maximum(b**2 - c / 3, 1e-200)), q)
        root = 2 * p * np.cos((np.pi + np.arccos(np.clip(q / p**3, -1, 1))) / 3) - b
        return np.clip(root, np.maximum(-null, 0), np.minimum(1 - null, 1))
    ratio = np.exp(null)
    if site == "log_mean":
        a, b = n * ratio, (count[0] + events[1]) * ratio + events[0] + count[1]
    else:
        a, b = count[1] * (1 - ratio), count[0] * ratio + count[1] - total * (ratio - 1)
    return np.minimum(2 * total / (b + np.sqrt(np.maximum(b**2 - 4 * a * total, 0))), 1)


def _wilson(risk: Array, count: Array) -> Array:
    reach = _LIMITS * np.sqrt((risk * (1 - risk) + _LIMITS**2 / (4 * count)) / count)
    return np.clip((risk + _LIMITS**2 / (2 * count) - reach) / (1 + _LIMITS**2 / count), 0, 1)


def _limits(events: Array, count: Array, contrast: Contrast, estimate: Array) -> Array:
    """(2, trials): the differences at which the two-sided test is just significant."""
    end = 1.0 if contrast.scale == "mean" else _FARTHEST
    middle = np.clip(estimate, -end, end)
    low, high = np.array([np.full_like(middle, -end), middle]), np.array([middle, np.full_like(middle, end)])
    found = root_between(lambda null: _LIMITS - _score(events, count, contrast, null), low, high, 16)
    unlimited = (np.abs(found) >= _FARTHEST) * found
    return np.where(np.isnan(estimate), np.nan, np.where(unlimited, np.copysign(np.inf, unlimited), found))

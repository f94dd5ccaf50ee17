"""Who was at risk at each event in two arms, and the statistics that follow from that."""

from typing import NamedTuple

import numpy as np

from trialkit.arrays import Array

# One sort orders a trial's participants, by a whole number that holds, from its highest bits: the stratum,
# the time (the first bits of a float, which tell apart 12 digits), being censored, and being in the arm.
_STRATUM, _DROPPED = np.uint64(54), np.uint64(9)
_LEFT_OUT = np.uint64(2**64 - 1)
_STEPS, _CLOSE = 60, 1e-3


class RiskSets(NamedTuple):
    """One entry for each event, a trial's side by side."""

    counts: Array
    """(trials,): the entries of each."""
    in_arm: Array
    """Whether the event was in the arm, and not in its comparator."""
    own: Array
    """Those at risk in the arm."""
    other: Array
    ties: tuple[Array, Array, Array] | None
    """The events at that time, those of them in the arm, and the share that comes before this one."""

    def total(self, values: Array) -> Array:
        """(trials,): the sum over each trial's events."""
        found, some = np.zeros(len(self.counts)), self.counts > 0
        found[some] = np.add.reduceat(values, (self.counts.cumsum() - self.counts)[some], dtype=float)
        return found


def risk_sets(weeks: Array, event: Array, in_arm: Array, used: Array, stratum: Array | None) -> RiskSets:
    """From arrays (participants, trials). Someone censored at the time of an event is at risk of it."""
    n_rows, n_trials = weeks.shape
    key = weeks.view(np.uint64) >> _DROPPED
    key &= np.uint64(2**54 - 4)
    key |= (~event).view(np.uint8) * np.uint8(2) | in_arm.view(np.uint8)
    if stratum is not None:
        key |= stratum.astype(np.uint64) << _STRATUM
    if not used.all():
        np.copyto(key, _LEFT_OUT, where=~used)
    key = key.T.copy()
    key.sort()
    flags = key.ravel().astype(np.uint8)
    at = np.flatnonzero(flags & 2 == 0)
    before = np.zeros(len(flags) + 1, np.int32)
    np.cumsum(flags & 1, dtype=np.int32, out=before[1:])

    rows = np.arange(n_trials + 1) * n_rows
    counts, events = np.diff(at.searchsorted(rows)), key.ravel()[at]
    if stratum is None:
        end = (rows[:-1] + used.sum(axis=0, dtype=np.int32)).repeat(counts)
    else:
        group = ((key >> _STRATUM).view(np.int64) + (np.arange(n_trials) << 10)[:, None]).ravel()
        end = group.searchsorted(group[at], "right")
    own_event, ties = flags[at] & 1, None
    tied = ((events[1:] ^ events[:-1]) < 2) & (end[1:] == end[:-1])
    if tied.any():
        first = np.flatnonzero(np.append(True, ~tied))
        sizes, place = np.diff(first, append=len(at)), np.arange(len(at))
        own_sizes = np.add.reduceat(own_event, first, dtype=int)
        first, sizes, own_sizes = (each.repeat(sizes) for each in (first, sizes, own_sizes))
        at, ties = at[first], (sizes, own_sizes, (place - first) / sizes)
    own = (before[end] - before[at]).astype(float)
    return RiskSets(counts, own_event, own, end - at - own, ties)


def score(sets: RiskSets, log_ratio: float) -> tuple[Array, Array]:
    """The arm's events less those expected at this hazard ratio, and the variance of that."""
    weight = sets.own * np.exp(log_ratio) if log_ratio else sets.own
    share = weight / (weight + sets.other)
    variance = share * (1 - share)
    if sets.ties:
        at_risk = sets.own + sets.other
        variance *= np.where(sets.ties[0] > 1, (at_risk - sets.ties[0]) / np.maximum(at_risk - 1, 1), 1)
    return sets.total(sets.in_arm - share), sets.total(variance)


@np.errstate(divide="ignore", invalid="ignore")
def cox(sets: RiskSets, start: Array) -> tuple[Array, Array]:
    """The log hazard ratio and its information, with Efron's method for ties. NaN if it is infinite."""
    own, other = sets.own, sets.other
    if sets.ties:
        sizes, own_sizes, gone = sets.ties
        own, other = own - gone * own_sizes, other - gone * (sizes - own_sizes)
    odds, seen = other / own, sets.total(sets.in_arm)
    # The arm's expected events run from those that it had to have, to all that it could have had.
    finite = (sets.total(other == 0) < seen) & (seen < sets.total(own > 0))
    estimate, information = np.clip(np.nan_to_num(start), -2, 2), np.full(len(seen), np.nan)
    going = finite.copy()
    for _ in range(_STEPS):
        if not going.any():
            break
        share = 1 / (1 + odds * np.exp(-estimate).repeat(sets.counts))
        first, second, third = (
            sets.total(share),
            sets.total(square := share * share),
            sets.total(square * share),
        )
        slope, curve = first - second, first - 3 * second + 2 * third
        step = np.clip((seen - first) / slope, -1, 1)
        # With the third derivative (Halley's method), a last small step leaves nothing to correct.
        step /= 1 + step * curve / slope / 2
        estimate = np.where(going, estimate + step, estimate)
        information = np.where(going, slope + curve * step, information)
        going &= np.abs(step) > _CLOSE
    return np.where(finite & ~going, estimate, np.nan), information

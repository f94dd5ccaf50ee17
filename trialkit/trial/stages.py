"""What a look adds to those before it: information, and a stage of each inverse normal test."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from trialkit.arrays import Array, Stats
from trialkit.outcomes.base import Test
from trialkit.spec.spending import expected_dropout, planned_counts, planned_shares
from trialkit.trial.evidence import Evidence, View, view_of
from trialkit.trial.information import information
from trialkit.trial.quantities import Request, comparators, compared_arms, measure, p_value, z_value
from trialkit.trial.spending import Seen


class Past(NamedTuple):
    """What a look may know of the earlier ones."""

    looks: Seen = ()
    since: Callable[..., Stats] | None = None
    """The statistics of those whose endpoint first counted after so many looks."""


class Stages(NamedTuple):
    """An inverse normal test, as of the last stage that gave a statistic. Each is (arms or 1, trials)."""

    looks: Array
    """How many had been held when that stage ended."""
    score: Array
    """The sum of the stages' z values, each times its weight."""
    variance: Array
    """The sum of the squares of those weights."""
    z: Array
    """Of the ordinary test, on all the data until then."""
    information: Array


def progress(
    evidence: Evidence, look: int, values: Mapping[str, Array], past: Past, part: float = 1
) -> tuple[dict[str, Array], dict[str, Array]]:
    """From the ordinary tests' p-values: this look's entries of the record, and the combined p-values.

    An earlier look of a real trial may be known only to have seen a `part` of this evidence.
    """
    design, combined = evidence.design, {}
    entry = {"share": part * share_seen(evidence), "skipped": np.zeros(evidence.n_trials, dtype=bool)}
    for name, test in design.quantities.items():
        if not isinstance(test, Test):
            continue
        own = np.where(np.isnan(values[name]), 0, part * own_information(evidence.about(test), test))
        if test.combine:
            before = Stages(*(past.looks[-1][f"stages {name}"] if look else np.zeros((5, *own.shape))))
            stages, combined[name], own = _join(
                evidence.about(test), test, look, values[name], own, before, past
            )
            entry[f"stages {name}"] = np.array(stages)
        entry[f"information {name}"] = own
    return entry, combined


def share_seen(evidence: Evidence) -> Array:
    """(trials,): of the information planned for the last look; NaN if the design plans none."""
    design = evidence.design
    if design.planned_information is None:
        return np.full(evidence.n_trials, np.nan)
    if design.look_events:
        return information(evidence) / design.look_events[-1]
    kept = 1 - expected_dropout(design)
    if design.looks_per_arm:
        planned = (kept * design.arm_sizes(design.looks_per_arm[-1])) @ evidence.open
        return (counted(evidence) * evidence.open).sum(axis=0) / np.maximum(planned, 1)
    ratios = [design.allocation.ratio.get(arm, 1) for arm in design.arms]
    planned = planned_counts(design)[-1] * np.average(kept[: len(ratios)], weights=ratios)
    return information(evidence) / max(planned, 1)


def counted(evidence: Evidence, view: View | None = None) -> Array:
    """(arms, trials): the events of an outcome that is watched, or else the participants analysed."""
    view = view or View()
    tally, stats = evidence.analyst.tally(view), evidence.stats(view)
    return tally.events(stats) if evidence.design.outcome.watched else tally.moments(stats).count


def own_information(evidence: Evidence, test: Test) -> Array:
    """(arms or 1, trials): a number that is proportional to the information in the test."""
    design, rows = evidence.design, compared_arms(evidence.design, test)
    found = np.zeros((len(design.all_arms) if test.arm == "each" else 1, evidence.n_trials))
    # While two arms keep their ratio their sum will do, and trials then share their bounds.
    drifts = design.queue or design.cap or design.adapts or design.closes_by_subgroup
    for row, arm in rows.items():
        if not evidence.open[arm].any():
            continue
        view = view_of(design, test, arm)
        counts = counted(evidence, view)[[view.position(each) for each in (arm, *comparators(design, test))]]
        total = counts.sum(axis=0)
        if drifts and len(counts) == 2:
            total = 4 * counts.prod(axis=0) / np.maximum(total, 1)
        found[row, evidence.trials(view)] = total
    return found


def _join(
    evidence: Evidence, test: Test, look: int, p: Array, own: Array, before: Stages, past: Past
) -> tuple[Stages, Array, Array]:
    """The stages, the p-value, and the variance planned by now. A stage with no statistic joins the next."""
    design, z = evidence.design, z_value(p)
    fresh = np.where(before.looks == 0, z, np.nan)
    if design.outcome.watched:
        gained = np.where(own > before.information, own - before.information, np.nan)
        fresh = (z * np.sqrt(own) - before.z * np.sqrt(before.information)) / np.sqrt(gained)
    else:
        for start in np.unique(before.looks[(before.looks > 0) & ~np.isnan(p)]):
            assert past.since is not None
            summarise = partial(past.since, int(start), outcome=evidence.analyst.outcome)
            stage = Evidence(evidence.analyst, summarise, evidence.status, evidence.enrolled)
            found = z_value(measure(test, stage, Request(effects=False)).value)
            fresh = np.where((before.looks == start) & ~np.isnan(p), found, fresh)
    shares = np.append(0, planned_shares(design))
    added = shares[look + 1] - shares[before.looks.astype(int)]
    variance, score = before.variance + added, before.score + np.sqrt(added) * fresh
    ended = ~np.isnan(fresh) & (added > 0)
    now: Any = np.where(ended, [np.full(p.shape, look + 1), score, variance, z, own], before)
    return Stages(*now), p_value(score / np.sqrt(np.where(ended, variance, np.nan))), variance

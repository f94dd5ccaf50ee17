"""What is measured of each trial at each look. A measure's key is (measure, name, arm).

For a measure of one subgroup, the key ends with that too.
"""

import numpy as np

from trialkit.arrays import Array
from trialkit.evaluate.claims import Claims, true_effect
from trialkit.outcomes.comparison import Comparison
from trialkit.outcomes.truth import Truth
from trialkit.spec.design import Design
from trialkit.spec.split import Split, copies, origin, split
from trialkit.trial.arms import Status, experimental
from trialkit.trial.ending import Course, confirmed, entries, reasons
from trialkit.trial.loop import Record, in_all
from trialkit.trial.quantities import compared_arms

Key = tuple[str, ...]
Measures = dict[Key, Array]
"""Each is (looks, trials)."""


def readings(design: Design, truth: Truth, record: Record) -> Measures:
    """Measures of the data and the fits, which no stopping rule changes. Not carried past a trial's end."""
    design = split(design)
    found: Measures = {}
    found["enrolled", "", ""] = in_all(record, "enrolled")
    found |= by_arm(design, "enrolled", "", record["enrolled"]) | _by_outcome(design, record, "analysed")
    if design.recruitment:
        found["weeks", "", ""] = record["weeks"]
    if design.queue:
        found["arms_tried", "", ""] = ((record["enrolled"] > 0) & experimental(design)).sum(axis=1)
    found |= _by_outcome(design, record, "observed_mean") | _by_outcome(design, record, "fitted_mean")
    for name, effect in entries(record, "effect").items():
        quantity = design.quantities[name]
        assert isinstance(quantity, Comparison)
        truths = true_effect(truth, design, quantity)
        for row, arm in compared_arms(design, quantity).items():
            label = design.all_arms[arm] if len(truths) > 1 else ""
            estimate, _, lower, upper = effect[:, :, row].swapaxes(0, 1)
            found["estimate", name, label] = estimate
            if not np.isnan(truths[row]):
                covered = (lower <= truths[row]) & (truths[row] <= upper)
                found["bias", name, label] = error = design.scale(quantity).error(estimate, truths[row])
                found["rmse", name, label] = error**2
                found["coverage", name, label] = np.where(np.isnan(lower), np.nan, covered)
    found["failed_fits", "", ""], found["refitted", "", ""] = so_far(record["trouble"]).swapaxes(0, 1)
    found |= _by_outcome(design, record, "events")
    for index, subgroup in enumerate(design.subgroups if isinstance(design, Split) else ()):
        enrolled = record["local_enrolled"][:, index]
        own = {
            ("enrolled", "", ""): record["local_size"][:, index],
            **by_arm(design, "enrolled", "", enrolled),
        }
        found |= _in(subgroup, own)
    return _as_written(design, found)


def _by_outcome(design: Design, record: Record, measure: str) -> Measures:
    """With `outcomes`, the measure has each one's name."""
    found: Measures = {}
    for name in design.outcomes or [""]:
        if (values := record.get(key := f"of {name} {measure}" if name else measure)) is not None:
            found |= {} if measure.endswith("mean") else {(measure, name, ""): in_all(record, key)}
            found |= {(measure, name, arm): values[:, row] for row, arm in enumerate(design.all_arms)}
    return found


def decisions(design: Design, claims: Claims, record: Record, course: Course) -> Measures:
    """Measures of what the rules did."""
    design, look = split(design), np.arange(design.n_looks)[:, None]
    found: Measures = {("reached", "", ""): (course.last >= look) & ~record["skipped"]}
    for name, fired in course.fired.items():
        found |= _any_and_by_arm(design, "met", name, fired)
        found |= _any_and_by_arm(design, "met_by", name, so_far(fired))
    false = {
        name: np.array([wins[i] & claims.wrong(verdicts, name) for i, verdicts in enumerate(course.verdicts)])
        for name, wins in course.won.items()
    }
    known = claims.kind() != "unknown"
    found |= _successes(design, course, false, known)
    ended = course.last <= look
    for index, reason in enumerate(reasons(design)):
        found["ended", reason, ""] = ended & (course.reason == index)
    for rule in copies(design, design.final_analysis):
        holds, subgroup = confirmed(design, record, course, rule), origin(design, rule)[1]
        for measure, flags in (
            ("confirmed", holds.any(axis=0)),
            ("reversed", _reversed(design, course, rule, holds)),
        ):
            found[measure, "", ""] = (ended & flags) | found.get((measure, "", ""), False)
            found |= _in(subgroup, {(measure, "", ""): ended & flags}) if subgroup else {}
    unread = np.zeros(ended.shape, dtype=bool)
    for index, verdicts in enumerate(course.verdicts):
        for gaps in verdicts.unread().values():
            unread[index] |= gaps.any(axis=0)
    found["missing_statistic", "", ""] = so_far(unread & (course.last >= look))
    for subgroup in design.subgroups if isinstance(design, Split) else ():
        if own := {name: each for name, each in false.items() if design.rules[name].subgroup == subgroup}:
            found |= _in(subgroup, _successes(design, course, own, known))
    return _as_written(design, found, "met", "met_by", "ended")


def _successes(design: Design, course: Course, false: dict[str, Array], known: bool) -> Measures:
    """Those of the rules in `false`, which has where each one's success was an error."""
    won = wrong = np.zeros((design.n_looks, 1, len(course.last)), dtype=bool)
    # An arm can graduate once in each subgroup.
    graduations: dict[str | None, Array] = {}
    for name, errors in false.items():
        rule, wins = design.rules[name], course.won[name]
        won, wrong = won | wins, wrong | errors
        if rule.closes_arm:
            graduations[rule.subgroup] = np.array([wins & ~errors, errors]) | graduations.get(
                rule.subgroup, False
            )
    found = _any_and_by_arm(design, "success", "", so_far(won))
    if known:
        found["false_success", "", ""] = so_far(wrong).max(axis=1)
    if known and graduations:
        counts = np.sum([each.sum(axis=2) for each in graduations.values()], axis=0).cumsum(axis=1)
        found["true_graduations", "", ""], found["false_graduations", "", ""] = counts
    return found


def _in(subgroup: str, measures: Measures) -> Measures:
    return {(*key, subgroup): values for key, values in measures.items()}


def _as_written(design: Design, measures: Measures, *in_any: str) -> Measures:
    """Under the file's own names. Those `in_any` are also given for any subgroup at all."""
    found: Measures = {}
    for key, values in measures.items():
        name, subgroup = origin(design, key[1])
        if subgroup:
            whole = (key[0], name, key[2])
            found |= {whole: values | found.get(whole, False)} if key[0] in in_any else {}
            key = (*whole, subgroup)
        found[key] = values
    return found


def _reversed(design: Design, course: Course, rule: str, holds: Array) -> Array:
    """(trials,): whether a success before the last look is one that the final analysis does not bear out."""
    found = np.zeros(len(course.last), dtype=bool)
    subgroup = origin(design, rule)[1]
    own = design.closed_by(rule) if design.rules[rule].closes_arm else None
    judged = np.array([[own in (None, arm)] for arm in design.all_arms])
    for name, wins in course.won.items():
        if subgroup and design.rules[name].subgroup not in (None, subgroup):
            continue
        early = np.asarray(wins[:-1].any(axis=0))
        if len(early) > 1 and len(holds) > 1:
            found |= (early & judged & ~holds).any(axis=0)
        else:
            found |= early.any(axis=0) & ~holds.any(axis=0)
    return found


def states(design: Design, record: Record, course: Course) -> Measures:
    """What a table of single trials adds: each quantity, its interval and each arm's status."""
    design = split(design)
    found: Measures = {}
    for name in design.quantities:
        values = np.array([verdicts.values[name] for verdicts in course.verdicts])
        found |= by_arm(design, "value", name, values, single="")
    for name, effect in entries(record, "effect").items():
        for index, measure in enumerate(("sd", "lower", "upper"), start=1):
            found |= by_arm(design, measure, name, effect[:, index], single="")
    if design.arms_can_close:
        words = np.array([status.name.lower() for status in Status], dtype=object)
        found |= by_arm(design, "status", "", words[record["status"]])
        for subgroup, status in zip(design.subgroups, record["local_status"].swapaxes(0, 1), strict=False):
            found |= _in(subgroup, by_arm(design, "status", "", words[status]))
    return _as_written(design, found)


def by_arm(design: Design, measure: str, name: str, values: Array, single: str | None = None) -> Measures:
    """From (looks, arms, trials). With one row, `single` stands for the arm."""
    if single is not None and values.shape[1] == 1:
        return {(measure, name, single): values[:, 0]}
    # A quantity or rule has no row for the control, unless it ranks all the arms.
    ranks = any(design.quantities[each].type in ("best", "worst") for each in _quantities(design, name))
    skipped = design.controls if (name and not ranks) or measure == "success" else ()
    covered = design.covers(name) if name else design.all_arms
    named = design.closed_by(name) if name in design.rules and design.rules[name].closes_arm else None
    return {
        (measure, name, arm): values[:, index]
        for index, arm in enumerate(design.all_arms)
        if (arm == named if named else arm in covered and arm not in skipped)
    }


def so_far(flags: Array) -> Array:
    """Whether a flag has been true at this look (the first axis) or before."""
    found = flags.copy()
    for look in range(1, len(found)):
        found[look] |= found[look - 1]
    return found


def _quantities(design: Design, name: str) -> list[str]:
    return [each for each in design.behind(name) if each in design.quantities] if name else []


def _any_and_by_arm(design: Design, measure: str, name: str, flags: Array) -> Measures:
    if flags.shape[1] == 1:
        return {(measure, name, ""): flags[:, 0]}
    return {(measure, name, ""): flags.max(axis=1), **by_arm(design, measure, name, flags)}

"""The probability that a rule will hold once more outcomes are in."""

from fractions import Fraction
from math import floor

import numpy as np
from scipy import stats

from tests.reference.plain import completions, people
from tests.reference.plain.evidence import Evidence, TooClose
from tests.reference.plain.posteriors import has_data
from tests.reference.plain.quantities import MISSING, NOT_OPEN, Value, compared_arms
from tests.reference.plain.rules import Judge

# The chance that one right answer falls outside its bounds.
RARE = 1e-7
FIT_ERROR = 0.003


def predict(design, now, enrolled, name, row):
    """`now` is the look's evidence, and `enrolled` the size of each arm."""
    quantity, arm = design.quantities[name], design.about(name, row)
    status = now.status_for(name)
    if arm is not None and status[arm] != "open":
        return NOT_OPEN
    measured = design.measured(name)
    first = design.quantities[measured[0]]
    samples = now.samples(first, arm)
    compared = _compared(design, measured, row, status)
    if not all(has_data(design.model, samples[each]) for each in compared):
        return MISSING

    joining = still_to_enrol(design, quantity, arm, first.get("concurrent"), enrolled, status)
    prevalence = design.file["subgroups"][first["subgroup"]] if "subgroup" in first else 1
    if design.where(name):
        prevalence /= sum(design.file["subgroups"][each] for each in design.recruiting_subgroups(now.status))
    joining = _rounded(design, {each: size * prevalence for each, size in joining.items()})
    to_come = {each: sample.pending + joining[each] for each, sample in samples.items()}
    # An arm's risk tells nothing about another's, so only a family of tests brings in the other arms.
    if design.outcome["type"] == "binary" and not {each for each, _ in now.family} & set(measured):
        to_come = {each: to_come[each] for each in compared}
    if first.get("concurrent"):
        status = {each: status[each] if each in samples else "waiting" for each in status}
    complete = completions.COMPLETIONS[design.outcome["type"]]
    completed, exact = complete(design.model, samples, to_come, design.dropout, np.random.default_rng(0))

    horizon = quantity.get("horizon")
    look = design.file["looks"].index(horizon) + 1 if isinstance(horizon, int) else design.n_looks
    holds, unsure, known = 0, 0, 0
    for chance, data in completed:
        then = Evidence(design, lambda quantity, arm, data=data: data, status, now.rejected)
        try:
            verdict = _verdict(Judge(design, then, look, final=True), quantity, row)
        except TooClose:
            unsure += chance
            continue
        holds += chance * verdict.holds
        known += chance * (verdict.holds or not verdict.might)
    if not known + unsure:
        return MISSING
    return _with_noise(holds, unsure, exact, quantity["draws"])


def _verdict(judge, quantity, row):
    if "of" in quantity:
        return judge.condition(quantity["rule"], row, [quantity["of"]])
    return judge.whenever(quantity["rule"], row)


def _rounded(design, sizes):
    rounded, total = {}, 0
    for arm, size in sizes.items():
        total += size
        rounded[arm] = (floor(total + 0.5) if design.cap else round(total)) - sum(rounded.values())
    return rounded


def _compared(design, measured, row, status):
    arms = []
    for name in measured:
        arms += compared_arms(design, design.quantities[name], design.about(name, row), status)
    return list(dict.fromkeys(arms))


def _with_noise(holds, unsure, exact, draws):
    """The range of a right answer from so many draws."""

    def share(chance, quantile):
        chance = min(max(chance, 0), 1)
        if exact:
            return stats.binom.ppf(quantile, draws, chance) / draws
        own = completions.DRAWS
        return stats.betabinom.ppf(quantile, draws, own * chance + 1, own * (1 - chance) + 1) / draws

    low = 0 if holds == 0 else share(holds - FIT_ERROR, RARE)
    high = 1 if holds + unsure > 1 - RARE else share(holds + unsure + FIT_ERROR, 1 - RARE)
    return Value(holds, low, high)


def still_to_enrol(design, quantity, arm, concurrent, enrolled, status):
    """How many more each arm is expected to get."""
    horizon = quantity.get("horizon", "max_n")
    total = sum(enrolled.values())
    end = {"enrolled": total, "max_n": design.max_n, "cap": design.max_n}.get(horizon, horizon)
    open_arms = [each for each in design.arms if status[each] == "open"]
    watched = [each for each in open_arms if each != design.control]
    if arm in watched:
        watched = [arm]
    sizes = dict(enrolled)
    while total < end:
        if design.cap and all(design.at_cap(each, sizes[each]) for each in watched):
            if horizon == "cap" or concurrent:
                break
            end, watched = min(end, _size_when_seen(design, total)), [design.control]
            continue
        recruiting = [each for each in open_arms if not design.at_cap(each, sizes[each])]
        if not recruiting:
            break
        shares = {
            each: Fraction(design.ratio(each), sum(map(design.ratio, recruiting))) for each in recruiting
        }
        capped = [each for each in recruiting if design.cap and each != design.control]
        step = min([end - total] + [(design.cap - sizes[each]) / shares[each] for each in capped])
        for each in recruiting:
            sizes[each] += step * shares[each]
        total += step
    return {each: sizes[each] - enrolled[each] for each in sizes}


def _size_when_seen(design, participant):
    """The number enrolled by the first look at which this participant's endpoint is due."""
    arrived = people.arrivals(design)
    due = participant / design.per_week + design.visit_weeks[-1]
    for look in range(1, design.n_looks + 1):
        if people.week_of(design, arrived, look) >= due:
            return people.enrolled_by(design, arrived, look)
    return design.max_n

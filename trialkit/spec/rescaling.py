"""A design at other sizes, for `sample_size` to try."""

from bisect import bisect_left
from collections.abc import Sequence
from fractions import Fraction
from math import ceil, floor, gcd, lcm
from typing import Any

from trialkit.spec.design import Design
from trialkit.spec.variants import changed

# A ratio such as 1.414 to 1 is never met exactly, so sizes need not fit it.
_MOST_PLACES_PER_ARM = 10
_ROUNDING = 1e-9


def counts_events(design: Design) -> bool:
    """Whether the search is for the events of the last look, and not for participants."""
    return bool(design.look_events and design.sample_size and design.sample_size.of != "participants")


def size_column(design: Design) -> str:
    """What tables call the size that is searched for."""
    return "look_events" if counts_events(design) else "max_n"


def size_of(design: Design) -> int:
    return design.milestones[-1] if counts_events(design) else design.size


def size_step(design: Design) -> int:
    """The file's `step`, or else the fewest participants who split in the allocation ratio."""
    assert design.sample_size is not None
    any_size = counts_events(design) or design.looks_per_arm
    return design.sample_size.step or (1 if any_size else ratio_unit(design))


def ratio_unit(design: Design) -> int:
    if design.crossed:
        return lcm(*map(ratio_unit, design.parts.values()))
    ratios = [design.allocation.ratio.get(arm, 1) for arm in design.arms]
    parts = [Fraction(ratio / min(ratios)).limit_denominator(100) for ratio in ratios]
    places = [int(part * lcm(*(each.denominator for each in parts))) for part in parts]
    unit = sum(places) // gcd(*places)
    return unit if unit <= _MOST_PLACES_PER_ARM * len(places) else len(places)


def sizes_to_try(design: Design) -> Sequence[int]:
    assert design.sample_size is not None
    step, (low, high) = size_step(design), design.sample_size.between
    if not design.looks_per_arm:
        return range(-(-low // step) * step, high + 1, step)
    totals = (sum(design.arm_sizes(n)) for n in range(_per_arm(design, low), _per_arm(design, high + 1)))
    return sorted({total for total in totals if total % step == 0})


def recruited(design: Design) -> int:
    """The participants enrolled by the last look, if they arrive evenly. It can be fewer than `max_n`."""
    if design.looks:
        week = float(design.pace.week_of(design.looks[-1])) + design.outcome.follow_up
    elif design.look_weeks:
        week = design.look_weeks[-1]
    else:
        return design.size
    return max(1, floor(min(design.size, float(design.pace.count_by(week)) + _ROUNDING)))


def with_size(design: Design, size: int) -> Design:
    """The design with `size` participants, or events, by its last look. Looks keep their share."""
    if counts_events(design):
        ratio = size / size_of(design)
        return changed(design, {"look_events": _scaled(design, ratio), **_new_sizes(design, ratio)})
    enrolled, recruitment = recruited(design), design.recruitment
    ratio = size / enrolled
    values: dict[str, Any] = {"max_n": size, **({} if design.look_events else _new_sizes(design, ratio))}
    if recruitment and recruitment.weeks and enrolled < design.size:
        values["recruitment.weeks"] = recruitment.weeks * enrolled / design.size
    pace = changed(design, values).pace
    filled = float(pace.week_of(size))
    # Those who enrol during the wait need not grow with the size, so the last look may have to come later.
    if design.looks:
        *looks, last = _scaled(design, ratio)
        too_soon = floor(pace.count_by(filled - design.outcome.follow_up - _ROUNDING))
        values["looks"] = [*looks, max(last, too_soon + 1)]
    elif design.looks_per_arm:
        values["looks_per_arm"] = _scaled(design, _per_arm(design, size) / design.looks_per_arm[-1])
    elif not design.look_weeks:
        values[design.looks_key] = _scaled(design, ratio)
    elif recruitment and recruitment.per_week:
        stretch = filled / float(pace.week_of(enrolled)) if recruitment.from_weeks else ratio
        wait = design.outcome.visits[-1]
        weeks = [week if week <= wait else wait + (week - wait) * stretch for week in design.look_weeks]
        values["look_weeks"] = [*weeks[:-1], max(weeks[-1], filled)]
    return changed(design, values)


def _scaled(design: Design, ratio: float) -> list[int]:
    return [max(1, round(look * ratio)) for look in design.milestones]


def _new_sizes(design: Design, ratio: float) -> dict[str, list[int]]:
    """The ranges of re-estimation keep their share too."""
    return {
        f"rules.{name}.to.between": [max(1, round(end * ratio)) for end in rule.reach.between]
        for name, rule in design.rules.items()
        if rule.reach
    }


def _per_arm(design: Design, size: int) -> int:
    """The least that `looks_per_arm` can end at, for so many participants in all."""
    tried = range(ceil(size / max(design.allocation.ratio.get(arm, 1) for arm in design.arms)) + 1)
    return bisect_left(tried, size, key=lambda per_arm: sum(design.arm_sizes(per_arm)))

"""A design at other sizes, for `sample_size` to try."""

from fractions import Fraction
from math import floor, gcd, inf, lcm
from typing import Any

from trialkit.spec.design import Design
from trialkit.spec.variants import changed

# A ratio such as 1.414 to 1 is never met exactly, so sizes need not fit it.
_MOST_PLACES_PER_ARM = 10
_ROUNDING = 1e-9


def size_step(design: Design) -> int:
    """The file's `step`, or else the fewest participants who split in the allocation ratio."""
    assert design.sample_size is not None
    return design.sample_size.step or ratio_unit(design)


def ratio_unit(design: Design) -> int:
    ratios = [design.allocation.ratio.get(arm, 1) for arm in design.arms]
    parts = [Fraction(ratio / min(ratios)).limit_denominator(100) for ratio in ratios]
    places = [int(part * lcm(*(each.denominator for each in parts))) for part in parts]
    unit = sum(places) // gcd(*places)
    return unit if unit <= _MOST_PLACES_PER_ARM * len(places) else len(places)


def sizes_to_try(design: Design) -> range:
    assert design.sample_size is not None
    step, (low, high) = size_step(design), design.sample_size.between
    return range(-(-low // step) * step, high + 1, step)


def recruited(design: Design) -> int:
    """The participants enrolled by the last look, if they arrive evenly. It can be fewer than `max_n`."""
    rate = design.per_week or 0
    if design.looks:
        reach = design.looks[-1] + rate * design.outcome.visits[-1]
    else:
        reach = rate * design.look_weeks[-1] if design.look_weeks else inf
    return max(1, floor(min(design.size, reach + _ROUNDING)))


def with_size(design: Design, size: int) -> Design:
    """The design that enrols `size` participants by its last look. Looks keep their share of them."""
    enrolled, recruitment, wait = recruited(design), design.recruitment, design.outcome.visits[-1]
    ratio = size / enrolled
    values: dict[str, Any] = {"max_n": size}
    rate = design.per_week or 0
    if recruitment and recruitment.weeks:
        rate *= ratio
        if enrolled < design.size:
            values["recruitment.weeks"] = recruitment.weeks * enrolled / design.size
    # Those who enrol during the wait need not grow with the size, so the last look may have to come later.
    if design.looks:
        looks = [max(1, round(look * ratio)) for look in design.looks]
        looks[-1] = max(looks[-1], size - floor(rate * wait + _ROUNDING))
        values["looks"] = looks
    elif recruitment and recruitment.per_week and design.look_weeks:
        weeks = [week if week <= wait else wait + (week - wait) * ratio for week in design.look_weeks]
        values["look_weeks"] = [*weeks[:-1], max(weeks[-1], size / rate)]
    return changed(design, values)

"""The value of a quantity that is computed straight from the data."""

from typing import NamedTuple

from tests.reference.plain.posteriors import fit, has_data
from tests.reference.plain.scales import Hurdle
from tests.reference.plain.significance import P_VALUES

CLOSED = ("dropped", "graduated", "full")
NOT_OPEN, SKIPPED, MISSING = "not open", "skipped", "missing"

# What docs/analysing.md allows an exact fit, for one comparator, for several, and for a model of visits.
ONE_COMPARATOR, SEVERAL, VISITS = 0.001, 0.002, 0.005
ROUNDING = 1e-6


class Value(NamedTuple):
    number: float
    low: float
    high: float
    """A right answer from trialkit lies between `low` and `high`."""
    against: list | float | None = None
    """What it compared."""


def around(number, error, against=None):
    return Value(number, number - error, number + error, against)


def measure(design, quantity, arm, samples, status):
    """A `Value`, or the reason that there is none. `arm` is None for `equivalent`."""
    if arm is not None and (status[arm] != "open" or arm not in design.ranked(quantity)):
        return NOT_OPEN
    against = comparators(design, quantity, arm, status)
    kind = quantity["type"]
    if kind == "equivalent" and len(against) < 2 or kind != "best" and against == []:
        return SKIPPED
    hurdle = Hurdle(quantity, design.sign)
    if kind in P_VALUES:
        other = samples[against[0]].outcomes if isinstance(against, list) else against
        p_value = P_VALUES[kind](samples[arm].outcomes, other, hurdle)
        return MISSING if p_value is None else around(p_value, ROUNDING, against)

    compared = compared_arms(design, quantity, arm, status)
    if not all(has_data(design.model, samples[each]) for each in compared):
        return MISSING
    posterior = fit(design.model, samples)
    one, several = (
        (VISITS, VISITS) if design.model["type"] == "conditional_logistic" else (ONE_COMPARATOR, SEVERAL)
    )
    if kind == "equivalent":
        return around(posterior.within(against, quantity["margin"]), several, against)
    if kind == "worst":
        return around(posterior.beats(arm, against, Hurdle(quantity, -design.sign)), several, against)
    error = several if kind == "best" or len(compared) > 2 else one
    return around(posterior.beats(arm, against, hurdle), error, against)


def comparators(design, quantity, arm, status):
    """A list of arms, or a number."""
    if quantity["type"] in ("best", "worst", "equivalent"):
        return [each for each in design.ranked(quantity) if status[each] == "open" and each != arm]
    than = quantity["than"]
    if not isinstance(than, str | list):
        return than
    arms = [than] if isinstance(than, str) else than
    return [each for each in arms if not (quantity.get("while_open") and status[each] in CLOSED)]


def compared_arms(design, quantity, arm, status):
    against = comparators(design, quantity, arm, status)
    return ([arm] if arm else []) + (against if isinstance(against, list) else [])

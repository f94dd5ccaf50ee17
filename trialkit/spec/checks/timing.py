"""Checks of recruitment, and of when the looks fall."""

import math

from trialkit.grammar.checks import increasing, not_empty, one_of
from trialkit.grammar.problems import Problem, listing, show
from trialkit.outcomes import KINDS
from trialkit.spec.design import LOOK_KEYS, Design
from trialkit.spec.logic import measured_for
from trialkit.spec.quantities import Predictive


def check_recruitment(design: Design) -> None:
    recruitment = design.recruitment
    if recruitment is None:
        return
    if (recruitment.weeks is None) == (recruitment.per_week is None):
        has = "neither `weeks` nor" if recruitment.weeks is None else "both `weeks` and"
        raise Problem(("recruitment",), f"has {has} `per_week`. Give exactly one.")
    rates, starts, path = recruitment.per_week, recruitment.from_weeks, ("recruitment", "from_weeks")
    if not isinstance(rates, tuple):
        if starts is not None:
            raise Problem(path, "needs a list for `per_week`, with the rate from each of these weeks.")
        return
    not_empty(("recruitment", "per_week"), rates)
    if starts is None or len(starts) != len(rates):
        has = "is missing" if starts is None else f"has a length of {len(starts)}"
        raise Problem(
            path, f"{has}, but `per_week` lists {len(rates)}. Give the week from which each rate holds."
        )
    increasing(path, starts)
    if starts[0]:
        raise Problem((*path, 0), f"is {show(starts[0])}, but the first rate must hold from week 0.")
    if (most := design.pace.most) < max(design.size, 1):
        raise Problem(
            ("recruitment", "per_week"),
            f"ends at 0 when {math.floor(most)} have enrolled, short of the trial's {design.size}. "
            "Raise a rate, or make the trial smaller.",
        )


def check_looks(design: Design) -> None:
    given = [key for key in LOOK_KEYS if getattr(design, key) is not None]
    if not given:
        raise Problem(("looks",), "is missing. Give the participants at each look, such as [100, 200].")
    if given[1:]:
        raise Problem(
            (given[1],), f"cannot go with `{given[0]}`. Keep one, and remove the other or make it null."
        )
    increasing((design.looks_key,), design.milestones)
    if design.events_in and not design.look_events:
        raise Problem(
            ("events_in",), "says whose events `look_events` counts, but there is no `look_events`."
        )
    _BY_KEY[design.looks_key](design)
    if design.size < len(design.arms):
        key = "max_n" if design.max_n else design.looks_key
        raise Problem((key,), f"stops at {design.size}, which is fewer than one participant for each arm.")
    if design.max_weeks:
        _check_max_weeks(design, design.max_weeks)


def _check_by_endpoints(design: Design) -> None:
    if (last := design.milestones[-1]) > design.size:
        raise Problem(
            ("max_n",), f"is {design.max_n}, but the last of `looks` is {last}. Change one to match."
        )
    _check_has_endpoint(design)


def _check_has_endpoint(design: Design) -> None:
    if math.isinf(design.outcome.follow_up):
        raise Problem(
            (design.looks_key,),
            "waits for participants to finish their follow-up, which has no end. "
            "Use `look_events` or `look_weeks` with `max_n`, or give `outcome.follow_up_weeks`.",
        )


def _check_by_weeks(design: Design) -> None:
    for key in ("max_n", "recruitment"):
        if getattr(design, key) is None:
            raise Problem(("look_weeks",), f"needs `{key}`, to know how many are enrolled by each week.")
    if (last := design.milestones[-1]) <= (first := _first_news(design)):
        message = f"ends at week {show(last)}, but no outcome is known until after week {show(first)}."
        raise Problem(("look_weeks",), message)


def _first_news(design: Design) -> float:
    """The week until which no outcome can be known."""
    return design.outcome.visits[0] + round(float(design.pace.week_of(1e-9)), 4)


def _check_by_events(design: Design) -> None:
    if not design.outcome.has_events:
        suited = listing([name for name, kind in KINDS.items() if kind.outcome.has_events], "or")
        message = f"needs a {suited} outcome, in which each has an event or has not. Use `looks`."
        other = " Or name another outcome in `events_in`." * (len(design.outcomes) > 1)
        raise Problem(("look_events",), message + other)
    if design.max_n is None:
        raise Problem(
            ("look_events",), "needs `max_n`, the most participants who enrol while the events come."
        )
    if (last := design.milestones[-1]) > design.size:
        message = f"ends at {last}, but {design.size} participants cannot have so many events. Raise `max_n`."
        raise Problem(("look_events",), message)
    if (name := design.events_in) and name not in design.outcomes:
        what = "an arm, a subgroup or an outcome" if design.outcomes else "an arm or a subgroup"
        one_of(("events_in",), name, [*design.all_arms, *design.subgroups, *design.outcomes], what)
        if name in design.all_arms and name in design.subgroups:
            raise Problem(
                ("events_in",), f"is {show(name)}, which is both an arm and a subgroup. Rename one."
            )
        if name in design.queue:
            message = f"is {show(name)}, which waits in the `queue` for a look that would never come."
            raise Problem(("events_in",), f"{message} Name one of the `arms`.")


def _check_by_enrolment(design: Design) -> None:
    if (last := design.milestones[-1]) != design.size:
        message = f"is {design.max_n}, but the last of `look_enrolled` is {last}. Change one to match."
        raise Problem(("max_n",), message)
    if design.max_weeks is None and math.isinf(design.outcome.follow_up):
        message = (
            "ends once all are followed up, which never comes. Give `max_weeks` or `outcome.follow_up_weeks`."
        )
        raise Problem(("look_enrolled",), message)


def _check_by_arm(design: Design) -> None:
    path = ("looks_per_arm",)
    if design.size != (total := sum(design.arm_sizes(design.milestones[-1]))):
        message = f"is {design.max_n}, but `looks_per_arm` comes to {total} in all. Remove `max_n`."
        raise Problem(("max_n",), message)
    if design.queue:
        message = "cannot go with a `queue`, whose arms start late. Use `looks`, with a `cap` for each arm."
        raise Problem(path, message)
    if design.cap:
        raise Problem(path, "already sets the most in each arm, so it cannot go with `cap`. Remove one.")
    if (kind := design.allocation.type) in ("adaptive", "custom"):
        raise Problem(
            path, f"fixes each arm's size, which leaves {kind} allocation nothing to do. Use `looks`."
        )
    for arm, size in zip(design.arms, design.arm_sizes(design.milestones[0]), strict=True):
        if not size:
            raise Problem(
                (*path, 0), f"leaves nobody in {show(arm)}, whose `ratio` is so small. Raise either."
            )
    _check_has_endpoint(design)


_BY_KEY = {
    "looks": _check_by_endpoints,
    "look_weeks": _check_by_weeks,
    "look_events": _check_by_events,
    "look_enrolled": _check_by_enrolment,
    "looks_per_arm": _check_by_arm,
}


def _check_max_weeks(design: Design, weeks: float) -> None:
    path = ("max_weeks",)
    if design.look_weeks:
        raise Problem(path, "cannot go with `look_weeks`, whose last already ends the trial. Remove it.")
    if design.recruitment is None:
        raise Problem(path, "needs `recruitment`, to know how many are enrolled by then.")
    if weeks <= (first := _first_news(design)):
        raise Problem(path, f"is {show(weeks)}, but no outcome is known until after week {show(first)}.")


def check_waiting(design: Design) -> None:
    """Whatever waits for a later analysis must be able to tell when that falls."""
    judged = design.behind(design.final_analysis) if design.final_analysis else []
    waits = [design.about(design.quantities[name]).outcome for name in judged if name in design.quantities]
    if (
        judged
        and any(math.isinf(each.follow_up) for each in (design.outcome, *waits))
        and not design.max_weeks
    ):
        message = "waits until all are followed up, which never comes. Give `outcome.follow_up_weeks`"
        raise Problem(("final_analysis",), message + " or `max_weeks`" * (not design.look_weeks) + ".")
    for name, quantity in design.quantities.items():
        if isinstance(quantity, Predictive):
            _check_horizon(design.about(quantity), name, quantity)


def _check_horizon(design: Design, name: str, quantity: Predictive) -> None:
    path, outcome = ("quantities", name, "horizon"), design.outcome
    if quantity.horizon == "enrolled" and math.isfinite(outcome.follow_up):
        return
    subject = f"is {quantity.horizon}"
    if design.look_events and not outcome.watched:
        message = f"{subject}, but the trial ends at a number of events, not of participants. Use enrolled."
        raise Problem(path, message)
    if outcome.watched and design.cap and quantity.horizon != "enrolled":
        raise Problem(
            path, f"{subject}, but a prediction cannot tell in which week an arm fills. Use enrolled."
        )
    counted = design.events_in if design.events_in in design.subgroups else None
    for part, inner in measured_for(design, name).items() if design.look_events else ():
        if getattr(inner, "subgroup", None) != counted or getattr(inner, "concurrent", False):
            raise Problem(
                path,
                f"{subject}, but `look_events` counts other participants than {show(part)} uses "
                "(see `events_in`, `subgroup` and `concurrent`), so nobody can predict when the trial ends.",
            )

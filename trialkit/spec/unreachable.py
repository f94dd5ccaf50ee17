"""Rules that can never be checked, or never hold, whatever the data."""

import math
from collections.abc import Iterator

from trialkit.grammar.problems import Problem, show
from trialkit.spec.design import Design
from trialkit.spec.logic import closable_arms, subject
from trialkit.spec.quantities import Forecast, Statistic

Ranges = dict[str, tuple[float, float]]
"""The open interval in which each of some quantities must lie."""

_ANY = (-math.inf, math.inf)


def dead_rules(design: Design) -> Iterator[Problem]:
    """A rule that is predicted, or is the final analysis, has a use even if no look checks it."""
    predicted = [each.rule for each in design.quantities.values() if isinstance(each, Forecast)]
    course = _Course(design)
    for name, rule in design.rules.items():
        path, due = ("rules", name), [look for look in range(design.n_looks) if course.checked(name, look)]
        looks = [look for look in due if look <= course.last]
        if not looks:
            if name not in (*predicted, design.final_analysis) or rule.then != "record":
                why = course.why_last if due else "the design has one look, which is the final one"
                yield Problem(path, f"is never checked, because {why}. Change its `at`, or the looks.")
        elif all(course.obstacle(name, look) for look in looks):
            yield Problem(path, f"can never hold, because {course.obstacle(name, looks[-1])}.")
        elif rule.wins and all(course.overruled_by(name, look) for look in looks):
            other = show(course.overruled_by(name, looks[-1]))
            yield Problem(path, f"never counts, because the rule {other} then holds too, and overrides it.")
        elif rule.shortens_to and (rule.to == (design.looks or (0,))[-1] or rule.at == "final"):
            yield Problem(path, "cannot shorten the trial, because it leaves the final look where it is.")
        elif rule.unless and not any(course.checked(rule.unless, look) for look in looks):
            message = f"prevents nothing, because {show(rule.unless)} is not checked at the same looks."
            yield Problem((*path, "unless"), message)


class _Course:
    """What is sure of a design's looks, which count from 0. Anything in doubt is taken to be possible."""

    def __init__(self, design: Design) -> None:
        self._design, self._needs = design, dict[tuple[str, int], Ranges | str]()
        self._resizes = [rule for rule in design.rules.values() if rule.shortens_to]
        self._closes: dict[str, int] = {}
        """The look at which an arm is sure to close."""
        ends = {design.n_looks - 1: ""}
        for name, rule in design.rules.items():
            always = [] if rule.parts else range(design.n_looks)
            if (look := next((each for each in always if self._sure(name, each, {})), None)) is None:
                continue
            if rule.closes_arm and rule.arm in design.arms:
                self._closes[rule.arm] = min(look, self._closes.get(rule.arm, look))
            elif rule.then in ("stop", "succeed") or rule.shortens_to:
                look = max(look, (design.looks or ()).index(rule.shortens_to) if rule.shortens_to else 0)
                ends.setdefault(look, f"the rule {show(name)} always ends the trial by look {look + 1}")
        closings = [
            self._closes.get(arm, self._all_full()) for arm in design.all_arms if arm not in design.controls
        ]
        if closings:
            ends.setdefault(look := max(closings), f"every arm is full or closed by look {look + 1}")
        self.last = min(ends)
        self.why_last = ends[self.last]

    def checked(self, name: str, look: int) -> bool:
        """Whether the rule's `at` can take in this look."""
        design, at = self._design, self._design.rules[name].at
        if at == "final":
            ends = [(design.looks or ()).index(rule.shortens_to or 0) for rule in self._resizes]
            return look >= min([design.n_looks - 1, *ends]) or bool(design.cap and design.rules[name].parts)
        return look < design.n_looks - 1 if at == "interim" else at is None or look + 1 in at

    def obstacle(self, name: str, look: int) -> str:
        """Why the rule cannot hold at this look, if it cannot."""
        return found if isinstance(found := self._need(name, look), str) else ""

    def overruled_by(self, name: str, look: int) -> str:
        """A rule that stops the trial or drops the arm whenever this one would win."""
        design, given = self._design, self._need(name, look)
        rival = "stop" if design.rules[name].then == "succeed" else "drop"
        for other, rule in design.rules.items():
            same = rival == "stop" or design.closed_by(other) == design.closed_by(name)
            if rule.then == rival and same and not isinstance(given, str) and self._sure(other, look, given):
                return other
        return ""

    def _need(self, name: str, look: int) -> Ranges | str:
        """What the rule needs of the quantities in order to hold, or why it cannot."""
        if (name, look) not in self._needs:
            self._needs[name, look] = self._find_need(name, look)
        return self._needs[name, look]

    def _find_need(self, name: str, look: int) -> Ranges | str:
        design, rule = self._design, self._design.rules[name]
        if rule.arm and (closed := self._not_open(rule.arm, look)):
            return closed
        each = [self._part(name, part, look) for part in rule.parts]
        possible = [found for found in each if not isinstance(found, str)]
        if len(possible) < len(each) and not (rule.when_any and possible):
            return next(found for found in each if isinstance(found, str))
        needs: Ranges = {}
        for found in [] if rule.when_any and possible[1:] else possible:
            for quantity, (low, high) in found.items():
                before = needs.get(quantity, _ANY)
                needs[quantity] = low, high = max(low, before[0]), min(high, before[1])
                if low >= high:
                    return f"it needs {show(quantity)} to be both above {show(low)} and below {show(high)}"
        own = rule.unless in rule.parts and not rule.when_any and design.rules[rule.unless].then != "graduate"
        if rule.unless and (own or self._sure(rule.unless, look, needs)):
            return f"the rule {show(rule.unless)}, in `unless`, holds whenever it would"
        return needs

    def _part(self, name: str, part: str, look: int) -> Ranges | str:
        design, rule = self._design, self._design.rules[name]
        if part in design.rules:
            earlier = range(look) if design.rules[part].then == "graduate" else ()
            if not design.per_arm(part) and any(self.checked(part, each) for each in earlier):
                return {}
            if not self.checked(part, look):
                return f"the rule {show(part)} is not checked at a look where it is needed"
            return self._need(part, look)
        if cause := self._no_value(part, look):
            return cause
        if design.calibrate and design.calibrate.rule == name or rule.per_open_arm:
            return {}
        bounded = not isinstance(design.quantities[part], Statistic)
        if bounded and rule.threshold(look) == (0 if rule.above is None else 1):
            return f"{show(part)} cannot be {'below 0' if rule.above is None else 'above 1'}"
        if rule.wants_low and _has_no_weight(design, part):
            return f"`multiplicity` gives {show(part)} no weight, and passes none to it"
        limit = rule.threshold(look)
        return {part: (-math.inf, limit) if rule.above is None else (limit, math.inf)}

    def _sure(self, name: str, look: int, given: Ranges, depth: int = 3) -> bool:
        """Whether the rule holds whenever the quantities are in these ranges."""
        design, rule = self._design, self._design.rules[name]
        if rule.at == "final":
            checked = look == design.n_looks - 1
        else:
            checked = self.checked(name, look) and not (rule.at == "interim" and self._resizes)
        varies = rule.spend or rule.per_open_arm or (design.calibrate and design.calibrate.rule == name)
        if rule.unless or not checked or not depth or varies:
            return False

        def holds(part: str) -> bool:
            if part in design.rules:
                return not design.rules[part].closes_arm and self._sure(part, look, given, depth - 1)
            low, high = given.get(part, _ANY)
            return high <= rule.threshold(look) if rule.above is None else low >= rule.threshold(look)

        return (any if rule.when_any else all)(map(holds, rule.parts))

    def _no_value(self, quantity: str, look: int) -> str:
        design = self._design
        if design.look_weeks and design.look_weeks[look] <= _soonest(design):
            return f"no outcome is in by look {look + 1}"
        # A hypothesis that has been rejected passes even once its arm has closed.
        stands = design.multiplicity and quantity in design.multiplicity.members and look
        return "" if stands else self._not_open(subject(design, quantity), look)

    def _not_open(self, arm: str | None, look: int) -> str:
        design = self._design
        if arm in design.queue and not (look and closable_arms(design, "drop", "graduate", "fill")):
            return f"the arm {show(arm)} is still in the queue at look {look + 1}"
        if arm and look > self._closes.get(arm, look):
            return f"the arm {show(arm)} always closes at look {self._closes[arm] + 1}"
        return ""

    def _all_full(self) -> int:
        """The look by which every arm is all but sure to have filled; the last, if there is none."""
        design, allocation = self._design, self._design.allocation
        if not design.cap or design.queue or design.adapts or design.crossed:
            return design.n_looks - 1
        ratios = {arm: allocation.ratio.get(arm, 1.0) for arm in design.arms}
        control = ratios.pop(design.control or "")
        needed = design.cap * (len(ratios) + control / min(ratios.values()))
        if allocation.type != "fixed" or design.subgroups:
            needed += 4 * math.sqrt(needed * max(control / min(ratios.values()), 1))
        weeks = [week - design.outcome.follow_up for week in design.look_weeks or ()]
        due = design.looks or design.pace.count_by(weeks).clip(max=design.size).tolist()
        return next((look for look, count in enumerate(due) if count >= needed), design.n_looks - 1)


def _has_no_weight(design: Design, quantity: str) -> bool:
    family = design.multiplicity
    if family is None or quantity not in family.weights:
        return False
    reached = [name for name, weight in family.weights.items() if weight]
    for name in reached:
        reached += [
            to for to, share in family.transitions.get(name, {}).items() if share and to not in reached
        ]
    return quantity not in reached


def _soonest(design: Design) -> float:
    return min(view.outcome.visits[0] for view in design.each_outcome().values())

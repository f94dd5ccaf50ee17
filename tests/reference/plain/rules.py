"""Whether a rule holds at one look, and which hypotheses the look rejects."""

from typing import NamedTuple

from tests.reference.plain.quantities import MISSING, SKIPPED


class Verdict(NamedTuple):
    holds: bool
    might: bool = False
    """Whether it holds, or might have had every statistic been known."""
    claims: tuple = ()
    """The quantity, row and value of each part that passed."""


NO = Verdict(False)


class Judge:
    def __init__(self, design, evidence, look, final, filling=()):
        self.design, self.evidence, self.look, self.final = design, evidence, look, final
        self.open = [arm for arm in design.arms if evidence.status[arm] == "open"]
        self.filling = set(filling)
        self.anything = {*design.arms, None}
        self.dropped = set()
        """The arms, each with a subgroup, that cannot help a success."""
        self.settled = {}
        """The verdicts of the rules that close arms, once they have been applied."""

    def scope(self, rule):
        """The arms through whose quantities the rule can hold now. None stands for no one arm."""
        at = self.design.rules[rule].get("at")
        if at == "final" and not self.final:
            if not self.filling or not self.design.parts(rule):
                return set()
            all_fill = self.filling >= set(self.open) - {self.design.control}
            return self.filling | ({self.design.control, None} if all_fill else set())
        if at == "interim" and self.final or isinstance(at, list) and self.look not in at:
            return set()
        return self.anything

    def verdict(self, rule, arm=None, through=None):
        """`through` narrows the scope."""
        row = arm if self.design.per_arm(rule) else None
        if through is None and (rule, row) in self.settled:
            return self.settled[rule, row]
        if not self.scope(rule):
            return NO
        if self.scope(rule) != self.anything:
            through = self.scope(rule) if through is None else self.scope(rule) & through
        return self.whenever(rule, row, through)

    def whenever(self, rule, row, through=None):
        """The verdict, whatever the rule's own `at`."""
        if (
            row
            and row == self.design.control
            and self.design.action(rule) not in ("record", "stop", "resize", "stop_recruiting")
        ):
            return NO
        verdict = self.condition(rule, row, self.design.parts(rule), through)
        if "unless" not in self.design.rules[rule]:
            return verdict
        veto = self.verdict(self.design.rules[rule]["unless"], row)
        return Verdict(verdict.holds and not veto.might, verdict.might and not veto.holds, verdict.claims)

    def condition(self, rule, row, parts, through=None):
        if row is not None and self.evidence.status_for(rule)[row] != "open":
            return NO
        if not parts:
            return Verdict(True, True)
        verdicts = {part: self._part(rule, part, row, through) for part in parts}
        verdicts = {part: verdict for part, verdict in verdicts.items() if verdict != SKIPPED}
        if not verdicts:
            return NO
        join = any if "when_any" in self.design.rules[rule] else all
        claimed = [verdicts[part] for part in self.design.claimed_parts(rule) if part in verdicts]
        return Verdict(
            join(verdict.holds for verdict in verdicts.values()),
            join(verdict.might for verdict in verdicts.values()),
            tuple(claim for verdict in claimed if verdict.holds for claim in verdict.claims),
        )

    def _part(self, rule, part, arm, through):
        design, evidence = self.design, self.evidence
        if part in design.rules:
            if (
                design.action(part) == "graduate"
                and evidence.status_for(part).get(design.about(part)) == "graduated"
            ):
                return Verdict(True, True)
            return self.verdict(part, arm, through)
        row = arm if design.per_arm(part) else None
        if row not in design.rows(part):
            return NO
        value = evidence.value(part, row)
        if value == SKIPPED:
            return SKIPPED
        if through is not None and design.about(part, row) not in through:
            return NO
        if through is not None and (design.about(part, row), design.where(part)) in self.dropped:
            return NO
        side, threshold = design.threshold(rule, self.look)
        if design.rules[rule].get("per_open_arm"):
            threshold /= evidence.arms_compared(part)
        stands = (part, row) in evidence.rejected and rule in self._most_lenient(part)
        if stands or evidence.passes(part, row, side, threshold):
            return Verdict(True, True, ((part, row, value),))
        return Verdict(False, value == MISSING)

    def _most_lenient(self, quantity):
        """Of the claiming rules that name it."""
        levels = {
            rule: self.design.threshold(rule, self.look)[1]
            for rule in claiming_rules(self.design)
            if quantity in self.design.claimed_parts(rule) and "below" in self.design.rules[rule]
        }
        return [rule for rule, level in levels.items() if level == max(levels.values())]

    def rejections(self):
        """The hypotheses of the family that this look rejects."""
        design, family = self.design, self.evidence.family
        levels = []
        for rule in design.rules_that("succeed", "graduate"):
            levels += self._levels(rule, self.anything)
        if levels:
            smallest = min(level for _, level in levels)
            levels += [((name, row), smallest) for name, row in family if not self._most_lenient(name)]
        return {each for each, level in levels if self.evidence.passes(*each, "below", level)}

    def _levels(self, rule, through):
        design, through = self.design, through & self.scope(rule)
        for part in design.claimed_parts(rule):
            if part in design.rules:
                yield from self._levels(part, through)
            elif "below" in design.rules[rule]:
                for row in design.rows(part):
                    if (part, row) in self.evidence.family and design.about(part, row) in through:
                        yield (part, row), design.threshold(rule, self.look)[1]


def claiming_rules(design):
    rules = design.rules_that("succeed", "graduate")
    for rule in rules:
        rules += [part for part in design.claimed_parts(rule) if part in design.rules and part not in rules]
    return rules

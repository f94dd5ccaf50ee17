"""One trial, from look to look. The steps are those of docs/looks.md."""

from collections import Counter
from dataclasses import dataclass, field, replace
from math import inf

from tests.reference.plain import allocation, claims, people
from tests.reference.plain.evidence import Evidence
from tests.reference.plain.prediction import predict
from tests.reference.plain.rules import NO, Judge
from tests.reference.plain.subgroups import copies


@dataclass
class Trial:
    """A trial as it stands after a look."""

    design: object
    arrivals: list
    status: dict
    """By arm, and by arm and subgroup once it has closed there alone."""
    final_look: int
    look: int = 0
    week: float = 0
    halted: bool = False
    """Whether recruitment has been stopped."""
    people: list = field(default_factory=list)
    rejected: frozenset = frozenset()
    closed_last: dict = field(default_factory=dict)
    """By subgroup, with None for the whole trial."""
    successes: tuple = ()
    """The look, the arm and the subgroup of each; None where the success is the whole trial's."""
    false_success: bool = False
    ended: str | None = None
    held: frozenset = frozenset()
    """The rules that held at this look, each with its row."""
    evidence: Evidence | None = None

    @property
    def enrolled(self):
        counts = Counter(person.arm for person in self.people)
        return {arm: counts[arm] for arm in self.design.arms}

    def sample(self, arm):
        return people.observe(self.design, [each for each in self.people if each.arm == arm], self.week)

    def arms(self, *statuses, subgroup=None):
        return [
            arm for arm, status in self.design.within(subgroup, self.status).items() if status in statuses
        ]

    def treatments(self):
        return [arm for arm in self.arms("open") if arm != self.design.control]

    def recruiting(self, subgroup):
        enrolled = self.enrolled
        return [
            arm for arm in self.arms("open", subgroup=subgroup) if not self.design.at_cap(arm, enrolled[arm])
        ]

    def with_room(self, subgroup=None):
        """The arms that the next participant may join."""
        if self.design.timing != "looks_per_arm":
            return self.recruiting(subgroup) or self.arms("open", subgroup=subgroup)
        enrolled = self.enrolled
        for look in range(1, self.design.n_looks + 1):
            if short := [arm for arm in self.arms("open") if enrolled[arm] < self.design.arm_size(arm, look)]:
                return short
        return []

    def next_shares(self, subgroup=None):
        return allocation.next_shares(
            self.design, self.arms("open", subgroup=subgroup), self.evidence, subgroup
        )


def start(design, gaps=None):
    status = {arm: "open" if arm in design.file["arms"] else "waiting" for arm in design.arms}
    return Trial(design, people.arrivals(design, gaps), status, final_look=design.n_looks)


def next_look(before, participants, shown=None):
    """The trial one look later. `participants` are in order of arrival, and already randomised."""
    trial = replace(before, look=before.look + 1, status=dict(before.status), people=list(before.people))
    design = trial.design
    _wait(trial, participants)
    _enrol(trial, participants)

    def samples(quantity, arm):
        return people.samples_for(design, trial.people, trial.week, quantity, arm)

    def prediction(name, row):
        return predict(design, trial.evidence, trial.enrolled, name, row)

    trial.evidence = Evidence(design, samples, trial.status, trial.rejected, prediction, shown)
    filling = [
        arm
        for arm in trial.arms("open")
        if design.at_cap(arm, trial.enrolled[arm]) and not trial.sample(arm).pending
    ]
    judge = Judge(design, trial.evidence, trial.look, trial.look == trial.final_look, filling)

    _graduate_and_drop(trial, judge)
    _close(trial, {(arm, None): "full" for arm in filling if trial.status[arm] == "open"})
    trial.halted = any(
        judge.verdict(rule, row).holds
        for rule in design.rules_that("stop_recruiting")
        for row in design.rows(rule)
    )
    successor = _successor(trial, judge)
    _open_queue(trial, successor)
    _resize(trial, judge)
    trial.held = frozenset(
        (rule, row) for rule in design.rules for row in design.rows(rule) if judge.verdict(rule, row).holds
    )
    trial.rejected |= judge.rejections()
    if successor:
        trial.status[design.control] = "graduated" if "first_control" in design.file else "dropped"
        trial.design = design.under(successor)
    trial.ended = _end(trial, judge)
    if trial.ended:
        trial.status |= dict.fromkeys(before.arms("waiting"), "waiting")
    return trial


def _wait(trial, participants):
    design, latest = trial.design, trial.design.file.get("max_weeks", inf)
    week = (
        inf
        if trial.halted
        else people.week_of(design, trial.arrivals, trial.look, participants, trial.arms("open"))
    )
    if week == inf or week > latest:
        coming = [arrival for arrival in trial.arrivals if arrival < inf]
        last = trial.people[-1].arrival if trial.halted and trial.people else coming[-1]
        week, trial.look = min(last + design.visit_weeks[-1], latest), design.n_looks
        trial.final_look = design.n_looks
    trial.week = max(week, trial.week)


def _enrol(trial, participants):
    design = trial.design
    for index in range(len(trial.people), design.max_n):
        if trial.halted or not trial.with_room() or trial.arrivals[index] > trial.week:
            return
        assert index < len(participants), f"participant {index + 1} should be enrolled by look {trial.look}"
        person = participants[index]
        recruiting, allowed = tuple(trial.recruiting(person.subgroup)), trial.with_room(person.subgroup)
        assert not design.subgroups or person.subgroup in design.recruiting_subgroups(trial.status)
        assert person.arm in allowed, f"participant {index + 1} joined {person.arm}, not one of {allowed}"
        trial.people.append(replace(person, arrival=trial.arrivals[index], recruiting=recruiting))


def _graduate_and_drop(trial, judge):
    design = trial.design
    rules = design.rules_that("graduate", "drop")
    settled = {(rule, row): NO for rule in rules for row in design.rows(rule)}
    while True:
        dropped, graduated = [], []
        for rule, row in settled:
            arm, subgroup = design.about(rule, row), design.where(rule)
            if arm not in trial.arms("open", subgroup=subgroup):
                continue
            verdict = settled[rule, row] = judge.verdict(rule, row)
            if verdict.holds and design.action(rule) == "drop":
                dropped.append((arm, subgroup))
            elif verdict.holds:
                graduated.append((arm, subgroup, verdict))
        if not dropped and not graduated:
            break
        graduated = [each for each in graduated if not {each[:2], (each[0], None)} & set(dropped)]
        for arm, subgroup, verdict in graduated:
            _succeed(trial, arm, subgroup, verdict)
        _close(trial, {each[:2]: "graduated" for each in graduated} | dict.fromkeys(dropped, "dropped"))
        trial.evidence.compare_again(trial.status)
    judge.settled = settled


def _close(trial, statuses):
    """`statuses` is by arm and subgroup, which is None for all those in which the arm is still open."""
    design, before = trial.design, dict(trial.status)
    for (arm, subgroup), status in statuses.items():
        for each in [subgroup] if subgroup else design.subgroups:
            if design.within(each, before)[arm] == "open":
                trial.status[arm, each] = status
        if subgroup is None:
            trial.status[arm] = status
    for arm in trial.arms("open") if design.subgroups else ():
        fates = [design.within(each, trial.status)[arm] for each in design.subgroups]
        if "open" not in fates:
            trial.status[arm] = "graduated" if "graduated" in fates else "dropped"
    for each in (None, *design.subgroups):
        then, now = design.within(each, before), design.within(each, trial.status)
        if gone := [arm for arm in design.arms if then[arm] != now[arm]]:
            trial.closed_last = trial.closed_last | {each: gone}


def _succeed(trial, arm, subgroup, verdict):
    trial.successes += ((trial.look, arm, subgroup),)
    for name, row, value in verdict.claims:
        status, last = trial.evidence.status_for(name), trial.closed_last.get(trial.design.where(name), [])
        if not claims.is_true(trial.design, name, row, value, status, last):
            trial.false_success = True


def _successor(trial, judge):
    """The arm that replaces the control at this look, if any does."""
    design, successor = trial.design, None
    for rule in design.rules_that("replace_control"):
        verdicts = {arm: judge.verdict(rule, arm) for arm in trial.treatments()}
        able = [arm for arm in verdicts if verdicts[arm].holds and not successor]
        judge.settled |= {(rule, row): NO for row in design.rows(rule)}
        if able:
            side = 1 if "above" in design.rules[rule] else -1
            successor = max(able, key=lambda arm: side * verdicts[arm].claims[0][2].number)
            judge.settled[rule, successor] = verdicts[successor]
            _succeed(trial, successor, None, verdicts[successor])
    return successor


def _open_queue(trial, successor):
    design = trial.design
    if trial.look == design.n_looks or len(trial.people) == design.max_n or trial.halted:
        return
    for arm in trial.arms("waiting"):
        if len(trial.treatments()) - bool(successor) < len(design.file["arms"]) - 1:
            trial.status[arm] = "open"


def _resize(trial, judge):
    design = trial.design
    for rule in design.rules_that("resize"):
        for row in design.rows(rule):
            judge.settled[rule, row] = judge.verdict(rule, row)
            if judge.settled[rule, row].holds:
                named = design.file["looks"].index(design.rules[rule]["to"]) + 1
                trial.final_look = min(trial.final_look, max(named, trial.look))
    judge.final = trial.look == trial.final_look


def _end(trial, judge):
    design = trial.design
    for rule in design.rules_that("stop"):
        if any(held == rule for held, _ in trial.held):
            return rule
    counted = []
    judge.dropped = {
        (arm, each) for each in (None, *design.subgroups) for arm in trial.arms("dropped", subgroup=each)
    }
    for rule in design.rules_that("succeed"):
        for row in design.rows(rule):
            if row in trial.arms("dropped", subgroup=design.where(rule)):
                continue
            verdict = judge.verdict(rule, row, judge.anything)
            if verdict.holds and (rule, row) in trial.held:
                counted.append(rule)
                _succeed(trial, row, design.rules[rule].get("subgroup"), verdict)
    if counted:
        return counted[0]
    if not trial.treatments():
        return "no_open_arms"
    return "last_look" if judge.final else None


def final_analysis(trial):
    """Whether a trial that has ended is confirmed, and whether it is reversed."""
    file = trial.design.written
    each = [_final_analysis(trial, rule) for rule in copies(file, file["final_analysis"])]
    return tuple(map(any, zip(*each, strict=True)))


def _final_analysis(trial, rule):
    design, status = trial.design, dict(trial.status)
    for arm in status:
        filled_at_the_end = status[arm] == "full" and trial.evidence.status.get(arm, "open") == "open"
        if status[arm] == "graduated" or filled_at_the_end:
            status[arm] = "open"

    def samples(quantity, arm):
        return people.samples_for(design, trial.people, inf, quantity, arm)

    judge = Judge(design, Evidence(design, samples, status, rejected=()), trial.look, final=True)
    rows = [row for row in design.rows(rule) if row is None or row != design.control]
    closes = rule in design.rules_that("graduate", "drop")
    judged = {design.about(rule, row) if closes else row: judge.whenever(rule, row).holds for row in rows}
    confirmed = any(judged.values())
    own = rule.partition(".")[2]
    early = [
        arm
        for look, arm, there in trial.successes
        if look < design.n_looks and (not own or there in (None, own))
    ]
    by_arm = None not in judged
    return confirmed, any(not (judged.get(arm, True) if by_arm and arm else confirmed) for arm in early)

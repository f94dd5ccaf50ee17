"""One trial, from look to look. The steps are those of docs/looks.md."""

from collections import Counter
from dataclasses import dataclass, field, replace
from math import inf

from tests.reference.plain import allocation, claims, people
from tests.reference.plain.evidence import Evidence
from tests.reference.plain.prediction import predict
from tests.reference.plain.rules import NO, Judge


@dataclass
class Trial:
    """A trial as it stands after a look."""

    design: object
    arrivals: list
    status: dict
    final_look: int
    look: int = 0
    week: float = 0
    halted: bool = False
    """Whether recruitment has been stopped."""
    people: list = field(default_factory=list)
    rejected: frozenset = frozenset()
    closed_last: tuple = ()
    successes: tuple = ()
    """The look and the arm of each; the arm is None if the success is the whole trial's."""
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

    def arms(self, *statuses):
        return [arm for arm in self.design.arms if self.status[arm] in statuses]

    def treatments(self):
        return [arm for arm in self.arms("open") if arm != self.design.control]

    def recruiting(self):
        enrolled = self.enrolled
        return [arm for arm in self.arms("open") if not self.design.at_cap(arm, enrolled[arm])]

    def with_room(self):
        """The arms that the next participant may join."""
        if self.design.timing != "looks_per_arm":
            return self.recruiting() or self.arms("open")
        enrolled = self.enrolled
        for look in range(1, self.design.n_looks + 1):
            if short := [arm for arm in self.arms("open") if enrolled[arm] < self.design.arm_size(arm, look)]:
                return short
        return []

    def next_shares(self):
        return allocation.next_shares(self.design, self.arms("open"), self.evidence)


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
    _close(trial, {arm: "full" for arm in filling if trial.status[arm] == "open"})
    trial.halted = any(
        judge.verdict(rule, row).holds
        for rule in design.rules_that("stop_recruiting")
        for row in design.rows(rule)
    )
    _open_queue(trial)
    _resize(trial, judge)
    trial.held = frozenset(
        (rule, row) for rule in design.rules for row in design.rows(rule) if judge.verdict(rule, row).holds
    )
    trial.rejected |= judge.rejections()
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
        recruiting, allowed = tuple(trial.recruiting()), trial.with_room()
        if trial.halted or not allowed or trial.arrivals[index] > trial.week:
            return
        assert index < len(participants), f"participant {index + 1} should be enrolled by look {trial.look}"
        person = participants[index]
        assert person.arm in allowed, f"participant {index + 1} joined {person.arm}, not one of {allowed}"
        trial.people.append(replace(person, arrival=trial.arrivals[index], recruiting=recruiting))


def _graduate_and_drop(trial, judge):
    design = trial.design
    rules = design.rules_that("graduate", "drop")
    settled = {(rule, row): NO for rule in rules for row in design.rows(rule)}
    while True:
        dropped, graduated = [], []
        for rule, row in settled:
            arm = design.about(rule, row)
            if trial.status[arm] != "open":
                continue
            verdict = settled[rule, row] = judge.verdict(rule, row)
            if verdict.holds and design.action(rule) == "drop":
                dropped.append(arm)
            elif verdict.holds:
                graduated.append((arm, verdict))
        if not dropped and not graduated:
            break
        for arm, verdict in graduated:
            if arm not in dropped:
                _succeed(trial, arm, verdict)
        _close(trial, {arm: "graduated" for arm, _ in graduated} | dict.fromkeys(dropped, "dropped"))
        trial.evidence.compare_again(trial.status)
    judge.settled = settled


def _close(trial, statuses):
    trial.status |= statuses
    trial.closed_last = tuple(statuses) or trial.closed_last


def _succeed(trial, arm, verdict):
    trial.successes += ((trial.look, arm),)
    for claim in verdict.claims:
        if not claims.is_true(trial.design, *claim, trial.evidence.status, list(trial.closed_last)):
            trial.false_success = True


def _open_queue(trial):
    design = trial.design
    if trial.look == design.n_looks or len(trial.people) == design.max_n or trial.halted:
        return
    for arm in trial.arms("waiting"):
        if len(trial.treatments()) < len(design.file["arms"]) - 1:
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
    counted, not_dropped = [], judge.anything - set(trial.arms("dropped"))
    for rule in design.rules_that("succeed"):
        for row in design.rows(rule):
            if row not in not_dropped:
                continue
            verdict = judge.verdict(rule, row, not_dropped)
            if verdict.holds and (rule, row) in trial.held:
                counted.append(rule)
                _succeed(trial, row, verdict)
    if counted:
        return counted[0]
    if not trial.treatments():
        return "no_open_arms"
    return "last_look" if judge.final else None


def final_analysis(trial):
    """Whether a trial that has ended is confirmed, and whether it is reversed."""
    design, rule = trial.design, trial.design.file["final_analysis"]
    status = dict(trial.status)
    for arm in design.arms:
        filled_at_the_end = status[arm] == "full" and trial.evidence.status[arm] == "open"
        if status[arm] == "graduated" or filled_at_the_end:
            status[arm] = "open"

    def samples(quantity, arm):
        return people.samples_for(design, trial.people, inf, quantity, arm)

    judge = Judge(design, Evidence(design, samples, status, rejected=()), trial.look, final=True)
    rows = [row for row in design.rows(rule) if row is None or row != design.control]
    closes = rule in design.rules_that("graduate", "drop")
    judged = {design.about(rule, row) if closes else row: judge.whenever(rule, row).holds for row in rows}
    confirmed = any(judged.values())
    early = [arm for look, arm in trial.successes if look < design.n_looks]
    by_arm = None not in judged
    return confirmed, any(not (judged.get(arm, True) if by_arm and arm else confirmed) for arm in early)

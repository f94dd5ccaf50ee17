"""A parameter file, and what follows from it before anyone is enrolled."""

from copy import deepcopy
from fractions import Fraction

from tests.reference.plain.subgroups import written_out

TESTS = ("t_test", "proportion_test")
TIMINGS = ("looks", "look_weeks", "look_enrolled", "look_events", "looks_per_arm")


class Design:
    def __init__(self, file):
        self.written, self.file = file, (file := written_out(file))
        self.arms = file["arms"] + file.get("queue", [])
        self.control = file.get("control")
        self.cap = file.get("cap")
        self.outcome = file["outcome"]
        self.model = file.get("model")
        self.quantities = file["quantities"]
        self.rules = file["rules"]
        self.allocation = file.get("allocation", {"type": "simple"})
        (self.timing,) = [key for key in TIMINGS if key in file]
        self.looks = file[self.timing]
        self.n_looks = len(self.looks)
        self.max_n = file.get("max_n") or self.looks[-1]
        if self.timing == "looks_per_arm":
            self.max_n = sum(self.arm_size(arm, self.n_looks) for arm in self.arms)
        self.sign = 1 if self.outcome["better"] == "higher" else -1
        self.visit_weeks = self.outcome.get("visit_weeks") or [self.outcome.get("delay_weeks", 0)]

    @property
    def per_week(self):
        recruitment = self.file.get("recruitment", {"per_week": 1})
        if "weeks" in recruitment:
            return Fraction(self.max_n, recruitment["weeks"])
        return Fraction(recruitment["per_week"])

    @property
    def subgroups(self):
        """Those in which an arm can close alone."""
        apart = any("subgroup" in self.rules[rule] for rule in self.rules_that("graduate", "drop"))
        return list(self.file["subgroups"]) if apart else []

    def where(self, name):
        """The subgroup whose open arms a quantity or a rule goes by; None for the whole trial."""
        given = self.rules.get(name) or self.quantities[self.measured(name)[0]]
        return given.get("subgroup") if self.subgroups else None

    def within(self, subgroup, status):
        """`status` is by arm, and by arm and subgroup once it has closed there."""
        return {arm: status.get((arm, subgroup), status[arm]) for arm in self.arms}

    def recruiting_subgroups(self, status):
        treatments = set(self.arms) - {self.control}
        return [
            each
            for each in self.subgroups
            if any(self.within(each, status)[arm] == "open" for arm in treatments)
        ]

    def ratio(self, arm):
        return self.allocation.get("ratio", {}).get(arm, 1)

    def arm_size(self, arm, look):
        return int(self.looks[look - 1] * self.ratio(arm) + 0.5)

    def dropout(self, arm):
        dropout = self.file.get("dropout", 0)
        return dropout.get(arm, dropout.get(self.control, 0)) if isinstance(dropout, dict) else dropout

    def at_cap(self, arm, enrolled):
        return self.cap is not None and arm != self.control and enrolled >= self.cap

    def action(self, rule):
        return self.rules[rule].get("then", "record")

    def rules_that(self, *actions):
        return [rule for rule in self.rules if self.action(rule) in actions]

    def threshold(self, rule, look):
        side = "above" if "above" in self.rules[rule] else "below"
        threshold = self.rules[rule][side]
        return side, threshold[look - 1] if isinstance(threshold, list) else threshold

    def parts(self, name):
        """What a rule's condition names, or what a prediction predicts."""
        if name in self.quantities:
            quantity = self.quantities[name]
            if quantity["type"] != "predictive":
                return []
            return [quantity["of"]] if "of" in quantity else self.parts(quantity["rule"])
        rule = self.rules[name]
        return [rule["when"]] if "when" in rule else rule.get("when_all") or rule.get("when_any") or []

    def claimed_parts(self, rule):
        return self.rules[rule].get("claim") or self.parts(rule)

    def measured(self, name, unless=True):
        """The quantities behind a rule or a prediction that are computed straight from the data."""
        if name in self.quantities and not self.parts(name):
            return [name]
        inputs = list(self.parts(name))
        if name in self.quantities and "of" not in self.quantities[name]:
            inputs = [self.quantities[name]["rule"]]
        if unless and "unless" in self.rules.get(name, {}):
            inputs.append(self.rules[name]["unless"])
        return [quantity for each in inputs for quantity in self.measured(each, unless)]

    def per_arm(self, name):
        quantities = [self.quantities[each] for each in self.measured(name)]
        return any(each["type"] in ("best", "worst") or each.get("arm") == "each" for each in quantities)

    def rows(self, name):
        """The arms for which it has a value or a verdict each; None stands for the whole trial."""
        if not self.per_arm(name):
            return [None]
        with_control = any(self.quantities[each]["type"] in ("best", "worst") for each in self.measured(name))
        return [arm for arm in self.arms if with_control or arm != self.control]

    def ranked(self, quantity):
        among = quantity.get("among", self.arms)
        return [arm for arm in self.arms if arm != self.control] if among == "active" else among

    def under(self, control):
        """The same design, once this arm has become the control."""
        file, old = deepcopy(self.written), self.control
        for quantity in file["quantities"].values():
            if quantity.get("than") == old:
                quantity["than"] = control
        file.setdefault("allocation", {"type": "simple"}).setdefault("ratio", {})[control] = self.ratio(old)
        file["dropout"] = {arm: self.dropout(arm) for arm in self.arms}
        return Design(file | {"control": control, "first_control": file.get("first_control", old)})

    def about(self, name, row=None):
        """The one arm that a quantity or a rule is about, if there is one."""
        if "arm" in self.rules.get(name, {}):
            return self.rules[name]["arm"]
        if self.per_arm(name):
            return row
        arms = {self.quantities[each].get("arm") for each in self.measured(name, unless=False)}
        return arms.pop() if len(arms) == 1 else None

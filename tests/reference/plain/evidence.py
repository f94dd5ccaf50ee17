"""The values that rules read at one look."""

from tests.reference.plain import multiplicity
from tests.reference.plain.quantities import ROUNDING, Value, around, measure


class TooClose(Exception):
    """A value is so near a threshold that a right answer could fall on either side."""


class Evidence:
    def __init__(self, design, samples, status, rejected, predict=None, shown=None):
        """`samples(quantity, arm)` gives the data. `shown` has trialkit's values, for close calls alone."""
        self.design, self.samples, self.predict = design, samples, predict
        self.status, self.rejected = dict(status), set(rejected)
        self.family = multiplicity.family(design)
        self.shown = shown or {}
        self.values, self.left = {}, dict(status)
        self.calls, self.close_calls = set(), set()

    def value(self, name, row):
        if (name, row) not in self.values:
            if self.design.quantities[name]["type"] == "predictive":
                self.values[name, row] = self.predict(name, row)
            elif (name, row) in self.family:
                self._adjust()
            else:
                self.values[name, row] = self.measure(name, row, self.status)
        return self.values[name, row]

    def measure(self, name, row, status):
        quantity, arm = self.design.quantities[name], self.design.about(name, row)
        status = self.design.within(self.design.where(name), status)
        return measure(self.design, quantity, arm, self.samples(quantity, arm), status)

    def _adjust(self):
        raw = {hypothesis: self.measure(*hypothesis, self.status) for hypothesis in self.family}
        p_values = {
            hypothesis: value.number if isinstance(value, Value) else 1
            for hypothesis, value in raw.items()
            if hypothesis not in self.rejected
        }
        self.values |= raw
        for hypothesis, number in multiplicity.adjust(self.design, p_values).items():
            if isinstance(raw[hypothesis], Value):
                self.values[hypothesis] = around(number, ROUNDING, raw[hypothesis].against)

    def compare_again(self, status):
        """After an arm has closed. It keeps the value that closed it."""
        self.left = dict(status)
        for name, quantity in self.design.quantities.items():
            if quantity["type"] in ("best", "worst", "equivalent"):
                for row in self.design.rows(name):
                    self.value(name, row)
                    if row is None or self.design.within(self.design.where(name), status)[row] == "open":
                        self.values[name, row] = self.measure(name, row, status)

    def status_for(self, name):
        return self.design.within(self.design.where(name), self.status)

    def arms_compared(self, name):
        design, quantity = self.design, self.design.quantities[name]
        if quantity["type"] in ("best", "worst", "equivalent"):
            arms, status = design.ranked(quantity), self.left
        else:
            arms, status = set(design.arms) - {design.control}, self.status
        return max(1, sum(design.within(design.where(name), status)[arm] == "open" for arm in arms))

    def passes(self, name, row, side, threshold):
        value = self.value(name, row)
        if not isinstance(value, Value):
            return False
        number = value.number
        self.calls.add((name, row, threshold))
        if value.low <= threshold <= value.high:
            self.close_calls.add((name, row, threshold))
            number = self.shown.get((name, row))
            if number is None or not value.low <= number <= value.high:
                raise TooClose
        return number > threshold if side == "above" else number < threshold

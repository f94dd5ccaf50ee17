"""The scales on which two means or risks are compared, and what a comparison asks on them."""

import numpy as np
from scipy.special import expit, logit

# The link, its inverse, and its slope.
LINKS = {
    "mean": (lambda x: x, lambda x: x, lambda x: 1),
    "ratio": (np.log, np.exp, lambda x: 1 / x),
    "odds_ratio": (logit, expit, lambda x: 1 / (x * (1 - x))),
}


class Hurdle:
    """The value that an arm must beat, given its comparator's."""

    def __init__(self, quantity, sign):
        scale = quantity.get("scale", "mean")
        self.sign = sign
        self.link, self.inverse, self.slope = LINKS[scale]
        if scale == "mean":
            self.gap = sign * (quantity.get("by", 0) - quantity.get("margin", 0))
        else:
            self.gap = np.log(quantity.get("by", quantity.get("margin", 1)))

    def for_arm(self, comparator):
        return self.inverse(self.link(comparator) + self.gap)

    def for_comparator(self, arm):
        return self.inverse(self.link(arm) - self.gap)

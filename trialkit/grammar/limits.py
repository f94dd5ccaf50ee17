"""How large a parameter file, and what it asks for, may be. Each is far above real use."""

from typing import NamedTuple


class Limit(NamedTuple):
    most: int
    what: str

    def __str__(self) -> str:
        return f"the limit is {self.most:,} {self.what}"


FILE_BYTES = Limit(250_000, "bytes in a file")
NESTING = Limit(20, "levels of nesting")
VALUES = Limit(20_000, "values in a file, with aliases expanded")
TRIALS = Limit(10_000_000, "trials per configuration")
PARTICIPANTS = Limit(200_000, "participants in a trial")
ARMS = Limit(50, "arms, the queue included")
OUTCOMES = Limit(20, "outcomes")
REGIMENS = Limit(10_000, "combinations of a subgroup and an arm, or none, from each domain")
SUBGROUPS = Limit(200, "subgroups")
COVARIATES = Limit(20, "covariates")
TERMS = Limit(50, "terms for covariates: one for each, or for each level but the first")
LEVELS = Limit(1_001, "levels of an ordinal outcome")
VISITS = Limit(60, "visits or measurements")
SPLINE_TERMS = Limit(60, "spline terms (knots plus degree)")
PIECES = Limit(50, "pieces in a model's hazard")
LOOKS = Limit(200, "looks")
DRAWS = Limit(100_000, "draws for a predictive probability")
MIXED = Limit(64, "ways to choose one part of each arm's prior")
APART = Limit(10, "values that may stand apart, unless a logistic model has one arm and no covariates")
QUANTITIES = Limit(100, "quantities")
RULES = Limit(100, "rules")
CONFIGURATIONS = Limit(1_000, "configurations in a design")
DESIGNS = Limit(100, "designs")
SWEEP_POINTS = Limit(1_000, "sweep points in a file")
RUNS = Limit(20_000, "pairs of a configuration and a design or sweep point")

MAGNITUDE = 1e100
"""Numbers within this factor of 1 can be squared or divided without overflow."""

ALL = tuple(value for value in dict(globals()).values() if isinstance(value, Limit))

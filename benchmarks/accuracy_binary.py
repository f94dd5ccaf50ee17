"""The binary models' fast fits against brute force, on random counts: `python -m benchmarks.accuracy_binary`.

Each visit has from nobody to 2,000 people at risk, and from no events to all. The exit status is 1 if any
probability is out by more than 0.005.
"""

import sys

import numpy as np

from tests.outcomes.binary.test_models import binary
from tests.outcomes.exact import errors, exact_risks

TOLERANCE = 0.005
DATA_SETS = 100


def worst_errors(n_visits: int) -> np.ndarray:
    rng, worst = np.random.default_rng(n_visits), []
    spec = {"type": "conditional_logistic" if n_visits > 1 else "logistic", "prior": {"sd": 5}}
    for _ in range(DATA_SETS):
        at_risk = rng.choice([0, 6, 100, 2000], (2, n_visits), p=[0.1, 0.2, 0.35, 0.35])
        events = rng.binomial(
            at_risk, rng.choice([0, 0.01, 0.05, 0.3, 1], at_risk.shape, p=[0.2, 0.2, 0.3, 0.25, 0.05])
        )
        model, stats = binary(spec, events, at_risk, "lower")
        found = errors(model.fit(stats), exact_risks(events, at_risk - events, -1, sd=5), joint=False)
        worst.append(max(found["pair"], found["number"]))
    return np.array(worst)


if __name__ == "__main__":
    results = {n_visits: worst_errors(n_visits) for n_visits in (1, 2, 3)}
    for n_visits, worst in results.items():
        print(f"{n_visits} visits: worst error {worst.max():.4f}, median {np.median(worst):.4f}")
    sys.exit(int(max(worst.max() for worst in results.values()) > TOLERANCE))

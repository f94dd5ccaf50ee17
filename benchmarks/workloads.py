"""trialkit's side of each benchmark. `python -m benchmarks.workloads NAME` times one in this process."""

import json
import resource
import sys
import time
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import trialkit as tk

ROOT = Path(__file__).parent.parent


class Workload(NamedTuple):
    file: str
    designs: list[str]
    scenario: str
    overrides: dict[str, Any]
    n_sims: int
    units_per_trial: int = 1
    repeats: int = 3


_ONE_RATIO = {"designs.predictive.scenarios.equal_controls.odds_ratio.combination": 1.2}
_TEN_TIMES = {"looks": [6000, 9000, 12_000, 15_000, 18_000, 21_000]}
_POSTERIOR = ("params/clarity.yml", ["posterior"], "equal_controls")

WORKLOADS = {
    "subgroup": Workload("params/subgroup.yml", ["bonferroni", "hochberg"], "expected", {}, 500_000),
    # Five interim looks of 500 completions. The trials themselves are in the time but not in the count.
    "predictive": Workload(
        "params/clarity.yml",
        ["predictive"],
        "equal_controls",
        _ONE_RATIO | {"designs.predictive.share_of_sims": 1, "designs.predictive.sweep": None},
        1000,
        units_per_trial=5 * 500,
    ),
    "asthma": Workload("params/asthma.yml", ["published"], "moderate", {}, 1000, units_per_trial=5 * 3),
    "adaptive": Workload("benchmarks/adaptive.yml", ["main"], "equal", {}, 20_000),
    "scale": Workload(*_POSTERIOR, {}, 10_000, repeats=1),
    "scale_trials": Workload(*_POSTERIOR, {}, 100_000, repeats=1),
    "scale_participants": Workload(*_POSTERIOR, _TEN_TIMES, 10_000, repeats=1),
}


def measure(work: Workload) -> dict[str, float]:
    """Start-up is the imports, the compilation and a first small run, with no cache of any kind."""

    def seconds(n_sims: int) -> float:
        start = time.perf_counter()
        trial = tk.load(ROOT / work.file, work.overrides | {"n_sims": n_sims})
        tk.simulate(trial, design=work.designs, scenario=work.scenario, cache=False, progress=False)
        return time.perf_counter() - start

    startup = seconds(1)
    taken = median(seconds(work.n_sims) for _ in range(work.repeats))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    return {
        "startup": startup,
        "seconds": taken,
        "rate": work.n_sims * work.units_per_trial / taken,
        "gigabytes": peak,
    }


if __name__ == "__main__":
    print(json.dumps(measure(WORKLOADS[sys.argv[1]])))

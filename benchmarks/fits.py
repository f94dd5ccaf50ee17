"""Fast fits beside general samplers and optimisers on the same data, leaving out start-up on both sides."""

import json
import sys
import time
from statistics import median
from typing import Any

import trialkit as tk
from benchmarks.timing import CORES, PEERS, ROOT, against, r_has, timed


def rate(study: str, design: str, scenario: str, overrides: dict[str, Any], fits_per_trial: int) -> float:
    """The trials are simulated and summarised within the time, but only the fits are counted."""

    def seconds(n_sims: int) -> float:
        start = time.perf_counter()
        trial = tk.load(ROOT / f"params/{study}.yml", overrides | {"n_sims": n_sims})
        tk.simulate(trial, design=design, scenario=scenario, cache=False, progress=False)
        return time.perf_counter() - start

    seconds(1)
    return 1000 * fits_per_trial / median(seconds(1000) for _ in range(3))


def peer_rate(*command: object) -> float:
    lines = timed(*command, CORES).output.splitlines()
    return json.loads(next(line for line in reversed(lines) if line.startswith("{")))["rate"]


def asthma() -> None:
    ours = rate("asthma", "published", "moderate", {}, 5 * 3)
    theirs = peer_rate(sys.executable, "-m", "benchmarks.peers.nuts")
    print(f"  Asthma fits a second: {ours:,.0f}; NUTS {theirs:.2f}; {against(ours / theirs, 1500)}")


def predictive() -> None:
    changes = {"scenarios.equal_controls.odds_ratio.combination": 1.2, "share_of_sims": 1, "sweep": None}
    overrides = {f"designs.predictive.{path}": value for path, value in changes.items()}
    ours = rate("clarity", "predictive", "equal_controls", overrides, 5 * 500)
    print(f"  CLARITY's predictive refits a second: {ours:,.0f}")
    if r_has("rstan"):
        theirs = peer_rate("Rscript", PEERS / "rstan.R")
        print(f"  rstan::optimizing: {theirs:,.0f}; {against(ours / theirs, 2000)}")


if __name__ == "__main__":
    asthma()
    predictive()

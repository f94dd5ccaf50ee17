"""Time trialkit beside its peers, each in a fresh process on all cores: `python -m benchmarks [NAME ...]`."""

import json
import os
import shutil
import subprocess
import sys
from typing import NamedTuple

from benchmarks.workloads import ROOT

_MISSING = 3
"""The exit status with which a peer's script says that its package is not installed."""
_CORES = str(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count())


class Race(NamedTuple):
    unit: str
    peer: str
    command: list[str] | None
    target: int
    quoted_rate: float | None = None


RACES = {
    "subgroup": Race("trials", "Mediana", ["Rscript", "benchmarks/peers/mediana.R"], 1000),
    "predictive": Race("refits", "rstan::optimizing", ["Rscript", "benchmarks/peers/rstan.R"], 2000),
    "asthma": Race("fits", "NumPyro NUTS", [sys.executable, "-m", "benchmarks.peers.nuts"], 1500),
    "adaptive": Race("trials", "adaptr (quoted for two cores, not run)", None, 100, quoted_rate=54),
}
SCALES = {
    "scale": "10,000 trials a configuration",
    "scale_trials": "ten times the trials",
    "scale_participants": "ten times the participants",
}


def timed(command: list[str]) -> dict[str, float] | None:
    """The JSON on the command's last line; None if what it needs is missing."""
    if not shutil.which(command[0]):
        return None
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    if done.returncode == _MISSING:
        return None
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr[-3000:]}")
    return json.loads(done.stdout.splitlines()[-1])


def ours(name: str) -> dict[str, float]:
    found = timed([sys.executable, "-m", "benchmarks.workloads", name])
    assert found
    return found


def race(name: str) -> None:
    unit, peer, command, target, rate = RACES[name]
    mine = ours(name)
    print(f"{name}\n  trialkit: {mine['rate']:,.0f} {unit}/s after {mine['startup']:.1f} s of start-up")
    if theirs := command and timed([*command, _CORES]):
        rate = theirs["rate"]
        print(f"  {peer}: {rate:,.2f} {unit}/s after {theirs['startup']:.1f} s of start-up")
    elif rate:
        print(f"  {peer}: {rate:g} {unit}/s")
    else:
        print(f"  {peer} is not installed, so it is skipped. Debian has r-cran-mediana and r-cran-rstan.")
        return
    ratio = mine["rate"] / rate
    print(
        f"  {ratio:,.0f} times as fast; the target of {target:,} is {'met' if ratio >= target else 'missed'}"
    )


def scale() -> None:
    print("scale: CLARITY's posterior design, with its sweep")
    for name, label in SCALES.items():
        found = ours(name)
        print(f"  {label}: {found['seconds']:.1f} s, peak memory {found['gigabytes']:.2f} GB")


if __name__ == "__main__":
    names = sys.argv[1:] or [*RACES, "scale"]
    if unknown := set(names) - {*RACES, "scale"}:
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from: {', '.join(RACES)}, scale.")
    print(f"On {_CORES} cores")
    for name in names:
        scale() if name == "scale" else race(name)
        sys.stdout.flush()

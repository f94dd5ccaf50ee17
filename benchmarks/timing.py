"""Timing whole commands, each in a fresh process and with an empty cache unless it is given one."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory, TemporaryFile
from typing import NamedTuple

ROOT = Path(__file__).parent.parent
DESIGNS, PEERS = ROOT / "benchmarks/designs", ROOT / "benchmarks/peers"
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
_GIGABYTE = 2**30 if sys.platform == "darwin" else 2**20


class Timed(NamedTuple):
    seconds: float
    gigabytes: float
    """The peak of the largest process."""
    output: str


def timed(*command: object, cache: str | None = None, repeats: int = 1) -> Timed:
    """The median time. `{out}` in the command is a new folder."""
    runs = [_once(command, cache) for _ in range(repeats)]
    return runs[0]._replace(seconds=median(run.seconds for run in runs))


def simulate(file: Path, n_sims: int, *options: object, repeats: int = 1) -> Timed:
    """`trialkit simulate`, as users type it: it starts, simulates, fills the cache and saves every trial."""
    options = ("--set", f"n_sims={n_sims}", "--out", "{out}", *options)
    return timed(sys.executable, "-m", "trialkit", "simulate", file, *options, repeats=repeats)


def r_has(package: str) -> bool:
    command = ["Rscript", "-e", f"library({package})"]
    found = shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode
    if not found:
        print(f"  {package} is not installed in R, so it is skipped.")
    return bool(found)


def against(ratio: float, target: float, most: bool = False) -> str:
    met = ratio <= target if most else ratio >= target
    return f"{ratio:,.{1 if ratio < 20 else 0}f} times (target {target:,g}: {'met' if met else 'missed'})"


def _once(command: tuple[object, ...], cache: str | None) -> Timed:
    with TemporaryDirectory() as scratch, TemporaryFile("w+") as log:
        words = [str(word).replace("{out}", f"{scratch}/out") for word in command]
        variables = {**os.environ, "TRIALKIT_CACHE": cache or f"{scratch}/cache"}
        start = time.perf_counter()
        process = subprocess.Popen(words, cwd=ROOT, env=variables, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, status
        log.seek(0)
        output = log.read()
    if status:
        sys.exit(f"{' '.join(words)} failed:\n{output[-3000:]}")
    return Timed(seconds, usage.ru_maxrss / _GIGABYTE, output)

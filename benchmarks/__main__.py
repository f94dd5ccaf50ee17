"""Run the benchmarks in turn, each in a fresh process: `python -m benchmarks [NAME ...]`."""

import subprocess
import sys

from benchmarks.timing import CORES, ROOT

NAMES = ("commands", "reports", "survival", "platforms", "cliffs", "fits", "scale")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from: {', '.join(NAMES)}.")
    print(f"On {CORES} cores")
    for name in sys.argv[1:] or NAMES:
        print(name, flush=True)
        if subprocess.run([sys.executable, "-u", "-m", f"benchmarks.{name}"], cwd=ROOT).returncode:
            sys.exit(1)

"""`trialkit report` on the binary starter: from nothing, and again with only the title changed."""

import sys
from tempfile import TemporaryDirectory

from benchmarks.timing import timed

if __name__ == "__main__":
    command = [sys.executable, "-m", "trialkit", "report", "params/starters/binary.yml", "--out", "{out}"]
    with TemporaryDirectory() as cache:
        print(f"  From nothing: {timed(*command, cache=cache).seconds:.1f} s")
        print(f"  With a new title: {timed(*command, '--set', 'title=Another', cache=cache).seconds:.1f} s")

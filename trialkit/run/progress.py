"""Tells whoever is waiting how long a run will take."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import monotonic

from tqdm import tqdm

NOTICES = "TRIALKIT_NOTICES"
"""Names a file for notices, in a notebook that runs with nobody watching it."""

_LONG_SECONDS = 20
_TIMED_SECONDS = 2
_SILENT_SECONDS = 60


class Forecast:
    """Times one runner's first blocks of each stage, and says when the rest will take long."""

    def __init__(self) -> None:
        self._started = self._spoke = monotonic()
        self._trials = 0
        self.begin("", 1, lambda: 0)

    def begin(self, label: str, threads: int, remaining: Callable[[], int]) -> None:
        """`remaining` counts the trials of this stage that are neither finished nor cached."""
        self._label, self._threads, self._remaining = label, threads, remaining
        self._finished = [(monotonic(), 0)]
        self._foretold = False

    def finished(self, trials: int) -> None:
        """Called by any thread, for a block that had to be simulated."""
        self._finished.append((monotonic(), trials))
        self._trials += trials

    def update(self) -> None:
        silent = monotonic() - self._spoke >= _SILENT_SECONDS
        if self._foretold and not silent:
            return
        pace = self._seconds_a_trial()
        left = self._remaining() if pace else 0
        self._foretold = pace > 0
        if left * pace >= _LONG_SECONDS:
            self._say(f"{left:,} trials to go, which will take about {_roughly(left * pace)}.")
        elif silent and self._trials:
            self._say(f"{self._trials:,} trials so far, in {_roughly(monotonic() - self._started)}.")

    def _seconds_a_trial(self) -> float:
        """Zero until it is known. Each thread's first block also compiles, so it counts only if long."""
        finished, threads = list(self._finished), self._threads
        rounds = (len(finished) - 1) // threads
        first, last = threads if rounds > 1 else 0, rounds * threads
        seconds = finished[last][0] - finished[first][0]
        if seconds < (_TIMED_SECONDS if first else _LONG_SECONDS) or not rounds:
            return 0
        return seconds / sum(trials for _, trials in finished[first + 1 : last + 1])

    def _say(self, text: str) -> None:
        self._spoke = monotonic()
        line = f"Simulating{f' {self._label}' if self._label else ''}: {text}"
        if path := os.environ.get(NOTICES):
            with suppress(OSError), Path(path).open("a", encoding="utf-8") as file:
                print(line, file=file)
        else:
            tqdm.write(line, file=sys.stderr)


def _roughly(seconds: float) -> str:
    if seconds < 100:
        return f"{round(seconds, -1):.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 6000 else f"{seconds / 3600:,.0f} hours"

"""Times to event: beside rpact, with 44,000 people a trial, and as the trial grows."""

import numpy as np

from benchmarks.timing import PEERS, ROOT, against, r_has, simulate, timed

FILES = ROOT / "tests/designs_with_answers"


def beside_rpact() -> None:
    """Whole commands."""
    installed = r_has("rpact")
    for n_sims in (10_000, 100_000):
        ours = simulate(FILES / "survival.yml", n_sims).seconds
        line = f"  {n_sims:,} survival trials: {ours:.1f} s"
        if installed:
            theirs = timed("Rscript", PEERS / "rpact.R", n_sims, "survival").seconds
            line += f"; rpact {theirs:.1f} s; {against(theirs / ours, 10)}"
        print(line)


def large() -> None:
    found = simulate(FILES / "vaccine_cases.yml", 4000)
    print(f"  12,000 trials of 44,000 people: {found.seconds:.0f} s, {found.gigabytes:.2f} GB (limit 2)")


def growth() -> None:
    """The same number of people in all, so the time may grow only by the ratio of the logarithms."""
    seconds = []
    for times, n_sims in ((1, 50_000), (100, 500)):
        events = [times * each for each in (110, 220, 330)]
        changes = ("--set", f"max_n={600 * times}", "--set", f"look_events={events}")
        seconds.append(simulate(FILES / "survival.yml", n_sims, *changes).seconds)
    allowed = round(float(np.log(60_000) / np.log(600)), 1)
    print(f"  Trials of 60,000 for 600: {against(seconds[1] / seconds[0], allowed, True)}")


if __name__ == "__main__":
    beside_rpact()
    large()
    growth()

"""Whole commands, beside the whole `Rscript` of a peer on the same design."""

from benchmarks.timing import DESIGNS, PEERS, against, r_has, simulate, timed

_ADAPTR_TRIALS = 500


def beside_rpact() -> None:
    installed = r_has("rpact")
    for kind in ("means", "rates"):
        for n_sims, target in ((10_000, 1), (200_000, 3)):
            ours = simulate(DESIGNS / f"sequential_{kind}.yml", n_sims, repeats=3).seconds
            line = f"  {n_sims:,} group sequential trials of {kind}: {ours:.2f} s"
            if installed:
                theirs = timed("Rscript", PEERS / "rpact.R", n_sims, kind, repeats=3).seconds
                line += f"; rpact {theirs:.2f} s; {against(theirs / ours, target)}"
            print(line)


def beside_adaptr() -> None:
    """adaptr is too slow to run as many trials, so its start-up is left out of its rate. Ours is not."""
    n_sims = 10_000
    rate = n_sims / simulate(DESIGNS / "adaptive_binary.yml", n_sims, repeats=3).seconds
    print(f"  {n_sims:,} trials with adaptive allocation: {rate:,.0f} a second")
    if r_has("adaptr"):
        theirs = float(timed("Rscript", PEERS / "adaptr.R", _ADAPTR_TRIALS).output.split()[-1])
        print(f"  adaptr: {theirs:.1f} a second; {against(rate / theirs, 150)}")


if __name__ == "__main__":
    beside_rpact()
    beside_adaptr()

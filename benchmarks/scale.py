"""Time and memory for CLARITY's posterior design, with its sweep, as the job grows."""

from benchmarks.timing import ROOT, simulate

JOBS = {
    "1,000 trials a configuration": (1000,),
    "Ten times the trials": (10_000,),
    "Ten times the participants": (1000, "--set", "looks=[6000, 9000, 12000, 15000, 18000, 21000]"),
}

if __name__ == "__main__":
    for label, job in JOBS.items():
        options = ("--design", "posterior", "--scenario", "equal_controls")
        found = simulate(ROOT / "params/clarity.yml", *job, *options)
        print(f"  {label}: {found.seconds:.1f} s, {found.gigabytes:.2f} GB")

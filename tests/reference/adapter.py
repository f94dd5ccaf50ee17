"""trialkit's side of the comparison. No other file here touches its internals."""

from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import trialkit as tk
from tests.reference.plain.people import Person
from trialkit.evaluate.export import export_trial
from trialkit.trial.dataset import from_ledger
from trialkit.trial.streams import Streams


def exported(trial, number, look):
    """The data that `--export-trial` writes, and the options of the command that it prints."""
    with TemporaryDirectory() as folder:
        words = export_trial(trial, number, Path(folder), look=look).splitlines()[-1].split()
        data = pd.read_csv(Path(folder) / f"trial_{number}.csv", dtype=str, keep_default_na=False)
    options = {}
    for option, value in pairwise(words):
        if option.startswith("--") and option != "--set":
            options.setdefault(option.removeprefix("--"), []).append(
                float(value) if option == "--seen" else value
            )
    return data, options


class Simulation:
    """The first trials of a file, which are counted from 0."""

    def __init__(self, file, n_trials):
        self.trial = tk.load(file | {"n_sims": n_trials})
        self.results = tk.simulate(self.trial, workers=1, progress=False)
        self.rows = [[] for _ in range(n_trials)]
        """For each trial, its row of the table of trials at each look that it reached."""
        for row in self.results.trials().to_dict("records"):
            if row["reached"]:
                self.rows[row["trial"] - 1].append(row)
        self._run = self.results._source.runs["main", "truth", 1]
        self._design = self._run.design
        self._looks, self._datasets = self._run.plan.looks(0, fit=False), []

    def gaps(self, trial):
        """Between arrivals, with a mean of 1; None if they are even."""
        design, plan = self._design, self._run.plan
        if design.recruitment is None or design.recruitment.type == "uniform":
            return None
        streams = Streams(design.seed, plan.scenario, plan.purpose, 0, plan.block_size)
        return streams.draw("arrival", design.size, "standard_exponential")[:, trial].tolist()

    def participants(self, trial):
        """Those who were ever enrolled, with what they would show if followed to the end."""
        design, dataset = self._design, self._dataset(trial, self.rows[trial][-1]["look"])
        rows = slice(0, len(dataset.arm))
        arms = np.repeat(dataset.arm[:, None], self._run.plan.block_size, axis=1)
        outcomes, kept = self._cohort.outcomes(rows, arms), self._cohort.visits_kept(rows, arms)
        subgroups, found = list(design.subgroups) or [None], []
        for index, arm in enumerate(dataset.arm):
            outcome, event_visit = outcomes[index, trial].item(), None
            if design.outcome.type == "binary":
                outcome, event_visit = int(outcome > 0), outcome or None
            if design.outcome.type == "ordinal":
                outcome += design.outcome.lowest
            visits = len(design.outcome.visits) if kept is None else int(kept[index, trial])
            subgroup = subgroups[dataset.subgroup[index]]
            found.append(Person(subgroup, design.all_arms[arm], outcome, event_visit, visits))
        return found

    def exported(self, trial, look):
        return exported(self.trial, trial + 1, look)

    def _dataset(self, trial, look):
        while len(self._datasets) < look:
            _, ledger = next(self._looks)
            self._cohort = ledger.cohort
            self._datasets.append([from_ledger(self._design, ledger, each) for each in range(len(self.rows))])
        return self._datasets[look - 1][trial]

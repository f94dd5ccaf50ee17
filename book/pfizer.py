"""What is particular to the chapter on the Pfizer-BioNTech trial."""

import pandas as pd

import trialkit as tk
from trialkit.publish.files import book_file
from trialkit.spec.design import Design

KNIFE_EDGE_LOOK = 3
WEEKS_A_YEAR = 52
TIMES_THE_PLANNED_INCIDENCE = (0.5, 1, 2, 4)


def by_efficacy(estimates: tk.Estimates, design: Design) -> tk.Estimates:
    """With the columns that a vaccine trial speaks in: `efficacy`, and the `cases` at each look."""
    return estimates.assign(
        efficacy=lambda rows: (1 - rows["varied"]).map("{:.0%}".format),
        cases=lambda rows: rows["look"].map(dict(enumerate(design.look_events or (), start=1))),
    )


def weeks_by_incidence(report: tk.Report) -> tk.Estimates:
    """Durations vary little, so a few trials are enough."""
    planned = report.results.trial.parameters["scenarios"]["efficacy"]["hazard_per_week"]
    varied = report.vary(
        "scenarios.efficacy.hazard_per_week",
        [planned * times for times in TIMES_THE_PLANNED_INCIDENCE],
        design="success_only",
        also={"share_of_sims": 0.05},
    )
    return varied.mean("weeks").assign(incidence=lambda rows: 100 * WEEKS_A_YEAR * rows["value"])


def beside_published(report: tk.Report) -> pd.DataFrame:
    theirs = pd.read_csv(book_file("published/pfizer.csv")).rename(columns={"rule": "name"})
    theirs["published"] = theirs.groupby(["efficacy", "name"])["published"].cumsum()
    theirs = theirs[(theirs["name"] != "effective") | (theirs["look"] != KNIFE_EDGE_LOOK)]
    ours = report.chance("met_by", design="protocol", look=None).rows
    return ours.merge(report.matching(book_file("published/pfizer.yml"))).merge(theirs)

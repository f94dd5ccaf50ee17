"""The three trials that the platform chapter sets against its platform."""

from functools import reduce
from operator import add
from typing import Any

import pandas as pd

import trialkit as tk
from trialkit.spec.design import Design

TRIALS = {"antiviral": "antiviral_trial", "steroid": "steroid_trial", "full_heparin": "heparin_trial"}
"""Each treatment's own design."""


def in_all(report: tk.Report, measure: str) -> tk.Estimates:
    return reduce(add, [report.mean(measure, design=name) for name in TRIALS.values()])


def adopted(results: Any) -> tk.Estimates:
    """By scenario and arm, from a report or from what its `vary` gives."""
    rows = [results.chance("success", design=name, arm=arm).rows for arm, name in TRIALS.items()]
    return tk.Estimates(pd.concat(rows), ["scenario", "configuration", "arm"])


def sharing_the_people(report: tk.Report, platform: Design) -> tk.Estimates:
    """As `adopted`, if each trial has a third of the platform's participants at every look."""
    looks = [size // len(TRIALS) for size in platform.looks or ()]
    return adopted(report.vary("looks", [looks], design=list(TRIALS.values()), also={"share_of_sims": 0.25}))

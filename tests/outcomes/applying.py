"""Applying a test to one data set."""

import numpy as np

import trialkit as tk
from trialkit.trial.dataset import Dataset
from trialkit.trial.evidence import Analyst
from trialkit.trial.quantities import Request, contrast_of, measure


def apply(outcome, test, control, arm):
    """The p-value, the effect as results give it, and the p-value that the audit would compare with."""
    design = tk.load(
        {
            "arms": ["control", "arm"],
            "control": "control",
            "outcome": outcome,
            "looks": [1000],
            "quantities": {"p": {"arm": "arm", "than": "control"} | test},
        }
    ).design()
    values = np.array([*control, *arm])
    arms, ones = np.repeat([0, 1], [len(control), len(arm)]), np.ones(len(values), int)
    data = Dataset(
        arms, values, ones, ones == 0, 0 * ones, {}, np.ones((2, len(ones)), bool), np.ones(2, int)
    )
    quantity = design.quantities["p"]
    found = measure(quantity, data.evidence(Analyst(design)), Request())
    contrast = contrast_of(design, quantity, 1)
    groups = [data.observed(arms == each) for each in contrast.arms]
    audited = quantity.reference(groups, design.outcome, contrast, design.bound(quantity))
    return found.value[0, 0], found.effect[:, 0, 0], audited

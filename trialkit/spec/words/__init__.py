"""A design in plain English.

Each function takes a `label`, through which every name and other text of the user's passes, so that a
report can escape it. The words round it hold no markup. A part that the design lacks gives "".
"""

from functools import partial

from trialkit.grammar.phrases import Label
from trialkit.spec.design import Design
from trialkit.spec.labels import display_name
from trialkit.spec.words.conduct import (
    describe_allocation,
    describe_arms,
    describe_model,
    describe_outcome,
    describe_participants,
)
from trialkit.spec.words.quantities import describe_quantity
from trialkit.spec.words.rules import describe_final_analysis, describe_multiplicity, describe_rule
from trialkit.spec.words.searches import describe_assurance, describe_calibration, describe_sample_size
from trialkit.spec.words.timing import describe_looks, describe_recruitment

__all__ = [
    "Label",
    "describe_allocation",
    "describe_arms",
    "describe_assurance",
    "describe_calibration",
    "describe_design",
    "describe_final_analysis",
    "describe_looks",
    "describe_model",
    "describe_multiplicity",
    "describe_outcome",
    "describe_participants",
    "describe_quantity",
    "describe_recruitment",
    "describe_rule",
    "describe_sample_size",
    "display_name",
]


def describe_design(design: Design, label: Label | None = None) -> list[str]:
    """One short paragraph for each part of the design. Without a `label`, names are their `display_name`."""
    label = label or partial(display_name, design)
    conduct = (
        describe_arms,
        describe_participants,
        describe_outcome,
        describe_allocation,
        describe_recruitment,
        describe_looks,
        describe_model,
    )
    searches = (describe_final_analysis, describe_calibration, describe_sample_size, describe_assurance)
    paragraphs = [
        *(describe(design, label) for describe in conduct),
        *(describe_quantity(design, name, label) for name in design.quantities),
        describe_multiplicity(design, label),
        *(describe_rule(design, name, label) for name in design.rules),
        *(describe(design, label) for describe in searches),
    ]
    return [paragraph for paragraph in paragraphs if paragraph]

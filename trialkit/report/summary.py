"""The design on one page, to go into a protocol."""

import pandas as pd

from trialkit.grammar.phrases import counted, sentences
from trialkit.grammar.problems import listing
from trialkit.report.design import question
from trialkit.report.findings import Findings
from trialkit.report.numbers import about, in_prose
from trialkit.report.page import Page
from trialkit.report.text import Markdown, escape
from trialkit.spec import words

_MOST_TRUTHS = 3


def summary(page: Page, found: Findings) -> None:
    design, label = found.design.model_copy(update={"calibrate": None}), found.names.escaped
    acting = [name for name, rule in design.rules.items() if rule.then != "record" or name == found.rule]
    used = design.behind(*acting, *design.allocated_by) or design.quantities
    parts = {
        "Objective": [question(found)],
        "Arms": [words.describe_arms(design, label)],
        "Participants": [words.describe_participants(design, label)],
        "Outcome": [words.describe_outcome(design, label)],
        "Randomisation": [words.describe_allocation(design, label)],
        "Size and timing": [words.describe_looks(design, label), words.describe_recruitment(design, label)],
        "Analysis": [
            words.describe_model(design, label),
            *(words.describe_quantity(design, name, label) for name in design.quantities if name in used),
            words.describe_multiplicity(design, label),
        ],
        "Decision rules": [
            *(words.describe_rule(design, name, label) for name in design.rules if name in used),
            words.describe_final_analysis(design, label),
        ],
        "Type I error": [_error(found)],
        "Power": [_power(found)],
        "Expected size": [_size(found)],
        "Evidence": [
            f"These figures come from {counted(design.n_trials, 'simulated trial')} under each of "
            f"{counted(len(found.runs), 'truth')}, with the random seed {design.seed}."
        ],
    }
    rows = [(item, Markdown(text)) for item, own in parts.items() if (text := sentences(*own))]
    table = pd.DataFrame(rows, columns=["Item", "Specification"])
    page.table(table, caption=found.caption("The design, as a protocol would state it."))


def _error(found: Findings) -> str:
    if not (row := found.worst):
        return "Not measured." * found.has_claim
    worst = ", the worst of the truths simulated" * (len(found.errors()) > 1)
    return sentences(
        f"The chance of a false claim is {in_prose(row)} if {found.when(row)}{worst}.",
        words.describe_calibration(found.design, found.names.escaped),
    )


def _power(found: Findings) -> str:
    rows, _ = found.featured(found.powers(), _MOST_TRUTHS)
    cases = [
        f"{in_prose(row)} if {found.when(row, brief=place > 0)}"
        for place, row in enumerate(rows.itertuples())
    ]
    return f"The chance of {escape(found.claim)} is {'; '.join(cases)}." if cases else ""


def _size(found: Findings) -> str:
    if not found.ends_early and not found.design.recruitment:
        return ""
    cases = []
    for row in found.main_truths:
        parts = [f"{about(found.at(row, 'enrolled'))} participants"]
        parts += [f"{about(found.at(row, 'weeks'))} weeks"] if found.design.recruitment else []
        cases.append(f"{listing(parts)} if {found.when(row, brief=True)}")
    return f"On average the trial takes {'; '.join(cases)}."

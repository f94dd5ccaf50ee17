"""Users' scripts, and the chapters that `trialkit init` copied for them, must keep importing."""

import re
from importlib import import_module

import pytest

import trialkit as tk
from tests.designs import ROOT

# Add to this; never take away.
KEPT = {
    "trialkit": "Estimates InputError Report Results Trial analyse load load_results notebook_trial simulate",
    "trialkit.analysis.interim": "Interim",
    "trialkit.publish.files": "book_file",
    "trialkit.report.estimates": "BARS ERRORS dots series",
    "trialkit.report.findings": "PLACE extremes span under",
    "trialkit.report.numbers": "clear_of_many mean probability proportion",
    "trialkit.report.page": "Page",
    "trialkit.report.text": "Markdown escape",
    "trialkit.report.theme": "DASHES GREY PALETTE SHAPES",
    "trialkit.spec.problems": "listing",
    "trialkit.spec.trial": "changed sweep_points",
    "trialkit.spec.words.phrases": "number numbers sentences",
    "trialkit.trial.multiplicity": "adjust",
    "trialkit.trial.rules": "threshold",
}


@pytest.mark.parametrize("module", KEPT)
def test_a_kept_name_is_still_there(module):
    assert [name for name in KEPT[module].split() if not hasattr(import_module(module), name)] == []


def test_nothing_else_is_offered_or_imported_by_a_chapter():
    assert tk.__all__ == KEPT["trialkit"].split()
    for chapter in ROOT.glob("book/*.md"):
        for module, names in re.findall(r"(?m)^from (trialkit\S*) import (.+)", chapter.read_text()):
            imported = {name.split()[0] for name in names.split(",")}
            assert imported <= set(KEPT.get(module, "").split()), chapter.name

"""Each chapter, run by plain papermill from another folder on a file that a user has changed.

Only the first design is kept, which is cheap, and shows that a chapter survives the loss of the others.
"""

import html
import re

import nbformat
import pytest
import yaml

import trialkit as tk
from tests.designs import ROOT
from tests.publish.inspection import run
from trialkit.report.items import MIME

NEW_NAME = "=Né <b>$1</b> | {eval}"

# The arm to rename, then the other changes.
CHANGES = {
    "asthma": (
        "investigational",
        ["looks=[120, 240]", "rules.effective.above=0.975"],
    ),
    "air_copd": ("b", ["looks=[80, 120, 160, 200]", "rules.graduated.above=0.99"]),
    "clarity": ("combination", ["looks=[600, 1200, 1800]", "rules.effective.above=0.97"]),
    "vaccine": ("vaccine", ["outcome.visit_weeks=[4, 8, 12]", "look_weeks=[20, 29, 38]"]),
    "subgroup": ("treatment", ["looks=[200, 400]", "scenarios.expected.sd=[0.45, 0.6]"]),
    "pfizer": ("vaccine", ["max_n=20000", "look_events=[20, 40, 60, 80, 100]"]),
    "platform": ("full_heparin", ["looks=[400, 800]", "rules.effective.above=0.99"]),
}


def renamed(part, old):
    if isinstance(part, dict):
        return {
            renamed(key, old): each if key == "report" else renamed(each, old) for key, each in part.items()
        }
    return (
        [renamed(each, old) for each in part] if isinstance(part, list) else NEW_NAME if part == old else part
    )


@pytest.mark.slow
@pytest.mark.parametrize("study", CHANGES)
def test_a_changed_study_is_reported_afresh(study, tmp_path):
    arm, overrides = CHANGES[study]
    parameters = renamed(tk.load(ROOT / "params" / f"{study}.yml").parameters, arm)
    parameters.get("labels", {}).pop(NEW_NAME, None)
    parameters["chapter"] = parameters.get("chapter", {}) | {"audit": {"datasets": 1}}
    (tmp_path / "mine.yml").write_text(yaml.safe_dump(parameters, sort_keys=False))
    options = ["-p", "n_sims", 400, *(word for each in overrides for word in ("-p", "overrides", each))]
    options += ["-p", "only_designs", next(iter(parameters["designs"]))]
    done = run(
        "papermill", ROOT / "book" / f"{study}.md", "out.ipynb", "-f", "mine.yml", *options, cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr[-3000:]

    cells = nbformat.read(tmp_path / "out.ipynb", 4).cells
    shown = [output.get("data", {}) for cell in cells for output in cell.get("outputs", ())]
    items = [data[MIME] for data in shown if MIME in data]
    written = "\n".join(
        item.get("text", "") + item.get("html", "") for item in items if item["kind"] != "download"
    )
    written += "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    words = html.unescape(written)
    assert re.search(r"\b400 (simulated )?trials", words) and NEW_NAME in words and "<b>" not in written
    assert "published numbers that can be compared" not in words
    assert not re.findall(r"(?i)\bnan\b|\binf\b", words)
    assert not [item for item in items if item["kind"] == "warning"]

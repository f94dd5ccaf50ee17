"""The notebooks and parameter files that version 0.1's `trialkit init` copied into users' books still run.

Their cells run in this interpreter, on few trials, so that they share its imports and compiled code.
"""

import html
import re

import pytest

import trialkit as tk
from tests.designs import ROOT
from trialkit.publish.files import NOTEBOOK_FOLDER
from trialkit.publish.notebook import read_notebook
from trialkit.report.items import MIME

RELEASE = ROOT / "tests" / "fixtures" / "release-0.1"
SMALL = ["n_sims=200", "chapter.audit={datasets: 1, draws: 400}"]
STUDIES = ["air_copd", "asthma", "clarity", "subgroup", "vaccine"]


@pytest.fixture
def execute(monkeypatch, tmp_path):
    """Runs a released notebook, and returns the words that it showed."""
    shown = []
    monkeypatch.setenv(NOTEBOOK_FOLDER, str(RELEASE / "book"))
    monkeypatch.setattr("trialkit.report.page.display", lambda bundle, raw: shown.append(bundle[MIME]))

    def execute(name, parameters_file, **parameters):
        names = {}
        for number, cell in enumerate(read_notebook(RELEASE / "book" / f"{name}.md").cells):
            if cell.cell_type == "code":
                path = tmp_path / f"{name}_cell_{number}.py"  # One chapter prints a function's source.
                path.write_text(cell.source, encoding="utf-8")
                exec(compile(cell.source, path, "exec"), names)
            if "parameters" in cell.metadata.get("tags", ()):
                names |= {"parameters_file": RELEASE / "params" / parameters_file, **parameters}
        written = [
            item.get("text", "") + item.get("html", "") for item in shown if item["kind"] != "download"
        ]
        words = html.unescape("\n".join(written))
        assert {"figure", "table"} <= {item["kind"] for item in shown}
        assert not re.findall(r"(?i).{0,60}\b(?:nan|inf)\b", words)
        return words

    return execute


@pytest.mark.parametrize("path", sorted(RELEASE.glob("params/**/*.yml")), ids=lambda path: path.stem)
def test_a_released_parameter_file_loads(path):
    assert f"title: {tk.load(path).title}" in path.read_text(encoding="utf-8").replace('"', "")


@pytest.mark.slow
@pytest.mark.parametrize("study", STUDIES)
def test_a_released_study_runs_and_still_meets_its_published_design(execute, study):
    assert "nothing is compared" not in execute(study, f"{study}.yml", overrides=SMALL)


@pytest.mark.slow
def test_the_released_general_chapter_runs(execute):
    assert "type I error" in execute("general", "starters/binary.yml", overrides=SMALL)


@pytest.mark.slow
def test_the_released_interim_report_runs(execute, tmp_path):
    rows = [f"control,{int(n < 30)}\ntreatment,{int(n < 23)}" for n in range(100)]
    (tmp_path / "data.csv").write_text("\n".join(["arm,outcome", *rows]))
    words = execute(
        "interim", "starters/binary.yml", overrides=["calibrate=null"], data=tmp_path / "data.csv"
    )
    assert "Continue" in words

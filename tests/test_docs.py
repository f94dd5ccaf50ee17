"""The docs' commands and examples work as they are printed."""

import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest
from pypdf import PdfReader
from scipy import stats

import trialkit as tk
from tests.designs import ROOT, assert_near, one

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", (ROOT / "docs" / page).read_text(), re.M | re.S)


@pytest.mark.slow
def test_the_tutorial_goes_from_an_empty_folder_to_a_pdf(tmp_path):
    for language, block in blocks("tutorial.md", "(sh|yaml)"):
        if language == "yaml":
            with (tmp_path / "params" / "binary.yml").open("a") as file:
                file.write(block)
            continue
        for line in block.splitlines():
            assert not set(line) & set("'\\$|<>&;%`"), "Shells differ in what these mean."
            command = [sys.executable, "-m", *shlex.split(line)]
            done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
    found = tk.load_results(tmp_path / "results").sample_size
    assert found["reached"].all()
    text = " ".join(page.extract_text() for page in PdfReader(tmp_path / "report" / "report.pdf").pages)
    assert f"{found['max_n'][0]:,}" in text
    assert "assurance" in text.lower()


@pytest.fixture(scope="module")
def extended():
    names = {}
    for block in blocks("extending.md", "python"):
        exec(block, names)
    return names


@pytest.mark.slow
def test_a_negative_binomial_trial_takes_under_forty_lines(extended):
    assert len(blocks("extending.md", "python")[0].splitlines()) < 40
    # The variance of a log rate ratio is the sum over arms of (1 / mean + 1 / shape) / n.
    drift = np.log(2 / 1.5) / np.sqrt((1 / 2 + 1 / 1.5 + 2 / 1.5) / np.array([100, 200]))
    for configuration, z in enumerate([0 * drift, drift], start=1):
        never = stats.multivariate_normal(z, [[1, 0.5**0.5], [0.5**0.5, 1]]).cdf([stats.norm.ppf(0.985)] * 2)
        assert_near(one(extended["results"], "success", configuration=configuration), 1 - never)


@pytest.mark.slow
def test_a_custom_allocation_steers_the_participants_after_the_look(extended):
    trials = extended["both"].trials("leaning")
    first, second = (trials[trials["look"] == look].set_index(["configuration", "trial"]) for look in (1, 2))
    added = (second["enrolled.drug"] - first["enrolled.drug"])[second["reached"]]
    ahead = first["value.fewer"][second["reached"]] > 0.5
    for group, expected in ((added[ahead], 150), (added[~ahead], 50)):
        assert abs(group.mean() - expected) < 4 * group.sem()


def test_the_python_example_of_results_runs(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "params", tmp_path / "params")
    monkeypatch.chdir(tmp_path)
    exec(blocks("results.md", "python")[0], {})
    assert tk.load_results("results").summary["n_trials"].max() == 2000


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    prose = re.sub(r"(?ms)^(```+).*?^\1$|`[^`\n]*`", "", page.read_text())
    for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", prose):
        assert (page.parent / target).exists(), target

import re
import subprocess
import sys

import pytest
import yaml

from tests.designs import ROOT
from trialkit.errors import InputError
from trialkit.publish.chapters import job_for
from trialkit.publish.scaffold import init_book


@pytest.mark.parametrize(("starter", "trials"), [(None, 7), ("binary", 1), ("normal", 1), ("ordinal", 1)])
def test_a_new_book_has_all_that_its_contents_need(tmp_path, starter, trials):
    init_book(tmp_path, starter)
    contents = yaml.safe_load((tmp_path / "_toc.yml").read_text())
    names = [contents["root"], *(chapter["file"] for chapter in contents["chapters"])]
    pages = [tmp_path / f"{name}.md" for name in names]
    assert all(page.is_file() for page in pages)
    jobs = [job for page in pages if (job := job_for(page, tmp_path))]
    assert len(jobs) == trials
    assert all(job.notebook.parent == tmp_path / "book" for job in jobs)
    for path in (tmp_path / "params").rglob("*.yml"):
        [schema] = re.findall(r"\$schema=(\S+)", path.read_text())
        assert (path.parent / schema).is_file()


@pytest.mark.slow
def test_a_new_book_carries_a_trialkit_that_its_workflow_can_install(tmp_path):
    book, target = tmp_path / "book", tmp_path / "installed"
    init_book(book, "binary")
    workflow = yaml.safe_load((book / ".github/workflows/pages.yml").read_text())
    [install] = [step["run"] for step in workflow["jobs"]["build"]["steps"] if "pip" in step.get("run", "")]
    options = ["--no-deps", "--no-index", "--no-compile", "--target", target]
    subprocess.run([sys.executable, *install.split()[1:], *options], cwd=book, check=True)
    for name in ("trialkit/cli.py", "trialkit/publish/book.typ"):
        assert (target / name).read_bytes() == (ROOT / name).read_bytes()
    assert (target / "trialkit/_book/book/general.md").is_file()
    assert "papermill.engine" in next(target.glob("*.dist-info/entry_points.txt")).read_text()


def test_no_file_is_overwritten(tmp_path):
    (tmp_path / "_toc.yml").write_text("mine")
    assert init_book(tmp_path).kept == [tmp_path / "_toc.yml"]
    assert (tmp_path / "_toc.yml").read_text() == "mine"
    assert init_book(tmp_path).written == []


def test_an_unknown_starter_or_a_file_in_the_way_writes_nothing(tmp_path):
    with pytest.raises(InputError, match="no starter 'crossover'"):
        init_book(tmp_path, "crossover")
    (tmp_path / "params").touch()
    with pytest.raises(InputError, match="params is a file"):
        init_book(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["params"]

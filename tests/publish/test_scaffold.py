import re

import pytest
import yaml

from trialkit.errors import InputError
from trialkit.publish.chapters import job_for
from trialkit.publish.scaffold import init_book


@pytest.mark.parametrize(("starter", "trials"), [(None, 5), ("binary", 1), ("normal", 1), ("ordinal", 1)])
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


def test_no_file_is_overwritten(tmp_path):
    (tmp_path / "_toc.yml").write_text("mine")
    assert init_book(tmp_path).kept == [tmp_path / "_toc.yml"]
    assert (tmp_path / "_toc.yml").read_text() == "mine"
    assert init_book(tmp_path).written == []


def test_an_unknown_starter_or_a_file_in_the_way_writes_nothing(tmp_path):
    with pytest.raises(InputError, match="no starter 'survival'"):
        init_book(tmp_path, "survival")
    (tmp_path / "params").touch()
    with pytest.raises(InputError, match="params is a file"):
        init_book(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["params"]

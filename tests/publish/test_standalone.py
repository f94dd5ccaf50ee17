import nbformat
import pytest

from tests.publish import inspection
from tests.publish.inspection import article, copy_tiny_book
from trialkit.errors import InputError
from trialkit.publish.standalone import write_report

FIRST_RELEASE = '<link href="_static/trialkit.css"><a href="tables/report-table-9.csv">'


@pytest.fixture
def book(tmp_path):
    return copy_tiny_book(tmp_path / "my book")


@pytest.mark.slow
def test_a_report_stands_alone_and_leaves_the_book_and_other_files_alone(book, tmp_path, monkeypatch):
    out, before = tmp_path / "out", sorted(book.rglob("*"))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    (out / "tables").mkdir(parents=True)
    (out / "tables" / "mine.csv").touch()
    (out / "tables" / "report-table-9.csv").touch()
    (out / "report.html").write_text(FIRST_RELEASE)
    path = write_report(book / "params" / "tiny.yml", out, overrides=["n_sims=240"], scenarios=["hoped_for"])

    page = article(path)
    assert "We ran 240 trials" in page.get_text() and "see Figure 1 and\nthe methods." in page.get_text()
    assert not page.select('a[href*="methods"]')
    assert page.get_text().count("does not have the scenario “no_effect”") == 1
    assert "has a shift" not in page.get_text()
    tables = ["mine.csv", *(f"report-table-{number}.csv" for number in (1, 2, 3, 4))]
    assert sorted(path.name for path in (out / "tables").iterdir()) == tables
    notebook = nbformat.read(out / "report.ipynb", 4)
    nbformat.validate(notebook)
    assert any(
        "We ran 240 trials" in cell.source and "see Figure 1" in cell.source for cell in notebook.cells
    )
    shown = [output.data for cell in notebook.cells for output in cell.get("outputs", ())]
    assert (
        sum("image/png" in data for data in shown) == 1
    )  # All that JupyterLab shows of an untrusted figure.
    assert sorted(book.rglob("*")) == before
    assert "We ran 240 trials" in inspection.pdf_pages(out / "report.pdf")[0]
    assert [link["href"] for link in page.select(".tk-pdf a")] == ["report.pdf", "report.docx"]
    assert (out / "report.docx").is_file()
    with inspection.chromium() as browser:
        assert inspection.faults_in_browser(browser, path) == []


@pytest.mark.slow
def test_data_go_to_the_interim_notebook_whose_refusal_keeps_the_last_report(book, tmp_path, capsys):
    opening = (book / "book" / "tiny.md").read_text().split("import sys")[0]
    code = """import trialkit as tk
trial = tk.notebook_trial(globals())
import os
with open(os.environ["TRIALKIT_NOTICES"], "a") as notices:
    print("About an hour", file=notices)
raise tk.InputError(f"{open(data).read()} at look {analyse_options['look']}")
```"""
    declared = opening.replace("overrides = []", "overrides = []\ndata = None\nanalyse_options = {}")
    (book / "book" / "interim.md").write_text(declared + code)
    (tmp_path / "data.csv").write_text("arm")
    (out := tmp_path / "out").mkdir()
    (out / "report.html").write_text(FIRST_RELEASE)
    with pytest.raises(InputError, match="^arm at look 2$"):
        write_report(
            book / "params" / "tiny.yml", out, data=tmp_path / "data.csv", analyse_options={"look": 2}
        )
    assert [path.read_text() for path in out.iterdir()] == [FIRST_RELEASE]
    assert "interim.md: About an hour" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"overrides": ["report=tinny"]}, "no such notebook.*tiny"),
        ({"designs": ["other"]}, "other"),
        ({"data": "absent.csv"}, "absent.csv"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(book, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        write_report(book / "params" / "tiny.yml", tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("name", ["report.pdf", "report.docx", "report.ipynb", "tables/report-table-1.csv"])
def test_someone_elses_file_is_refused_before_the_work(book, tmp_path, name, capsys):
    (tmp_path / "tables").mkdir()
    (tmp_path / "report.html").write_text(FIRST_RELEASE)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="did not write it"):
        write_report(book / "params" / "tiny.yml", tmp_path)
    assert (tmp_path / name).read_text() == "mine" and "executing" not in capsys.readouterr().err


def test_the_data_are_never_replaced(book, tmp_path):
    (data := tmp_path / "tables" / "report-table-9.csv").parent.mkdir()
    data.write_text("arm")
    (tmp_path / "report.html").write_text(FIRST_RELEASE)
    with pytest.raises(InputError, match="is an input"):
        write_report(book / "params" / "tiny.yml", tmp_path, data=data)

import os
import re

import pytest
import typst

from tests.publish.inspection import pdf_pages
from trialkit.errors import TrialkitError
from trialkit.publish import pandoc
from trialkit.publish.documents import missing_tools, write_documents
from trialkit.publish.materials import Source
from trialkit.publish.pdf import unprintable

LINKS = '<a data-document="pdf" href="a.pdf">PDF</a><a data-document="docx" href="a.docx">Word</a>'


@pytest.fixture(autouse=True)
def look_again():
    pandoc.find_pandoc.cache_clear()
    yield
    pandoc.find_pandoc.cache_clear()


def write(folder, body):
    """The failures and warnings from making both documents of one page."""
    html = f'<article><section><h1>A</h1><p class="tk-download">{LINKS}</p>{body}</section></article>'
    (folder / "a.html").write_text(html, encoding="utf-8")
    warnings = []
    failures = write_documents(Source(folder, ["a"], None, ""), "a.pdf", folder / "store", warnings.append)
    return failures, warnings


def test_maths_that_cannot_be_typeset_is_named_and_the_html_has_no_dead_link(tmp_path):
    failures, _ = write(tmp_path, r'<p><span class="math">\(\sqrtt{2}\)</span></p>')
    assert [(each.split()[0], "sqrtt" in each) for each in failures] == [("a.pdf", True), ("a.docx", True)]
    assert "sqrtt" in (tmp_path / "a.html").read_text() and "href" not in (tmp_path / "a.html").read_text()


def test_without_pandoc_there_is_a_warning_and_the_html(tmp_path, monkeypatch):
    monkeypatch.setenv("PYPANDOC_PANDOC", str(tmp_path / "absent"))
    assert "Only the HTML" in missing_tools() and "absent does not run" in missing_tools()
    assert write(tmp_path, "<p>Text</p>") == ([], [])
    assert "Text" in (tmp_path / "a.html").read_text() and "href" not in (tmp_path / "a.html").read_text()


@pytest.mark.skipif(os.name == "nt", reason="The stand-ins are shell scripts.")
def test_a_pandoc_for_another_processor_or_an_old_one_gives_way_to_one_that_works(tmp_path, monkeypatch):
    programs = {"foreign": "\0", "old": "#!/bin/sh\necho pandoc 2.19", "new": "#!/bin/sh\necho pandoc 3.10"}
    for name, content in programs.items():
        (tmp_path / name).write_text(content)
        (tmp_path / name).chmod(0o755)
    paths = [str(tmp_path / name) for name in programs]
    monkeypatch.setattr(pandoc, "_candidates", lambda: paths[:2])
    with pytest.raises(TrialkitError, match="foreign does not run.*old is too old.*Install pandoc"):
        pandoc.find_pandoc()
    monkeypatch.setattr(pandoc, "_candidates", lambda: paths)
    assert pandoc.find_pandoc() == paths[2]


def test_characters_that_no_font_has_are_named():
    fonts = typst.Fonts(include_system_fonts=False)
    assert unprintable("Café α ≥ 安慰剂 (placebo), 剂\u200b", fonts) == ["安", "慰", "剂"]


def test_a_missing_character_gets_a_warning_and_still_a_pdf(tmp_path, monkeypatch):
    embedded = typst.Fonts(include_system_fonts=False)
    monkeypatch.setattr(typst, "Fonts", lambda: embedded)
    failures, [warning] = write(tmp_path, "<p>缓解</p>")
    assert failures == [] and "has 缓 解, so" in warning and (tmp_path / "a.pdf").is_file()


def figure(folder, height):
    svg = f'<svg xmlns="http://www.w3.org/2000/svg" width="300" height="{height}"/>'
    (folder / f"{height}.svg").write_text(svg)
    return f'<figure><img src="{height}.svg" alt="A"><figcaption>The caption</figcaption></figure>'


def test_text_fills_the_page_that_a_figure_does_not_fit(tmp_path):
    lines = "".join(f"<p>Line {number}.</p>" for number in range(25))
    write(tmp_path, f"<h2>One</h2><h2>Two</h2>{lines}{figure(tmp_path, 500)}<p>Afterwards.</p>")
    first, second = pdf_pages(tmp_path / "a.pdf")
    assert "Afterwards" in first and "The caption" in second


def test_a_figure_that_fits_keeps_its_place_and_none_overtakes_another(tmp_path):
    lines = "".join(f"<p>Line {number}.</p>" for number in range(18))
    one, two, three = (
        figure(tmp_path, height).replace("The caption", f"Picture {height}") for height in (50, 600, 40)
    )
    write(tmp_path, f"<h2>A</h2><h2>B</h2><p>Before.</p>{one}{lines}{two}<p>Between.</p>{three}<p>After.</p>")
    found = re.findall(r"Before|Line 0|Between|After|Picture \d+", "".join(pdf_pages(tmp_path / "a.pdf")))
    assert found == ["Before", "Picture 50", "Line 0", "Between", "After", "Picture 600", "Picture 40"]


def test_an_opening_that_is_a_little_too_long_is_fitted_to_its_page(tmp_path):
    body = "".join(f"<p>Line {number}.</p>" for number in range(20)) + figure(tmp_path, 500)
    write(tmp_path, body)
    assert "The caption" not in pdf_pages(tmp_path / "a.pdf")[0]
    write(tmp_path, f'{body}<div class="tk-page-break"></div><h2>Next</h2>')
    first, second = pdf_pages(tmp_path / "a.pdf")
    assert "The caption" in first and "Next" in second and "Contents" in second
